"""What an idempotency key promises when the provider does answer."""

import asyncio
import json

import pytest

from gateway.sandbox import MOLLIE_ACCESS_TOKEN, MOLLIE_KEY, VATLY_KEY, Fault
from gateway.services.writes import pipeline
from tests.ledger import cases
from tests.ledger.cases import IN_PROGRESS, KEY, KEYED, REFUNDS, forget_keys, trail
from tests.ledger.clock import DAY
from tests.support.gateways import served, settings_for
from tests.support.writes import eur, faults, refund

REUSED = ["IDEMPOTENCY_KEY_REUSED input.idempotencyKey"]


@pytest.mark.parametrize("make", KEYED)
async def test_a_repeat_gives_the_first_result_a_year_and_a_restart_later(
    sandbox, urls, database_url, wait, make
):
    case = make(sandbox)
    async with served(settings_for(urls, database_url)) as gateway:
        first = await case.send(gateway)
    await wait(365 * DAY)
    forget_keys(sandbox)
    async with served(settings_for(urls, database_url)) as gateway:
        again = await case.send(gateway)

    assert (faults(first), first["replayed"]) == ([], False)
    assert again == first | {"replayed": True}
    assert len(sandbox.writes) == 1


async def test_a_repeat_is_not_held_to_the_orders_new_state(sandbox, gateway):
    case = cases.line_change(sandbox)
    await case.send(gateway)
    sandbox.mollie.cancel(case.order)

    again = await case.send(gateway)

    assert (faults(again), again["replayed"], again["order"]["status"]) == ([], True, "CANCELED")
    assert len(sandbox.writes) == 1


async def test_a_repeat_needs_no_provider_even_with_a_bare_id(sandbox, gateway):
    order = cases.mollie_order(sandbox)
    first = await refund(gateway, order.id, key=KEY, full=True)
    sandbox.inject(Fault(status=401, times=None))

    again = await refund(gateway, order.id, key=KEY, full=True)

    assert again == first | {"replayed": True, "order": None}


async def test_other_spellings_of_the_same_input_are_a_repeat(sandbox, gateway):
    order = cases.mollie_order(sandbox)
    first = await refund(gateway, order, key=KEY, amount=eur("10.50"), metadata={"a": 1, "b": 2})

    amount = {"value": " 10,5", "currency": "eur"}
    again = await refund(
        gateway, " ord_a\n", key=f"{KEY} ", amount=amount, metadata={"b": 2, "a": 1}
    )

    assert again == first | {"replayed": True}


async def test_the_same_key_with_other_input_is_refused(sandbox, gateway):
    case = cases.mollie_refund(sandbox)
    await case.send(gateway)

    assert faults(await case.send(gateway, quantity=2)) == REUSED
    for other in (cases.mollie_refund, cases.vatly_refund):
        assert faults(await other(sandbox, "b").send(gateway)) == REUSED
    assert faults(await cases.shipment(sandbox, "c").send(gateway)) == REUSED
    assert len(sandbox.writes) == 1


async def test_a_key_does_not_replay_for_the_same_id_at_the_other_provider(sandbox, gateway):
    orders = [books.add_order("ord_same") for books in (sandbox.mollie, sandbox.vatly)]
    await refund(gateway, orders[0], key=KEY, full=True)

    assert faults(await refund(gateway, orders[1], key=KEY, full=True)) == REUSED
    assert orders[1].writes == []


async def test_a_key_with_an_unknown_outcome_takes_no_other_input(sandbox, gateway):
    case = cases.mollie_refund(sandbox)
    await cases.lose_answer(sandbox, gateway, case)

    assert faults(await case.send(gateway, quantity=2)) == REUSED
    assert len(sandbox.writes) == 1


async def test_a_repeat_that_outwaits_its_patience_is_in_progress(
    sandbox, start_gateway, monkeypatch
):
    monkeypatch.setattr(pipeline, "PATIENCE_FOR_OTHER_WRITES_SECONDS", 0.05)
    one, other = await start_gateway(), await start_gateway()
    case = cases.mollie_refund(sandbox)
    fault = sandbox.inject(case.fault(hold=asyncio.Event()))
    first = asyncio.create_task(case.send(one))
    await fault.reached.wait()

    assert faults(await case.send(other)) == IN_PROGRESS
    fault.hold.set()
    assert faults(await first) == []
    assert len(sandbox.writes) == 1
    assert await trail(one) == ["SUCCEEDED"]


