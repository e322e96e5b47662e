"""Vatly's signed webhooks, in today's form and in that of February 2026."""

import re
import time
from typing import Any

from gateway.domain.provider import Provider
from gateway.providers.decoding import Reader, Shape, checked_id
from gateway.providers.webhooks import (
    Hint,
    Webhook,
    check_signature,
    hinted_id,
    not_authentic,
    read_event,
)

TOLERANCE_SECONDS = 300

_UNIX_TIME = re.compile(r"[0-9]{1,12}")


class _Event(Shape):
    id: str
    event_name: str | None = None
    entity_id: str | None = None
    object: Any = None
    # February's names for the event and the object.
    type: str | None = None
    payload: Any = None


class _Reversal(Shape):
    original_order_id: str


_event = Reader(_Event)
_reversal = Reader(_Reversal)


def read_webhook(webhook: Webhook, secret: str | None) -> Hint | None:
    _authenticate(webhook, secret)
    event = read_event(_event, webhook.body)
    kind = (event.event_name or event.type or "").partition(".")[0]
    if kind not in {"order", "refund", "chargeback"}:
        return None
    subject = event.object or event.payload
    fields = subject if isinstance(subject, dict) else {}
    # On a refund or a chargeback, `orderId` is the credit note.
    if isinstance(order_id := fields.get("originalOrderId"), str):
        return Hint(hinted_id(order_id), is_order=True, event_id=event.id)
    own_id = hinted_id(event.entity_id or str(fields.get("id") or ""))
    if kind == "order":
        return Hint(own_id, is_order=True, event_id=event.id)
    # The route that reads it, as Vatly's id prefixes have changed over time.
    return Hint(f"{kind}s/{own_id}", is_order=False, event_id=event.id)


def read_original_order_id(body: bytes) -> str:
    return checked_id(_reversal(body).original_order_id)


def _authenticate(webhook: Webhook, secret: str | None) -> None:
    headers, body = webhook
    if "vatly-signature" not in headers:
        check_signature(Provider.VATLY, secret, body, [headers.get("x-vatly-signature", "")])
        return
    pairs = [it.strip().partition("=") for it in headers["vatly-signature"].split(",")]
    sent_at = next((value for key, _, value in pairs if key == "t"), "")
    if not _UNIX_TIME.fullmatch(sent_at):
        raise not_authentic("Vatly-Signature must have the form t=<unix seconds>,v1=<hex>.")
    signatures = [value for key, _, value in pairs if key == "v1"]
    check_signature(Provider.VATLY, secret, b"%b.%b" % (sent_at.encode(), body), signatures)
    if abs(time.time() - int(sent_at)) > TOLERANCE_SECONDS:
        raise not_authentic(
            f"The signature's time is more than {TOLERANCE_SECONDS} seconds from the gateway's."
        )
