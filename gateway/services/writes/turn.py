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

_STILL_RUNNING = Fault(
    ErrorCode.IN_PROGRESS,
    "The provider is still working on this. Repeat it shortly, with the same key.",
)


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
    """This request's own write, unless it is certain that it came to nothing."""
    is_audited: bool = False

    async def run(self, earlier: Entry | None) -> Outcome:
        """`earlier` is the unsettled entry under this request's key, if there is one."""
        outcome = None
        if earlier:
            self.unsettled = Record(earlier, self.adapter)
            self.is_audited = True
            outcome = await self._settle_own(self.unsettled)
        elif self.intent.request.idempotency_key is None:
            outcome = await self._settle_without_key()
        if outcome:
            return outcome
        for attempt in range(ATTEMPTS_AFTER_COLLISIONS):
            await asyncio.sleep(attempt * PAUSE_AFTER_COLLISION_SECONDS)
            if outcome := await self._attempt():
                return outcome
        message = "The order is being changed at the provider. Nothing was done; try again shortly."
        return Outcome(faults=[Fault(ErrorCode.IN_PROGRESS, message)])

    async def _attempt(self) -> Outcome | None:
        """Plan, record and send. None where the provider asks for a new attempt."""
        request = self.intent.request
        in_the_air = await self._settle_others()
        order = await self._read_order()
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
        return await self._conclude(record, order, await self._send(record, deadline))

    async def _settle_own(self, record: Record) -> Outcome | None:
        """The outcome of the earlier write; None once it is certain that it came to nothing."""
        entry = record.entry
        evidence = await self._look_for(record)
        if evidence.finding is Finding.APPLIED:
            return Outcome(evidence.result, replayed=True)
        # A provider's keys belong to one API key, so after a rotation it would act again.
        if entry.replay_left_ms > 0 and entry.credential == self.adapter.client.credential:
            return await self._resend(record)
        if evidence.finding is Finding.UNCLEAR:
            cause = "The order has changed, but not in a way that proves anything."
            advice = "The gateway will not send it again: use a new key if it is still needed"
            return Outcome(faults=[record.unknown(cause, advice=advice)])
        if not entry.is_quiet:
            cause = "The order shows no trace yet, but the request could still be on its way."
            advice = f"Repeat it with the same key in {record.seconds_until_quiet} s to be sure"
            return Outcome(faults=[record.unknown(cause, advice=advice)])
        await self._close(record, ErrorCode.PROVIDER_UNAVAILABLE)
        return None

    async def _resend(self, record: Record) -> Outcome | None:
        """The same bytes under the same provider key: the provider acts on that at most once."""
        self._refuse_if_confusable(record.plan, await self._settle_others())
        order, quiet_at = await self._read_order(), record.entry.quiet_at
        deadline = self._deadline()
        record.entry = await self.ledger.note_resend(record.entry, self.hold, self._quiet_seconds)
        if record.entry.replay_left_ms > 0:  # or it ran out while this process stood still
            verdict = await self._send(record, deadline)
            if not verdict.ends_replays:
                if verdict.ruling is Ruling.TURNED_AWAY:
                    return Outcome(faults=[record.unknown(verdict.faults[0].message)])
                return await self._conclude(record, order, verdict)
        # This call began nothing, so the wait is again the earlier call's. The order must tell.
        record.entry = await self.ledger.stop_replays(record.entry, quiet_at=quiet_at)
        self.order = None
        return await self._settle_own(record)

    async def _settle_without_key(self) -> Outcome | None:
        """A mutation that takes no key does no harm twice, so its repeat need not wait."""
        for record in await self._others():
            if self._is_same_input(record):
                evidence = await self._look_for(record)
                if evidence.finding is Finding.APPLIED:
                    self.is_audited = True
                    return Outcome(evidence.result, replayed=True)
                if not record.entry.is_quiet:  # from here on, a trace could be the repeat's
                    await self.ledger.mark_unclear(record.entry, self.hold)
        return None

    async def _settle_others(self) -> list[Record]:
        """Settle earlier writes before this one blurs their traces. Gives those that may land."""
        in_the_air = []
        for record in await self._others():
            evidence = await self._look_for(record)
            if evidence.finding is Finding.APPLIED:
                continue
            if not record.entry.is_quiet:
                in_the_air.append(record)
            elif evidence.finding is Finding.NO_TRACE:
                await self.ledger.refuse(record.entry, ErrorCode.PROVIDER_UNAVAILABLE, self.hold)
            else:
                await self.ledger.mark_unclear(record.entry, self.hold)
        return in_the_air

    async def _others(self) -> list[Record]:
        own = self.unsettled and self.unsettled.entry.id
        entries = await self.ledger.unsettled_on(self.intent.account, self.intent.order_id)
        records = [Record(entry, self.adapter) for entry in entries if entry.id != own]
        if records:  # only an order read after an entry went quiet can show that it never landed
            self.order = None
        return records

    def _refuse_if_confusable(self, plan: Plan[Any], in_the_air: Sequence[Record]) -> None:
        """Also stops the admin who saw an unknown outcome, reloaded, and clicked again."""
        for other in in_the_air:
            if (
                other.entry.mutation == self.intent.request.mutation
                and not self._is_same_input(other)
                and other.write.confusable(other.plan.expected, plan.expected)
            ):
                raise GatewayError(
                    ErrorCode.IN_PROGRESS,
                    "A write like this one was sent to this order, and its outcome is not known "
                    f"yet. Repeat that one as it was, or try in {other.seconds_until_quiet} s.",
                )

    def _is_same_input(self, record: Record) -> bool:
        return record.entry.fingerprint == self.intent.request.fingerprint()

    async def _read_order(self) -> Order:
        if self.order is None:
            self.order = await self.adapter.whole_order(self.intent.order_id)
        if self.order is None:
            raise no_such_order(self.intent.order_id)
        return self.order

    async def _look_for(self, record: Record) -> Evidence:
        """What the order shows of a write. One that is found there is recorded as done."""
        order = await self._read_order()
        if record.entry.state is State.UNCLEAR:
            return Evidence(Finding.UNCLEAR)
        claimed = await self.ledger.made_on(self.intent.account, self.intent.order_id)
        evidence = record.write.evidence(order, record.plan.expected, claimed)
        if evidence.finding is Finding.APPLIED:
            made = record.keepable(evidence.result)
            await self.ledger.succeed_on_evidence(record.entry, made, self.hold)
        return evidence

    async def _send(self, record: Record, deadline: float) -> Verdict:
        self.order = None
        return await self.adapter.send(record.plan, record.entry.provider_key, deadline)

    async def _conclude(self, record: Record, order: Order, verdict: Verdict) -> Outcome | None:
        """Act on an answer that speaks for every call under the entry's provider key."""
        match verdict.ruling:
            case Ruling.DONE:
                return await self._accept(record, order, verdict)
            case Ruling.COLLIDED:
                await self._close(record, ErrorCode.IN_PROGRESS)
                return None
            case Ruling.REFUSED | Ruling.TURNED_AWAY:
                await self._close(record, verdict.faults[0].code)
                return Outcome(faults=await self._explained(record, order, verdict.faults))
            case Ruling.STILL_RUNNING:
                return Outcome(faults=[_STILL_RUNNING])
            case Ruling.FORGOTTEN:
                await self.ledger.stop_replays(record.entry, quiet_at=record.entry.quiet_at)
        return Outcome(faults=[record.unknown(verdict.faults[0].message)])

    async def _accept(self, record: Record, order: Order, verdict: Verdict) -> Outcome:
        try:
            result = record.write.result(order, record.plan, verdict.body)
        except ValueError:  # a proxy's page says 200 too, so ask the order
            evidence = await self._look_for(record)
            if evidence.finding is not Finding.APPLIED:
                return Outcome(faults=[record.unknown("The provider's answer is unreadable.")])
            return Outcome(evidence.result, replayed=verdict.replayed)
        # It happened, whatever the ledger says. An entry left open is settled by the next write.
        with suppress(StoreError):
            await self.ledger.succeed(record.entry, record.keepable(result))
        return Outcome(result, replayed=verdict.replayed)

    async def _close(self, record: Record, code: ErrorCode) -> None:
        await self.ledger.refuse(record.entry, code)
        self.unsettled = None

    async def _explained(
        self, record: Record, order: Order, faults: Sequence[Fault]
    ) -> Sequence[Fault]:
        """A refusal with no reason of ours often means that the order changed after our read."""
        request = self.intent.request
        if any(fault.code is ErrorCode.PROVIDER_REJECTED for fault in faults):
            try:
                self.adapter.plan(await self._read_order(), request)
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
