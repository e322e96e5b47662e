"""The searchable rows, with each database's own full-text index over them."""

from collections.abc import Mapping, Sequence

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import TSQUERY
from sqlalchemy.ext.asyncio import AsyncConnection

from gateway.store.database import Database
from gateway.store.index.copies import Copy
from gateway.store.index.source import Writing
from gateway.store.tables import index_copies, index_facts

_sqlite_terms = sa.table("index_terms", sa.column("rowid"), sa.column("terms"))


async def put_facts(writing: Writing, copies: Mapping[int, Copy]) -> None:
    if not writing.source.database.is_sqlite:
        # Text that is cast to a vector is split at its spaces, with no parser or dictionary.
        rows = [{"id": key, **it.facts, "terms": it.terms} for key, it in copies.items()]
        await writing.put(index_facts, rows)
    elif copies:
        await writing.put(index_facts, [{"id": key, **it.facts} for key, it in copies.items()])
        await writing.connection.execute(
            _sqlite_terms.insert().prefix_with("OR REPLACE"),
            [{"rowid": key, "terms": it.terms} for key, it in copies.items()],
        )


async def delete_orders(
    database: Database, connection: AsyncConnection, *conditions: sa.ColumnElement[bool]
) -> int:
    deletion = index_copies.delete().where(*conditions).returning(index_copies.c.id)
    keys = (await connection.scalars(deletion)).all()
    if keys:
        await connection.execute(index_facts.delete().where(index_facts.c.id.in_(keys)))
        if database.is_sqlite:
            await connection.execute(_sqlite_terms.delete().where(_sqlite_terms.c.rowid.in_(keys)))
    return len(keys)


def has_terms(
    database: Database, beginnings: Sequence[str], whole: Sequence[str]
) -> sa.ColumnElement[bool]:
    """Terms hold no quote, space or other ASCII sign; see `domain.words`."""
    if database.is_sqlite:
        query = " ".join([*(f'"{it}"*' for it in beginnings), *(f'"{it}"' for it in whole)])
        matches = sa.literal_column("index_terms").op("MATCH")(query)
        return index_facts.c.id.in_(sa.select(_sqlite_terms.c.rowid).where(matches))
    query = " & ".join([*(f"'{it}':*" for it in beginnings), *(f"'{it}'" for it in whole)])
    return index_facts.c.terms.bool_op("@@")(sa.cast(query, TSQUERY))
