"""Rules of `createRefund` that hold at both providers."""

import asyncio

import pytest

from gateway.sandbox import Fault, Line
from tests.support.writes import CREATE_REFUND, bounds, eur, faults, id_of, message, refund


@pytest.fixture(params=["mollie", "vatly"])
def books(request, sandbox):
    return getattr(sandbox, request.param)


@pytest.fixture
def order(books):
    lines = [Line("10", 2, id="a", vat_rate="0"), Line("25", id="b", vat_rate="0")]
    return books.add_order(lines=lines)


@pytest.mark.parametrize(
    ("fields", "at"),
    [
        ({}, "input"),
        ({"full": False}, "input"),
        ({"full": None, "lines": None, "amount": None}, "input"),
        ({"lines": []}, "input.lines"),
        ({"lines": [], "full": False}, "input.lines"),
        ({"lines": [], "full": True}, "input"),
        ({"lines": [{"lineId": "a"}], "full": True}, "input"),
        (
            {"lines": [{"lineId": "a", "quantity": 0}, {"lineId": "b", "quantity": 0}]},
            "input.lines",
        ),
        ({"lines": [{"lineId": "elsewhere"}]}, "input.lines.0.lineId"),
        ({"lines": [{"lineId": "mollie:ord_other:a"}]}, "input.lines.0.lineId"),
        ({"lines": [{"lineId": "a", "quantity": 1}] * 2}, "input.lines.1.lineId"),
        ({"lines": [{"lineId": "b"}, {"lineId": "a", "quantity": -1}]}, "input.lines.1.quantity"),
        ({"lines": [{"lineId": "a", "quantity": 3}]}, "input.lines.0.quantity"),
        (
            {"lines": [{"lineId": "b"}, {"lineId": "a", "quantity": 0, "amount": eur("1")}]},
            "input.lines.1.quantity",
        ),
        (
            {"lines": [{"lineId": "b", "amount": {"value": "25", "currency": "USD"}}]},
            "input.lines.0.amount",
        ),
    ],
)
async def test_wrong_input_is_refused_and_nothing_is_sent(gateway, sandbox, order, fields, at):
    payload = await refund(gateway, order, **fields)

    assert faults(payload) == [f"INVALID_INPUT {at}"]
    assert payload["refund"] is None
    assert payload["order"]["refunds"] == []
    assert sandbox.writes == []


async def test_all_faults_come_at_once(gateway, sandbox, order):
    lines = [
        {"lineId": "a", "quantity": 9},
        {"lineId": "nowhere"},
        {"lineId": "b", "amount": eur("ten")},
    ]

    payload = await refund(gateway, order, lines=lines, metadata={"note": "x" * 2000})

    assert sorted(faults(payload)) == [
        "INVALID_INPUT input.lines.0.quantity",
        "INVALID_INPUT input.lines.1.lineId",
        "INVALID_INPUT input.lines.2.amount",
        "INVALID_INPUT input.metadata",
    ]
    assert sandbox.writes == []


async def test_a_line_left_at_zero_is_skipped(gateway, order):
    lines = [{"lineId": "b", "quantity": 0}, {"lineId": "a", "quantity": 1}]

    payload = await refund(gateway, order, lines=lines)

    assert payload["refund"]["amount"] == eur("10.00")
    assert [it.amount for it in order.refunds] == [10]


async def test_ids_work_whole_or_bare_and_with_blanks_around_them(gateway, order):
    lines = [{"lineId": f" {id_of(order)}:a\n", "quantity": 1}, {"lineId": "\tb "}]

    payload = await refund(gateway, f"  {order.id}\r\n", lines=lines)

    assert payload["refund"]["amount"] == eur("35.00")


