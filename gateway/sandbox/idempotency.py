"""The idempotency keys that a provider remembers."""

import time
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

from gateway.sandbox.wire import Call, Reply

MAX_KEYS = 100_000


@dataclass(slots=True)
class Claim:
    """A key in use. It has no reply while its first request is still running."""

    scope: Hashable
    request: Hashable
    expires_at: float
    reply: Reply | None = None


class IdempotencyKeys:
    def __init__(self, lifetime: float) -> None:
        self._lifetime = lifetime
        self._claims: OrderedDict[Hashable, Claim] = OrderedDict()

    def claim(
        self, scope: Hashable, call: Call
    ) -> Claim | Reply | Literal["key_reused", "in_progress"]:
        """A new claim, the reply to replay, or the reason why the key cannot be used now."""
        self._forget_old()
        request = (
            call.method,
            call.path,
            frozenset(call.query.items()),
            call.raw_body,
            call.headers.get("content-type"),
        )
        earlier = self._claims.get(scope)
        if earlier is None:
            claim = self._claims[scope] = Claim(scope, request, time.monotonic() + self._lifetime)
            return claim
        if earlier.request != request:
            return "key_reused"
        if earlier.reply is None:
            return "in_progress"
        return earlier.reply.with_headers({"idempotent-replayed": "true"})

    def finish(self, claim: Claim, reply: Reply | None) -> None:
        """Keep the reply for replays, or with none, free the key."""
        claim.reply = reply
        if reply is None and self._claims.get(claim.scope) is claim:
            del self._claims[claim.scope]

    def clear(self) -> None:
        self._claims.clear()

    def _forget_old(self) -> None:
        now = time.monotonic()
        while self._claims and (
            len(self._claims) > MAX_KEYS or next(iter(self._claims.values())).expires_at <= now
        ):
            self._claims.popitem(last=False)
