"""Vatly's orders and everything that can happen to them, through the API or outside it."""

# ruff: noqa: A002, PLR0913 - builders take many short, optional keywords

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from random import Random
from typing import Any, NamedTuple

from gateway.sandbox.basics import Json, Line, Mode, exact, moment, money, rounded, token
from gateway.sandbox.idempotency import IdempotencyKeys
from gateway.sandbox.timeline import Timeline
from gateway.sandbox.vatly.errors import invalid, refusal
from gateway.sandbox.vatly.hooks import Hooks
from gateway.sandbox.vatly.records import (
    Chargeback,
    Customer,
    Item,
    Order,
    Rate,
    Refund,
    Reversal,
    VatlySwitches,
)
from gateway.sandbox.vatly.view import View
from gateway.sandbox.webhooks import Webhooks

When = datetime | str | None

_OLD_PREFIXES = {
    "order": "ord",
    "order_item": "oli",
    "refund": "ref",
    "refund_item": "rli",
    "customer": "cus",
}
_REFUND_EVENTS = {"refunded": "completed", "failed": "failed", "canceled": "canceled"}
_ADDRESS = {
    "fullName": "Jürgen Möller",
    "streetAndNumber": "Gartenstraße 8",
    "postalCode": "10115",
    "city": "Berlin",
    "country": "DE",
    "email": "juergen@example.org",
}


class RefundItem(NamedTuple):
    line_id: str
    net: Decimal
    description: str | None = None


class Storefront:
    """Everything that the keys of one mode can list."""

    def __init__(self) -> None:
        self.orders = Timeline[Order]()
        self.refunds = Timeline[Refund]()
        self.chargebacks = Timeline[Chargeback]()
        self.customers = Timeline[Customer]()
        self.customers_by_email: dict[str, Customer] = {}


