"""One request's turn at an order. Nothing else writes to the order meanwhile.

The rule throughout: a request goes to a provider only after the ledger has it, and a second time
only under the same provider key, or once it is certain that the first came to nothing.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gateway.domain.errors import ErrorCode, GatewayError
from gateway.domain.faults import Fault, RefusedError
from gateway.domain.orders import Order
from gateway.domain.plans import Evidence, Finding, Plan
from gateway.domain.refunds import Refund
from gateway.providers.adapter import AnyAdapter
from gateway.providers.verdicts import Ruling, Verdict
from gateway.services.providers import no_such_order
from gateway.services.writes.outcome import Outcome
from gateway.services.writes.records import Record
from gateway.store.database import StoreError
from gateway.store.holds import Hold
from gateway.store.ledger import Entry, Intent, Ledger, State

ATTEMPTS_AFTER_COLLISIONS = 3
PAUSE_AFTER_COLLISION_SECONDS = 0.25


@dataclass
class Turn:
    adapter: AnyAdapter
    ledger: Ledger
    hold: Hold
    intent: Intent
    settle_seconds: float
    order: Order | None = None
    """The latest read, while nothing has been sent since."""
    unsettled: Record | None = None
    """This request's own write, while it may or may not have happened."""
    is_audited: bool = False

    async def run(self, earlier: Entry | None) -> Outcome:
        """`earlier` is the unsettled entry under this request's key, if there is one."""
        if earlier:
            self.unsettled = Record(earlier, self.adapter)
            self.is_audited = True
            if outcome := await self._settle_own(self.unsettled):
                return outcome
        for attempt in range(ATTEMPTS_AFTER_COLLISIONS):
            await asyncio.sleep(attempt * PAUSE_AFTER_COLLISION_SECONDS)
            if outcome := await self._attempt():
                return outcome
        message = "The order is being changed at the provider. Nothing was done; try again shortly."
        return Outcome(faults=[Fault(ErrorCode.IN_PROGRESS, message)])

    async def read_order(self) -> Order:
        if self.order is None:
            self.order = await self.adapter.whole_order(self.intent.order_id)
        if self.order is None:
            raise no_such_order(self.intent.order_id)
        return self.order

    async def _attempt(self) -> Outcome | None:
        """Plan, record and send. None where the provider asks for a new attempt."""
        request = self.intent.request
        # Entries first: only an order read after an entry went quiet can show that it never landed.
        entries = await self.ledger.open_on(self.intent.account, self.intent.order_id)
        if entries:
            self.order = None
        order = await self.read_order()
        in_the_air = []
        for record in (Record(entry, self.adapter) for entry in entries):
            evidence = await self._settle_other(record)
            is_same = record.entry.fingerprint == request.fingerprint()
            if evidence and evidence.finding is Finding.APPLIED and is_same:
                self.is_audited = True  # a repeat of a mutation that takes no key
                return Outcome(evidence.result, replayed=True)
            if evidence is None:
                in_the_air.append(record)

        plan = self.adapter.plan(order, request)
        self._refuse_if_confusable(plan, in_the_air)
        deadline = self._deadline()
        replayable = plan.method == "POST" and request.idempotency_key is not None
        entry = await self.ledger.open(
            self.intent,
            plan,
            self.hold,
            credential=self.adapter.client.credential,
            replay_seconds=self.adapter.replay_seconds if replayable else 0,
            quiet_seconds=self._quiet_seconds,
        )
        record = self.unsettled = Record(entry, self.adapter)
        self.is_audited = True
        verdict = await self._send(record, deadline)
        if verdict.ruling is Ruling.DONE:
            return await self._accept(record, order, verdict)
        if verdict.ruling is Ruling.COLLIDED:
            await self._close(record, ErrorCode.IN_PROGRESS)
            return None
        if verdict.ruling in {Ruling.REFUSED, Ruling.TURNED_AWAY}:
            await self._close(record, verdict.faults[0].code)
            return Outcome(faults=await self._explained(record, order, verdict.faults))
        return await self._leave_open(record, verdict)

    async def _settle_own(self, record: Record) -> Outcome | None:
        """The outcome of the earlier write; None once it is certain that it came to nothing."""
        entry = record.entry
        evidence = await self._evidence(record)
        if evidence.finding is Finding.APPLIED:
            return await self._succeed(record, evidence.result, replayed=True)
        # A provider's keys belong to one API key, so after a rotation it would act again.
        if entry.replay_left_ms > 0 and entry.credential == self.adapter.client.credential:
            return await self._resend(record)
        if evidence.finding is Finding.UNCLEAR:
            return Outcome(faults=[_unclear(record)])
        if not entry.is_quiet:
            advice = f"Repeat it with the same key in {record.seconds_until_quiet} s to be sure"
            cause = "The order shows no trace yet, but the request could still be on its way."
            return Outcome(faults=[record.unknown(cause, advice=advice)])
        await self._close(record, ErrorCode.PROVIDER_UNAVAILABLE)
        return None

    async def _resend(self, record: Record) -> Outcome | None:
        """The same bytes under the same provider key: the provider acts on that at most once."""
        order, deadline = await self.read_order(), self._deadline()
        entry = await self.ledger.note_resend(record.entry, self.hold, self._quiet_seconds)
        if entry is None:
            raise _overtaken()
        record.entry = entry
        verdict = await self._send(record, deadline)
        if verdict.ruling is Ruling.DONE:
            return await self._accept(record, order, verdict)
        stored_failure = verdict.replayed and verdict.ruling in {Ruling.LOST, Ruling.COLLIDED}
        if not (stored_failure or verdict.ruling is Ruling.REFUSED):
            return await self._leave_open(record, verdict)

        # Nothing under this key is running any more, so the order now has the last word.
        evidence = await self._evidence(record)
        if evidence.finding is Finding.APPLIED:
            return await self._succeed(record, evidence.result, replayed=True)
        if evidence.finding is Finding.UNCLEAR and (stored_failure or not verdict.replayed):
            return Outcome(faults=[_unclear(record)])
        await self._close(record, verdict.faults[0].code)
        if stored_failure:
            return None
        return Outcome(faults=await self._explained(record, order, verdict.faults))

    async def _settle_other(self, record: Record) -> Evidence | None:
        """Settle an earlier write before this one blurs its traces. None if it may yet land."""
        evidence = await self._evidence(record)
        if evidence.finding is Finding.APPLIED:
            await self.ledger.succeed(record.entry, _keepable(record, evidence.result))
        elif not record.entry.is_quiet:
            return None
        elif evidence.finding is Finding.NO_TRACE:
            await self.ledger.refuse(record.entry, ErrorCode.PROVIDER_UNAVAILABLE, self.hold)
        else:
            await self.ledger.mark_unclear(record.entry, self.hold)
        return evidence

    def _refuse_if_confusable(self, plan: Plan[Any], in_the_air: Sequence[Record]) -> None:
        """Also stops the admin who saw an unknown outcome, reloaded, and clicked again."""
        for other in in_the_air:
            if (
                other.entry.key
                and other.entry.mutation == self.intent.request.mutation
                and other.write.confusable(other.plan.expected, plan.expected)
            ):
                raise GatewayError(
                    ErrorCode.IN_PROGRESS,
                    "A write like this one was sent to this order, and its outcome is not known "
                    f"yet. Repeat that one with its key, or try in {other.seconds_until_quiet} s.",
                )

    async def _evidence(self, record: Record) -> Evidence:
        order = await self.read_order()
        if record.entry.state is State.UNCLEAR:
            return Evidence(Finding.UNCLEAR)
        claimed = await self.ledger.made_on(self.intent.account, self.intent.order_id)
        return record.write.evidence(order, record.plan.expected, claimed)

    async def _send(self, record: Record, deadline: float) -> Verdict:
        self.order = None
        return await self.adapter.send(record.plan, record.entry.provider_key, deadline)

    async def _accept(self, record: Record, order: Order, verdict: Verdict) -> Outcome:
        try:
            result = record.write.result(order, record.plan, verdict.body)
        except ValueError:  # a proxy's page says 200 too, so ask the order
            evidence = await self._evidence(record)
            if evidence.finding is not Finding.APPLIED:
                return Outcome(faults=[record.unknown("The provider's answer is unreadable.")])
            result = evidence.result
        return await self._succeed(record, result, replayed=verdict.replayed)

    async def _succeed(self, record: Record, result: Any, *, replayed: bool) -> Outcome:
        # It happened, whatever the ledger says. An entry left open is settled by the next write.
        with suppress(StoreError):
            await self.ledger.succeed(record.entry, _keepable(record, result))
        self.unsettled = None
        return Outcome(result, replayed=replayed)

    async def _close(self, record: Record, code: ErrorCode) -> None:
        """Record that the write certainly did not happen, which frees its key."""
        if not await self.ledger.refuse(record.entry, code):
            raise _overtaken()
        self.unsettled = None
        self.is_audited = True

    async def _leave_open(self, record: Record, verdict: Verdict) -> Outcome:
        if verdict.ruling is Ruling.FORGOTTEN:
            await self.ledger.stop_replays(record.entry)
        if verdict.ruling is Ruling.STILL_RUNNING:
            message = "The provider is still working on this. Repeat it shortly, with the same key."
            return Outcome(faults=[Fault(ErrorCode.IN_PROGRESS, message)])
        return Outcome(faults=[record.unknown(verdict.faults[0].message)])

    async def _explained(
        self, record: Record, order: Order, faults: Sequence[Fault]
    ) -> Sequence[Fault]:
        """A refusal with no reason of ours often means that the order changed after our read."""
        request = self.intent.request
        if any(fault.code is ErrorCode.PROVIDER_REJECTED for fault in faults):
            try:
                self.adapter.plan(await self.read_order(), request)
            except RefusedError as refusal:
                return refusal.faults
            except GatewayError:
                return faults
        with suppress(RefusedError):
            return [record.write.explain(order, request, fault) for fault in faults]
        return faults

    def _deadline(self) -> float:
        """Taken before the ledger is written, so that no send outlasts the entry's `quiet_at`."""
        return asyncio.get_running_loop().time() + self.adapter.client.timeout

    @property
    def _quiet_seconds(self) -> float:
        return self.adapter.client.timeout + self.settle_seconds


def _keepable(record: Record, result: Any) -> Any:
    if record.write.creates is None:
        return None
    return result.without_signed_links() if isinstance(result, Refund) else result


def _unclear(record: Record) -> Fault:
    return record.unknown(
        "The order has changed, but not in a way that proves anything.",
        advice="The gateway will not send it again: use a new key if it is still needed",
    )


def _overtaken() -> GatewayError:
    return GatewayError(ErrorCode.IN_PROGRESS, "Another process has taken this write over.")
