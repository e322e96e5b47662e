"""Vatly's webhook events, in the format of the generation being served."""

from random import Random

from gateway.sandbox.basics import Json, moment, token
from gateway.sandbox.vatly.records import Chargeback, Order, Refund
from gateway.sandbox.vatly.view import View, timestamp
from gateway.sandbox.webhooks import MAX_QUEUED, Delivery, Webhooks
from gateway.sandbox.wire import encode

_OLD_ONLY = frozenset({"order.created", "refund.created", "chargeback.created"})
_NEW_ONLY = frozenset(
    {"order.payment_failed", "order.chargeback_received", "order.chargeback_reversed"}
)


class Hooks:
    def __init__(self, webhooks: Webhooks, view: View) -> None:
        self.events: dict[str, Json] = {}
        self._webhooks = webhooks
        self._view = view
        self._rng = Random()  # its own, so that setting a target changes no order's id

    def fire(self, event: str, subject: Order | Refund | Chargeback) -> None:
        url, newest = self._webhooks.vatly_url, self._view.switches.is_newest
        if not url or event in (_OLD_ONLY if newest else _NEW_ONLY):
            return
        if isinstance(subject, Order):
            order, entity_id, snapshot = subject, subject.id, self._view.order(subject)
        elif isinstance(subject, Refund):
            order, entity_id, snapshot = subject.order, subject.id, self._view.refund(subject)
        else:
            order, snapshot = subject.order, self._view.chargeback(subject)
            entity_id = order.id

        if not newest:
            body = encode({"id": f"whk_{token(self._rng, 16)}", "type": event, "payload": snapshot})
            self._webhooks.enqueue(Delivery("vatly-february", event, entity_id, url, body))
            return
        event_id = f"webhook_event_{token(self._rng, 20)}"
        self.events[event_id] = {
            "id": event_id,
            "resource": "webhook_event",
            "eventName": event,
            "reason": None,
            "entityType": event.partition(".")[0],
            "entityId": entity_id,
            "object": snapshot,
            "createdAt": timestamp(moment()),
            "testmode": order.mode == "test",
            "links": {"self": self._view.link(f"/webhook-events/{event_id}")},
        }
        if len(self.events) > MAX_QUEUED:
            del self.events[next(iter(self.events))]
        body = encode(self.events[event_id])
        self._webhooks.enqueue(Delivery("vatly", event, entity_id, url, body, event_id))
