"""How often, and how fast, the gateway calls providers of its own accord."""

import asyncio
import sys
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TypeVar

from gateway.providers.http.budget import CallBudget, fresh_reads
from gateway.providers.http.client import ProviderClient

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Pace:
    """Rates are calls a second to one provider."""

    poll_seconds: float = 15
    revisit_seconds: float = 600
    history_seconds: float = 3 * 3600
    retry_seconds: float = 5
    idle_seconds: float = 1
    """How often the syncing process looks for work that another left for it."""
    feed_seconds: float = 0.25
    """How often a process with subscribers looks for changes that another saw."""
    tidy_seconds: float = 300
    give_way_seconds: float = 2
    background_rate: float = 2
    foreground_rate: float = 10
    trusted_rate: float = 5
    untrusted_rate: float = 1
    burst: int = 10
    trusted_hints: int = 10_000
    untrusted_hints: int = 100
    subscriber_backlog: int = 1000


class Throttle:
    """Holds one line of work to a rate, by the calls that it really made."""

    def __init__(
        self, client: ProviderClient, rate: float, burst: int, patience: float = 0
    ) -> None:
        """For up to `patience` seconds, each turn waits until nobody else is reading."""
        self._client = client
        self._rate = rate
        self._head_start = (burst - 1) / rate
        self._patience = patience
        self._paid_until = 0.0

    async def _wait(self) -> None:
        await asyncio.sleep(max(0, self._paid_until - self._head_start - time.monotonic()))
        deadline = time.monotonic() + self._patience
        while self._client.reads_under_way and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.02)

    async def run(self, work: Callable[[], Awaitable[T]]) -> T:
        await self._wait()
        start = max(self._paid_until, time.monotonic())
        with CallBudget(sys.maxsize) as budget, fresh_reads():
            try:
                return await work()
            finally:
                self._paid_until = start + budget.spent / self._rate
