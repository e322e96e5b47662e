"""Why the index may lack something. Each is about an order's id, or some other subject."""

from collections.abc import Collection, Mapping

import sqlalchemy as sa

from gateway.store.index.source import Source, Writing
from gateway.store.tables import index_problems as problems

MOST_SHOWN = 10


async def note(writing: Writing, messages: Mapping[str, str]) -> None:
    rows: list[dict[str, object]] = [
        {"subject": subject, "message": message.replace("\0", ""), "at": writing.now}
        for subject, message in messages.items()
    ]
    await writing.put(problems, rows)


async def solve(writing: Writing, subjects: Collection[str]) -> None:
    if subjects:
        await writing.delete(problems, problems.c.subject.in_(subjects))


async def newest(source: Source) -> list[str]:
    query = sa.select(problems.c.message).where(source.owns(problems))
    query = query.order_by(problems.c.at.desc(), problems.c.subject).limit(MOST_SHOWN)
    async with source.database.reading() as connection:
        return list(dict.fromkeys(await connection.scalars(query)))
