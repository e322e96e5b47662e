from datetime import UTC, datetime

import pytest

from gateway.sandbox import MOLLIE_KEY, VATLY_KEY, Fault
from tests.ledger import cases
from tests.ledger.cases import KEY, lose_answer, trail
from tests.support.gateways import ADMIN_TOKEN, READ_TOKEN
from tests.support.writes import eur, faults, preview_refund, refund

EVENTS = """query($orderId: ID, $first: Int, $after: String) {
  auditEvents(orderId: $orderId, first: $first, after: $after) {
    nodes { at caller mutation orderId outcome errorCode amount { value currency } input }
    edges { cursor node { orderId } }
    pageInfo { hasNextPage hasPreviousPage endCursor } } }"""


def order_ids(page):
    return [node["orderId"] for node in page["nodes"]]


async def test_an_event_says_who_tried_what_and_how_it_ended(sandbox, gateway):
    order = cases.mollie_order(sandbox)
    metadata = {"note": "Zoë's\0 '); --"}
    start = datetime.now(UTC).replace(microsecond=0)
    await refund(gateway, order, key=KEY, amount=eur("10,5"), metadata=metadata)

    (event,) = (await gateway.ask(EVENTS))["nodes"]

    assert start <= datetime.fromisoformat(event.pop("at")) <= datetime.now(UTC)
    assert event == {
        "caller": "ada",
        "mutation": "createRefund",
        "orderId": "mollie:ord_a",
        "outcome": "SUCCEEDED",
        "errorCode": None,
        "amount": eur("10.50"),
        "input": {
            "orderId": "mollie:ord_a",
            "idempotencyKey": KEY,
            "amount": eur("10.50"),
            "metadata": metadata,
        },
    }


async def test_every_mutation_is_listed_with_its_amount_newest_first(sandbox, gateway):
    expected = [
        (cases.vatly_refund, "createRefund", "12.10"),
        (cases.line_change, "manageOrderLines", "0.00"),
        (cases.shipment, "createShipment", "10.00"),
        (cases.cancel_order, "cancelOrder", "65.00"),
        (cases.mollie_cancel_refund, "cancelRefund", "3.00"),
        (cases.address_change, "updateOrderAddresses", None),
        (cases.address_link, "requestAddressUpdateLink", None),
    ]
    for make, name, _ in expected:
        assert faults(await make(sandbox, name).send(gateway, name)) == []

    events = (await gateway.ask(EVENTS))["nodes"]

    assert [(it["mutation"], it["amount"]) for it in reversed(events)] == [
        (name, amount and eur(amount)) for _, name, amount in expected
    ]


async def test_failed_attempts_are_listed_but_repeats_and_previews_are_not(sandbox, gateway):
    case = cases.mollie_refund(sandbox)
    await refund(gateway, "../x\0", full=True)
    await refund(gateway, "ord_missing", full=True)
    await case.send(gateway, quantity=99)
    sandbox.inject(case.fault(status=422))
    await case.send(gateway)
    await preview_refund(gateway, case.order, full=True)
    await case.send(gateway)
    await case.send(gateway)
    await case.send(gateway, quantity=2)
    sandbox.inject(case.fault(status=500))
    await case.send(gateway, "another")

    assert await trail(gateway) == [
        "REFUSED INVALID_INPUT",
        "REFUSED NOT_FOUND",
        "REFUSED INVALID_INPUT",
        "REFUSED PROVIDER_REJECTED",
        "SUCCEEDED",
        "REFUSED IDEMPOTENCY_KEY_REUSED",
        "UNKNOWN OUTCOME_UNKNOWN",
    ]


async def test_paging_gives_each_event_once_while_more_arrive(gateway):
    for number in range(5):
        await refund(gateway, f"vatly:order_{number}", full=True)

    pages = [await gateway.ask(EVENTS, first=2)]
    while pages[-1]["pageInfo"]["hasNextPage"]:
        await refund(gateway, "vatly:order_new", full=True)
        pages.append(await gateway.ask(EVENTS, first=2, after=pages[-1]["pageInfo"]["endCursor"]))

    assert [[it[-1] for it in order_ids(page)] for page in pages] == [["4", "3"], ["2", "1"], ["0"]]
    assert [page["pageInfo"]["hasPreviousPage"] for page in pages] == [False, True, True]
    after_first = await gateway.ask(EVENTS, first=1, after=pages[0]["edges"][0]["cursor"])
    assert order_ids(after_first) == ["vatly:order_3"]


async def test_events_can_be_narrowed_to_one_order(gateway):
    for order in ("mollie:ord_a", "vatly:ord_a", "mollie:ord_b"):
        await refund(gateway, order, full=True)

    assert order_ids(await gateway.ask(EVENTS, orderId="mollie:ord_a")) == ["mollie:ord_a"]
    assert order_ids(await gateway.ask(EVENTS, orderId="ord_a")) == ["vatly:ord_a", "mollie:ord_a"]


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ({"after": "not a cursor"}, "INVALID_INPUT"),
        ({"orderId": "a/b"}, "INVALID_INPUT"),
        ({"first": -1}, "INVALID_INPUT"),
        ({"first": 100_000}, "LIMIT_EXCEEDED"),
        ({"token": READ_TOKEN}, "FORBIDDEN"),
    ],
)
async def test_bad_arguments_and_readers_get_no_events(gateway, arguments, code):
    await refund(gateway, "vatly:order_a", full=True)

    response = await gateway.execute(EVENTS, **arguments)

    assert [error["extensions"]["code"] for error in response["errors"]] == [code]
    assert not (response.get("data") or {}).get("auditEvents")


async def test_the_database_file_holds_no_signed_link_and_no_secret(sandbox, gateway, tmp_path):
    link = await cases.address_link(sandbox, "a").send(gateway)
    found = cases.vatly_refund(sandbox, "b")
    await lose_answer(sandbox, gateway, found, after=True)
    sandbox.vatly.settle_refund(found.order.refunds[0])  # which gives it a credit note's link
    await found.send(gateway)
    canceled = cases.vatly_cancel_refund(sandbox, "c")
    signed = {"href": link["url"], "type": "text/html"}
    canceled.order.refunds[0].overrides["links"] = {"customerInvoice": signed}
    await canceled.send(gateway)
    sandbox.inject(Fault(method="POST", status=422, body={"detail": f"Bad key {MOLLIE_KEY}"}))
    await cases.mollie_refund(sandbox).send(gateway, "another")

    stored = b"".join(path.read_bytes() for path in tmp_path.glob("gateway.db*")).decode("latin-1")

    assert await trail(gateway) == [*["SUCCEEDED"] * 3, "REFUSED PROVIDER_REJECTED"]
    assert "signature=" in link["url"]
    assert found.order.refunds[0].id in stored
    assert [it for it in ("signature=", MOLLIE_KEY, VATLY_KEY, ADMIN_TOKEN) if it in stored] == []
