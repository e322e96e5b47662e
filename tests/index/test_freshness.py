"""No webhook is sent in these tests."""

import asyncio
import time
from functools import partial

import pytest

from gateway.sandbox import Fault
from tests.index.support import (
    POLLING,
    add_history,
    eventually,
    found,
    next_change,
    ref_of,
    search,
    states,
    totals,
)
from tests.support.writes import refund


@pytest.mark.parametrize("sort", ["newest", "oldest"])
async def test_polling_finds_new_orders_and_refunds_at_either_end_of_a_list(
    sandbox, start_indexed, set_pace, sort
):
    vatly = sandbox.vatly
    vatly.sort = sort
    history = add_history(vatly, 230)
    for order in history[:120]:
        vatly.refund(order, status="refunded", at=order.created_at)
    set_pace(POLLING)
    gateway = await start_indexed()

    burst = {vatly.add_order(metadata={"new": "yes"}).id for _ in range(130)}
    vatly.refund(history[125])

    async def new_ones():
        return set(await found(gateway, metadata={"key": "new", "value": "yes"}))

    await eventually(new_ones, burst)
    await eventually(
        partial(found, gateway, text=history[125].id, hasRefunds=True), [history[125].id]
    )


async def test_a_list_in_no_order_is_read_whole_as_often_as_open_orders(
    sandbox, start_indexed, set_pace
):
    sandbox.vatly.sort = "shuffled"
    add_history(sandbox.vatly, 320)
    set_pace(revisit_seconds=0.2)
    gateway = await start_indexed()

    new = sandbox.vatly.add_order(status="expired")

    await eventually(partial(found, gateway, status=["EXPIRED"]), [new.id])


async def test_open_orders_and_unsettled_refunds_are_revisited_and_no_others(
    sandbox, start_indexed, set_pace
):
    unpaid = sandbox.mollie.add_order(status="created")
    pending = sandbox.mollie.refund(sandbox.mollie.add_order())
    closed = sandbox.mollie.add_order(status="completed")
    set_pace(revisit_seconds=0.1)
    gateway = await start_indexed()

    sandbox.mollie.expire(unpaid)
    sandbox.mollie.cancel_refund(pending)

    await eventually(partial(found, gateway, status=["EXPIRED"]), [unpaid.id])
    await eventually(partial(found, gateway, hasRefunds=True), [])
    assert not [call for call in sandbox.calls if closed.id in call.path]


async def test_the_pass_over_history_finds_silent_changes_and_removals(
    sandbox, start_indexed, set_pace
):
    old = sandbox.vatly.add_order()
    sandbox.mollie.add_order()
    set_pace(history_seconds=0.2)
    gateway = await start_indexed()

    sandbox.vatly.change_address(old, fullName="Ottoline Vos")
    await eventually(partial(found, gateway, text="ottoline"), [old.id])
    assert await found(gateway, text="moller") == []

    sandbox.reset()
    await eventually(partial(found, gateway), [])


async def test_the_credit_note_of_a_refund_far_down_the_list_is_never_a_sale(
    sandbox, start_indexed, set_pace
):
    vatly = sandbox.vatly
    vatly.lists_credit_notes = "positive"
    oldest, *others = add_history(vatly, 120)
    slow = vatly.refund(oldest, at=oldest.created_at)
    for order in others:
        vatly.refund(order, status="failed", at=order.created_at)
    set_pace(POLLING)
    gateway = await start_indexed()

    async with gateway.services.live.changes(None) as changes:
        vatly.settle_refund(slow)
        assert (await next_change(changes)).provider_id == oldest.id
        sale = vatly.add_order()
        assert (await next_change(changes)).provider_id == sale.id

    assert [(row[3], row[6]) for row in await totals(gateway)] == [(121, "121.00")]


async def test_our_own_write_shows_at_once(sandbox, start_indexed):
    order = sandbox.vatly.add_order()
    gateway = await start_indexed()

    await refund(gateway, order, full=True)

    assert await search(gateway, "refundSummary { pending { value } }", hasRefunds=True) == [
        {"refundSummary": {"pending": {"value": "121.00"}}}
    ]


async def test_a_write_whose_order_cannot_be_read_afterwards_shows_soon(sandbox, start_indexed):
    order = sandbox.vatly.add_order()
    gateway = await start_indexed()
    sandbox.inject(Fault("vatly", "GET", f"/orders/{order.id}$", skip=1, status=403, times=2))

    payload = await refund(gateway, order, full=True)

    assert (payload["order"], payload["userErrors"]) == (None, [])
    await eventually(partial(found, gateway, hasRefunds=True), [order.id])


@pytest.mark.parametrize("database_kind", ["sqlite", "postgresql"])
@pytest.mark.parametrize("slow_path", ["/orders$", "/orders/"], ids=["list", "single"])
async def test_an_older_read_never_overwrites_a_newer_one(sandbox, start_indexed, slow_path):
    order = sandbox.mollie.add_order(status="created")
    slow, quick = await start_indexed(), await start_indexed()
    answer = Fault("mollie", path=slow_path, after=True, hold=asyncio.Event())
    sandbox.inject(answer)
    is_list = slow_path.endswith("$")
    older = asyncio.create_task(
        slow.services.index.sync_once() if is_list else slow.services.live.refresh(ref_of(order))
    )
    await answer.reached.wait()

    async with quick.services.live.changes(None) as changes:
        sandbox.mollie.pay(order)
        await quick.services.live.refresh(ref_of(order))
        answer.hold.set()
        await older
        assert await found(quick, status=["PAID"]) == [order.id]
        sandbox.mollie.ship(order)
        await quick.services.live.refresh(ref_of(order))

        assert [(await next_change(changes)).status for _ in range(2)] == ["paid", "completed"]


async def test_background_calls_stay_within_their_rate(sandbox, start_gateway, set_pace):
    set_pace(poll_seconds=0, background_rate=20, burst=2)
    start = time.monotonic()
    await start_gateway(index=True, vatly_api_key=None)

    async def has_made_many():
        return len(sandbox.calls) >= 15

    await eventually(has_made_many)
    assert len(sandbox.calls) <= 2 + 20 * (time.monotonic() - start)


async def test_background_calls_wait_for_a_users_call(sandbox, start_indexed, set_pace):
    order = sandbox.mollie.add_order()
    set_pace(POLLING, give_way_seconds=1000)
    gateway = await start_indexed()
    slow = Fault("mollie", path=order.id, hold=asyncio.Event())
    sandbox.inject(slow)
    asking = asyncio.create_task(gateway.ask(f'{{ order(id: "mollie:{order.id}") {{ id }} }}'))
    await slow.reached.wait()
    before = sandbox.call_counts.copy()

    async def vatly_was_polled_often():
        return sandbox.call_counts["vatly"] > before["vatly"] + 12

    await eventually(vatly_was_polled_often)
    assert sandbox.call_counts["mollie"] <= before["mollie"] + 1  # one may have been on its way

    synced_at = (await states(gateway))["MOLLIE"]["syncedAt"]
    slow.hold.set()
    await asking

    async def has_moved_on():
        return (await states(gateway))["MOLLIE"]["syncedAt"] > synced_at

    await eventually(has_moved_on)
