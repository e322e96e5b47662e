"""Records in listing order, so that a page costs the same among ten or a million."""

import hashlib
from bisect import bisect_left, insort
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import islice
from typing import Generic, Literal, Protocol, TypeVar

Sort = Literal["newest", "oldest", "shuffled"]


class Dated(Protocol):
    id: str
    created_at: datetime


Record = TypeVar("Record", bound=Dated)


def _scrambled(record_id: str) -> tuple[bytes, str]:
    return hashlib.blake2b(record_id.encode(), digest_size=8).digest(), record_id


class Timeline(Generic[Record]):
    """Of two records made in the same second, the one added later is the newer."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self._entries: dict[str, tuple[datetime, int, Record]] = {}
        self._by_time: list[tuple[datetime, int, Record]] = []
        self._by_hash: list[tuple[bytes, str]] = []  # built when first asked for
        for record in records:
            self.add(record)

    def __contains__(self, record_id: str) -> bool:
        return record_id in self._entries

    def get(self, record_id: str) -> Record | None:
        entry = self._entries.get(record_id)
        return entry[2] if entry else None

    def add(self, record: Record) -> None:
        entry = self._entries[record.id] = (record.created_at, len(self._entries), record)
        if self._by_time and entry < self._by_time[-1]:
            insort(self._by_time, entry)
        else:
            self._by_time.append(entry)
        if self._by_hash:
            insort(self._by_hash, _scrambled(record.id))

    def take(
        self,
        count: int,
        sort: Sort,
        keep: Callable[[Record], bool],
        *,
        after: str | None = None,
        backwards: bool = False,
    ) -> list[Record]:
        """Up to `count` kept records that follow the one named `after`, nearest first."""
        return list(islice(filter(keep, self._walk(sort, after, backwards=backwards)), count))

    def _walk(self, sort: Sort, after: str | None, *, backwards: bool) -> Iterator[Record]:
        rising = {"newest": False, "oldest": True, "shuffled": True}[sort] != backwards
        size = len(self._entries)
        if sort == "shuffled" and not self._by_hash:
            self._by_hash = sorted(map(_scrambled, self._entries))
        if after is None:
            start = -1 if rising else size
        elif sort == "shuffled":
            start = bisect_left(self._by_hash, _scrambled(after))
        else:
            start = bisect_left(self._by_time, self._entries[after][:2])
        for index in range(start + 1, size) if rising else range(start - 1, -1, -1):
            if sort == "shuffled":
                yield self._entries[self._by_hash[index][1]][2]
            else:
                yield self._by_time[index][2]
