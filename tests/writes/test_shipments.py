import pytest

from gateway.sandbox import Line
from tests.support.writes import bounds, eur, faults, message, ship


@pytest.fixture
def order(sandbox):
    lines = [Line("10", 2, id="a"), Line("59", 2, discount="23.60", id="b")]
    return sandbox.mollie.add_order("ord_x", status="authorized", lines=lines)


async def test_part_of_an_order_is_shipped_with_tracking(gateway, sandbox, order):
    tracking = {"carrier": " PostNL ", "code": "3S123", "url": "https://example.com/t?c=3S123"}

    payload = await ship(gateway, order, lines=[{"lineId": "a", "quantity": 1}], tracking=tracking)

    tracking["carrier"] = "PostNL"
    assert [it.body for it in sandbox.writes] == [
        {"lines": [{"id": "a", "quantity": 1}], "tracking": tracking}
    ]
    assert payload["shipment"] == {
        "providerId": order.shipments[0].id,
        "tracking": tracking,
        "lines": [{"orderLineId": "mollie:ord_x:a", "quantity": 1}],
    }
    assert payload["order"]["status"] == "SHIPPING"
    assert payload["order"]["refundSummary"]["remaining"] == {"value": "10.00"}


@pytest.mark.parametrize(
    ("fields", "at"),
    [
        ({}, "input"),
        ({"full": False}, "input"),
        ({"lines": []}, "input.lines"),
        ({"lines": [{"lineId": "a", "quantity": 0}]}, "input.lines"),
        ({"lines": [{"lineId": "a"}], "full": True}, "input"),
        ({"full": True, "tracking": {"carrier": "DHL", "code": " "}}, "input.tracking.code"),
    ],
)
async def test_nothing_but_full_ships_a_whole_order(gateway, sandbox, order, fields, at):
    assert faults(await ship(gateway, order, **fields)) == [f"INVALID_INPUT {at}"]
    assert sandbox.writes == []


async def test_canceled_units_cannot_be_shipped(gateway, sandbox):
    order = sandbox.mollie.add_order(status="authorized", lines=[Line("10", 2, id="a")])
    sandbox.mollie.cancel_lines(order, {"a": 1})

    both = await ship(gateway, order, lines=[{"lineId": "a", "quantity": 2}])

    assert faults(both) == ["INVALID_INPUT input.lines.0.quantity"]
    assert "the maximum is 1" in message(both)
    assert sandbox.writes == []

    full = await ship(gateway, order, full=True)

    assert [line["quantity"] for line in full["shipment"]["lines"]] == [1]
    assert full["order"]["status"] == "COMPLETED"
    assert "SHIP" not in full["order"]["actions"]


async def test_part_of_a_discounted_line_needs_an_amount(gateway, order):
    line = {"lineId": "b", "quantity": 1}

    asked = await ship(gateway, order, lines=[line])
    made = await ship(gateway, order, lines=[line | {"amount": eur("47.20")}])

    assert bounds(asked) == ("35.40", "59.00", "47.20")
    assert made["order"]["refundSummary"]["remaining"] == {"value": "47.20"}


async def test_only_a_paid_or_authorized_mollie_order_ships(gateway, sandbox):
    unpaid = await ship(gateway, sandbox.mollie.add_order(status="created"), full=True)
    at_vatly = await ship(gateway, sandbox.vatly.add_order(), full=True)

    assert faults(unpaid) == ["INVALID_STATE input.orderId"]
    assert faults(at_vatly) == ["NOT_SUPPORTED input.orderId"]
    assert sandbox.writes == []
