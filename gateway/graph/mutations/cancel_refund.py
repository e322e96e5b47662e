from typing import Annotated, Any

import strawberry

from gateway.domain import requests
from gateway.domain.access import Scope
from gateway.graph.context import Info
from gateway.graph.fields import argument, doc, root_field
from gateway.graph.mutations import payloads
from gateway.graph.types.errors import UserError
from gateway.graph.types.order import Order
from gateway.graph.types.refund import Refund


@strawberry.input(description="The refund to stop.")
class CancelRefundInput:
    refund_id: strawberry.ID = doc("The refund's `id`, like `mollie:ord_x:re_y`.")


@strawberry.type(description="The result of `cancelRefund`.")
class CancelRefundPayload:
    refund: Refund | None = doc("The canceled refund. Mollie's lists may no longer show it.")
    order: Order | None = doc(payloads.ORDER_AFTER)
    user_errors: list[UserError] = doc(payloads.USER_ERRORS)


@root_field(
    "Stop a refund that says `isCancelable`. This cannot be undone.",
    scope=Scope.REFUNDS_WRITE,
    returns=CancelRefundPayload,
)
async def cancel_refund(
    info: Info, input: Annotated[CancelRefundInput, argument(payloads.INPUT)]
) -> Any:
    return await payloads.write(info, input, requests.CancelRefund)
