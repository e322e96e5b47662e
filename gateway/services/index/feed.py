"""Hands one provider's changes to this process's subscribers."""

import asyncio
from collections import deque
from contextlib import suppress

from gateway.domain.errors import ErrorCode, GatewayError
from gateway.domain.ids import OrderRef
from gateway.domain.orders import Order
from gateway.providers.adapter import AnyAdapter
from gateway.services.index.pace import Pace, Throttle
from gateway.store.index import changes
from gateway.store.index.copies import unpack
from gateway.store.index.source import Source

CHANGES_AT_ONCE = 50
READ_ATTEMPTS = 3
_ADVICE = "Read the orders again, and subscribe anew."


class Subscriber:
    """An endless iterator of orders, until it raises because it would have to skip one."""

    def __init__(self, ref: OrderRef | None, room: int) -> None:
        self._ref = ref
        self._room = room
        self._orders: deque[Order] = deque()
        self._failure: GatewayError | None = None
        self._woken = asyncio.Event()

    def __aiter__(self) -> "Subscriber":
        return self

    async def __anext__(self) -> Order:
        while not self._orders:
            if self._failure:
                raise self._failure
            self._woken.clear()
            await self._woken.wait()
        return self._orders.popleft()

    def wants(self, order_id: str) -> bool:
        return self._failure is None and (self._ref is None or self._ref.id == order_id)

    def give(self, order: Order) -> None:
        if len(self._orders) >= self._room:
            self._orders.clear()
            self.drop(ErrorCode.LIMIT_EXCEEDED, f"This subscriber is {self._room} changes behind.")
        elif self._failure is None:
            self._orders.append(order)
            self._woken.set()

    def drop(self, code: ErrorCode, reason: str) -> None:
        self._failure = self._failure or GatewayError(code, f"{reason} {_ADVICE}")
        self._woken.set()


class Feed:
    def __init__(self, adapter: AnyAdapter, source: Source, pace: Pace) -> None:
        self._adapter = adapter
        self._source = source
        self._pace = pace
        self._throttle = Throttle(adapter.client, pace.trusted_rate, pace.burst)
        self._heard: dict[Subscriber, int] = {}
        """The number of the last change that each has had its chance at."""
        self._woken = asyncio.Event()

    async def join(self, subscriber: Subscriber) -> None:
        self._heard[subscriber] = await changes.last_number(self._source)
        self.wake()

    def leave(self, subscriber: Subscriber) -> None:
        self._heard.pop(subscriber, None)

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._pace.feed_seconds if self._heard else None):
                    await self._woken.wait()
            self._woken.clear()
            if self._heard:
                await self._catch_up()

    async def _catch_up(self) -> None:
        start = min(self._heard.values())
        for number, change in (await changes.after(self._source, start, CHANGES_AT_ONCE)).items():
            for subscriber, heard in list(self._heard.items()):
                if start <= heard < number - 1:  # those between are no longer kept
                    subscriber.drop(ErrorCode.INTERNAL, "The gateway missed some changes.")
                    self.leave(subscriber)
            await self._deliver(number, change)
            self.wake()

    async def _deliver(self, number: int, change: changes.Change) -> None:
        audience = []
        for subscriber, heard in self._heard.items():
            # One who joined since the changes were fetched may be further back: it is served next.
            if heard == number - 1:
                self._heard[subscriber] = number
                audience += [subscriber] if subscriber.wants(change.order_id) else []
        if not audience:
            return
        try:
            order = await self._order_of(change)
        except GatewayError as error:
            for subscriber in audience:
                subscriber.drop(error.code, error.message)
            return
        if order:
            for subscriber in audience:
                subscriber.give(order)

    async def _order_of(self, change: changes.Change) -> Order | None:
        if change.body and (order := unpack(change.body, self._source.order_type)):
            return order

        async def read() -> Order | None:
            return await self._throttle.run(lambda: self._adapter.whole_order(change.order_id))

        for _ in range(READ_ATTEMPTS - 1):
            with suppress(GatewayError):
                return await read()
            await asyncio.sleep(self._pace.retry_seconds)
        return await read()
