import asyncio
from collections import Counter
from random import Random

import pytest

from gateway.sandbox import Sandbox


def statuses(records):
    return {record.status for record in records.values()}


def test_the_default_shop_has_every_status():
    sandbox = Sandbox()
    mollie, vatly = sandbox.mollie, sandbox.vatly
    both = {"created", "pending", "paid", "canceled", "expired"}
    refunds = {"queued", "pending", "processing", "refunded", "failed", "canceled"}

    assert len(mollie.orders) + len(vatly.orders) == 300
    assert statuses(mollie.orders) == both | {"authorized", "shipping", "completed"}
    assert statuses(vatly.orders) == both
    assert statuses(mollie.refunds) == statuses(vatly.refunds) == refunds
    assert {"EUR", "JPY", "GBP"} < {order.currency for order in mollie.orders.values()}
    assert any(not refund.lines for refund in mollie.refunds.values())
    assert any(order.charged_back for order in mollie.orders.values())
    assert any(order.chargebacks for order in vatly.orders.values())


def test_a_seed_always_gives_the_same_shop():
    def shop(seed):
        return [(o.id, o.status, o.amount) for o in Sandbox(60, seed).mollie.orders.values()]

    assert shop(1) == shop(1) != shop(2)


@pytest.mark.parametrize("sandbox", [40], indirect=True)
async def test_random_changes_keep_the_books_sound_and_spare_the_showcase(sandbox, mollie):
    before = (await mollie.get("/orders/ord_demopaid")).json()
    rng = Random(1)

    kinds = Counter(sandbox.random_change(rng).kind for _ in range(600))

    assert len(kinds) == 9
    assert all(0 <= order.refunded <= order.captured for order in sandbox.mollie.orders.values())
    assert all(0 <= order.refunded <= order.total for order in sandbox.vatly.orders.values())
    assert (await mollie.get("/orders/ord_demopaid")).json() == before


async def test_keeping_alive_settles_refunds_and_stops_growing(sandbox):
    refund = sandbox.mollie.refund(sandbox.mollie.add_order())
    showcase = sandbox.mollie.refund(sandbox.mollie.orders["ord_demopaid"])

    alive = asyncio.create_task(sandbox.keep_alive(0, max_new_orders=5))
    for _ in range(30):
        await asyncio.sleep(0)
    alive.cancel()

    assert len(sandbox.mollie.orders) + len(sandbox.vatly.orders) == 8
    assert (refund.status, showcase.status) == ("refunded", "pending")
