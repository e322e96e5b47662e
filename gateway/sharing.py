"""Lets identical work that is under way at the same moment be done once."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

_LEFT = object()


class SharedWork:
    """Not a cache: a result is forgotten the moment that it is ready.

    The first caller does the work itself, so that work nobody joins costs no task. If it is
    cancelled, one of those who wait starts again for the rest.
    """

    def __init__(self) -> None:
        self._waiting: dict[Hashable, list[asyncio.Future[Any]]] = {}

    async def join(self, key: Hashable, start: Callable[[], Awaitable[T]]) -> T:
        result: T
        while key in self._waiting:
            turn = asyncio.get_running_loop().create_future()
            self._waiting[key].append(turn)
            result = await turn
            if isinstance(result, Exception):
                raise result
            if result is not _LEFT:
                return result

        waiting = self._waiting[key] = []
        outcome = _LEFT
        try:
            outcome = result = await start()
        except Exception as error:
            outcome = error
            raise
        finally:
            if self._waiting.get(key) is waiting:
                del self._waiting[key]
            for turn in waiting:
                if not turn.done():
                    turn.set_result(outcome)
        return result

    def close_doors(self) -> None:
        """Work under way goes on for those who wait for it, but nobody else joins it."""
        self._waiting.clear()
