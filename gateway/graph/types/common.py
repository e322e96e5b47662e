from decimal import Decimal
from typing import Any, ClassVar

import strawberry

from gateway.domain.provider import Provider
from gateway.graph.fields import doc, expose_enum

expose_enum(
    Provider,
    "The service that holds an order.",
    MOLLIE="Mollie's Orders API.",
    VATLY="Vatly, which sells as the merchant of record.",
)


class Describes:
    """For a type that implements an interface: `model` is the class of the values it stands for."""

    model: ClassVar[type]

    @classmethod
    def is_type_of(cls, value: object, _info: Any) -> bool:
        return isinstance(value, cls.model)


@strawberry.interface(description="An object that `node` can fetch by its id.")
class Node:
    id: strawberry.ID = doc(
        "Unique across providers: `mollie:ord_x` for an order, `mollie:ord_x:re_y` for a refund."
    )

    @classmethod
    def resolve_type(cls, value: object, *_: Any) -> str:
        """Each model is named as its type is, which is quicker than asking every type."""
        return type(value).__name__


@strawberry.type(description="An exact amount of one currency.")
class Money:
    value: Decimal = doc('With exactly the currency\'s decimals: "10.50" euros, "1050" yen.')
    currency: str = doc("ISO 4217, like EUR.")


@strawberry.type(description="One tax within an amount.")
class TaxAmount:
    name: str | None = doc("Like VAT. Null where the provider gives only a sum.")
    rate: Decimal | None = doc("In percent. Null where the provider gives only a sum.")
    taxable_percentage: Decimal | None = doc("How much of the net amount is taxed. Vatly only.")
    amount: Money = doc("The tax itself.")


@strawberry.type(description="A person or a company, and where they are.")
class Address:
    name: str | None = doc("The full name, at both providers.")
    title: str | None = doc("Like Mr. or Dr. Mollie only.")
    given_name: str | None = doc("Mollie only; `name` works for both.")
    family_name: str | None = doc("Mollie only; `name` works for both.")
    company_name: str | None = doc("Where the buyer or seller is a company.")
    tax_id: str | None = doc("The VAT or other tax number. Vatly only.")
    email: str | None = doc("As it was entered.")
    phone: str | None = doc("In E.164 form, like +31612345678. Mollie only.")
    street_and_number: str | None = doc("The first address line.")
    street_additional: str | None = doc("The second address line, such as a floor.")
    postal_code: str | None = doc("Where the country has them.")
    city: str | None = doc("The city or town.")
    region: str | None = doc("The state or province.")
    country: str | None = doc("ISO 3166-1 alpha-2, in capitals, like NL.")


@strawberry.type(description="Where a page stands in its list.")
class PageInfo:
    has_next_page: bool = doc("Whether `after: endCursor` may give more.")
    has_previous_page: bool = doc("Whether there may be more before this page.")
    start_cursor: str | None = doc("The start of this page.")
    end_cursor: str | None = doc("The end of this page. Pass it as `after` for the next.")
