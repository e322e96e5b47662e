"""Locks that work across processes, and expire when their holder dies."""

import asyncio
import random
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from gateway.domain.errors import ErrorCode, GatewayError
from gateway.store.database import Database, StoreError
from gateway.store.tables import holds


class NotHeldError(GatewayError):
    def __init__(self) -> None:
        super().__init__(
            ErrorCode.IN_PROGRESS,
            "Another write to this order is under way. Repeat this one shortly, with the same key.",
        )


class Hold:
    def __init__(self, database: Database, name: str, seconds: float) -> None:
        self._database = database
        self._name = name
        self._seconds = seconds
        self._holder = uuid.uuid4().hex
        self._is_ours = sa.and_(holds.c.name == name, holds.c.holder == self._holder)

    @asynccontextmanager
    async def taken(self, patience: float) -> AsyncIterator["Hold"]:
        """Wait up to `patience` seconds for the hold, and keep it alive during the block."""
        loop = asyncio.get_running_loop()
        deadline = loop.time() + patience
        pause = 0.01
        while not await self._take():
            if loop.time() >= deadline:
                raise NotHeldError
            await asyncio.sleep(pause * random.uniform(0.5, 1.5))  # noqa: S311
            pause = min(pause * 2, 0.2)
        done = asyncio.Event()
        keeper = asyncio.create_task(self._keep_until(done))
        try:
            yield self
        finally:
            done.set()
            await asyncio.shield(keeper)

    async def confirm(self, connection: AsyncConnection) -> None:
        """Fail the caller's transaction unless the hold is still ours, as after a long stall."""
        renewal = holds.update().where(self._is_ours)
        renewed = await connection.execute(renewal.values(expires_at=self._expiry))
        if not renewed.rowcount:
            raise NotHeldError

    @property
    def _expiry(self) -> sa.ColumnElement[int]:
        return self._database.now(self._seconds)

    async def _take(self) -> bool:
        ours = {"holder": self._holder, "expires_at": self._expiry}
        statement = (
            self._database.upsert(holds)
            .values(name=self._name, **ours)
            .on_conflict_do_update(
                index_elements=[holds.c.name],
                set_=ours,
                where=holds.c.expires_at < self._database.now(),
            )
            .returning(holds.c.name)
        )
        async with self._database.transaction() as connection:
            return await connection.scalar(statement) is not None

    async def _keep_until(self, done: asyncio.Event) -> None:
        """A failure here is harmless: `confirm` guards each use, and a hold left behind expires."""
        while not await _is_set_within(done, self._seconds / 3):
            with suppress(StoreError, NotHeldError):
                async with self._database.transaction() as connection:
                    await self.confirm(connection)
        with suppress(StoreError):
            async with self._database.transaction() as connection:
                await connection.execute(holds.delete().where(self._is_ours))


async def _is_set_within(event: asyncio.Event, seconds: float) -> bool:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
    return event.is_set()
