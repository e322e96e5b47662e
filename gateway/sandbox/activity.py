"""What customers, banks and colleagues do to orders behind the gateway's back."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from random import Random
from typing import NamedTuple, TypeVar

from gateway.sandbox import seed
from gateway.sandbox.mollie import records as mollie_records
from gateway.sandbox.mollie.books import MollieBooks
from gateway.sandbox.mollie.portions import one_unit
from gateway.sandbox.vatly import records as vatly_records
from gateway.sandbox.vatly.books import VatlyBooks
from gateway.sandbox.wire import Provider, RefusalError

Order = TypeVar("Order")
Options = dict[str, Callable[[], object]]

_UNSETTLED = frozenset({"queued", "pending", "processing"})
_OUTCOMES = ("refunded", "refunded", "refunded", "processing", "failed", "canceled")


class Change(NamedTuple):
    provider: Provider
    order_id: str
    kind: str


def random_change(mollie: MollieBooks, vatly: VatlyBooks, rng: Random) -> Change:
    provider: Provider = rng.choice(("mollie", "vatly"))
    order_id, options = "", Options()
    if rng.random() > 0.2:
        if provider == "mollie" and (order := _some_order(mollie.orders, rng)):
            order_id, options = order.id, _mollie_options(mollie, order, rng)
        if provider == "vatly" and (sale := _some_order(vatly.orders, rng)):
            order_id, options = sale.id, _vatly_options(vatly, sale, rng)
    if rng.random() > 0.15:  # nearly every order allows these two, which would drown the rest
        options.pop("chargeback", None)
        options.pop("address", None)
    for kind in rng.sample(list(options), len(options)):
        with suppress(RefusalError):  # the books know best what the order's state allows
            options[kind]()
            return Change(provider, order_id, kind)
    return new_order(mollie, vatly, rng, provider)


def new_order(mollie: MollieBooks, vatly: VatlyBooks, rng: Random, provider: Provider) -> Change:
    if provider == "mollie":
        status = rng.choice(("paid", "paid", "authorized", "created"))
        return Change(provider, seed.new_mollie_order(mollie, rng, status).id, "new_order")
    status = rng.choice(("paid", "paid", "paid", "pending"))
    return Change(provider, seed.new_vatly_order(vatly, rng, status).id, "new_order")


def settle_a_refund(mollie: MollieBooks, vatly: VatlyBooks) -> None:
    """Settle the oldest unsettled refund at each provider."""

    def is_due(refund: mollie_records.Refund | vatly_records.Refund) -> bool:
        return refund.status in _UNSETTLED and refund.order.id not in seed.SHOWCASE_IDS

    if at_mollie := next(filter(is_due, mollie.refunds.values()), None):
        mollie.settle_refund(at_mollie)
    if at_vatly := next(filter(is_due, vatly.refunds.values()), None):
        vatly.settle_refund(at_vatly)


def _some_order(orders: Mapping[str, Order], rng: Random) -> Order | None:
    """Any order, but most often a recent one."""
    ids = list(orders)
    chosen = rng.choice(ids[-25:] if rng.random() < 0.7 else ids) if ids else None
    return orders[chosen] if chosen and chosen not in seed.SHOWCASE_IDS else None


def _mollie_options(books: MollieBooks, order: mollie_records.Order, rng: Random) -> Options:
    street = f"Nieuwstraat {rng.randrange(1, 1000)}"
    options: Options = {
        "payment": lambda: books.pay(order),
        "shipment": lambda: books.ship(order, rng.choice(([], one_unit(order, "ship")))),
        "refund": lambda: seed.refund_at_mollie(books, order, rng),
        "cancellation": lambda: books.cancel(order),
        "expiry": lambda: books.expire(order),
        "chargeback": lambda: books.chargeback(order),
        "address": lambda: books.change_address(order, streetAndNumber=street),
    }
    if unsettled := [refund for refund in order.refunds if refund.status in _UNSETTLED]:
        outcome = rng.choice([status for status in _OUTCOMES if status != unsettled[0].status])
        options["refund_settled"] = lambda: books.settle_refund(unsettled[0], outcome)
    return options


def _vatly_options(books: VatlyBooks, order: vatly_records.Order, rng: Random) -> Options:
    street = f"Neue Straße {rng.randrange(1, 1000)}"
    options: Options = {
        "payment": lambda: books.pay(order),
        "refund": lambda: seed.refund_at_vatly(books, order, rng),
        "cancellation": lambda: books.cancel(order, "payment_failure"),
        "expiry": lambda: books.expire(order),
        "chargeback": lambda: books.chargeback(order),
        "address": lambda: books.change_address(order, streetAndNumber=street),
    }
    if unsettled := [refund for refund in order.refunds if refund.status in _UNSETTLED]:
        outcome = rng.choice([status for status in _OUTCOMES if status != unsettled[0].status])
        options["refund_settled"] = lambda: books.settle_refund(unsettled[0], outcome)
    return options
