"""Connections, transactions and the clock: all that differs between the two databases."""

import asyncio
import sqlite3
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import (
    AbstractAsyncContextManager,
    asynccontextmanager,
    closing,
    contextmanager,
    nullcontext,
)
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import asyncpg
import sqlalchemy as sa
import structlog
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from gateway.domain.errors import ErrorCode, GatewayError

log = structlog.get_logger()

PATIENCE_SECONDS = 10
LONGEST_STALL_MS = 30_000

_FAILURES = (
    sa.exc.SQLAlchemyError,
    sqlite3.Error,
    asyncpg.PostgresError,
    asyncpg.InterfaceError,
    OSError,
)


class StoreError(GatewayError):
    """The message names no host or file, since callers may see it. The cause does."""

    def __init__(self) -> None:
        super().__init__(ErrorCode.INTERNAL, "The gateway's database is not available.")


class Database:
    def __init__(self, url: str) -> None:
        self.is_sqlite = url.startswith("sqlite")
        self.engine = _sqlite_engine(url) if self.is_sqlite else _postgres_engine(url)
        # SQLite's own queue for writers sleeps and retries; within a process, ours is quicker.
        self._writers: AbstractAsyncContextManager[Any] = (
            asyncio.Lock() if self.is_sqlite else nullcontext()
        )

    async def close(self) -> None:
        await self.engine.dispose()

    async def ping(self) -> None:
        async with self.reading() as connection:
            await connection.execute(sa.text("SELECT version_num FROM alembic_version"))

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[AsyncConnection]:
        with _as_store_error():
            async with self.engine.connect() as connection:
                yield connection

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[AsyncConnection]:
        """What the block wrote is on disk when it ends."""
        with _as_store_error():
            async with self._writers, self.engine.begin() as connection:
                if self.is_sqlite:  # a transaction that began as a read could not wait its turn
                    await connection.exec_driver_sql("BEGIN IMMEDIATE")
                else:  # a process that freezes in here must not keep its row locks for good
                    limit = f"idle_in_transaction_session_timeout = {LONGEST_STALL_MS}"
                    await connection.exec_driver_sql(f"SET LOCAL {limit}")
                yield connection

    def upsert(self, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
        return sqlite.insert(table) if self.is_sqlite else postgresql.insert(table)

    def now(self, plus_seconds: float = 0) -> sa.ColumnElement[int]:
        """Unix milliseconds by the database's clock, the one that all replicas share."""
        milliseconds = (
            "(julianday('now') - 2440587.5) * 86400000"
            if self.is_sqlite
            else "extract(epoch FROM clock_timestamp()) * 1000"
        )
        return sa.cast(sa.literal_column(milliseconds), sa.BigInteger) + round(plus_seconds * 1000)


def moment_of(milliseconds: int) -> datetime:
    """A time that `Database.now` gave."""
    return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=milliseconds)


@contextmanager
def _as_store_error() -> Iterator[None]:
    try:
        yield
    except _FAILURES as error:
        log.warning("database_failed", cause=cause_of(error))
        raise StoreError from error


def cause_of(error: BaseException) -> str:
    """The driver's first line: the later ones can quote a row."""
    original = getattr(error, "orig", None) or error
    return str(original).partition("\n")[0] or type(original).__name__


def _postgres_engine(url: str) -> AsyncEngine:
    async def connect() -> Any:
        # asyncpg reads the URL itself, so `sslmode` and the like mean what they do to psql.
        dsn = "postgresql://" + url.partition("://")[2]
        return await asyncpg.connect(dsn, timeout=PATIENCE_SECONDS / 2, command_timeout=60)

    return create_async_engine(
        "postgresql+asyncpg://",
        async_creator=connect,
        pool_pre_ping=True,
        pool_timeout=PATIENCE_SECONDS,
        hide_parameters=True,
    )


def _sqlite_engine(url: str) -> AsyncEngine:
    path = Path(url.partition(":///")[2]).expanduser()
    with _as_store_error():
        _prepare_file(path)
    engine = create_async_engine(
        sa.URL.create("sqlite+aiosqlite", database=str(path)),
        connect_args={"timeout": PATIENCE_SECONDS, "isolation_level": None},
        pool_timeout=PATIENCE_SECONDS,
        hide_parameters=True,
    )

    @sa.event.listens_for(engine.sync_engine, "connect")
    def survive_power_loss(connection: Any, _: Any) -> None:
        connection.execute("PRAGMA synchronous = FULL")

    return engine


def _prepare_file(path: Path) -> None:
    """It holds customers' details, so only its owner may read it. Its journals inherit that."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not path.exists():  # closing a handle on a file in use would drop SQLite's locks on it
        path.touch(mode=0o600)
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            with closing(sqlite3.connect(path, timeout=PATIENCE_SECONDS)) as connection:
                connection.execute("PRAGMA journal_mode = WAL")
        except sqlite3.OperationalError as error:
            # Workers that start together race for this, and SQLite does not make them wait.
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
        else:
            return
