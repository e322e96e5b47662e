"""A preview is what the sandbox then does, for seeded random orders and requests."""

from decimal import Decimal
from random import Random

import pytest

from gateway.sandbox import Line
from tests.support.writes import (
    bounds,
    eur,
    faults,
    manage_lines,
    preview_lines,
    preview_refund,
    refund,
)

RATES = ["0", "5.5", "9", "19", "21"]


def cents(rng, most):
    return str(Decimal(rng.randint(1, most)).scaleb(-2))


def random_lines(rng):
    return [
        Line(
            str(Decimal(cents(rng, 9000)) + 5),
            rng.randint(1, 4),
            id=f"line{index}",
            vat_rate=rng.choice(RATES),
            discount=rng.choice(["0", cents(rng, 500)]),
        )
        for index in range(rng.randint(1, 3))
    ]


def random_refund(rng, order, *, at_vatly):
    if rng.random() < 0.15:
        return {"full": True}
    if not at_vatly and rng.random() < 0.15:
        return {"amount": eur(cents(rng, 500))}
    ways = [{}, {"quantity": 1}, {"quantity": 2}]
    if at_vatly:
        ways += [{"amount": eur(cents(rng, 500))}, {"netAmount": eur(str(rng.randint(1, 4)))}]
    lines = rng.sample(order.lines, rng.randint(1, len(order.lines)))
    return {"lines": [{"lineId": line.id} | rng.choice(ways) for line in lines]}


def take_suggestions(entries, preview):
    for error in preview["userErrors"]:
        if error["code"] == "AMOUNT_REQUIRED":
            entries[int(error["field"][2])]["amount"] = eur(error["suggestedAmount"]["value"])


@pytest.mark.parametrize("provider", ["mollie", "vatly", "vatly in february"])
async def test_an_exact_refund_preview_is_what_happens(gateway, sandbox, provider):
    rng = Random(provider)
    books = sandbox.mollie if provider == "mollie" else sandbox.vatly
    sandbox.mollie.refuses_duplicate_refunds = False
    sandbox.vatly.generation = "newest" if provider == "vatly" else "february"
    exact = 0
    for _ in range(25):
        order = books.add_order(lines=random_lines(rng))
        for _ in range(2):
            request = random_refund(rng, order, at_vatly=provider != "mollie")
            take_suggestions(request.get("lines"), await preview_refund(gateway, order, **request))
            sandbox.calls.clear()
            preview = await preview_refund(gateway, order, **request)
            assert sandbox.writes == []

            payload = await refund(gateway, order, **request)

            if preview["userErrors"]:
                assert (payload["userErrors"], sandbox.writes) == (preview["userErrors"], [])
            elif preview["exact"]:
                exact += 1
                assert preview["amount"]["value"] == str(order.refunds[-1].amount)
                assert [(it["total"], it["tax"]) for it in preview["lines"]] == [
                    (it["total"], it["tax"]) for it in payload["refund"]["lines"]
                ]
            elif payload["refund"]:
                assert abs(
                    Decimal(preview["amount"]["value"]) - order.refunds[-1].amount
                ) <= Decimal("0.03")
    assert exact >= 5


def random_operations(rng, order):
    operations = []
    for line in rng.sample(order.lines, rng.randint(0, len(order.lines))):
        change = rng.choice(
            [
                {"update": {"quantity": rng.randint(1, 5)}},
                {"update": {"unitPrice": eur(cents(rng, 9000)), "vatRate": rng.choice(RATES)}},
                {"update": {"name": "Renamed"}},
                {"cancel": {"quantity": 1}},
                {"cancel": {}},
            ]
        )
        operations += [{kind: fields | {"lineId": line.id}} for kind, fields in change.items()]
    new = {"name": "New", "quantity": rng.randint(1, 3), "vatRate": rng.choice(RATES)}
    return [*operations, {"add": new | {"unitPrice": eur(cents(rng, 9000))}}]


async def test_a_preview_of_line_changes_is_what_happens(gateway, sandbox):
    rng = Random(7)
    made = 0
    for _ in range(25):
        status = rng.choice(["created", "authorized"])
        order = sandbox.mollie.add_order(status=status, lines=random_lines(rng))
        for _ in range(2):
            operations = random_operations(rng, order)
            cancels = [it.get("cancel") for it in operations]
            take_suggestions(cancels, await preview_lines(gateway, order, *operations))
            before = order.amount
            sandbox.calls.clear()
            preview = await preview_lines(gateway, order, *operations)
            assert sandbox.writes == []

            payload = await manage_lines(gateway, order, *operations)

            assert payload["userErrors"] == preview["userErrors"]
            if not preview["userErrors"]:
                made += 1
                assert preview["total"]["value"] == str(order.amount)
                assert preview["difference"]["value"] == str(order.amount - before)
                assert preview["reauthorizes"] == (status == "authorized")
    assert made >= 25


async def test_a_preview_of_line_changes_lists_what_would_be_left(gateway, sandbox):
    lines = [Line("12.10", 3, id="a", name="A"), Line("5", id="b")]
    order = sandbox.mollie.add_order("ord_x", status="created", lines=lines)
    new = {"name": "C", "quantity": 2, "unitPrice": eur("1.09"), "vatRate": 9}

    preview = await preview_lines(
        gateway,
        order,
        {"cancel": {"lineId": "a", "quantity": 1}},
        {"cancel": {"lineId": "b"}},
        {"add": new},
    )

    assert [list(line.values()) for line in preview["lines"]] == [
        ["mollie:ord_x:a", "A", 2, {"value": "24.20"}, {"value": "4.20"}],
        [None, "C", 2, {"value": "2.18"}, {"value": "0.18"}],
    ]
    assert (preview["total"], preview["difference"]) == ({"value": "26.38"}, {"value": "-14.92"})


async def test_a_preview_gives_the_refusal_that_the_mutation_would(gateway, sandbox):
    order = sandbox.mollie.add_order(lines=[Line("59", 2, discount="23.60", id="a")])

    preview = await preview_refund(gateway, order, lines=[{"lineId": "a", "quantity": 1}])
    with_note = await preview_refund(gateway, sandbox.vatly.add_order(), full=True, description="x")
    missing = await preview_refund(gateway, "mollie:ord_none", full=True)

    assert (preview["amount"], preview["exact"], preview["lines"]) == (None, False, [])
    assert bounds(preview) == ("35.40", "59.00", "47.20")
    assert faults(with_note) == ["INVALID_INPUT input.description"]
    assert faults(missing) == ["NOT_FOUND input.orderId"]
    assert (await gateway.ask("{ auditEvents { nodes { at } } }"))["nodes"] == []


@pytest.mark.parametrize(
    ("discount", "price", "left"),
    [("0", "5", "5.00"), ("0", "20", "20.00"), ("3", "5", "2.00"), ("3", "20", "20.00")],
)
async def test_a_new_price_does_not_count_for_canceled_units(
    gateway, sandbox, discount, price, left
):
    line = Line("10", 3, discount=discount, id="a")
    order = sandbox.mollie.add_order(status="authorized", lines=[line])
    sandbox.mollie.cancel_lines(order, {"a": (2, "20.00")})
    operation = {"update": {"lineId": "a", "unitPrice": eur(price)}}

    preview = await preview_lines(gateway, order, operation)
    payload = await manage_lines(gateway, order, operation)

    assert preview["total"] == payload["order"]["total"] == {"value": left}
