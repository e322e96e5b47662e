"""What Vatly keeps about an order, and what follows from it."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from gateway.sandbox.basics import ZERO, Json, Mode, Write, rounded
from gateway.sandbox.timeline import Sort

Generation = Literal["orders-page", "february", "newest"]


@dataclass(slots=True, eq=False, repr=False, kw_only=True)
class VatlySwitches:
    """What Vatly's documents leave open. A client should be right under every setting."""

    generation: Generation = "newest"
    bare_lists: bool = False  # February only
    sort: Sort = "newest"
    lists_credit_notes: Literal["off", "positive", "negative"] = "off"
    pending_lowers_refundable: bool = True
    cancels_queued_refunds: bool = False
    replays_errors: bool | None = None  # None: as the generation does

    @property
    def is_newest(self) -> bool:
        return {"orders-page": False, "february": False, "newest": True}[self.generation]


class Rate(NamedTuple):
    name: str
    percentage: Decimal

    def on(self, net: Decimal, currency: str) -> Decimal:
        return rounded(net * self.percentage / 100, currency)


@dataclass(slots=True, eq=False)
class Item:
    """A line of an order, or of a refund or chargeback, which then has an `origin`."""

    id: str
    description: str
    quantity: int
    base_price: Decimal
    subtotal: Decimal
    taxes: dict[Rate, Decimal]
    discount: Decimal = ZERO
    product_type: str | None = None
    product_id: str | None = None
    origin: "Item | None" = field(default=None, repr=False)
    overrides: Json = field(default_factory=dict)

    @property
    def tax(self) -> Decimal:
        return sum(self.taxes.values(), ZERO)

    @property
    def total(self) -> Decimal:
        return self.subtotal + self.tax


@dataclass(slots=True, eq=False, kw_only=True)
class Document:
    """An order, refund or chargeback: lines that add up."""

    id: str
    created_at: datetime
    status: str
    lines: list[Item]
    metadata: Any = None
    overrides: Json = field(default_factory=dict)

    @property
    def subtotal(self) -> Decimal:
        return sum((line.subtotal for line in self.lines), ZERO)

    @property
    def total(self) -> Decimal:
        return sum((line.total for line in self.lines), ZERO)

    @property
    def taxes(self) -> dict[Rate, Decimal]:
        summary: dict[Rate, Decimal] = {}
        for line in self.lines:
            for rate, amount in line.taxes.items():
                summary[rate] = summary.get(rate, ZERO) + amount
        return summary


@dataclass(slots=True, eq=False)
class Customer:
    id: str
    created_at: datetime
    mode: Mode
    email: str
    name: str | None
    metadata: Any = None
    overrides: Json = field(default_factory=dict)


@dataclass(slots=True, eq=False, kw_only=True)
class Reversal(Document):
    order: "Order" = field(repr=False)
    credit_note: "Order | None" = field(default=None, repr=False)

    @property
    def amount(self) -> Decimal:
        """What goes back to the customer, with tax."""
        return self.total

    @property
    def counts(self) -> bool:
        return self.status not in {"failed", "canceled", "won"}


@dataclass(slots=True, eq=False, kw_only=True)
class Refund(Reversal):
    pass


@dataclass(slots=True, eq=False, kw_only=True)
class Chargeback(Reversal):
    reason: str


@dataclass(slots=True, eq=False, kw_only=True)
class Order(Document):
    mode: Mode
    currency: str
    customer: Customer
    address: Json
    method: str | None = None
    number: str | None = None
    cancellation_reason: str | None = None
    is_credit_note: bool = False
    refunds: list[Refund] = field(default_factory=list)
    chargebacks: list[Chargeback] = field(default_factory=list)
    writes: list[Write] = field(default_factory=list)

    @property
    def refunded(self) -> Decimal:
        """Settled or on its way, with tax."""
        return sum((refund.total for refund in self.refunds if refund.counts), ZERO)

    @property
    def remaining(self) -> Decimal:
        """What can still go back to the customer, with tax."""
        if self.status != "paid" or self.is_credit_note:
            return ZERO
        return self.total - sum((each.total for each in self.reversals), ZERO)

    @property
    def reversals(self) -> list[Reversal]:
        return [each for each in (*self.refunds, *self.chargebacks) if each.counts]

    def left_of(self, line: Item) -> tuple[Decimal, dict[Rate, Decimal]]:
        """The net amount and the taxes of a line that nothing has taken back yet."""
        taken = [item for each in self.reversals for item in each.lines if item.origin is line]
        taxes = {
            rate: amount - sum(item.taxes[rate] for item in taken)
            for rate, amount in line.taxes.items()
        }
        return line.subtotal - sum(item.subtotal for item in taken), taxes
