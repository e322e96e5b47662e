"""Brings a database up to this program's format."""

from pathlib import Path

import sqlalchemy as sa

from gateway.domain.errors import ErrorCode, GatewayError
from gateway.store.database import Database

_FOLDER = Path(__file__).parent
_MIGRATION_LOCK = 0x6F726465722D6777  # "order-gw"


async def migrate(database: Database) -> None:
    """Safe to run from several workers at once: they take turns, and the later find no work."""
    async with database.transaction() as connection:
        if not database.is_sqlite:  # there, the transaction is the lock
            await connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        await connection.run_sync(_upgrade)


def _upgrade(connection: sa.Connection) -> None:
    # Each migration's file starts with its revision.
    known = sorted(path.name.partition("_")[0] for path in _FOLDER.glob("versions/[0-9]*.py"))
    current = None
    if sa.inspect(connection).has_table("alembic_version"):
        current = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    if current == known[-1]:
        return
    if current and current not in known:
        raise GatewayError(
            ErrorCode.INTERNAL,
            f"The database has format {current}, which is newer than this program's "
            f"({known[-1]}). Upgrade the gateway; the database was not touched.",
        )
    # Alembic takes 7 MB, which a worker with nothing to migrate can do without.
    from alembic import command, config  # noqa: PLC0415

    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
    command.upgrade(settings, "head")
