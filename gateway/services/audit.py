"""Pages of the audit trail."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import msgspec

from gateway.domain.audit import AuditEvent
from gateway.domain.cursors import PageInfo, decode_cursor, page_size
from gateway.domain.ids import parse_order_id
from gateway.services.providers import Providers
from gateway.store.audit import newest_events
from gateway.store.database import Database


class _Cursor(NamedTuple):
    list_name: Literal["audit"]
    sequence: Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]


class AuditEdge(NamedTuple):
    cursor: str
    node: AuditEvent


class AuditPage(NamedTuple):
    nodes: Sequence[AuditEvent]
    page_info: PageInfo

    @property
    def edges(self) -> list[AuditEdge]:
        return [AuditEdge(event.cursor, event) for event in self.nodes]


async def audit_page(
    database: Database,
    providers: Providers,
    order_id: str | None,
    first: int | None,
    after: str | None,
) -> AuditPage:
    size = page_size(first)
    given = None if order_id is None else parse_order_id(order_id)
    before = None if after is None else decode_cursor(after, _Cursor).sequence
    wanted = given.provider if given else None
    accounts = [it.account for it in providers.values() if wanted in {None, it.provider}]
    events = await newest_events(
        database, accounts, given.order if given else None, before, size + 1
    )
    nodes = events[:size]
    page_info = PageInfo(
        has_next_page=len(events) > size,
        has_previous_page=after is not None,
        start_cursor=nodes[0].cursor if nodes else None,
        end_cursor=nodes[-1].cursor if nodes else None,
    )
    return AuditPage(nodes, page_info)
