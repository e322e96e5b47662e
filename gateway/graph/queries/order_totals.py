from datetime import date
from types import SimpleNamespace
from typing import Annotated, Any

import strawberry

from gateway.domain.access import Scope
from gateway.domain.periods import Interval
from gateway.domain.provider import Provider
from gateway.graph.context import Info
from gateway.graph.fields import argument, doc, expose_enum, root_field
from gateway.graph.queries.search_orders import FILTER, INDEX, IndexState, OrderFilter, search_for
from gateway.graph.types.common import Money

expose_enum(
    Interval,
    "The length of a period.",
    DAY="From midnight to midnight.",
    WEEK="From Monday to Sunday.",
    MONTH="A calendar month.",
)


@strawberry.type(
    description=(
        "Orders that took money, by their creation date. One row per period, provider and "
        "currency: currencies are never added up."
    )
)
class OrderTotalsRow:
    period: date | None = doc("The period's first day. Null without an `interval`.")
    provider: Provider = doc("Where the orders live.")
    order_count: int = doc("How many there are.")
    total: Money = doc("The sum of their `total`, before refunds.")
    tax: Money = doc("The sum of their `tax`, before refunds.")
    refunded: Money = doc("The sum of their `refundSummary.refunded`, whenever that went back.")


@strawberry.type(description="What was sold and refunded.")
class OrderTotals:
    rows: list[OrderTotalsRow] = doc("Earliest first. A period with no sales has no row.")
    index: list[IndexState] = doc(INDEX)


@root_field(
    "Exact sums of sales and refunds. From the gateway's index, as of `index.syncedAt`.",
    scope=Scope.ORDERS_READ,
    returns=OrderTotals | None,
)
async def order_totals(
    info: Info,
    filter: Annotated[OrderFilter | None, argument(FILTER)] = None,
    interval: Annotated[Interval | None, argument("By default, all time is one period.")] = None,
    time_zone: Annotated[str, argument("Where periods begin, like Europe/Amsterdam.")] = "UTC",
) -> Any:
    found = search_for(info, filter)
    return SimpleNamespace(index=await found.states(), rows=await found.totals(interval, time_zone))
