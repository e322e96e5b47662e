"""A bounded queue of reasons to read an order again."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import NamedTuple

import structlog

from gateway.domain.errors import GatewayError
from gateway.services.index.pace import Throttle

log = structlog.get_logger()

Work = Callable[[], Awaitable[object]]


class _Hint(NamedTuple):
    work: Work
    failures: int


class Hints:
    def __init__(self, throttle: Throttle, room: int, retries: int, retry_seconds: float) -> None:
        self._throttle = throttle
        self._room = room
        self._retries = retries
        self._retry_seconds = retry_seconds
        self._waiting: dict[str, _Hint] = {}
        self._has_work = asyncio.Event()

    def add(self, key: str, work: Work, failures: int = 0) -> bool:
        """False if there is no room. A key leaves the queue as its work starts, not as it ends."""
        if key not in self._waiting:
            if len(self._waiting) >= self._room:
                return False
            self._waiting[key] = _Hint(work, failures)
            self._has_work.set()
        return True

    def retry(self, key: str, work: Work, failures: int = 1) -> None:
        if failures <= self._retries:
            delay = self._retry_seconds * 2 ** (failures - 1)
            asyncio.get_running_loop().call_later(delay, self.add, key, work, failures)

    async def run(self) -> None:
        while True:
            await self._has_work.wait()
            await self._throttle.run(self._take_one)

    async def _take_one(self) -> None:
        key = next(iter(self._waiting))
        hint = self._waiting.pop(key)
        if not self._waiting:
            self._has_work.clear()
        try:
            await hint.work()
        except GatewayError as error:
            log.warning("hint_failed", hint=key, cause=error.message)
            self.retry(key, hint.work, hint.failures + 1)
        except Exception:
            log.exception("hint_failed", hint=key)
