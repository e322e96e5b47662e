"""Ways for a call to go wrong, and which calls they strike."""

import asyncio
import re
from dataclasses import KW_ONLY, dataclass, field
from random import Random
from typing import Any, Literal, get_args

from gateway.sandbox.wire import Call, Provider

Conflict = Literal["key_reused", "in_progress", "unknown", "refund_in_flight", "concurrent"]


@dataclass(eq=False, slots=True)
class Fault:
    """Which calls to strike, and how. Effects combine: a delay, say, and then a drop."""

    provider: Provider | None = None
    method: str | None = None
    path: str | None = None  # searched for in the path, which has no base prefix
    _: KW_ONLY
    times: int | None = 1
    skip: int = 0
    probability: float = 1.0

    after: bool = False  # the provider acts first; otherwise a failure takes the act's place
    status: int | None = None
    body: Any = None  # text and bytes go out as they are, anything else as JSON
    headers: dict[str, str] = field(default_factory=dict)
    html: bool = False
    conflict: Conflict | None = None
    stored: bool = False  # the failure is the provider's own, and is replayed for the key
    drop: bool = False

    delay: float = 0.0
    hold: asyncio.Event | None = None
    in_transit: bool = False  # the wait is on the network, so the key is not "in progress"

    truncate: bool = False
    drip: float = 0.0  # seconds between the bytes of the answer

    hits: int = field(default=0, init=False)
    reached: asyncio.Event = field(default_factory=asyncio.Event, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.provider not in {None, "mollie", "vatly"}:
            raise ValueError("provider must be mollie or vatly")
        if self.status is not None and not 200 <= self.status <= 599:
            raise ValueError("status must be from 200 to 599")
        if not 0 <= self.probability <= 1:
            raise ValueError("probability must be from 0 to 1")
        if self.conflict and (self.provider != "vatly" or self.conflict not in get_args(Conflict)):
            raise ValueError(f"conflict needs the provider vatly and one of {get_args(Conflict)}")
        try:
            re.compile(self.path or "")
        except re.error as error:
            raise ValueError(f"path is not a regular expression: {error}") from error

    @property
    def is_spent(self) -> bool:
        return self.times is not None and self.hits >= self.times

    @property
    def skips_the_act(self) -> bool:
        answers = self.status or self.html or self.conflict or self.body is not None
        return bool(answers or self.drop) and not self.after

    @property
    def is_stored(self) -> bool:
        # These two stay with their key: Vatly asks for reconciling, or for a new key.
        return self.stored or self.conflict in {"unknown", "refund_in_flight"}

    def strikes(self, call: Call, rng: Random) -> bool:
        if (
            self.is_spent
            or self.provider not in {None, call.provider}
            or (self.method and self.method.upper() != call.method)
            or (self.path and not re.search(self.path, call.path))
        ):
            return False
        if self.skip > 0:
            self.skip -= 1
            return False
        if rng.random() >= self.probability:
            return False
        self.hits += 1
        return True

    async def wait(self) -> None:
        self.reached.set()
        if self.delay:
            await asyncio.sleep(self.delay)
        if self.hold:
            await self.hold.wait()
