from typing import Annotated, Any

import strawberry

from gateway.domain import requests
from gateway.domain.access import Scope
from gateway.graph.context import Info
from gateway.graph.fields import argument, doc, root_field
from gateway.graph.mutations import payloads
from gateway.graph.types.errors import UserError
from gateway.graph.types.inputs import ORDER_ID
from gateway.graph.types.vatly import VatlyOrder


@strawberry.input(description="The order whose address is to be changed.")
class RequestAddressUpdateLinkInput:
    order_id: strawberry.ID = doc(ORDER_ID)


@strawberry.type(description="The result of `requestAddressUpdateLink`.")
class RequestAddressUpdateLinkPayload:
    url: str | None = doc(
        "Whoever has this link can edit the invoice, usually for 24 hours. It is not stored."
    )
    order: VatlyOrder | None = doc(payloads.ORDER_AFTER)
    user_errors: list[UserError] = doc(payloads.USER_ERRORS)


@root_field(
    "Get a link on which the customer of a Vatly order can change their address, company name "
    "and tax number.",
    scope=Scope.ORDERS_WRITE,
    returns=RequestAddressUpdateLinkPayload,
)
async def request_address_update_link(
    info: Info, input: Annotated[RequestAddressUpdateLinkInput, argument(payloads.INPUT)]
) -> Any:
    return await payloads.write(info, input, requests.RequestAddressUpdateLink)
