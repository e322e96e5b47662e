"""Reads a ledger entry back into its provider's types."""

import math
from functools import cache
from typing import Any

from gateway.domain.errors import ErrorCode
from gateway.domain.faults import Fault
from gateway.domain.plans import Plan, Write
from gateway.domain.provider import Provider
from gateway.domain.refunds import Refund
from gateway.providers.adapter import AnyAdapter
from gateway.providers.decoding import Reader
from gateway.store.ledger import Entry


class Record:
    """An entry, with the rules of its mutation at its provider."""

    def __init__(self, entry: Entry, adapter: AnyAdapter) -> None:
        self.entry = entry
        self.write: Write[Any, Any, Any] = next(
            write for kind, write in adapter.writes.items() if kind.mutation == entry.mutation
        )
        self.plan: Plan[Any] = _reader(Plan[self.write.expects])(entry.plan.encode())  # type: ignore[name-defined]

    @property
    def result(self) -> Any:
        return self.entry.result and _reader(self.write.creates)(self.entry.result.encode())

    def keepable(self, result: Any) -> Any:
        """What the ledger may keep of a result: never a signed link."""
        if self.write.creates is None:
            return None
        return result.without_signed_links() if isinstance(result, Refund) else result

    def unknown(self, cause: str, *, advice: str | None = None) -> Fault:
        provider = Provider(self.entry.provider).label
        repeat = "Repeat it with the same key" if self.entry.key else "Repeat it"
        return Fault(
            ErrorCode.OUTCOME_UNKNOWN,
            f"{cause} This write may or may not have happened. {advice or f'{repeat} to find out'}"
            f", or check {self.write.what_to_check} at {provider}.",
        )

    @property
    def seconds_until_quiet(self) -> int:
        return max(1, math.ceil(self.entry.unquiet_ms / 1000))


@cache
def _reader(shape: Any) -> Reader[Any]:
    return Reader(shape)
