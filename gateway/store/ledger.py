"""The durable record of every write: its intent before it is sent, and its outcome after."""

import uuid
from collections.abc import Collection
from enum import StrEnum, auto
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa

from gateway.domain import exact_json
from gateway.domain.errors import ErrorCode, GatewayError
from gateway.domain.ids import OrderRef
from gateway.domain.plans import Plan
from gateway.domain.provider import Account, Provider
from gateway.domain.requests import Request
from gateway.store.database import Database
from gateway.store.holds import Hold
from gateway.store.tables import writes


class State(StrEnum):
    OPEN = auto()
    """Sent or about to be, with no outcome yet."""
    UNCLEAR = auto()
    """As open, but later writes have since changed the order, which can no longer settle it."""
    SUCCEEDED = auto()
    REFUSED = auto()


class KeyReusedError(GatewayError):
    def __init__(self) -> None:
        super().__init__(
            ErrorCode.IDEMPOTENCY_KEY_REUSED,
            "This key was used with other input. Repeat that input to learn its result, "
            "or use a new key for a new write.",
        )


class OvertakenError(GatewayError):
    def __init__(self) -> None:
        super().__init__(
            ErrorCode.IN_PROGRESS, "Another process has taken over a write to this order."
        )


class Intent(NamedTuple):
    account: Account
    order_id: str
    caller: str
    request: Request


class Entry(msgspec.Struct, frozen=True, kw_only=True):
    """A write that got as far as a plan, as the ledger had it at the moment of reading."""

    id: int
    provider: str
    order_id: str
    mutation: str
    state: State
    key: str | None
    fingerprint: str
    plan: str
    provider_key: str
    credential: str
    sends: int
    result: str | None
    quiet_at: int
    replay_left_ms: int
    unquiet_ms: int
    """How much longer what was sent could still land."""

    @property
    def order_ref(self) -> OrderRef:
        return OrderRef(Provider(self.provider), self.order_id)

    @property
    def is_quiet(self) -> bool:
        return self.unquiet_ms <= 0


def of_accounts(accounts: Collection[Account]) -> sa.ColumnElement[bool]:
    return sa.or_(
        sa.false(),
        *(
            sa.and_(writes.c.provider == it.provider.value, writes.c.test_mode == it.test_mode)
            for it in accounts
        ),
    )


