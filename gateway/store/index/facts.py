"""The searchable rows, with each database's own full-text index over them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import TSQUERY
from sqlalchemy.ext.asyncio import AsyncConnection

from gateway.store.database import Database
from gateway.store.index.copies import Copy
from gateway.store.index.source import Writing
from gateway.store.tables import index_copies, index_facts

_sqlite_terms = sa.table("index_terms", sa.column("rowid"), sa.column("terms", sa.Text))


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


class Terms(NamedTuple):
    """What an order must all have. None holds a quote, a space or another ASCII sign."""

    database: Database
    beginnings: Sequence[str]
    whole: Sequence[str]

    def looked_up(self) -> sa.ColumnElement[bool]:
        """Through the full-text index, at a cost for every order that has them."""
        if not self.database.is_sqlite:
            return self.checked(index_facts)
        words = [*(f'"{it}"*' for it in self.beginnings), *(f'"{it}"' for it in self.whole)]
        matches = sa.literal_column("index_terms").op("MATCH")(" ".join(words))
        return index_facts.c.id.in_(sa.select(_sqlite_terms.c.rowid).where(matches))

    def checked(self, rows: sa.FromClause) -> sa.ColumnElement[bool]:
        """One row at a time."""
        if not self.database.is_sqlite:
            words = [*(f"'{it}':*" for it in self.beginnings), *(f"'{it}'" for it in self.whole)]
            return rows.c.terms.bool_op("@@")(sa.cast(" & ".join(words), TSQUERY))
        spaced = " " + _sqlite_terms.c.terms + " "
        words = [*(f" {it}" for it in self.beginnings), *(f" {it} " for it in self.whole)]
        has_all = (sa.func.instr(spaced, it) > 0 for it in words)
        return sa.exists().where(_sqlite_terms.c.rowid == rows.c.id, *has_all)
