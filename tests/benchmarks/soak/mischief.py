"""Providers that fail in every way the sandbox offers, and orders that change meanwhile."""

import asyncio
from collections import Counter
from typing import get_args

from gateway.sandbox import MOLLIE_KEY, VATLY_KEY, Fault
from gateway.sandbox.faults import Conflict

PROVIDER_TIMEOUT = 2
FAULTS_A_SECOND = 2
CHANGES_A_SECOND = 10
SECONDS_BETWEEN_OUTAGES = 25

_TOO_LONG = PROVIDER_TIMEOUT + 0.5
_FAILURES = {
    "500": {"status": 500},
    "500, stored": {"status": 500, "stored": True},
    "503": {"status": 503},
    "429": {"status": 429, "headers": {"Retry-After": "0.2"}},
    "401": {"status": 401},
    "422": {"status": 422},
    "redirect": {"status": 302, "headers": {"Location": "/elsewhere"}},
    "HTML": {"html": True},
    "nonsense": {"body": {"unexpected": True}},
    "drop": {"drop": True},
    "delay": {"delay": 0.3},
    "timeout": {"delay": _TOO_LONG},
    "timeout in transit": {"delay": _TOO_LONG, "in_transit": True},
    "hold": {},  # gets its event when it is dealt
    "truncate": {"truncate": True},
    "drip": {"drip": 0.05},
}
_DECK = {
    **{f"read: {name}": {"method": "GET", **how} for name, how in _FAILURES.items()},
    **{f"write: {name}": {"method": "POST", **how} for name, how in _FAILURES.items()},
    **{
        f"write made, then: {name}": {"method": "POST", "after": True, **_FAILURES[name]}
        for name in ("500", "HTML", "drop", "timeout")
    },
    **{
        f"write: conflict {name}": {"provider": "vatly", "method": "POST", "conflict": name}
        for name in get_args(Conflict)
    },
}
KINDS = frozenset(_DECK)


class Mischief:
    def __init__(self, sandbox, rng):
        self._sandbox = sandbox
        self._rng = rng
        self._dealt = []

    @property
    def strikes(self):
        return Counter(name for name, fault in self._dealt if fault.hits)

    def jobs(self):
        """Each goes on until it is cancelled."""
        return [self._deal_faults(), self._cause_outages(), self._change_orders()]

    async def _deal_faults(self):
        """From a shuffled deck, so that every run meets every kind."""
        while True:
            for name in self._rng.sample(list(_DECK), len(_DECK)):
                await asyncio.sleep(1 / FAULTS_A_SECOND)
                if any(kind == name and not fault.hits for kind, fault in self._dealt):
                    continue  # a backlog would strike every write
                fault = Fault(**_DECK[name])
                if name.endswith("hold"):
                    fault.hold = asyncio.Event()
                    asyncio.get_running_loop().call_later(2 * _TOO_LONG, fault.hold.set)
                self._dealt.append((name, self._sandbox.inject(fault)))

    async def _cause_outages(self):
        while True:
            await asyncio.sleep(SECONDS_BETWEEN_OUTAGES)
            provider, key = self._rng.choice((("mollie", MOLLIE_KEY), ("vatly", VATLY_KEY)))
            outage = self._sandbox.inject(Fault(provider, drop=True, times=None))
            try:
                await asyncio.sleep(1)
                outage.times = 0
                self._sandbox.revoked_keys.add(key)
                await asyncio.sleep(1)
            finally:
                self._sandbox.revoked_keys.clear()

    async def _change_orders(self):
        while True:
            self._sandbox.random_change(self._rng)
            await asyncio.sleep(1 / CHANGES_A_SECOND)
