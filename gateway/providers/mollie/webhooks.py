"""Mollie's two kinds of webhook: the classic form with one id, and the signed event."""

import re
from typing import Any
from urllib.parse import parse_qs

import msgspec

from gateway.domain.errors import InvalidInputError
from gateway.domain.provider import Provider
from gateway.providers.decoding import Link, Reader, Shape, checked_id, href
from gateway.providers.webhooks import Hint, Webhook, check_signature, hinted_id, read_event

_LONGEST_FORM = 1024
_PAYMENT_IN_LINK = re.compile(r"/payments/(tr_[\w.-]+)")


class _Entity(Shape):
    order_id: Any = None
    payment_id: Any = None


class _Embedded(Shape):
    entity: _Entity | None = None


class _Links(Shape):
    entity: Link | None = None


class _Event(Shape):
    id: str
    entity_id: str | None = None
    embedded: _Embedded | None = msgspec.field(name="_embedded", default=None)
    links: _Links | None = msgspec.field(name="_links", default=None)


class _Payment(Shape):
    order_id: str | None = None


_event = Reader(_Event)
_payment = Reader(_Payment)


def read_webhook(webhook: Webhook, secret: str | None) -> Hint | None:
    headers, body = webhook
    signatures = headers.get("x-mollie-signature")
    if signatures is None and not body.lstrip().startswith(b"{"):
        return _hint(_classic_id(body))
    offered = [it.strip().removeprefix("sha256=") for it in (signatures or "").split(",")]
    check_signature(Provider.MOLLIE, secret, body, offered)
    event = read_event(_event, body)
    hints = (_hint(it, event.id) for it in _ids_in(event) if isinstance(it, str))
    return next(filter(None, hints), None)


def read_payments_order_id(body: bytes) -> str | None:
    order_id = _payment(body).order_id
    return checked_id(order_id) if order_id else None


def _classic_id(body: bytes) -> str:
    ids = parse_qs(body.decode("latin-1")).get("id", []) if len(body) <= _LONGEST_FORM else []
    if len(ids) != 1:
        raise InvalidInputError(
            f"Send a form with one `id`, such as id=ord_x, of at most {_LONGEST_FORM:,} bytes."
        )
    return ids[0]


def _ids_in(event: _Event) -> list[Any]:
    """Those that take the fewest calls to trace come first. The entity is optional."""
    entity = (event.embedded and event.embedded.entity) or _Entity()
    link = href((event.links or _Links()).entity) or ""
    return [entity.order_id, entity.payment_id, *_PAYMENT_IN_LINK.findall(link), event.entity_id]


def _hint(text: str, event_id: str | None = None) -> Hint | None:
    """None for payment links, payouts and all else that no order has."""
    if not text.strip().startswith(("ord_", "tr_", "re_")):
        return None
    found = hinted_id(text)
    return Hint(found, found.startswith("ord_"), event_id)
