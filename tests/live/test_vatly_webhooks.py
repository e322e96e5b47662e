import json
import time

import pytest

from tests.live.client import VATLY_SECRET, point_webhooks, sign
from tests.support.writes import id_of


def event(name, entity_id, **fields):
    body = {"id": f"webhook_event_{name}_{entity_id}", "eventName": name, "entityId": entity_id}
    return json.dumps(body | fields).encode()


def signature(body, *, age=0, secret=VATLY_SECRET, form="t={t},v1={v1}"):
    sent_at = int(time.time()) - age
    return form.format(t=sent_at, v1=sign(secret, b"%d.%b" % (sent_at, body)))


async def post(gateway, body, headers=None):
    headers = {"Vatly-Signature": signature(body)} if headers is None else headers
    return await gateway.http.post("/webhooks/vatly", content=body, headers=headers)


async def expect_no_calls(sandbox, gateway, listener):
    """The queue is worked in order, so a later hint shows what came before it."""
    order = sandbox.vatly.add_order()
    await post(gateway, event("order.paid", order.id))
    assert (await listener.event())["id"] == id_of(order)
    assert all(order.id in call.path for call in sandbox.calls)


@pytest.mark.parametrize("generation", ["newest", "february"])
async def test_payments_refunds_and_chargebacks_lead_to_the_order_and_not_its_credit_note(
    sandbox, gateway, listener, generation
):
    sandbox.vatly.generation = generation
    order, disputed = sandbox.vatly.add_order(status="pending"), sandbox.vatly.add_order()
    point_webhooks(sandbox, gateway)

    sandbox.vatly.pay(order)
    assert await listener.event() == {"id": id_of(order), "status": "PAID", "refunds": []}
    sandbox.vatly.refund(order, status="refunded")
    assert await listener.event() == {
        "id": id_of(order),
        "status": "PAID",
        "refunds": [{"status": "REFUNDED", "amount": {"value": "121.00"}}],
    }
    sandbox.vatly.chargeback(disputed)
    assert (await listener.event())["id"] == id_of(disputed)

    await sandbox.webhooks.release()
    assert {status for _, status in sandbox.webhooks.sent} == {200}


@pytest.mark.parametrize("kind", ["refund", "chargeback"])
async def test_an_event_that_names_no_order_is_traced_to_it(sandbox, gateway, listener, kind):
    order = sandbox.vatly.add_order()
    reversal = getattr(sandbox.vatly, kind)(order)
    body = json.dumps({"id": "whk_1", "type": f"{kind}.created", "payload": {"id": reversal.id}})

    await post(gateway, body.encode(), {"X-Vatly-Signature": sign(VATLY_SECRET, body.encode())})

    assert (await listener.event())["id"] == id_of(order)


async def test_what_the_body_says_of_the_order_is_not_believed(sandbox, gateway, listener):
    order = sandbox.vatly.add_order(status="pending")

    await post(gateway, event("order.paid", order.id, object={"id": order.id, "status": "paid"}))

    assert (await listener.event())["status"] == "PENDING"


@pytest.mark.parametrize(
    "options",
    [{"age": 240}, {"age": -290}, {"form": "v2=other, v1=00, v1={v1}, t={t}"}],
)
async def test_a_signature_within_the_tolerance_is_accepted(sandbox, gateway, listener, options):
    order = sandbox.vatly.add_order()
    body = event("order.paid", order.id)

    await post(gateway, body, {"Vatly-Signature": signature(body, **options)})

    assert (await listener.event())["id"] == id_of(order)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"age": 302}, "more than 300 seconds"),
        ({"age": -360}, "more than 300 seconds"),
        ({"secret": "another secret"}, "VATLY_WEBHOOK_SECRET"),
        ({"form": "t={t}1,v1={v1}"}, "VATLY_WEBHOOK_SECRET"),
        ({"form": "t={t},v2={v1}"}, "VATLY_WEBHOOK_SECRET"),
        ({"form": "v1={v1}"}, "t=<unix seconds>"),
        ({"form": "t=nan,v1={v1}"}, "t=<unix seconds>"),
    ],
)
async def test_any_other_is_refused_with_its_cause(sandbox, gateway, listener, options, cause):
    body = event("order.paid", sandbox.vatly.add_order().id)

    response = await post(gateway, body, {"Vatly-Signature": signature(body, **options)})

    assert response.status_code == 401
    assert cause in response.text
    await expect_no_calls(sandbox, gateway, listener)


async def test_februarys_form_is_no_way_around_the_signature_or_its_time(
    sandbox, gateway, listener
):
    body = event("order.paid", sandbox.vatly.add_order().id)
    sent_at, digest = signature(body, age=3600, form="{t} {v1}").split()

    responses = [
        await post(gateway, body, {}),
        await post(gateway, body, {"X-Vatly-Signature": digest}),
        await post(gateway, f"{sent_at}.".encode() + body, {"X-Vatly-Signature": digest}),
    ]

    assert [it.status_code for it in responses] == [401, 401, 400]
    await expect_no_calls(sandbox, gateway, listener)


async def test_the_setup_event_and_other_subjects_are_accepted_without_a_call(
    sandbox, gateway, listener
):
    for name in ("webhook.setup", "checkout.paid", "subscription.updated", "invented.later"):
        assert (await post(gateway, event(name, "thing_1", object=[]))).status_code == 200

    await expect_no_calls(sandbox, gateway, listener)


async def test_an_id_that_would_change_the_url_is_refused(sandbox, gateway, listener):
    for name in ("order.paid", "refund.failed"):
        assert (await post(gateway, event(name, "../customers"))).status_code == 400

    await expect_no_calls(sandbox, gateway, listener)