class Ledger:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._entry_columns = (
            *(writes.c[name] for name in Entry.__struct_fields__ if name in writes.c),
            (writes.c.replayable_until - database.now()).label("replay_left_ms"),
            (writes.c.quiet_at - database.now()).label("unquiet_ms"),
        )

    async def with_key(self, key: str, accounts: Collection[Account]) -> list[Entry]:
        return await self._entries(writes.c.key == key, of_accounts(accounts))

    async def unsettled_on(self, account: Account, order_id: str) -> list[Entry]:
        """The writes that the order can still settle, and those that can still land on it."""
        may_land = sa.and_(
            writes.c.state == State.UNCLEAR.value, writes.c.quiet_at > self._database.now()
        )
        return await self._entries(
            *_on_order(account, order_id), sa.or_(writes.c.state == State.OPEN.value, may_land)
        )

    async def made_on(self, account: Account, order_id: str) -> set[str]:
        """The ids of the refunds and shipments that are known to be some write's result."""
        made = sa.select(writes.c.result_id).where(
            *_on_order(account, order_id), writes.c.result_id.is_not(None)
        )
        async with self._database.reading() as connection:
            return set(await connection.scalars(made))

    async def open(  # noqa: PLR0913
        self,
        intent: Intent,
        plan: Plan[Any],
        hold: Hold,
        *,
        credential: str,
        replay_seconds: float,
        quiet_seconds: float,
    ) -> Entry:
        statement = (
            self._database.upsert(writes)
            .values(
                **self._described(intent),
                state=State.OPEN.value,
                amount=plan.amount and _json(plan.amount),
                key=intent.request.idempotency_key,
                fingerprint=intent.request.fingerprint(),
                plan=_json(plan),
                provider_key=str(uuid.uuid4()),
                credential=credential,
                sends=1,
                replayable_until=self._database.now(replay_seconds),
                quiet_at=self._database.now(quiet_seconds),
            )
            .on_conflict_do_nothing()
            .returning(*self._entry_columns)
        )
        async with self._database.transaction() as connection:
            await hold.confirm(connection)
            row = (await connection.execute(statement)).first()
        if row is None:  # taken this very moment, by a write to another order
            raise KeyReusedError
        return _entry(row)

    async def note_refusal(self, intent: Intent, code: ErrorCode) -> None:
        """A write that was turned down before anything was sent."""
        row = writes.insert().values(
            **self._described(intent), state=State.REFUSED.value, error_code=code.value
        )
        async with self._database.transaction() as connection:
            await connection.execute(row)

    async def note_resend(self, entry: Entry, hold: Hold, quiet_seconds: float) -> Entry:
        quiet_at = self._database.now(quiet_seconds)
        return await self._amend(entry, hold, sends=entry.sends + 1, quiet_at=quiet_at)

    async def stop_replays(self, entry: Entry, *, quiet_at: int) -> Entry:
        return await self._amend(entry, None, replayable_until=0, quiet_at=quiet_at)

    async def mark_unclear(self, entry: Entry, hold: Hold) -> None:
        await self._amend(entry, hold, state=State.UNCLEAR.value)

    async def refuse(self, entry: Entry, code: ErrorCode, hold: Hold | None = None) -> None:
        """Record that the write certainly did not happen, which frees its key."""
        await self._amend(entry, hold, state=State.REFUSED.value, error_code=code.value, key=None)

    async def succeed(self, entry: Entry, made: Any) -> None:
        """The provider's own word stands, whoever else has touched the entry."""
        statement = writes.update().where(writes.c.id == entry.id).values(_success(made))
        async with self._database.transaction() as connection:
            await connection.execute(statement)

    async def succeed_on_evidence(self, entry: Entry, made: Any, hold: Hold) -> None:
        """Once the hold is lost, a trace on the order could be that of a later write."""
        await self._amend(entry, hold, **_success(made))

    async def _amend(self, entry: Entry, hold: Hold | None, **values: Any) -> Entry:
        """Change an entry, unless another process has sent or settled it since it was read."""
        statement = (
            writes.update()
            .where(
                writes.c.id == entry.id,
                writes.c.sends == entry.sends,
                writes.c.state.in_([State.OPEN.value, State.UNCLEAR.value]),
            )
            .values(values)
            .returning(*self._entry_columns)
        )
        async with self._database.transaction() as connection:
            if hold:
                await hold.confirm(connection)
            row = (await connection.execute(statement)).first()
        if row is None:
            raise OvertakenError
        return _entry(row)

    async def _entries(self, *conditions: sa.ColumnElement[bool]) -> list[Entry]:
        query = sa.select(*self._entry_columns).where(*conditions).order_by(writes.c.id)
        async with self._database.reading() as connection:
            return [_entry(row) for row in await connection.execute(query)]

    def _described(self, intent: Intent) -> dict[str, Any]:
        return {
            "at": self._database.now(),
            "provider": intent.account.provider.value,
            "test_mode": intent.account.test_mode,
            "order_id": intent.order_id,
            "mutation": intent.request.mutation,
            "caller": intent.caller.replace("\0", ""),  # PostgreSQL's text cannot hold it
            "input": _json(intent.request),
        }


def _on_order(account: Account, order_id: str) -> tuple[sa.ColumnElement[bool], ...]:
    return of_accounts([account]), writes.c.order_id == order_id


def _success(made: Any) -> dict[str, Any]:
    values = {"state": State.SUCCEEDED.value, "error_code": None}
    if made is not None:
        values |= {"result": _json(made), "result_id": made.provider_id}
        if amount := getattr(made, "amount", None):
            values["amount"] = _json(amount)
    return values


def _entry(row: sa.Row[Any]) -> Entry:
    return msgspec.convert(row, Entry, from_attributes=True)


def _json(value: object) -> str:
    return exact_json.encode(value).decode()
