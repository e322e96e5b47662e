"""The root subscription fields."""

from contextlib import AsyncExitStack
from typing import Annotated, Any

import strawberry
from strawberry.tools import create_type

from gateway.domain.access import Scope
from gateway.domain.ids import parse_order_id
from gateway.graph.context import Info
from gateway.graph.fields import argument, root_field
from gateway.graph.types.order import Order

_ORDER_ID = "Only this order, like `mollie:ord_x`. Without it, every order, new ones too."


@root_field(
    "An order's new state, whenever the gateway learns of a change to it or its refunds. "
    "Changes in quick succession may come as one, and none from before the start is sent.",
    scope=Scope.ORDERS_READ,
    returns=Order,
    is_subscription=True,
)
async def order_changed(
    root: AsyncExitStack,  # closed when the subscription ends
    info: Info,
    order_id: Annotated[strawberry.ID | None, argument(_ORDER_ID)] = strawberry.UNSET,
) -> Any:
    services = info.context.services
    ref = None
    if isinstance(order_id, str):
        ref = await services.providers.locate(parse_order_id(order_id))
    return await root.enter_async_context(services.live.changes(ref))


Subscription = create_type(
    "Subscription",
    [order_changed],
    description="Live updates, over a WebSocket that speaks `graphql-transport-ws`.",
)
