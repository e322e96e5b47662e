"""What can go wrong with a call to a provider, and with a provider's memory of its keys."""

import asyncio
from collections import Counter

from gateway.sandbox import Fault
from gateway.sandbox.idempotency import IdempotencyKeys

HELD = {"hold": True}
AT_ANY_PROVIDER = {
    "Dropped before the provider acts": [{"drop": True}],
    "Dropped after the provider acts": [{"drop": True, "after": True}],
    "429": [{"status": 429, "headers": {"Retry-After": "0"}}],
    "5xx before the provider acts": [
        {"status": 503},
        {"status": 500, "stored": True},
        {"html": True},
    ],
    "5xx after the provider acts": [
        {"status": 504, "after": True},
        {"status": 500, "stored": True, "after": True},
    ],
    "Unreadable 2xx": [{"truncate": True}, {"html": True, "status": 200}],
    "Timeout after the provider acts": [HELD | {"after": True}],
    "Timeout, and the write lands late": [HELD, HELD | {"in_transit": True}],
}
AT_VATLY = {
    "Vatly's 409s": [
        *({"conflict": it} for it in ("key_reused", "in_progress", "unknown", "concurrent")),
        {"conflict": "refund_in_flight"},
        {"conflict": "unknown", "after": True},
    ],
}
KILLED_BEFORE = "SIGKILL before the provider acts"
KILLED_AFTER = "SIGKILL after the provider acts"
STALLED = "SIGSTOP for longer than a hold"
AT_A_PROCESS = {
    KILLED_BEFORE: [HELD, HELD | {"in_transit": True}, HELD | {"drop": True}],
    KILLED_AFTER: [HELD | {"after": True}],
    STALLED: [HELD, HELD | {"after": True}],
}
CALL_FAULTS = AT_ANY_PROVIDER | AT_VATLY | AT_A_PROCESS


def ids_in_paths(order):
    payment = getattr(order, "payment", None)
    return [order.id, payment.id] if payment else [order.id]


def fault_for(name, order, kind, rng):
    """Strikes the next write to this order."""
    effects = dict(rng.choice(CALL_FAULTS[name]))
    if "hold" in effects:
        effects["hold"] = asyncio.Event()
    provider = "vatly" if name in AT_VATLY else None
    method = "POST" if kind == "refund" else "PATCH"
    return Fault(provider, method, "|".join(ids_in_paths(order)), **effects)


class KeysByOrder(IdempotencyKeys):
    """Can forget the keys of one order, while writes to the others are in flight."""

    def __init__(self):
        super().__init__(lifetime=float("inf"))
        self._eras = Counter()

    def claim(self, scope, call):
        return super().claim((scope, self._eras[call.path.split("/")[2]]), call)

    def forget(self, order):
        self._eras.update(ids_in_paths(order))
