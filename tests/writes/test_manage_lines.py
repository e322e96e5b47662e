import pytest

from gateway.sandbox import Fault, Line
from tests.support.writes import MANAGE_LINES, bounds, eur, faults, keyed, manage_lines, message


@pytest.fixture
def order(sandbox):
    lines = [Line("50", 2, id="a", name="A"), Line("-10", id="b", name="B")]
    return sandbox.mollie.add_order(status="authorized", lines=lines)


def add(**fields):
    return {"add": {"name": "C", "quantity": 1, "unitPrice": eur("40"), "vatRate": "21"} | fields}


def update(line_id="a", **fields):
    return {"update": {"lineId": line_id, **fields}}


def sent(sandbox):
    (call,) = sandbox.writes
    return [operation["data"] for operation in call.body["operations"]]


async def test_all_operations_go_in_one_patch(gateway, sandbox, order):
    payload = await manage_lines(
        gateway, order, update(quantity=1), update("b", unitPrice=eur("-5")), add()
    )

    assert [(it.method, it.path) for it in sandbox.writes] == [
        ("PATCH", f"/orders/{order.id}/lines")
    ]
    assert payload["order"]["total"] == {"value": "85.00"}
    assert [(it["name"], it["total"]["value"]) for it in payload["order"]["lines"]] == [
        ("A", "50.00"),
        ("B", "-5.00"),
        ("C", "40.00"),
    ]


async def test_a_quantity_is_sent_with_the_whole_price(gateway, sandbox, order):
    await manage_lines(gateway, order, update(quantity=3))

    assert sent(sandbox) == [
        {
            "id": "a",
            "quantity": 3,
            "unitPrice": eur("50.00"),
            "totalAmount": eur("150.00"),
            "vatRate": "21.00",
            "vatAmount": eur("26.03"),
        }
    ]


async def test_a_name_is_sent_alone_and_null_changes_nothing(gateway, sandbox, order):
    await manage_lines(gateway, order, update(name=" Blanket ", quantity=None, sku=None))

    assert sent(sandbox) == [{"id": "a", "name": "Blanket"}]


@pytest.mark.parametrize("omission_clears", [True, False])
@pytest.mark.parametrize(
    ("discount", "total"),
    [({}, "145.00"), ({"discountAmount": None}, "145.00"), ({"discountAmount": eur(0)}, "150.00")],
)
async def test_a_discount_stays_until_it_is_set_to_zero(
    gateway, sandbox, omission_clears, discount, total
):
    sandbox.mollie.update_clears_discount = omission_clears
    order = sandbox.mollie.add_order(status="created", lines=[Line("50", 2, id="a", discount="5")])

    payload = await manage_lines(gateway, order, update(quantity=3, **discount))

    assert payload["order"]["total"] == {"value": total}


@pytest.mark.parametrize(
    ("price", "rate", "kind", "vat"),
    [
        ("38.97", "20", None, "6.50"),
        ("0.03", "20", None, "0.01"),
        ("-0.03", "20", "DISCOUNT", "-0.01"),
        ("-0.01", "21", "DISCOUNT", "0.00"),
        ("10.55", "5,5", None, "0.55"),
        ("12.10", "21%", None, "2.10"),
        ("10", 0, None, "0.00"),
        ("0", "21", None, "0.00"),
    ],
)
async def test_vat_is_rounded_once_half_away_from_zero(gateway, sandbox, price, rate, kind, vat):
    order = sandbox.mollie.add_order(status="created", lines=[Line("50", vat_rate="20")])

    payload = await manage_lines(gateway, order, add(unitPrice=eur(price), vatRate=rate, type=kind))

    assert payload["userErrors"] == []
    assert sent(sandbox)[0]["vatAmount"] == eur(vat)


