import asyncio

import pytest

from gateway.sandbox import Fault, Line
from tests.support.writes import cancel_order, cancel_refund, faults, id_of, message


@pytest.fixture(params=["mollie", "vatly"])
def books(request, sandbox):
    return getattr(sandbox, request.param)


async def test_a_pending_refund_is_canceled(gateway, sandbox, books):
    order = books.add_order(lines=[Line("10", vat_rate="0")])
    pending = books.refund(order)
    before = await gateway.ask(f'{{ order(id: "{id_of(order)}") {{ actions }} }}')

    payload = await cancel_refund(gateway, f"{id_of(order)}:{pending.id}")

    owner = f"payments/{order.payment.id}" if books is sandbox.mollie else f"orders/{order.id}"
    assert [(it.method, it.path) for it in sandbox.writes] == [
        ("DELETE", f"/{owner}/refunds/{pending.id}")
    ]
    assert payload["refund"]["status"] == "CANCELED"
    assert payload["order"]["refundSummary"]["remaining"] == {"value": "10.00"}
    assert {"CANCEL_REFUND", "REFUND"} & {*before["actions"]} == {"CANCEL_REFUND"}
    assert {"CANCEL_REFUND", "REFUND"} & {*payload["order"]["actions"]} == {"REFUND"}


async def test_a_refund_that_the_order_does_not_list_is_canceled_too(gateway, sandbox):
    order = sandbox.mollie.add_order()
    hidden = sandbox.mollie.refund_payment(order, "1.00")

    payload = await cancel_refund(gateway, f"mollie:{order.id}:{hidden.id}")

    assert (payload["userErrors"], hidden.status) == ([], "canceled")


async def test_a_settled_or_unknown_refund_cannot_be_canceled(gateway, sandbox, books):
    order = books.add_order()
    settled = books.refund(order, status="refunded")

    late = await cancel_refund(gateway, f"{id_of(order)}:{settled.id}")
    unknown = await cancel_refund(gateway, f"{id_of(order)}:re_none")
    bare = await cancel_refund(gateway, settled.id)

    assert faults(late) == ["INVALID_STATE input.refundId"]
    assert faults(unknown) == ["NOT_FOUND input.refundId"]
    assert faults(bare) == ["INVALID_INPUT input.refundId"]
    assert sandbox.writes == []


@pytest.mark.parametrize("empty_answer", [True, False])
async def test_an_order_is_canceled(gateway, sandbox, empty_answer):
    sandbox.mollie.cancel_answers_204 = empty_answer
    order = sandbox.mollie.add_order(status="authorized")

    payload = await cancel_order(gateway, order)

    assert [(it.method, it.path) for it in sandbox.writes] == [("DELETE", f"/orders/{order.id}")]
    assert (payload["userErrors"], payload["order"]["status"]) == ([], "CANCELED")
    assert payload["order"]["actions"] == []


async def test_a_partly_shipped_order_ends_as_completed(gateway, sandbox):
    order = sandbox.mollie.add_order(status="shipping", pay_later=True)

    assert (await cancel_order(gateway, order))["order"]["status"] == "COMPLETED"


@pytest.mark.parametrize(("status", "advice"), [("canceled", "already"), ("paid", "Refund it")])
async def test_an_order_past_canceling_shows_its_status(gateway, sandbox, status, advice):
    payload = await cancel_order(gateway, sandbox.mollie.add_order(status=status))

    assert faults(payload) == ["INVALID_STATE input.orderId"]
    assert advice in message(payload)
    assert payload["order"]["status"] == status.upper()
    assert sandbox.writes == []


@pytest.mark.parametrize("status", [400, 422])
async def test_an_order_canceled_meanwhile_gives_one_final_answer(gateway, sandbox, status):
    order = sandbox.mollie.add_order(status="authorized")
    go_on = asyncio.Event()
    held = sandbox.inject(Fault(method="DELETE", hold=go_on, status=status))
    canceling = asyncio.create_task(cancel_order(gateway, order))
    await held.reached.wait()
    sandbox.mollie.cancel(order)
    go_on.set()

    payload = await canceling

    assert faults(payload) == ["INVALID_STATE input.orderId"]
    assert payload["order"]["status"] == "CANCELED"
    assert len(sandbox.writes) == 1


async def test_a_refund_canceled_twice_says_that_it_is_canceled(gateway, sandbox):
    order = sandbox.vatly.add_order()
    canceled = sandbox.vatly.refund(order, status="canceled")

    payload = await cancel_refund(gateway, f"vatly:{order.id}:{canceled.id}")

    assert message(payload) == "This refund is canceled already."