@pytest.mark.parametrize(
    "text", ["a/b", "..", "a..b", "a?x=1", "a#b", "a%2Fb", "", "a b", "é", "a\0"]
)
async def test_an_id_that_could_bend_a_url_reaches_no_provider(gateway, sandbox, text):
    as_order = await refund(gateway, f"mollie:{text}", full=True)
    as_line = await refund(gateway, "mollie:ord_x", lines=[{"lineId": text}])

    assert faults(as_order) == ["INVALID_INPUT input.orderId"]
    assert faults(as_line) == ["INVALID_INPUT input.lines.0.lineId"]
    assert sandbox.calls == []


@pytest.mark.parametrize("key", ["", "  ", "x" * 256, "a\nb"])
async def test_a_blank_or_odd_key_is_refused(gateway, sandbox, key):
    payload = await refund(gateway, "mollie:ord_x", key=key, full=True)

    assert faults(payload) == ["INVALID_INPUT input.idempotencyKey"]
    assert sandbox.calls == []


async def test_full_refunds_what_is_left_and_then_nothing(gateway, order):
    await refund(gateway, order, lines=[{"lineId": "a", "quantity": 1}])

    rest = await refund(gateway, order, full=True)
    again = await refund(gateway, order, full=True)

    assert rest["refund"]["amount"] == eur("35.00")
    assert rest["order"]["refundSummary"] == {
        "refunded": {"value": "0.00"},
        "pending": {"value": "45.00"},
        "remaining": {"value": "0.00"},
    }
    assert "REFUND" not in rest["order"]["actions"]
    assert faults(again) == ["INVALID_STATE input.orderId"]
    assert len(order.refunds) == 2


async def test_an_unpaid_order_cannot_be_refunded(gateway, sandbox, books):
    payload = await refund(gateway, books.add_order(status="created"), full=True)

    assert faults(payload) == ["INVALID_STATE input.orderId"]
    assert "created" in message(payload)
    assert sandbox.writes == []


async def test_an_order_refunded_elsewhere_after_our_read_gives_a_typed_refusal(
    gateway, sandbox, books, order
):
    go_on = asyncio.Event()
    in_transit = sandbox.inject(Fault(method="POST", hold=go_on))
    refunding = asyncio.create_task(refund(gateway, order, lines=[{"lineId": "b"}]))
    await in_transit.reached.wait()
    outside = books.refund(order)
    go_on.set()

    payload = await refunding

    assert payload["userErrors"][0]["code"] in {"INVALID_STATE", "AMOUNT_OUT_OF_RANGE"}
    assert [it["id"] for it in payload["order"]["refunds"]] == [f"{id_of(order)}:{outside.id}"]
    assert order.writes == []


async def test_a_refund_stands_when_the_order_cannot_be_read_afterwards(gateway, sandbox, order):
    path = f"^/orders/{order.id}$"
    sandbox.inject(Fault(method="GET", path=path, status=500, skip=1, times=None))

    payload = await refund(gateway, order, full=True)

    assert payload["refund"]["amount"] == eur("45.00")
    assert (payload["userErrors"], payload["order"]) == ([], None)


async def test_an_unknown_order_is_not_found(gateway, sandbox):
    for order_id in ("mollie:ord_none", "vatly:order_none", "ord_none"):
        assert faults(await refund(gateway, order_id, full=True)) == ["NOT_FOUND input.orderId"]
    assert sandbox.writes == []


async def test_a_bare_id_that_both_providers_hold_refunds_neither(gateway, sandbox):
    sandbox.mollie.add_order("ord_abc")
    sandbox.vatly.add_order("ord_abc")

    assert faults(await refund(gateway, "ord_abc", full=True)) == ["AMBIGUOUS_ID input.orderId"]
    assert sandbox.writes == []


async def test_a_bare_id_is_not_guessed_while_a_provider_is_down(gateway, sandbox):
    sandbox.mollie.add_order("ord_abc")
    sandbox.inject(Fault("vatly", status=503, times=None))

    assert faults(await refund(gateway, "ord_abc", full=True)) == ["PROVIDER_UNAVAILABLE"]
    assert sandbox.writes == []


