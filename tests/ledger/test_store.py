"""Migrations and holds, on both databases."""

import asyncio
import sys
from subprocess import PIPE

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from gateway.domain.errors import GatewayError
from gateway.store import tables
from gateway.store.database import Database
from gateway.store.holds import Hold, NotHeldError

WORKER = """
import asyncio, sys
from gateway.store.database import Database
from gateway.store.migrations import migrate

async def start():
    database = Database(sys.argv[1])
    try:
        await migrate(database)
        await database.ping()
    finally:
        await database.close()

input("ready\\n")
asyncio.run(start())
print("migrated")
"""


@pytest.fixture
def database_kind(both_databases):
    return both_databases


async def test_the_migrations_make_the_tables_that_the_code_uses(database):
    def is_portable(name, *_):
        """Each database has its own kind of full-text index, which only the migrations know."""
        return not (name or "").startswith(("index_terms", "index_facts_by_terms"))

    def differences(connection):
        context = MigrationContext.configure(connection, opts={"include_name": is_portable})
        return compare_metadata(context, tables.metadata)

    async with database.reading() as connection:
        assert await connection.run_sync(differences) == []


async def test_several_workers_can_migrate_an_empty_database_at_once(database_url):
    """Each is a process: Alembic keeps its context in a global."""
    workers = [
        await asyncio.create_subprocess_exec(
            sys.executable, "-c", WORKER, database_url, stdin=PIPE, stdout=PIPE
        )
        for _ in range(3)
    ]
    for worker in workers:
        await worker.stdout.readline()

    outputs = await asyncio.gather(*(worker.communicate(b"go\n") for worker in workers))

    assert [output for output, _ in outputs] == [b"migrated\n"] * 3


async def test_a_newer_database_is_refused_and_left_alone(start_gateway, sql):
    await sql("UPDATE alembic_version SET version_num = '9999'")

    with pytest.raises(GatewayError, match=r"format 9999, which is newer .* Upgrade the gateway"):
        await start_gateway()
    assert await sql("SELECT version_num FROM alembic_version") == [("9999",)]


async def test_holders_of_one_name_take_turns(database, database_url):
    other, steps = Database(database_url), []

    async def work(database):
        async with Hold(database, "order", 60).taken(60):
            steps.append("in")
            await asyncio.sleep(0.01)
            steps.append("out")

    await asyncio.gather(*map(work, [database, other] * 4))
    await other.close()

    assert steps == ["in", "out"] * 8


async def test_a_hold_keeps_out_only_its_own_name(database):
    async with Hold(database, "one", 60).taken(0), Hold(database, "other", 60).taken(0):
        with pytest.raises(NotHeldError):
            async with Hold(database, "one", 60).taken(0.05):
                pass


async def test_a_dead_holders_hold_expires(database):
    async with database.transaction() as connection:
        left_behind = {"name": "order", "holder": "dead", "expires_at": database.now(0.2)}
        expires_at = await connection.scalar(
            tables.holds.insert().values(left_behind).returning(tables.holds.c.expires_at)
        )

    async with Hold(database, "order", 60).taken(60), database.reading() as connection:
        assert await connection.scalar(sa.select(database.now())) > expires_at


async def test_a_living_holder_renews_its_hold(database, sql):
    async with Hold(database, "order", 0.1).taken(0), asyncio.timeout(30):
        await sql("UPDATE holds SET expires_at = 0")
        while await sql("SELECT expires_at FROM holds") == [(0,)]:
            await asyncio.sleep(0.02)

    assert await sql("SELECT * FROM holds") == []


async def test_a_lost_hold_cannot_be_confirmed_and_does_not_release_its_successor(database, sql):
    async with Hold(database, "order", 60).taken(0) as hold:
        await sql("UPDATE holds SET holder = 'successor'")
        with pytest.raises(NotHeldError):
            async with database.transaction() as connection:
                await hold.confirm(connection)

    assert await sql("SELECT holder FROM holds") == [("successor",)]


@pytest.mark.parametrize("database_kind", ["postgresql"])
async def test_a_process_that_freezes_in_a_transaction_loses_its_hold(database, monkeypatch):
    frozen, other = Hold(database, "order", 60), Hold(database, "order", 60)

    async def freeze_while_another_takes_over():
        async with database.transaction() as connection:
            monkeypatch.undo()
            await connection.execute(tables.holds.update().values(expires_at=0))
            async with database.transaction() as waiting:  # on the frozen one's row lock
                await waiting.execute(tables.holds.update().values(expires_at=0))

    async with frozen.taken(patience=0):
        monkeypatch.setattr("gateway.store.database.LONGEST_STALL_MS", 500)
        with pytest.raises(GatewayError, match="not available"):
            await freeze_while_another_takes_over()
        async with other.taken(patience=0), database.transaction() as connection:
            with pytest.raises(NotHeldError):
                await frozen.confirm(connection)
