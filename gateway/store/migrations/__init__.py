"""Brings a database up to this program's format."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from gateway.domain.errors import ErrorCode, GatewayError
from gateway.store.database import Database

_MIGRATION_LOCK = 0x6F726465722D6777  # "order-gw"


async def migrate(database: Database) -> None:
    """Safe to run from several workers at once: they take turns, and the later find no work."""
    async with database.transaction() as connection:
        if not database.is_sqlite:  # there, the transaction is the lock
            await connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        await connection.run_sync(_upgrade)


def _upgrade(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    current = MigrationContext.configure(connection).get_current_revision()
    if current == scripts.get_current_head():
        return
    if current and current not in {script.revision for script in scripts.walk_revisions()}:
        raise GatewayError(
            ErrorCode.INTERNAL,
            f"The database has format {current}, which is newer than this program's "
            f"({scripts.get_current_head()}). Upgrade the gateway; the database was not touched.",
        )
    command.upgrade(config, "head")
