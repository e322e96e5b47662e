"""Both stand-in APIs, their books and their controls, as one object."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from random import Random

from starlette.applications import Starlette
from starlette.routing import Mount
from starlette.types import Receive, Scope, Send

from gateway.sandbox import activity
from gateway.sandbox.control import control_routes
from gateway.sandbox.mollie.api import MollieApi
from gateway.sandbox.mollie.books import MollieBooks
from gateway.sandbox.seed import seed_books
from gateway.sandbox.server import Urls, serve
from gateway.sandbox.traffic import BASE_PATHS, Api, Traffic
from gateway.sandbox.vatly.api import VatlyApi
from gateway.sandbox.vatly.books import VatlyBooks
from gateway.sandbox.vatly.records import Generation
from gateway.sandbox.webhooks import Webhooks
from gateway.sandbox.wire import Provider

MOLLIE_KEY = "test_sandboxMollieKey00000000000000"
MOLLIE_ACCESS_TOKEN = "access_sandboxMollieToken0000000000000000000000"  # noqa: S105
VATLY_KEY = "test_sandboxVatlyKey000000000000000"


class Sandbox(Traffic):
    def __init__(
        self,
        orders: int = 300,
        seed: int = 1,
        latency: float = 0.0,
        *,
        vatly_generation: Generation = "newest",
    ) -> None:
        if orders < 0 or latency < 0:
            raise ValueError("orders and latency cannot be negative")
        super().__init__(seed, latency)
        self.revoked_keys: set[str] = set()
        self.webhooks = Webhooks()
        self._size, self._seed = orders, seed
        self._open_books(vatly_generation)
        apis = [Mount(path, partial(self._provide, name)) for name, path in BASE_PATHS.items()]
        self.app = Starlette(routes=[*apis, *control_routes(self)])

    @asynccontextmanager
    async def serve(self, host: str = "127.0.0.1", port: int = 0) -> AsyncIterator[Urls]:
        try:
            async with serve(self.app, host, port) as urls:
                yield urls
        finally:
            await self.webhooks.stop()

    def reset(self) -> None:
        """Go back to the seeded orders. Latency, webhook targets and Vatly's generation stay."""
        self._open_books(self.vatly.generation)
        self.webhooks.take()  # history is not news
        self.clear_faults()
        self.calls.clear()
        self.call_counts.clear()
        self.revoked_keys.clear()

    def random_change(self, rng: Random) -> activity.Change:
        """Make one lifelike change outside the gateway, to any but the showcase orders."""
        return activity.random_change(self.mollie, self.vatly, rng)

    async def keep_alive(self, interval: float, *, max_new_orders: int = 1000) -> None:
        """Until cancelled, add an order each interval and settle refunds each third."""
        rng, tick = Random(self._seed), 0
        while True:
            await asyncio.sleep(interval)
            tick += 1
            if len(self.mollie.orders) + len(self.vatly.orders) < self._size + max_new_orders:
                activity.new_order(self.mollie, self.vatly, rng, rng.choice(list(BASE_PATHS)))
            if tick % 3 == 0:
                activity.settle_a_refund(self.mollie, self.vatly)

    def _open_books(self, vatly_generation: Generation) -> None:
        self.mollie = MollieBooks(self._seed, self.webhooks)
        self.vatly = VatlyBooks(self._seed, self.webhooks)
        self.vatly.generation = vatly_generation
        seed_books(self.mollie, self.vatly, self._size, self._seed)

    async def _provide(self, name: Provider, scope: Scope, receive: Receive, send: Send) -> None:
        api: Api = (
            MollieApi(self.mollie, self.revoked_keys)
            if name == "mollie"
            else VatlyApi(self.vatly, self.revoked_keys)
        )
        if scope["type"] == "http":
            await self._handle(name, api, scope, receive, send)
