"""How many sockets and operations a worker holds open."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from gateway.domain.errors import ErrorCode, GatewayError

INIT_SECONDS = 10
MOST_WAITING = 256
MOST_SOCKETS = 2_000
SOCKETS_PER_CALLER = 500
MOST_OPERATIONS = 4_000
OPERATIONS_PER_CALLER = 1_000
OPERATIONS_PER_SOCKET = 100


class Places:
    def __init__(self, unit: str, most: int, per_caller: int) -> None:
        self._unit = unit
        self._most = most
        self._per_caller = per_caller
        self._taken: Counter[str] = Counter()

    @contextmanager
    def one_for(self, caller_name: str) -> Iterator[None]:
        if self._taken[caller_name] >= self._per_caller:
            raise at_limit("The caller", self._per_caller, self._unit)
        if self._taken.total() >= self._most:
            raise at_limit("The gateway", self._most, self._unit)
        self._taken[caller_name] += 1
        try:
            yield
        finally:
            self._taken[caller_name] -= 1
            if not self._taken[caller_name]:
                del self._taken[caller_name]


class WaitingRoom:
    """Sockets that have not signed in. When it is full, the one that has waited longest leaves.

    Turning the newest away would let a stranger with a few idle sockets keep everyone out.
    """

    def __init__(self) -> None:
        self._deadlines: dict[asyncio.Timeout, None] = {}

    @asynccontextmanager
    async def stay(self) -> AsyncIterator[None]:
        """Raises `TimeoutError`."""
        if len(self._deadlines) >= MOST_WAITING:
            oldest = next(iter(self._deadlines))
            del self._deadlines[oldest]
            if not oldest.expired():
                oldest.reschedule(0)
        async with asyncio.timeout(INIT_SECONDS) as deadline:
            self._deadlines[deadline] = None
            try:
                yield
            finally:
                self._deadlines.pop(deadline, None)


def at_limit(subject: str, most: int, unit: str) -> GatewayError:
    return GatewayError(ErrorCode.LIMIT_EXCEEDED, f"{subject} is at the limit of {most:,} {unit}.")
