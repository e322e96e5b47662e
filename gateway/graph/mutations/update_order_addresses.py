from typing import Annotated, Any

import strawberry

from gateway.domain import requests
from gateway.domain.access import Scope
from gateway.graph.context import Info
from gateway.graph.fields import argument, doc, optional, root_field
from gateway.graph.mutations import payloads
from gateway.graph.types.errors import UserError
from gateway.graph.types.inputs import ORDER_ID
from gateway.graph.types.mollie import MollieOrder


@strawberry.input(description="Give only what changes; null clears an optional field.")
class AddressInput:
    title: strawberry.Maybe[str | None] = doc("Like Mr. or Dr.")
    given_name: strawberry.Maybe[str | None] = doc("Two characters or more. Cannot be cleared.")
    family_name: strawberry.Maybe[str | None] = doc("Two characters or more. Cannot be cleared.")
    company_name: strawberry.Maybe[str | None] = doc("Where the buyer is a company.")
    email: strawberry.Maybe[str | None] = doc("Cannot be cleared.")
    phone: strawberry.Maybe[str | None] = doc("With + and the country code, like +31 6 1234 5678.")
    street_and_number: strawberry.Maybe[str | None] = doc(
        "The first address line. Cannot be cleared."
    )
    street_additional: strawberry.Maybe[str | None] = doc(
        "The second address line, such as a floor."
    )
    postal_code: strawberry.Maybe[str | None] = doc("Needed where the country has them.")
    city: strawberry.Maybe[str | None] = doc("Cannot be cleared.")
    region: strawberry.Maybe[str | None] = doc("The state or province.")
    country: strawberry.Maybe[str | None] = doc("ISO 3166-1 alpha-2, like NL. Cannot be cleared.")


@strawberry.input(description="Changes to one or both of an order's addresses.")
class UpdateOrderAddressesInput:
    order_id: strawberry.ID = doc(ORDER_ID)
    billing_address: AddressInput | None = optional("Changes to who bought it.")
    shipping_address: AddressInput | None = optional("Changes to where it goes.")


@strawberry.type(description="The result of `updateOrderAddresses`.")
class UpdateOrderAddressesPayload:
    order: MollieOrder | None = doc(payloads.ORDER_AFTER)
    user_errors: list[UserError] = doc(payloads.USER_ERRORS)


@root_field(
    "Correct a Mollie order's addresses. For Vatly, use `requestAddressUpdateLink`.",
    scope=Scope.ORDERS_WRITE,
    returns=UpdateOrderAddressesPayload,
)
async def update_order_addresses(
    info: Info, input: Annotated[UpdateOrderAddressesInput, argument(payloads.INPUT)]
) -> Any:
    return await payloads.write(info, input, requests.UpdateOrderAddresses)