async def test_every_detail_of_a_new_line_reaches_mollie(gateway, sandbox, order):
    details = {
        "sku": "S-1",
        "imageUrl": "https://example.com/a.png",
        "productUrl": "https://example.com/a",
        "metadata": {"gift_note": None},
        "discountAmount": eur("4.00"),
        "totalAmount": eur("36.00"),
        "vatAmount": eur("6.25"),
    }

    await manage_lines(
        gateway, order, add(type="SHIPPING_FEE", category="SPORT_CULTURE", **details)
    )

    assert sent(sandbox) == [
        details
        | {"name": "C", "quantity": 1, "unitPrice": eur("40.00"), "vatRate": "21.00"}
        | {"type": "shipping_fee", "category": "sport_culture"}
    ]


@pytest.mark.parametrize(
    ("operation", "at"),
    [
        (add(type="DISCOUNT"), "add.unitPrice"),
        (add(type="GIFT_CARD"), "add.unitPrice"),
        (update("b", unitPrice=eur("5")), "update.unitPrice"),
        (add(unitPrice={"value": "40", "currency": "USD"}), "add.unitPrice"),
        (add(type="UNKNOWN"), "add.type"),
        (add(name="  "), "add.name"),
        (add(quantity=0), "add.quantity"),
        (add(vatRate="121"), "add.vatRate"),
        (add(vatRate="-1"), "add.vatRate"),
        (add(totalAmount=eur("41")), "add.totalAmount"),
        (add(vatAmount=eur("6.95")), "add.vatAmount"),
        (add(discountAmount=eur("-1")), "add.discountAmount"),
        (add(discountAmount=eur("41")), "add.discountAmount"),
        (add(sku="x" * 65), "add.sku"),
        (add(imageUrl="javascript:alert(1)"), "add.imageUrl"),
        (update(), "update"),
        (update(quantity=0), "update.quantity"),
        (update(totalAmount=eur("90")), "update.totalAmount"),
        (update("nowhere", quantity=1), "update.lineId"),
        ({"cancel": {"lineId": "a", "quantity": 0}}, "cancel.quantity"),
        ({"cancel": {"lineId": "a", "quantity": 3}}, "cancel.quantity"),
    ],
)
async def test_a_wrong_operation_is_refused_at_its_field(gateway, sandbox, order, operation, at):
    payload = await manage_lines(gateway, order, add(), operation)

    assert faults(payload) == [f"INVALID_INPUT input.operations.1.{at}"]
    assert sandbox.writes == []


async def test_all_faults_come_at_once(gateway, order):
    payload = await manage_lines(
        gateway, order, add(name="", quantity=0, vatRate="x"), update(name="x"), update(name="y")
    )

    assert sorted(faults(payload)) == [
        "INVALID_INPUT input.operations.0.add.name",
        "INVALID_INPUT input.operations.0.add.quantity",
        "INVALID_INPUT input.operations.0.add.vatRate",
        "INVALID_INPUT input.operations.2.update.lineId",
    ]


@pytest.mark.parametrize("operations", [[], [{"cancel": {"lineId": "a"}}]])
async def test_no_operations_or_a_negative_total_is_refused(gateway, sandbox, order, operations):
    payload = await manage_lines(gateway, order, *operations)

    assert faults(payload) == ["INVALID_INPUT input.operations"]
    assert sandbox.writes == []


@pytest.mark.parametrize("operation", [{}, add() | update(name="x"), {"add": None}])
async def test_an_operation_is_exactly_one_of_three(gateway, sandbox, order, operation):
    response = await gateway.execute(MANAGE_LINES, input=keyed(order, operations=[operation]))

    assert [error["extensions"]["code"] for error in response["errors"]] == ["INVALID_INPUT"]
    assert sandbox.calls == []