@pytest.mark.parametrize("make", REFUNDS)
async def test_a_providers_refusal_frees_the_key_and_each_attempt_has_a_key_of_ours(
    sandbox, gateway, make
):
    case = make(sandbox)
    sandbox.inject(case.fault(status=422, stored=True))

    refused, corrected = await case.send(gateway), await case.send(gateway, quantity=2)

    assert (faults(refused), faults(corrected)) == (["PROVIDER_REJECTED"], [])
    keys = {call.idempotency_key for call in sandbox.writes}
    assert len(keys) == 2
    assert not any(KEY in key for key in keys)
    assert len(case.order.writes) == 1


@pytest.mark.parametrize(
    ("status", "code"),
    [(401, "PROVIDER_MISCONFIGURED"), (403, "PROVIDER_MISCONFIGURED"), (429, "RATE_LIMITED")],
)
async def test_a_call_that_is_turned_away_frees_the_key(sandbox, gateway, status, code):
    case = cases.vatly_refund(sandbox)
    sandbox.inject(case.fault(status=status, headers={"Retry-After": "0"}))

    assert faults(await case.send(gateway)) == [code]
    assert faults(await case.send(gateway, quantity=2)) == []
    assert len(case.order.writes) == 1


async def test_our_own_refusal_frees_the_key(sandbox, gateway):
    case = cases.mollie_refund(sandbox)

    assert faults(await case.send(gateway, quantity=6)) == ["INVALID_INPUT input.lines.0.quantity"]
    assert faults(await case.send(gateway)) == []
    assert len(sandbox.writes) == 1


@pytest.mark.parametrize(
    ("test_keys", "live_keys"),
    [
        ({}, {"mollie_api_key": MOLLIE_KEY.replace("test_", "live_")}),
        (
            {"mollie_api_key": MOLLIE_ACCESS_TOKEN, "mollie_testmode": True},
            {"mollie_api_key": MOLLIE_ACCESS_TOKEN},
        ),
    ],
)
async def test_test_and_live_share_neither_keys_nor_the_audit_trail(
    sandbox, start_gateway, test_keys, live_keys
):
    test = await start_gateway(**test_keys)
    live = await start_gateway(**live_keys, vatly_api_key=VATLY_KEY.replace("test_", "live_"))
    case = cases.mollie_refund(sandbox)
    live_case = cases.refund_of(cases.mollie_order(sandbox, "b", mode="live"))
    await case.send(test)

    assert faults(await case.send(live)) == ["NOT_FOUND input.orderId"]
    made = await live_case.send(live)

    assert (faults(made), made["replayed"]) == ([], False)
    assert await trail(test) == ["SUCCEEDED"]
    assert await trail(live) == ["REFUSED NOT_FOUND", "SUCCEEDED"]


@pytest.mark.parametrize("make", REFUNDS)
async def test_rotating_a_provider_key_loses_nothing(sandbox, start_gateway, make):
    old = await start_gateway()
    new = await start_gateway(mollie_api_key=f"{MOLLIE_KEY}2", vatly_api_key=f"{VATLY_KEY}2")
    case = make(sandbox)
    first = await case.send(old)

    assert await case.send(new) == first | {"replayed": True}
    assert await trail(new) == ["SUCCEEDED"]
    assert len(sandbox.writes) == 1


@pytest.mark.parametrize("make", REFUNDS)
@pytest.mark.parametrize("metadata", [None, {"ticket": "T-1"}])
async def test_the_callers_metadata_goes_out_untouched(sandbox, gateway, make, metadata):
    order = make(sandbox).order
    case = cases.Case(
        order, "POST", lambda it: refund(it, order, key=KEY, full=True, metadata=metadata)
    )
    await cases.lose_answer(sandbox, gateway, case)
    await case.send(gateway)

    assert [call.body.get("metadata") for call in sandbox.writes] == [metadata, metadata]
    assert KEY not in json.dumps([call.body for call in sandbox.writes])
