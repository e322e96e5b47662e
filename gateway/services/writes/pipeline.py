"""From a request to its outcome: keys, holds, replays and the audit trail."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import structlog

from gateway.domain.errors import ErrorCode, GatewayError
from gateway.domain.faults import Fault, RefusedError, faults_of
from gateway.domain.ids import GivenId, OrderRef, parse_id
from gateway.domain.orders import Order
from gateway.domain.requests import Request
from gateway.providers.http.budget import fresh_reads
from gateway.services.providers import Providers, no_such_order
from gateway.services.writes.outcome import Outcome
from gateway.services.writes.records import Record
from gateway.services.writes.turn import Turn
from gateway.store.database import Database, StoreError
from gateway.store.holds import Hold
from gateway.store.ledger import Entry, Intent, KeyReusedError, Ledger, State
from gateway.telemetry import logs
from gateway.telemetry.metrics import count_write

log = structlog.get_logger()

PATIENCE_FOR_OTHER_WRITES_SECONDS = 5.0

_ABOUT_THE_ID = {ErrorCode.NOT_FOUND, ErrorCode.AMBIGUOUS_ID, ErrorCode.NOT_SUPPORTED}


@dataclass
class _Progress:
    """How far a request got, which decides what its failure means."""

    ref: OrderRef | None = None
    earlier: Entry | None = None
    turn: Turn | None = None


class Writer:
    def __init__(
        self,
        providers: Providers,
        database: Database,
        read_after: Callable[[OrderRef], Awaitable[Order | None]],
        *,
        settle_seconds: float,
        hold_seconds: float,
    ) -> None:
        """`read_after` gives a whole order after a write, and so learns of each change."""
        self.writes_ended = 0
        """Grows with each write, so that a later read can avoid joining an earlier one."""
        self._providers = providers
        self._database = database
        self._read_after = read_after
        self._ledger = Ledger(database)
        self._settle_seconds = settle_seconds
        self._hold_seconds = hold_seconds
        self._under_way: set[asyncio.Task[Outcome]] = set()

    async def write(self, request: Request, caller: str) -> Outcome:
        """Never raises. If the caller leaves, the write still runs to its end."""
        task = asyncio.create_task(self._write(request, caller))
        self._under_way.add(task)
        task.add_done_callback(self._under_way.discard)
        return await asyncio.shield(task)

    async def preview(self, request: Request) -> Any:
        """What the write would do, by the same rules. Raises `RefusedError`."""
        try:
            ref = await self._providers.locate(request.clean())
            adapter = self._providers[ref.provider]
            write = adapter.write_for(request)
            order = await adapter.whole_order(ref.id)
            if order is None:
                raise no_such_order(ref.id)
            return write.preview(order, request)
        except GatewayError as error:
            raise RefusedError(*_faults(error, request)) from error

    async def finish_writes(self) -> None:
        while self._under_way:
            await asyncio.wait(self._under_way)

    async def _write(self, request: Request, caller: str) -> Outcome:
        progress = _Progress()
        with fresh_reads():
            try:
                outcome = await self._run(request, caller, progress)
            except Exception as error:  # noqa: BLE001
                outcome = Outcome(faults=self._failure(error, request, progress))
            try:
                await self._audit(request, caller, progress, outcome)
                outcome = outcome._replace(order=await self._order_after(progress))
            except Exception as error:  # nothing now may hide what the write did
                if not isinstance(error, GatewayError):
                    log.exception("reading_after_write_failed")
        self.writes_ended += 1
        if progress.ref:
            self._providers[progress.ref.provider].client.forget_reads()
        result = outcome.faults[0].code.value if outcome.faults else "SUCCEEDED"
        count_write(request.mutation, "REPLAYED" if outcome.replayed else result)
        log.info(
            "write",
            mutation=request.mutation,
            order=str(progress.ref),
            outcome=result,
            replayed=outcome.replayed,
        )
        return outcome

    async def _run(self, request: Request, caller: str, progress: _Progress) -> Outcome:
        given = request.clean()
        # The key comes first: a repeat needs no provider, and is not held to the order's new state.
        earlier = progress.earlier = await self._earlier(request, given)
        ref = progress.ref = earlier.order_ref if earlier else await self._providers.locate(given)
        adapter = self._providers[ref.provider]
        adapter.write_for(request)
        if earlier is None or earlier.state is not State.SUCCEEDED:
            hold = Hold(self._database, f"order:{adapter.account}:{ref.id}", self._hold_seconds)
            async with hold.taken(PATIENCE_FOR_OTHER_WRITES_SECONDS):
                earlier = progress.earlier = await self._earlier(
                    request, given._replace(provider=ref.provider)
                )
                if earlier is None or earlier.state is not State.SUCCEEDED:
                    intent = Intent(adapter.account, ref.id, caller, request)
                    progress.turn = Turn(adapter, self._ledger, hold, intent, self._settle_seconds)
                    return await progress.turn.run(earlier)
        return Outcome(Record(earlier, adapter).result, replayed=True)

    async def _earlier(self, request: Request, given: GivenId) -> Entry | None:
        if request.idempotency_key is None:
            return None
        modes = {
            self._providers[it.provider].account.test_mode
            for it in self._providers.candidates(given)
        }
        accounts = [it.account for it in self._providers.values() if it.account.test_mode in modes]
        entries = await self._ledger.with_key(request.idempotency_key, accounts)
        for entry in entries:
            if entry.fingerprint == request.fingerprint() and given.provider in {
                None,
                entry.provider,
            }:
                return entry
        if entries:
            raise KeyReusedError
        return None

    def _failure(self, error: Exception, request: Request, progress: _Progress) -> Sequence[Fault]:
        if not isinstance(error, GatewayError):
            log.error("write_failed", exc_info=error)
            request_id = logs.request_id.get()
            error = GatewayError(ErrorCode.INTERNAL, f"The gateway failed (request {request_id}).")
        if progress.turn and progress.turn.unsettled:
            return [progress.turn.unsettled.unknown(error.message)]
        if error.code is ErrorCode.INTERNAL:
            if progress.earlier and not progress.turn:
                advice = "This write was sent earlier. Repeat it with the same key to find out."
                return [Fault(ErrorCode.OUTCOME_UNKNOWN, f"{error.message} {advice}")]
            # Without the ledger, an earlier request under this key cannot be ruled out.
            advice = "This request changed nothing. Repeat it with the same key."
            return [Fault(error.code, f"{error.message} {advice}")]
        return _faults(error, request)

    async def _audit(
        self, request: Request, caller: str, progress: _Progress, outcome: Outcome
    ) -> None:
        """Note a refusal that left no entry. A repeat of a recorded write is no new attempt."""
        if not outcome.faults or (progress.turn.is_audited if progress.turn else progress.earlier):
            return
        provider, order_id = progress.ref or _best_guess(request)
        adapter = self._providers.get(provider) if provider else None
        account = (adapter or next(iter(self._providers.values()))).account
        intent = Intent(account, order_id, caller, request)
        with suppress(StoreError):
            await self._ledger.note_refusal(intent, outcome.faults[0].code)

    async def _order_after(self, progress: _Progress) -> Order | None:
        if progress.turn and not progress.turn.is_audited:
            return progress.turn.order  # nothing was sent, so the read that refused it stands
        return await self._read_after(progress.ref) if progress.ref else None


def _faults(error: GatewayError, request: Request) -> Sequence[Fault]:
    if error.code is ErrorCode.IDEMPOTENCY_KEY_REUSED:
        return faults_of(error, ("idempotencyKey",))
    return faults_of(error, (request.id_field,) if error.code in _ABOUT_THE_ID else None)


def _best_guess(request: Request) -> tuple[Any, str]:
    """Where to file a request whose order was never found. Its input shows the id as given."""
    with suppress(GatewayError):
        return parse_id(request.subject)[:2]
    return None, "unknown"