@pytest.mark.parametrize(
    ("value", "currency", "sent"),
    [
        ("10", "EUR", "10.00"),
        ("10.5", "EUR", "10.50"),
        (10.5, "EUR", "10.50"),
        (10, "EUR", "10.00"),
        (19.99, "EUR", "19.99"),
        (" 10.50 ", "eur", "10.50"),
        ("10,50", " Eur ", "10.50"),
        (",5", "EUR", "0.50"),
        ("10.5000", "EUR", "10.50"),
        ("10.50\u00a0", "EUR", "10.50"),
    ],
)
async def test_amounts_as_people_type_them(gateway, sandbox, value, currency, sent):
    order = sandbox.mollie.add_order(lines=[Line("2000")])

    await refund(gateway, order, amount={"value": value, "currency": currency})

    assert [call.body for call in sandbox.writes] == [{"amount": eur(sent)}]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("1,034", "ambiguous"),
        ("1.000", "ambiguous"),
        ("10.005", "three decimals"),
        ("0.005", "more decimals"),
        ("10.0051", "more decimals"),
        (0.1 + 0.2, "not a plain number"),
        ("1,034.45", "no grouping"),
        ("1.034,45", "no grouping"),
        ("1 034", "no grouping"),
        ("NaN", "not a plain number"),
        ("Infinity", "not a plain number"),
        ("1e9999", "not a plain number"),
        ("€10", "not a plain number"),
        ("١٠", "not a plain number"),
        ("", "Give a number"),
        ("0", "above zero"),
        ("-5", "above zero"),
    ],
)
async def test_an_amount_in_doubt_is_refused_with_its_cause(gateway, sandbox, value, cause):
    order = sandbox.mollie.add_order(lines=[Line("2000")])

    payload = await refund(gateway, order, amount=eur(value))

    assert faults(payload) == ["INVALID_INPUT input.amount"]
    assert cause in message(payload)
    assert sandbox.writes == []


async def test_a_json_number_is_never_read_as_its_nearest_float(gateway, sandbox):
    order = sandbox.mollie.add_order()
    body = (
        f'{{"query": {CREATE_REFUND.replace(chr(10), " ")!r}, "variables": {{"input": {{'
        f'"orderId": "{order.id}", "idempotencyKey": "k", '
        '"amount": {"value": 5.000000000000000001, "currency": "EUR"}}}}'
    ).replace("'", '"')

    response = await gateway.http.post(
        "/graphql", content=body, headers={"Content-Type": "application/json"}
    )

    assert faults(response.json()["data"]["createRefund"]) == ["INVALID_INPUT input.amount"]
    assert sandbox.writes == []


async def test_numbers_written_in_the_query_are_exact(gateway, sandbox):
    order = sandbox.mollie.add_order()
    query = f"""mutation {{ createRefund(input: {{ orderId: "{order.id}", idempotencyKey: "k",
        amount: {{value: 1.1, currency: "EUR"}}, metadata: {{n: [0.10000000000000000001]}}
    }}) {{ refund {{ amount {{ value }} }} }} }}"""

    assert await gateway.ask(query) == {"refund": {"amount": {"value": "1.10"}}}
    assert b'"metadata":{"n":[0.10000000000000000001]}' in sandbox.writes[0].raw_body


async def test_more_than_is_left_is_refused_with_the_maximum(gateway, sandbox):
    order = sandbox.mollie.add_order(lines=[Line("30")])
    sandbox.mollie.refund_payment(order, "12.00")

    by_amount = await refund(gateway, order, amount=eur("18.01"))
    by_line = await refund(gateway, order, lines=[{"lineId": order.lines[0].id}])

    assert faults(by_amount) == ["AMOUNT_OUT_OF_RANGE input.amount"]
    assert faults(by_line) == ["AMOUNT_OUT_OF_RANGE input.lines"]
    assert bounds(by_amount) == bounds(by_line) == (None, "18.00", None)
    assert sandbox.writes == []
