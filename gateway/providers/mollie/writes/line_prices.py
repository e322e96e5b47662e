"""Works out a line's total and VAT, which Mollie checks to the cent."""

from decimal import Decimal
from typing import Any, NamedTuple

from gateway.domain.checks import read_money
from gateway.domain.faults import Faults, FieldPath, invalid
from gateway.domain.money import Money, parse_percentage
from gateway.domain.requests import LineDetails
from gateway.providers.mollie.model import LineType, MollieOrderLine, vat_in
from gateway.providers.mollie.writes.portions import money_body

_DEDUCTIONS = frozenset({LineType.DISCOUNT, LineType.STORE_CREDIT, LineType.GIFT_CARD})


class Price(NamedTuple):
    quantity: int
    unit_price: Money
    discount: Money | None
    vat_rate: Decimal

    @property
    def total(self) -> Money:
        full_price = self.unit_price * self.quantity
        return full_price - self.discount if self.discount else full_price

    @property
    def vat(self) -> Money:
        return vat_in(self.total, self.vat_rate)

    def body(self) -> dict[str, Any]:
        """Mollie takes all of these or none. It does not say what omitting a discount does."""
        discount = {"discountAmount": money_body(self.discount)} if self.discount else {}
        return {
            "quantity": self.quantity,
            "unitPrice": money_body(self.unit_price),
            **discount,
            "totalAmount": money_body(self.total),
            "vatRate": f"{self.vat_rate:.2f}",
            "vatAmount": money_body(self.vat),
        }


def touches_price(given: LineDetails) -> bool:
    amounts = (given.unit_price, given.discount_amount, given.total_amount, given.vat_amount)
    return any(it is not None for it in (given.quantity, given.vat_rate, *amounts))


def work_out(
    given: LineDetails, kind: str, current: MollieOrderLine | None, currency: str, path: FieldPath
) -> Price:
    """The price of a new line, or of the `current` one with what is given laid over it."""
    faults = Faults()
    amounts: dict[str, Money] = {}
    for name, text in (
        ("unitPrice", given.unit_price),
        ("discountAmount", given.discount_amount),
        ("totalAmount", given.total_amount),
        ("vatAmount", given.vat_amount),
    ):
        if text is not None:
            with faults.at():
                amounts[name] = read_money(text, currency, (*path, name))
    rate = current.tax_rate if current else None
    if given.vat_rate is not None:
        with faults.at(*path, "vatRate"):
            rate = parse_percentage(given.vat_rate)
    if given.quantity is not None and given.quantity < 1:
        advice = " To take a line off the order, cancel it." if current else ""
        faults.add((*path, "quantity"), f"A line's quantity is at least 1.{advice}")
    elif given.quantity and current and given.quantity < (gone := current.quantity_canceled or 0):
        advice = f"For {given.quantity} to be left, give {given.quantity + gone}."
        faults.add((*path, "quantity"), f"A quantity includes the {gone} canceled. {advice}")
    if kind in _DEDUCTIONS and "unitPrice" in amounts and amounts["unitPrice"].value > 0:
        faults.add((*path, "unitPrice"), f"A {kind.upper()} line needs a negative price.")
    if "discountAmount" in amounts and amounts["discountAmount"].value < 0:
        faults.add((*path, "discountAmount"), "Give the discount as a positive amount.")
    faults.refuse_if_any()

    if rate is None:
        raise invalid((*path, "vatRate"), "Mollie shows no VAT rate for this line. Give one.")
    if current is None:
        price = Price(
            given.quantity or 1, amounts["unitPrice"], amounts.get("discountAmount"), rate
        )
    else:
        price = Price(
            given.quantity or current.quantity,
            amounts.get("unitPrice", current.unit_price),
            amounts.get("discountAmount", current.discount),
            rate,
        )
    _check_sums(price, amounts, path)
    return price


def kept_at(price: Price, line: MollieOrderLine) -> tuple[int, Money]:
    """The uncanceled units and their total. Canceled ones keep their amount while it fits."""
    canceled = line.quantity - line.kept_quantity
    kept = price.quantity - canceled
    least, most = price.total - price.unit_price * canceled, price.unit_price * kept
    if most.value >= 0:
        least = least.at_least_zero()
    return kept, max(least, min(price.total - (line.total - line.kept_total), most))


def _check_sums(price: Price, given: dict[str, Money], path: FieldPath) -> None:
    if price.discount and price.total.value < 0 <= price.unit_price.value:
        raise invalid(
            (*path, "discountAmount"),
            f"The discount of {price.discount} is more than the line's "
            f"{price.unit_price * price.quantity}. Give a smaller one.",
        )
    faults = Faults()
    for name, right, rule in (
        ("totalAmount", price.total, "Unit price times quantity, less the discount,"),
        ("vatAmount", price.vat, f"The VAT in {price.total} at {price.vat_rate}%"),
    ):
        if given.get(name, right) != right:
            faults.add((*path, name), f"{rule} is {right}, not {given[name]}.")
    faults.refuse_if_any()
