"""Lets identical work that is under way at the same moment be done once."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class SharedWork:
    """Not a cache: a result is forgotten the moment that it is ready."""

    def __init__(self) -> None:
        self._joinable: dict[Hashable, asyncio.Task[Any]] = {}
        self._waiters: dict[asyncio.Task[Any], int] = {}

    async def join(self, key: Hashable, start: Callable[[], Coroutine[Any, Any, T]]) -> T:
        if key not in self._joinable or self._joinable[key].done():
            self._joinable[key] = asyncio.create_task(start())
        task: asyncio.Task[T] = self._joinable[key]
        self._waiters[task] = self._waiters.get(task, 0) + 1
        try:
            return await asyncio.shield(task)
        finally:
            self._waiters[task] -= 1
            if not self._waiters[task]:  # the last to leave ends the work
                del self._waiters[task]
                if self._joinable.get(key) is task:
                    del self._joinable[key]
                task.cancel()

    def close_doors(self) -> None:
        """Work under way goes on for those who wait for it, but nobody else joins it."""
        self._joinable.clear()
