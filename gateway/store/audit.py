"""Reads the ledger as an audit trail."""

from collections.abc import Collection
from typing import Any

import msgspec
import sqlalchemy as sa

from gateway.domain import exact_json
from gateway.domain.audit import AuditEvent, AuditOutcome
from gateway.domain.errors import ErrorCode
from gateway.domain.money import Money
from gateway.domain.provider import Account
from gateway.store.database import Database, moment_of
from gateway.store.ledger import State, of_accounts
from gateway.store.tables import writes

_OUTCOMES = {State.SUCCEEDED: AuditOutcome.SUCCEEDED, State.REFUSED: AuditOutcome.REFUSED}
_COLUMNS = "id at provider order_id mutation caller input state error_code amount"


async def newest_events(
    database: Database,
    accounts: Collection[Account],
    order_id: str | None,
    before: int | None,
    limit: int,
) -> list[AuditEvent]:
    query = sa.select(*(writes.c[name] for name in _COLUMNS.split())).where(of_accounts(accounts))
    if order_id is not None:
        query = query.where(writes.c.order_id == order_id)
    if before is not None:
        query = query.where(writes.c.id < before)
    async with database.reading() as connection:
        rows = await connection.execute(query.order_by(writes.c.id.desc()).limit(limit))
        return [_event(row) for row in rows]


def _event(row: sa.Row[Any]) -> AuditEvent:
    outcome = _OUTCOMES.get(State(row.state), AuditOutcome.UNKNOWN)
    code = ErrorCode.OUTCOME_UNKNOWN if outcome is AuditOutcome.UNKNOWN else row.error_code
    return AuditEvent(
        sequence=row.id,
        at=moment_of(row.at),
        caller=row.caller,
        mutation=row.mutation,
        order_id=f"{row.provider}:{row.order_id}",
        outcome=outcome,
        error_code=ErrorCode(code) if code else None,
        amount=msgspec.json.decode(row.amount, type=Money) if row.amount else None,
        input=exact_json.decode(row.input),
    )
