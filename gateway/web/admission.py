"""How much work a worker takes on: from each caller, and from all of them at once."""

import math
import time
from collections import OrderedDict
from collections.abc import Callable

from gateway.domain.errors import ErrorCode
from gateway.web.refusal import HttpError

MOST_IN_FLIGHT = 256
MOST_CALLERS = 10_000


class RateLimit:
    """A bucket per caller that holds a minute's requests, and refills evenly."""

    def __init__(self, per_minute: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_minute = per_minute
        self._clock = clock
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def spend(self, caller_name: str) -> None:
        """Raises `HttpError` when the caller has no request left."""
        limit = self._per_minute
        if not limit:
            return
        now = self._clock()
        left, then = self._buckets.pop(caller_name, (limit, now))
        left = min(limit, left + (now - then) * limit / 60)
        self._buckets[caller_name] = (left - 1 if left >= 1 else left, now)
        if len(self._buckets) > MOST_CALLERS:
            self._buckets.popitem(last=False)
        if left < 1:
            wait = math.ceil((1 - left) * 60 / limit)
            message = f"Over the limit of {limit:,} requests a minute. Try again in {wait} s."
            raise HttpError(429, ErrorCode.RATE_LIMITED, message, {"retry-after": str(wait)})


class InFlight:
    """Sheds what does not fit. A queue would only make every caller wait."""

    def __init__(self) -> None:
        self._count = 0

    def __enter__(self) -> None:
        if self._count >= MOST_IN_FLIGHT:
            message = (
                f"The gateway is at its limit of {MOST_IN_FLIGHT} requests at once. "
                "This one was not run; send it again."
            )
            raise HttpError(503, ErrorCode.LIMIT_EXCEEDED, message, {"retry-after": "1"})
        self._count += 1

    def __exit__(self, *_: object) -> None:
        self._count -= 1
