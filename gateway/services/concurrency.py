"""Running reads side by side, where one's failure must not cost the others."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from gateway.domain.errors import GatewayError

K = TypeVar("K")
T = TypeVar("T")

# One request leaves most of a provider's connections to the others.
CALLS_AT_ONCE = 10


async def outcome_of(work: Awaitable[T]) -> T | GatewayError:
    try:
        return await work
    except GatewayError as error:
        return error


async def each(read: Callable[[K], Awaitable[T]], keys: Iterable[K]) -> list[T | GatewayError]:
    """Each key's result or its expected failure, in order."""
    keys = list(keys)
    if len(keys) == 1:  # the common case needs no task
        return [await outcome_of(read(keys[0]))]
    slots = asyncio.Semaphore(CALLS_AT_ONCE)

    async def read_in_turn(key: K) -> T | GatewayError:
        async with slots:
            return await outcome_of(read(key))

    return await asyncio.gather(*map(read_in_turn, keys))
