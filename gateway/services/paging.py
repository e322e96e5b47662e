"""One list of orders, merged from the providers' own.

A cursor is a cut through every provider's list, by order id. Each list is consumed strictly in
the provider's own order, and times only decide whose turn it is. So no order is lost or repeated
whatever that order is, and a provider that was down simply carries on later from where it stood.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import msgspec

from gateway.domain.cursors import PageInfo, decode_cursor, encode_cursor, foreign_cursor, page_size
from gateway.domain.errors import ErrorCode, GatewayError, InvalidInputError, ProviderError
from gateway.domain.ids import is_provider_id
from gateway.domain.orders import Order
from gateway.domain.provider import Provider
from gateway.providers.adapter import AnyAdapter
from gateway.providers.pages import Position, Unreadable
from gateway.services.concurrency import each


class Cut(msgspec.Struct, frozen=True, array_like=True):
    positions: dict[Provider, Position | None]
    """None is the top of that provider's list."""
    at: Provider | None = None
    """Whose order the cut stands at. Paging either way leaves that order out."""

    def starts(self, *, backwards: bool) -> dict[Provider, Position | None]:
        if self.at is None or (position := self.positions.get(self.at)) is None:
            return dict(self.positions)
        return self.positions | {self.at: Position(position.id, past=not backwards)}


class Edge(msgspec.Struct, frozen=True):
    node: Order
    cut: Cut

    @property
    def cursor(self) -> str:
        return encode_cursor(self.cut)


class OrderPage(msgspec.Struct, frozen=True):
    edges: Sequence[Edge]
    page_info: PageInfo
    provider_errors: Sequence[ProviderError]

    @property
    def nodes(self) -> list[Order]:
        return [edge.node for edge in self.edges]


@dataclass
class _Queue:
    """One provider's next orders, nearest first."""

    provider: Provider
    entries: deque[Order | Unreadable] = field(default_factory=deque)
    has_more: bool = False
    errors: list[ProviderError] = field(default_factory=list)


async def merged_orders(
    adapters: Sequence[AnyAdapter],
    *,
    first: int | None,
    after: str | None,
    last: int | None,
    before: str | None,
) -> OrderPage:
    backwards = last is not None or before is not None
    if backwards and (before is None or first is not None or after is not None):
        raise InvalidInputError("Page with `first` and `after`, or with `last` and `before`.")
    size = page_size(last, "last") if backwards else page_size(first)
    cursor = before if backwards else after
    positions = _positions(cursor, [adapter.provider for adapter in adapters], backwards=backwards)

    answers = await each(
        lambda it: _fetch(it, positions[it.provider], max(size, 1), backwards=backwards), adapters
    )
    queues, errors = [], []
    for answer in answers:
        if isinstance(answer, ProviderError):
            errors.append(answer)
        elif isinstance(answer, GatewayError):
            raise answer
        else:
            queues.append(answer)
    any_down = bool(errors)

    edges, reached = _merge(queues, positions, size, backwards=backwards)
    errors += [error for queue in queues for error in queue.errors]
    has_more = any_down or any(queue.entries or queue.has_more for queue in queues)
    # Even an empty page has a cursor if the list goes on, so that a client keeps its place.
    far = encode_cursor(reached) if edges or has_more else None
    near = edges[0].cursor if edges else far
    if backwards:
        return OrderPage(edges[::-1], PageInfo(True, has_more, far, near), errors)  # noqa: FBT003
    return OrderPage(edges, PageInfo(has_more, cursor is not None, near, far), errors)


def _positions(
    cursor: str | None, providers: Sequence[Provider], *, backwards: bool
) -> dict[Provider, Position | None]:
    if cursor is None:
        return dict.fromkeys(providers)
    starts = decode_cursor(cursor, Cut).starts(backwards=backwards)
    if not starts.keys() >= {*providers} or not all(
        is_provider_id(it.id) for it in starts.values() if it
    ):
        raise foreign_cursor(cursor)
    return {provider: starts[provider] for provider in providers}


async def _fetch(
    adapter: AnyAdapter, start: Position | None, size: int, *, backwards: bool
) -> _Queue:
    provider = adapter.provider
    if backwards and start is None:
        return _Queue(provider)
    # A cursor cannot stand at an item that has no id, so look further if there are only such.
    for limit in (size, adapter.largest_page):
        page = await adapter.orders(start, limit, backwards=backwards)
        entries = deque(entry for entry in page.entries if entry.provider_id)
        if entries or page.next is None:
            nameless = [
                it for it in page.entries if isinstance(it, Unreadable) and not it.provider_id
            ]
            errors = [entry.error(provider, "order") for entry in nameless]
            return _Queue(provider, entries, page.next is not None, errors)
    message = f"{provider.label}'s order list goes on, but shows no orders."
    raise ProviderError(provider, ErrorCode.PROVIDER_BAD_RESPONSE, message)


def _merge(
    queues: Sequence[_Queue],
    positions: dict[Provider, Position | None],
    size: int,
    *,
    backwards: bool,
) -> tuple[list[Edge], Cut]:
    edges = []
    cut = Cut(positions)
    for _ in range(size):
        queue = _whose_turn(queues, backwards=backwards)
        if queue is None:
            break
        entry = queue.entries.popleft()
        position = Position(entry.provider_id or "", past=not backwards)
        cut = Cut(cut.positions | {queue.provider: position}, queue.provider)
        if isinstance(entry, Unreadable):
            queue.errors.append(entry.error(queue.provider, "order"))
        else:
            edges.append(Edge(entry, cut))
    return edges, cut


def _whose_turn(queues: Sequence[_Queue], *, backwards: bool) -> _Queue | None:
    heads: list[tuple[datetime, int]] = []
    for index, queue in enumerate(queues):
        if queue.entries:
            if (created_at := queue.entries[0].created_at) is None:
                return queue
            heads.append((created_at, -index))
        elif queue.has_more:  # its next order, not yet fetched, may be the one that is due
            return None
    if not heads:
        return None
    return queues[-(min(heads) if backwards else max(heads))[1]]
