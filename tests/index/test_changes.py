"""`services.live`, below the routes that use it."""

import asyncio
from functools import partial

import pytest
import sqlalchemy as sa

from gateway.domain.errors import GatewayError
from gateway.domain.ids import OrderRef
from gateway.domain.provider import Provider
from gateway.sandbox import Fault
from gateway.store import tables
from tests.index.support import (
    add_history,
    change_rows,
    eventually,
    filled,
    found,
    next_change,
    ref_of,
    rows_in,
)
from tests.support.writes import refund


@pytest.mark.parametrize("database_kind", ["sqlite", "postgresql"])
@pytest.mark.parametrize("index", [True, False])
async def test_a_write_on_one_replica_reaches_a_subscriber_of_another(
    sandbox, start_gateway, set_pace, index
):
    other, watched = add_history(sandbox.vatly, 2)
    writer, listener = await start_gateway(index=index), await start_gateway(index=index)

    async with listener.services.live.changes(ref_of(watched)) as changes:
        for order in (other, watched):
            await refund(writer, order, full=True)
        changed = await next_change(changes)

    assert (changed.provider_id, len(changed.refunds)) == (watched.id, 1)


async def test_with_the_index_off_a_hint_is_announced_and_only_the_id_is_stored(sandbox, gateway):
    order = sandbox.mollie.add_order()

    async with gateway.services.live.changes(None) as changes:
        assert gateway.services.live.hint(ref_of(order), trusted=False)
        assert (await next_change(changes)).provider_id == order.id

    assert [it.body for it in await rows_in(gateway, tables.order_changes)] == [None]
    for table in (tables.index_copies, tables.index_facts, tables.index_reversals):
        assert await rows_in(gateway, table) == []
    assert all(call.path.count("/") > 1 for call in sandbox.calls)


async def test_neither_history_nor_a_new_signed_link_nor_another_route_is_a_change(
    sandbox, start_gateway, set_pace
):
    sandbox.mollie.refund_list = "specification"
    orders = [*add_history(sandbox.mollie, 1), *add_history(sandbox.vatly, 1)]
    sandbox.mollie.refund(orders[0], status="refunded")
    sandbox.vatly.refund(orders[1], status="refunded")
    gate = Fault(times=None, hold=asyncio.Event())
    sandbox.inject(gate)
    gateway = await start_gateway(index=True)
    live = gateway.services.live

    async with live.changes(None) as changes:
        gate.hold.set()
        await filled(gateway)
        orders[1].overrides["links"] = {"customerInvoice": {"href": "https://x.example/new"}}
        await gateway.services.index.sync_once()
        renewed = await gateway.ask(
            "{ searchOrders { nodes { ... on VatlyOrder { invoiceUrl } } } }"
        )
        for order in orders:
            await live.refresh(ref_of(order))
        new = sandbox.vatly.add_order()
        await live.refresh(ref_of(new))

        assert (await next_change(changes)).provider_id == new.id
    assert len(await rows_in(gateway, tables.order_changes)) == 1
    assert {"invoiceUrl": "https://x.example/new"} in renewed["nodes"]


async def test_hints_during_a_read_cause_exactly_one_more(sandbox, start_indexed):
    order, last = add_history(sandbox.mollie, 2, status="created")
    gateway = await start_indexed()
    live = gateway.services.live
    slow = Fault("mollie", path=order.id, after=True, hold=asyncio.Event())
    sandbox.inject(slow)
    live.hint(ref_of(order), trusted=True)
    await slow.reached.wait()

    for each in (order, last):
        sandbox.mollie.expire(each)
        for _ in range(5):
            live.hint(ref_of(each), trusted=True)
    slow.hold.set()

    await eventually(partial(found, gateway, status=["EXPIRED"]), [last.id, order.id])
    assert sum(order.id in call.path for call in sandbox.calls) == 2


async def test_a_flood_of_untrusted_hints_is_bounded_and_delays_no_trusted_one(
    sandbox, start_indexed, set_pace
):
    set_pace(untrusted_rate=0.001, burst=3, untrusted_hints=20)
    order = sandbox.mollie.add_order(status="created")
    gateway = await start_indexed()
    live = gateway.services.live
    sandbox.mollie.pay(order)

    async def resolve():
        return order.id

    taken = [
        live.hint(OrderRef(Provider.MOLLIE, f"ord_fake{n}"), trusted=False) for n in range(500)
    ]
    assert not live.hint_via(Provider.MOLLIE, "tr_x", resolve, trusted=False)
    assert live.hint_via(Provider.MOLLIE, "tr_x", resolve, trusted=True)

    await eventually(partial(found, gateway, status=["PAID"]), [order.id])
    assert sum(taken) == 20
    assert sum("fake" in call.path for call in sandbox.calls) <= 3


async def test_a_subscriber_that_falls_behind_is_dropped_and_no_other(
    sandbox, start_indexed, set_pace
):
    set_pace(subscriber_backlog=2)
    live = (await start_indexed()).services.live

    async with live.changes(None) as idle, live.changes(None) as busy:
        for _ in range(3):
            order = sandbox.mollie.add_order()
            await live.refresh(ref_of(order))
            assert (await next_change(busy)).provider_id == order.id

        with pytest.raises(GatewayError, match="2 changes behind"):
            await next_change(idle)


async def test_a_subscriber_is_told_of_changes_that_were_gone_before_it_heard_them(
    sandbox, start_indexed
):
    gateway = await start_indexed()
    sources = tables.index_sources

    async with gateway.services.live.changes(None) as changes:
        await change_rows(gateway, sources.update().values(last_change=sources.c.last_change + 1))
        await gateway.services.live.refresh(ref_of(sandbox.mollie.add_order()))

        with pytest.raises(GatewayError, match="missed some changes"):
            await next_change(changes)


async def test_a_refresh_gives_the_order_even_if_storing_fails_and_stores_it_later(
    sandbox, start_indexed
):
    gateway = await start_indexed()
    order = sandbox.mollie.add_order()
    await change_rows(gateway, sa.text("ALTER TABLE index_facts RENAME TO away"))

    assert (await gateway.services.live.refresh(ref_of(order))).provider_id == order.id

    await change_rows(gateway, sa.text("ALTER TABLE away RENAME TO index_facts"))
    await eventually(partial(found, gateway), [order.id])
