"""The feed through which every process hears of a change that one of them saw."""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from gateway.domain.orders import Order
from gateway.store.index.copies import digest_of
from gateway.store.index.source import Source, Writing
from gateway.store.tables import index_sources
from gateway.store.tables import order_changes as changes

KEPT_SECONDS = 600


class Change(NamedTuple):
    order_id: str
    digest: str
    body: bytes | None


async def announce(writing: Writing, news: Sequence[Change]) -> None:
    if not news:
        return
    count = (
        index_sources.update()
        .where(writing.source.owns(index_sources))
        .values(last_change=index_sources.c.last_change + len(news))
        .returning(index_sources.c.last_change)
    )
    first = (await writing.connection.execute(count)).scalar_one() - len(news) + 1
    await writing.put(
        changes,
        [{"number": first + n, "at": writing.now, **it._asdict()} for n, it in enumerate(news)],
    )


async def announce_id(source: Source, order: Order) -> None:
    """With no index to compare with, an order is news unless it was just announced like this."""
    digest = digest_of(order)
    query = sa.select(changes.c.digest).where(
        source.owns(changes), changes.c.order_id == order.provider_id
    )
    async with source.writing() as writing:
        last = await writing.connection.scalar(query.order_by(changes.c.number.desc()).limit(1))
        if last != digest:
            await announce(writing, [Change(order.provider_id, digest, None)])


async def last_number(source: Source) -> int:
    query = sa.select(index_sources.c.last_change).where(source.owns(index_sources))
    async with source.database.reading() as connection:
        return await connection.scalar(query) or 0


async def after(source: Source, number: int, limit: int) -> dict[int, Change]:
    query = sa.select(changes.c.number, *(changes.c[name] for name in Change._fields))
    query = query.where(source.owns(changes), changes.c.number > number)
    async with source.database.reading() as connection:
        rows = await connection.execute(query.order_by(changes.c.number).limit(limit))
        return {row[0]: Change(*row[1:]) for row in rows}
