"""Searches and sums."""

import math
from collections.abc import Collection, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from gateway.domain.periods import DAY_SECONDS, offsets_between
from gateway.domain.search import Conditions, OrderSort
from gateway.store.database import Database
from gateway.store.index.copies import microseconds
from gateway.store.index.facts import has_terms
from gateway.store.tables import index_copies, index_facts

_facts = index_facts.c
_MICRO = 1_000_000
_EPOCH_DAY = date(1970, 1, 1).toordinal()


class Place(NamedTuple):
    """Where an order stands in a sorted list."""

    value: int
    order_id: str
    source: int


class DaySum(NamedTuple):
    """Amounts are in thousandths."""

    day: date | None
    source: int
    currency: str
    orders: int
    total: int
    tax: int
    refunded: int


class Selection:
    """The orders of some sources that meet some conditions."""

    def __init__(self, database: Database, sources: Collection[int], given: Conditions) -> None:
        self._database = database
        self._where = [_facts.source.in_(sources), *_clauses(database, given)]

    async def page(
        self, sort: OrderSort, after: Place | None, limit: int
    ) -> list[tuple[Place, bytes]]:
        by_time = sort in {OrderSort.NEWEST, OrderSort.OLDEST}
        rising = sort in {OrderSort.OLDEST, OrderSort.LOWEST_TOTAL}
        key = (_facts.created_at if by_time else _facts.total, _facts.order_id, _facts.source)
        query = sa.select(*key, _facts.id).where(*self._where)
        if after:
            place = sa.tuple_(*key)
            query = query.where(place > tuple(after) if rising else place < tuple(after))
        found = query.order_by(*(it if rising else it.desc() for it in key)).limit(limit).subquery()
        with_bodies = sa.select(*list(found.c)[:3], index_copies.c.body).join_from(
            found, index_copies, index_copies.c.id == found.c.id
        )
        async with self._database.reading() as connection:
            rows = await self._run(connection, with_bodies)
        return sorted(((Place._make(row[:3]), row[3]) for row in rows), reverse=not rising)

    async def count(self) -> int:
        query = sa.select(sa.func.count()).select_from(index_facts).where(*self._where)
        async with self._database.reading() as connection:
            return int((await self._run(connection, query))[0][0])

    async def sums(self, zone: ZoneInfo | None) -> list[DaySum]:
        """Of the orders that took money: by day in `zone`, or with none, over all time."""
        async with self._database.reading() as connection:
            day = await _local_day(connection, zone) if zone else _number(0)
            amounts = (_facts.total, _facts.tax, _facts.refunded)
            sales = sa.select(day.label("day"), _facts.source, _facts.currency, *amounts)
            columns = list(sales.where(*self._where, _facts.took_money).subquery().c)
            query = sa.select(*columns[:3], sa.func.count(), *map(sa.func.sum, columns[3:]))
            rows = await self._run(connection, query.group_by(*columns[:3]))
        return [
            DaySum(date.fromordinal(day) if day else None, source, currency, *map(int, numbers))
            for day, source, currency, *numbers in rows
        ]

    async def _run(self, connection: AsyncConnection, query: Any) -> Sequence[Any]:
        if not self._database.is_sqlite:
            # The best plan for a rare word is the worst for a common one, so none may be reused.
            await connection.exec_driver_sql("SET LOCAL plan_cache_mode = force_custom_plan")
        return (await connection.execute(query)).all()


def _clauses(database: Database, given: Conditions) -> Iterator[sa.ColumnElement[bool]]:
    if given.beginnings or given.tags:
        yield has_terms(database, given.beginnings, given.tags)
    if given.statuses:
        yield _facts.status.in_({status.value for status in given.statuses})
    for name in ("country", "currency", "payment_method", "has_refunds"):
        if (value := getattr(given, name)) is not None:
            yield _facts[name] == value
    if given.created_from:
        yield _facts.created_at >= microseconds(given.created_from)
    if given.created_before:
        yield _facts.created_at < microseconds(given.created_before)
    if given.min_total is not None:
        yield _facts.total >= math.ceil(given.min_total * 1000)
    if given.max_total is not None:
        yield _facts.total <= math.floor(given.max_total * 1000)


async def _local_day(connection: AsyncConnection, zone: ZoneInfo) -> sa.ColumnElement[int]:
    """The ordinal of an order's day. The zone's rules are ours, as SQLite has none."""
    created_at = _facts.created_at
    ends = (sa.select(end(created_at)).scalar_subquery() for end in (sa.func.min, sa.func.max))
    first, last = (await connection.execute(sa.select(*ends))).one()
    offsets = offsets_between(zone, (first or 0) // _MICRO, (last or 0) // _MICRO + DAY_SECONDS)
    shifts = [
        (
            created_at >= _number(since * _MICRO),
            _number((seconds + _EPOCH_DAY * DAY_SECONDS) * _MICRO),
        )
        for since, seconds in reversed(offsets)
    ]
    return (created_at + sa.case(*shifts, else_=shifts[-1][1])) // _number(DAY_SECONDS * _MICRO)


def _number(value: int) -> sa.ColumnElement[int]:
    return sa.literal_column(str(value), sa.BigInteger)
