import hmac
import json
from random import Random

import pytest
from starlette.requests import Request
from starlette.responses import Response

from gateway.sandbox.server import serve


@pytest.fixture
async def shop(sandbox):
    """A receiver that keeps each request, and answers with `statuses` until they run out."""

    async def app(scope, receive, send):
        request = Request(scope, receive)
        app.received.append((request.headers, await request.body()))
        await Response(status_code=app.statuses.pop() if app.statuses else 200)(
            scope, receive, send
        )

    app.received, app.statuses = [], []
    async with serve(app, "127.0.0.1", 0) as urls:
        app.url = urls.root
        yield app
        await sandbox.webhooks.stop()


def signature(secret, message):
    return hmac.new(secret.encode(), message, "sha256").hexdigest()


def test_nothing_is_queued_without_a_target(sandbox):
    sandbox.mollie.add_order()
    sandbox.vatly.add_order()

    assert sandbox.webhooks.take() == []


async def test_mollies_classic_hooks_fire_on_their_triggers_only(sandbox, shop):
    books, sandbox.webhooks.mollie_url = sandbox.mollie, shop.url
    order = books.add_order("ord_a", status="created")
    failed = books.attempt_payment(order, "failed")
    books.pay(order)
    books.change_address(order, city="Delft")
    books.settle_refund(books.refund_payment(order, "1.00"))
    books.ship(order)

    await sandbox.webhooks.release()

    expected = [failed.id, "ord_a", order.payment.id, "ord_a"]
    assert [body.decode() for _, body in shop.received] == [f"id={name}" for name in expected]


async def test_mollies_events_are_signed_over_the_body(sandbox, shop):
    sandbox.webhooks.mollie_signed_url = shop.url
    refund = sandbox.mollie.refund(sandbox.mollie.orders["ord_demopaid"])

    await sandbox.webhooks.release()

    [(headers, body)] = shop.received
    signed = signature(sandbox.webhooks.mollie_secret, body)
    assert headers["X-Mollie-Signature"] == f"sha256={signed}"
    assert (json.loads(body)["type"], json.loads(body)["entityId"]) == ("refund.pending", refund.id)


async def test_vatly_signs_the_time_too_and_retries(sandbox, shop, vatly):
    sandbox.webhooks.vatly_url, sandbox.webhooks.retry_delay = shop.url, 0
    shop.statuses.append(503)
    sandbox.vatly.settle_refund(sandbox.vatly.refund(sandbox.vatly.orders["order_demopaid"]))

    await sandbox.webhooks.release()

    [(_, refused), (headers, body)] = shop.received
    time, signed = headers["Vatly-Signature"].removeprefix("t=").split(",v1=")
    assert signed == signature(sandbox.webhooks.vatly_secret, f"{time}.".encode() + body)
    assert (refused, json.loads(body)["eventName"]) == (body, "refund.completed")
    assert (await vatly.get(f"/webhook-events/{headers['Vatly-Event-Id']}")).content == body


async def test_february_has_its_own_events_and_signature(sandbox, shop):
    sandbox.vatly.generation, sandbox.webhooks.vatly_url = "february", shop.url
    sandbox.vatly.add_order(status="pending")

    await sandbox.webhooks.release()

    [(headers, body)] = shop.received
    assert headers["x-vatly-signature"] == signature(sandbox.webhooks.vatly_secret, body)
    assert json.loads(body)["type"] == "order.created"


async def test_held_deliveries_can_be_lost_repeated_and_reordered(sandbox, shop):
    sandbox.webhooks.mollie_url = shop.url
    sandbox.webhooks.hold()
    made = [f"id={sandbox.mollie.add_order().id}".encode() for _ in range(20)]

    await sandbox.webhooks.scramble(Random(1), lose=0.3, repeat=0.3)

    got = [body for _, body in shop.received]
    assert set(got) < set(made)
    assert len(got) > len(set(got))
    assert got != sorted(got, key=made.index)
