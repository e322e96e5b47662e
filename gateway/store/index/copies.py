"""An order as the index keeps it."""

import hashlib
import zlib
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec.structs import replace

from gateway.domain import exact_json
from gateway.domain.orders import Order, OrderStatus, Part
from gateway.domain.refunds import Reversal
from gateway.domain.words import facet, terms_of

T = TypeVar("T")

_EPOCH = datetime.fromtimestamp(0, UTC)
_LARGEST_AMOUNT = 10**12
_AT_REST = frozenset(
    {
        OrderStatus.PAID,
        OrderStatus.COMPLETED,
        OrderStatus.CANCELED,
        OrderStatus.EXPIRED,
        OrderStatus.FAILED,
    }
)


class Copy(NamedTuple):
    order: Order
    digest: str
    body: bytes
    facts: dict[str, Any]
    terms: str

    @classmethod
    def of(cls, order: Order) -> "Copy":
        """Raises ValueError or ArithmeticError for an order whose amounts make no sense."""
        refunds = order.refunds or ()
        summary = order.refund_summary(refunds)
        country = order.billing_address and order.billing_address.country
        facts = {
            "order_id": order.provider_id,
            "created_at": microseconds(order.created_at),
            "total": _thousandths(order.total.value),
            "tax": _thousandths(order.tax.value),
            "refunded": _thousandths(summary.refunded.value),
            "pending": _thousandths(summary.pending.value),
            "took_money": order.paid.value > 0,
            "has_refunds": (summary.refunded + summary.pending).value != 0,
            "status": order.status.value,
            "currency": facet(order.total.currency).upper(),
            "country": country and facet(country),
            "payment_method": order.payment_method and facet(order.payment_method),
        }
        body = pack(_without(order, Part.PAYMENTS, Part.SHIPMENTS))
        return cls(order, digest_of(order), body, facts, " ".join(terms_of(order)))

    @property
    def is_open(self) -> bool:
        """Whether it can be expected to change."""
        unsettled = any(refund.is_unsettled for refund in self.order.refunds or ())
        return unsettled or self.order.status not in _AT_REST


def digest_of(order: Order) -> str:
    """The same for the same state, whether the order came from a list or was read by itself."""
    refunds = [(it.provider_id, state_of(it.as_reversal())) for it in order.refunds or ()]
    state = exact_json.canonical([_without(order.without_signed_links(), *Part), refunds])
    return hashlib.blake2b(state, digest_size=12).hexdigest()


def state_of(reversal: Reversal) -> str:
    return ascii((reversal.state, reversal.credit_note_id))


def pack(value: object) -> bytes:
    return zlib.compress(exact_json.encode(value), 1)


def unpack(body: bytes, kind: type[T]) -> T | None:
    """None for what this program cannot read, as when another version wrote it."""
    try:
        value: T = _decoder(kind).decode(zlib.decompress(body))  # type: ignore[arg-type]
    except (ValueError, ArithmeticError, zlib.error):
        return None
    return value


def microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


@cache
def _decoder(kind: type) -> "msgspec.json.Decoder[Any]":
    return msgspec.json.Decoder(kind, float_hook=exact_json.exact_number)


def _without(order: Order, *parts: Part) -> Order:
    return replace(order, **{part.value: None for part in parts if hasattr(order, part)})


def _thousandths(value: Decimal) -> int:
    if abs(value) >= _LARGEST_AMOUNT:
        raise ValueError("Expected an amount of at most 12 digits")
    return int(value * 1000)
