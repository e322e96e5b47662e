"""Signs, queues and delivers webhooks, to the targets that were set and to no others."""

import asyncio
import hmac
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from random import Random
from typing import Literal

import httpx

MAX_QUEUED = 10_000
ATTEMPTS = 3
TIMEOUT_SECONDS = 15

_tls_context = cache(httpx.create_ssl_context)


@dataclass(frozen=True, slots=True)
class Delivery:
    kind: Literal["mollie-classic", "mollie-signed", "vatly", "vatly-february"]
    event: str
    entity_id: str
    url: str
    body: bytes = field(repr=False)
    event_id: str = ""


class Webhooks:
    def __init__(self) -> None:
        self.mollie_url: str | None = None
        self.mollie_signed_url: str | None = None
        self.vatly_url: str | None = None
        self.mollie_secret = "sandbox-mollie-webhook-secret"  # noqa: S105
        self.vatly_secret = "sandbox-vatly-webhook-secret"  # noqa: S105
        self.retry_delay = 0.5
        self.queue: deque[Delivery] = deque(maxlen=MAX_QUEUED)  # when full, the oldest is lost
        self.sent: deque[tuple[Delivery, int | None]] = deque(maxlen=MAX_QUEUED)
        self._held = False
        self._courier: asyncio.Task[None] | None = None

    def enqueue(self, delivery: Delivery) -> None:
        self.queue.append(delivery)
        self._dispatch()

    def hold(self) -> None:
        """Keep deliveries in the queue until `release`, `take` or `scramble`."""
        self._held = True

    def take(self) -> list[Delivery]:
        """Empty the queue. What the caller does not `send` is lost."""
        taken = list(self.queue)
        self.queue.clear()
        return taken

    async def release(self) -> None:
        """Stop holding, and return once the queue has been delivered."""
        self._held = False
        self._dispatch()
        if self._courier:
            await asyncio.shield(self._courier)

    async def scramble(self, rng: Random, *, lose: float = 0.2, repeat: float = 0.2) -> None:
        """Deliver the queue as a bad network would: some lost, some twice, in any order."""
        deliveries = [delivery for delivery in self.take() if rng.random() >= lose]
        deliveries += [delivery for delivery in deliveries if rng.random() < repeat]
        rng.shuffle(deliveries)
        for delivery in deliveries:
            await self.send(delivery)

    async def send(self, delivery: Delivery) -> int | None:
        """Make one attempt, freshly signed. Gives the status, or None if there was no answer."""
        status = None
        async with httpx.AsyncClient(
            verify=_tls_context(), trust_env=False, timeout=TIMEOUT_SECONDS
        ) as client:
            with suppress(httpx.TransportError):
                headers = self.headers(delivery)
                response = await client.post(delivery.url, content=delivery.body, headers=headers)
                status = response.status_code
        self.sent.append((delivery, status))
        return status

    def headers(self, delivery: Delivery) -> dict[str, str]:
        if delivery.kind == "mollie-classic":
            return {"Content-Type": "application/x-www-form-urlencoded"}
        headers = {"Content-Type": "application/json"}
        if delivery.kind == "mollie-signed":
            headers["X-Mollie-Signature"] = "sha256=" + _sign(self.mollie_secret, delivery.body)
        elif delivery.kind == "vatly-february":
            headers["x-vatly-signature"] = _sign(self.vatly_secret, delivery.body)
        else:
            now = int(time.time())
            signature = _sign(self.vatly_secret, b"%d.%b" % (now, delivery.body))
            headers["Vatly-Signature"] = f"t={now},v1={signature}"
            headers["Vatly-Event-Id"] = delivery.event_id
        return headers

    async def stop(self) -> None:
        if self._courier:
            self._courier.cancel()
            await asyncio.wait([self._courier])
            self._courier = None

    def _dispatch(self) -> None:
        if self._held or (self._courier and not self._courier.done()):
            return
        with suppress(RuntimeError):  # no event loop yet: the queue waits for one
            self._courier = asyncio.get_running_loop().create_task(self._deliver_queue())

    async def _deliver_queue(self) -> None:
        while self.queue and not self._held:
            delivery = self.queue.popleft()
            for attempt in range(ATTEMPTS):
                await asyncio.sleep(self.retry_delay * attempt)
                if 200 <= (await self.send(delivery) or 0) < 300:
                    break


def _sign(secret: str, message: bytes) -> str:
    return hmac.new(secret.encode(), message, "sha256").hexdigest()
