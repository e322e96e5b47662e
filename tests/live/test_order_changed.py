import pytest

from gateway.graph import limits
from gateway.sandbox import Fault, Line
from gateway.services.index.feed import Subscriber
from tests.live.client import CHANGES, VIEWER, classic, point_webhooks, signed_in
from tests.support.writes import eur, id_of, refund

CUSTOMER = "subscription { orderChanged { id ... on VatlyOrder { customer { name } } } }"


async def test_our_own_write_is_published_with_its_refund(sandbox, gateway, listener):
    order = sandbox.mollie.add_order(lines=[Line("50.00")])

    await refund(gateway, order, amount=eur("12.50"))

    assert await listener.receive() == {
        "type": "next",
        "id": "1",
        "payload": {
            "data": {
                "orderChanged": {
                    "id": id_of(order),
                    "status": "PAID",
                    "refunds": [{"status": "PENDING", "amount": {"value": "12.50"}}],
                }
            },
            "extensions": {"providerCalls": 0},
        },
    }


@pytest.mark.parametrize("given", ["mollie:ord_wanted", " ord_wanted\n"])
async def test_an_order_id_leaves_out_all_other_orders(sandbox, gateway, socket, given):
    other, wanted = sandbox.mollie.add_order(), sandbox.mollie.add_order("ord_wanted")
    await socket.listen(id=given)

    await classic(gateway, other.id)
    await classic(gateway, wanted.id)

    assert (await socket.event())["id"] == "mollie:ord_wanted"


@pytest.mark.parametrize(
    ("given", "code"),
    [
        ("", "INVALID_INPUT"),
        ("mollie:ord_a/b", "INVALID_INPUT"),
        ("mollie:ord_a:re_b", "INVALID_INPUT"),
        (True, "INVALID_INPUT"),
        ("ord_both", "AMBIGUOUS_ID"),
        ("ord_neither", "NOT_FOUND"),
    ],
)
async def test_an_id_that_means_no_one_order_is_refused(sandbox, socket, given, code):
    sandbox.mollie.add_order("ord_both")
    sandbox.vatly.add_order("ord_both")

    await socket.start(CHANGES, id=given)

    assert (await socket.error())[0] == code


async def test_a_completed_subscription_hears_no_more_and_its_id_is_free(sandbox, gateway, socket):
    await socket.listen(name="ended")
    await socket.listen(name="kept")
    await socket.send("complete", id="ended")
    await socket.expect_silence()

    await classic(gateway, sandbox.mollie.add_order().id)

    assert (await socket.receive())["id"] == "kept"
    assert (await socket.result(VIEWER, name="ended"))["data"]


async def test_each_event_has_fresh_loaders_and_limits(sandbox, gateway, socket, monkeypatch):
    monkeypatch.setattr(limits, "PROVIDER_CALLS", 1)
    monkeypatch.setattr(limits, "RESPONSE_VALUES", 100)
    order = sandbox.vatly.add_order()
    point_webhooks(sandbox, gateway)
    await socket.listen(CUSTOMER)

    for name in ("Anna", "Bas", "Cem"):
        order.customer.name = name
        sandbox.vatly.refund(order, {order.lines[0].id: "1.00"}, status="refunded")

        payload = (await socket.receive())["payload"]
        assert payload["data"]["orderChanged"]["customer"] == {"name": name}
        assert payload["extensions"] == {"providerCalls": 1}


async def test_a_failed_field_or_a_response_past_its_limit_costs_only_that_event(
    sandbox, gateway, socket, monkeypatch
):
    point_webhooks(sandbox, gateway)
    await socket.listen(CUSTOMER)

    sandbox.inject(Fault("vatly", path="/customers", status=401))
    sandbox.vatly.add_order()
    (error,) = (await socket.receive())["payload"]["errors"]
    assert error["path"] == ["orderChanged", "customer"]
    assert error["extensions"] == {"code": "PROVIDER_MISCONFIGURED", "provider": "VATLY"}

    with monkeypatch.context() as patch:
        patch.setattr(limits, "RESPONSE_BYTES", 10)
        sandbox.vatly.add_order()
        (error,) = (await socket.receive())["payload"]["errors"]
    assert error["message"] == "The response is past the limit of 10 bytes."

    order = sandbox.vatly.add_order()
    assert (await socket.event())["id"] == id_of(order)


async def test_screens_with_one_subscription_share_its_calls_and_others_keep_their_fields(
    sandbox, gateway, stack
):
    point_webhooks(sandbox, gateway)
    *screens, other = [await stack.enter_async_context(signed_in(gateway.url)) for _ in range(6)]
    for screen in screens:
        await screen.listen(CUSTOMER)
    await other.listen("subscription { orderChanged { status } }")

    order = sandbox.vatly.add_order()

    assert {(await screen.event())["id"] for screen in screens} == {id_of(order)}
    assert await other.event() == {"status": "PAID"}
    assert sum("/customers" in call.path for call in sandbox.calls) == 1


async def test_a_subscriber_that_is_too_far_behind_is_told_so(
    sandbox, gateway, listener, monkeypatch
):
    give = Subscriber.give
    monkeypatch.setattr(Subscriber, "give", lambda *given: [give(*given) for _ in range(2000)])

    await classic(gateway, sandbox.mollie.add_order().id)

    code, message = await listener.error()
    assert code == "LIMIT_EXCEEDED"
    assert "subscribe anew" in message
    await listener.listen()