async def test_a_line_of_a_created_order_is_canceled_though_it_says_it_cannot_be(gateway, sandbox):
    order = sandbox.mollie.add_order(status="created", lines=[Line("10", 3, id="a"), Line("5")])
    query = (
        f'{{ order(id: "{order.id}") {{ lines {{ ... on MollieOrderLine {{ isCancelable }} }} }} }}'
    )
    assert (await gateway.ask(query))["lines"][0] == {"isCancelable": False}

    payload = await manage_lines(gateway, order, {"cancel": {"lineId": "a", "quantity": 2}})

    assert sent(sandbox) == [{"id": "a", "quantity": 2}]
    assert payload["order"]["total"] == {"value": "15.00"}


async def test_canceling_part_of_a_discounted_line_needs_an_amount(gateway, sandbox):
    lines = [Line("59", 2, discount="23.60", id="a")]
    order = sandbox.mollie.add_order(status="authorized", lines=lines)
    cancel = {"lineId": "a", "quantity": 1}

    asked = await manage_lines(gateway, order, {"cancel": cancel})
    made = await manage_lines(gateway, order, {"cancel": cancel | {"amount": eur("40")}})

    assert faults(asked) == ["AMOUNT_REQUIRED input.operations.0.cancel.amount"]
    assert bounds(asked) == ("35.40", "59.00", "47.20")
    assert made["order"]["total"] == {"value": "54.40"}


async def test_a_paid_order_keeps_its_lines(gateway, sandbox):
    payload = await manage_lines(gateway, sandbox.mollie.add_order(), add())

    assert faults(payload) == ["INVALID_STATE input.orderId"]
    assert sandbox.writes == []


@pytest.mark.parametrize("operation", [add(), update(name="x"), {"cancel": {"lineId": "a"}}])
async def test_vatly_has_no_line_changes(gateway, sandbox, operation):
    payload = await manage_lines(gateway, sandbox.vatly.add_order(), operation)

    assert faults(payload) == ["NOT_SUPPORTED input.orderId"]
    assert payload["order"] is None
    assert sandbox.writes == []


async def test_the_lenders_refusal_is_passed_on(gateway, order):
    order.lender_refuses = True

    payload = await manage_lines(gateway, order, add())

    assert [it["code"] for it in payload["userErrors"]] == ["PROVIDER_REJECTED"]
    assert payload["order"]["total"] == {"value": "90.00"}


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("operations.1.data.vatAmount", " input.operations.1.update.vatAmount"),
        ("operations.1.data.id", " input.operations.1.update.lineId"),
        ("operations.0.somethingNew", " input.operations.0.add"),
        ("lines.4.vatAmount", ""),
    ],
)
async def test_mollies_field_paths_never_reach_the_caller(gateway, sandbox, order, theirs, ours):
    sandbox.inject(Fault(method="PATCH", status=422, body={"detail": "No.", "field": theirs}))

    payload = await manage_lines(gateway, order, add(), update(quantity=1))

    assert faults(payload) == [f"PROVIDER_REJECTED{ours}"]
    assert message(payload) == "Mollie says: No."


async def test_each_mutation_of_a_request_sees_the_one_before(gateway, order):
    query = """mutation($one: ManageOrderLinesInput!, $two: ManageOrderLinesInput!) {
        one: manageOrderLines(input: $one) { order { total { value } } }
        two: manageOrderLines(input: $two) { order { total { value } } } }"""

    response = await gateway.execute(
        query, one=keyed(order, operations=[add()]), two=keyed(order, operations=[add()])
    )

    assert [it["order"]["total"]["value"] for it in response["data"].values()] == [
        "130.00",
        "170.00",
    ]


async def test_a_quantity_cannot_fall_below_the_canceled_units(gateway, sandbox):
    order = sandbox.mollie.add_order(
        status="authorized", lines=[Line("10", 3, id="a"), Line("50", id="b")]
    )
    sandbox.mollie.cancel_lines(order, {"a": 2})

    payload = await manage_lines(gateway, order, update(quantity=1))

    assert faults(payload) == ["INVALID_INPUT input.operations.0.update.quantity"]
    assert "For 1 to be left, give 3" in message(payload)
    assert sandbox.writes == []