class VatlyBooks(VatlySwitches):
    # With slots, a misspelt switch is an error instead of a test that proves nothing.
    __slots__ = (
        *("_invoices", "_rng", "credit_notes", "hooks"),
        *("keys", "orders", "refunds", "storefronts"),
    )

    def __init__(self, seed: int, webhooks: Webhooks) -> None:
        super().__init__()
        self.orders: dict[str, Order] = {}
        self.credit_notes: dict[str, Order] = {}
        self.refunds: dict[str, Refund] = {}
        self.storefronts = {"test": Storefront(), "live": Storefront()}
        self.keys = IdempotencyKeys(lifetime=24 * 3600)
        self.hooks = Hooks(webhooks, View(self))
        self._rng = Random(f"vatly {seed}")
        self._invoices = 0

    def new_id(self, kind: str) -> str:
        return f"{kind if self.is_newest else _OLD_PREFIXES.get(kind, kind)}_{token(self._rng, 20)}"

    def expire_idempotency_keys(self) -> None:
        self.keys.clear()

    def add_order(
        self,
        id: str | None = None,
        *,
        status: str = "paid",
        lines: Sequence[Line] = (Line("100", name="Pro plan"),),
        currency: str = "EUR",
        created_at: When = None,
        method: str | None = None,
        metadata: Any = None,
        number: str | None = None,
        address: Json | None = None,
        mode: Mode = "test",
    ) -> Order:
        """Make an order and take it to `status`. `failed` is canceled for a failed payment."""
        if id in self.orders:
            raise ValueError(f"Vatly already has an order {id}")
        if status not in {"created", "pending", "paid", "canceled", "expired", "failed"}:
            raise ValueError(f"Vatly has no status {status}; use `overrides` to serve one")
        time, details = moment(created_at), _ADDRESS | (address or {})
        order = Order(
            id=id or self.new_id("order"),
            created_at=time,
            status="pending" if status == "pending" else "created",
            lines=[self._line(line, currency) for line in lines],
            metadata=metadata,
            mode=mode,
            currency=currency,
            customer=self._customer(details, mode, time),
            address=details,
            method=method,
            number=number,
        )
        self.orders[order.id] = order
        self.storefronts[mode].orders.add(order)
        self.hooks.fire("order.created", order)
        if status == "paid":
            self.pay(order)
        elif status == "expired":
            self.expire(order)
        elif status in {"canceled", "failed"}:
            self.cancel(order, "payment_failure" if status == "failed" else None)
        return order

    def _line(self, line: Line, currency: str) -> Item:
        price, discount = exact(line.price, currency), exact(line.discount, currency)
        net = price * line.quantity - discount
        if line.net is not None:
            net = exact(line.net, currency)
            price = rounded((net + discount) / line.quantity, currency)
        named = {"VAT": line.vat_rate} if line.taxes is None else line.taxes
        rates = [Rate(name, Decimal(percentage)) for name, percentage in named.items()]
        taxes = {rate: rate.on(net, currency) for rate in rates}
        item = Item(
            line.id or self.new_id("order_item"), line.name, line.quantity, price, net, taxes
        )
        item.discount, item.product_id = discount, line.sku
        item.product_type = line.type or "one_off_product"
        return item

    def _customer(self, address: Json, mode: Mode, time: datetime) -> Customer:
        storefront, email = self.storefronts[mode], (address["email"] or "").lower()
        if email not in storefront.customers_by_email:
            customer = Customer(self.new_id("customer"), time, mode, email, address["fullName"])
            storefront.customers_by_email[email] = customer
            storefront.customers.add(customer)
        return storefront.customers_by_email[email]

    def pay(self, order: Order) -> None:
        self._move(order, "paid")
        order.method = order.method or "creditcard"
        order.number = order.number or self._next_number()
        self.hooks.fire("order.paid", order)

    def fail_payment(self, order: Order) -> None:
        """Start payment recovery, which `pay` or `cancel` ends."""
        self._move(order, "pending")
        self.hooks.fire("order.payment_failed", order)

    def cancel(self, order: Order, reason: str | None = None) -> None:
        self._move(order, "canceled")
        order.cancellation_reason = reason
        self.hooks.fire("order.canceled", order)

    def expire(self, order: Order) -> None:
        self._move(order, "expired")

    def change_address(self, order: Order, **fields: str | None) -> None:
        order.address = order.address | fields

    def refund(
        self,
        order: Order,
        lines: Mapping[str, str] | Sequence[RefundItem] = (),
        *,
        status: str = "pending",
        metadata: Any = None,
        id: str | None = None,
        at: When = None,
    ) -> Refund:
        """Refund a net amount for each line id given, or by default all that remains."""
        if isinstance(lines, Mapping):
            lines = [RefundItem(name, exact(net, order.currency)) for name, net in lines.items()]
        refund = Refund(
            lines=self._take(order, lines),
            id=id or self.new_id("refund"),
            created_at=moment(at),
            status="pending",
            metadata=metadata,
            order=order,
        )
        order.refunds.append(refund)
        self.refunds[refund.id] = refund
        self.storefronts[order.mode].refunds.add(refund)
        self.hooks.fire("refund.created", refund)
        if status != "pending":
            self.settle_refund(refund, status, at=refund.created_at)
        return refund

    def settle_refund(self, refund: Refund, status: str = "refunded", *, at: When = None) -> None:
        if status not in {"queued", "pending", "processing", *_REFUND_EVENTS}:
            raise ValueError(f"A Vatly refund cannot become {status}")
        if refund.status in _REFUND_EVENTS:
            raise refusal(422, f"The refund is already {refund.status}.")
        refund.status = status
        if status == "refunded":
            self._issue_credit_note(refund, moment(at))
        if status in _REFUND_EVENTS:
            self.hooks.fire(f"refund.{_REFUND_EVENTS[status]}", refund)

    def fail_refund(self, refund: Refund) -> None:
        self.settle_refund(refund, "failed")

    def cancel_refund(self, refund: Refund) -> None:
        queued = refund.status == "queued" and (self.cancels_queued_refunds or not self.is_newest)
        if refund.status != "pending" and not queued:
            raise refusal(422, "Only pending refunds can be canceled.")
        self.settle_refund(refund, "canceled")

    def chargeback(
        self, order: Order, *, reason: str = "fraud", status: str = "lost", at: When = None
    ) -> Chargeback:
        """The customer's bank takes back all that remains of the order."""
        chargeback = Chargeback(
            lines=self._take(order, ()),
            id=self.new_id("chargeback"),
            created_at=moment(at),
            status=status,
            order=order,
            reason=reason,
        )
        order.chargebacks.append(chargeback)
        self.storefronts[order.mode].chargebacks.add(chargeback)
        if chargeback.counts:
            self._issue_credit_note(chargeback, chargeback.created_at)
        self.hooks.fire("chargeback.created", chargeback)
        self.hooks.fire("order.chargeback_received", chargeback)
        return chargeback

    def reverse_chargeback(self, chargeback: Chargeback) -> None:
        chargeback.status = "won"
        self.hooks.fire("order.chargeback_reversed", chargeback)

    def _take(self, order: Order, items: Sequence[RefundItem]) -> list[Item]:
        if order.status != "paid" or order.is_credit_note:
            raise invalid("orderId", "Order must be in paid status to create a refund.")
        left = {line.id: (line, *order.left_of(line)) for line in order.lines}
        suffix = "Refund" if items else "Full Refund"
        items = items or [RefundItem(name, net) for name, (_, net, _) in left.items() if net > 0]
        if not items:
            raise invalid("orderId", "Order has already been fully refunded.")
        taken = []
        for index, (line_id, net, description) in enumerate(items):
            if line_id not in left:  # also the second time that a line is named
                field = f"items.{index}.itemId"
                raise invalid(field, f"The selected {field} is invalid.")
            line, net_left, taxes = left.pop(line_id)
            if net > net_left:
                most = f"{money(net_left, order.currency)['value']} {order.currency}"
                problem = f"Refund amount exceeds remaining refundable amount. Maximum: {most}"
                raise invalid(f"items.{index}.amount", problem)
            if net < net_left:
                taxes = {r: min(r.on(net, order.currency), tax) for r, tax in taxes.items()}
            text = description or f"{line.description} ({suffix})"
            taken.append(Item(self.new_id("refund_item"), text, 1, net, net, taxes, origin=line))
        return taken

    def _issue_credit_note(self, reversal: Reversal, time: datetime) -> None:
        order = reversal.order
        note = reversal.credit_note = Order(
            id=self.new_id("order"),
            created_at=time,
            status="paid",
            lines=[replace(line, id=self.new_id("order_item")) for line in reversal.lines],
            mode=order.mode,
            currency=order.currency,
            customer=order.customer,
            address=order.address,
            method=order.method,
            number=self._next_number(),
            is_credit_note=True,
        )
        self.credit_notes[note.id] = note
        self.storefronts[order.mode].orders.add(note)

    def _next_number(self) -> str:
        self._invoices += 1
        return f"INV-{self._invoices:06}"

    def _move(self, order: Order, status: str) -> None:
        if order.status not in {"created", "pending"}:
            raise refusal(422, f"An order that is {order.status} cannot become {status}.")
        order.status = status
