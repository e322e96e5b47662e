"""Identical reads that are under way together share their work, and nothing else does."""

import asyncio

import pytest

from gateway.sandbox import Fault
from tests.support.gateways import READ_TOKEN
from tests.support.writes import refund

ORDER = '{ order(id: "vatly:order_x") { %s } }'


@pytest.fixture
def order(sandbox):
    return sandbox.vatly.add_order("order_x")


@pytest.fixture
def go_on():
    return asyncio.Event()


@pytest.fixture
def held(sandbox, go_on):
    """The first read, with its answer already made but still on its way."""
    return sandbox.inject(Fault(method="GET", hold=go_on, after=True, in_transit=True))


async def all_arrived(gateway, count):
    endpoint = gateway.app.routes[0].app
    async with asyncio.timeout(30):
        while endpoint.in_flight._count < count:  # noqa: SLF001
            await asyncio.sleep(0.005)
    await gateway.ask(
        "{ viewer { name } }"
    )  # a turn of the whole stack, for them to reach the read


async def test_different_queries_share_the_provider_call(gateway, sandbox, order, held, go_on):
    asking = [asyncio.create_task(gateway.ask(ORDER % field)) for field in ("id", "status", "id")]
    await all_arrived(gateway, 3)
    go_on.set()

    answers = await asyncio.gather(*asking)

    assert answers == [{"id": "vatly:order_x"}, {"status": "PAID"}, {"id": "vatly:order_x"}]
    assert len(sandbox.calls) == 1


async def test_nothing_is_kept_once_it_is_answered(gateway, sandbox, order):
    await gateway.ask(ORDER % "billingAddress { city }")
    sandbox.vatly.change_address(order, city="Gent")

    assert await gateway.ask(ORDER % "billingAddress { city }") == {
        "billingAddress": {"city": "Gent"}
    }


async def test_an_answer_that_depends_on_who_asks_is_not_shared(gateway, order, held, go_on):
    by_name = '{ viewer { name } order(id: "vatly:order_x") { id } }'
    by_scope = '{ auditEvents { nodes { at } } order(id: "vatly:order_x") { id } }'
    asking = [
        asyncio.create_task(gateway.execute(query, token=token))
        for query in (by_name, by_scope)
        for token in (None, READ_TOKEN)
    ]
    await all_arrived(gateway, 4)
    go_on.set()

    ada, rita, as_admin, as_reader = (it["data"] for it in await asyncio.gather(*asking))

    assert (ada["viewer"], rita["viewer"]) == ({"name": "ada"}, {"name": "rita"})
    assert (as_admin["auditEvents"], as_reader["auditEvents"]) == ({"nodes": []}, None)


async def test_a_write_and_the_reads_after_it_join_no_older_read(
    gateway, sandbox, order, held, go_on
):
    query = ORDER % "... on VatlyOrder { refundableSubtotal { value } }"
    older = asyncio.create_task(gateway.ask(query))
    await held.reached.wait()

    assert (await refund(gateway, order, full=True))["userErrors"] == []
    assert await gateway.ask(query) == {"refundableSubtotal": {"value": "0.00"}}

    go_on.set()
    assert await older == {"refundableSubtotal": {"value": "100.00"}}
