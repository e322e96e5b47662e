"""Paces, queries and waits that the index's tests share."""

import asyncio
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from gateway.domain.ids import OrderRef
from gateway.domain.provider import Provider
from gateway.services.index.pace import Pace
from tests.support.writes import id_of

PATIENCE_SECONDS = 60
NEVER = 10_000

# Fills at full speed, and then makes no call unless it is told of a change.
STILL = Pace(
    poll_seconds=NEVER,
    revisit_seconds=NEVER,
    history_seconds=NEVER,
    retry_seconds=0.05,
    idle_seconds=0.05,
    feed_seconds=0.02,
    give_way_seconds=0,
    background_rate=NEVER,
    foreground_rate=NEVER,
    trusted_rate=NEVER,
    untrusted_rate=NEVER,
)
POLLING = replace(STILL, poll_seconds=0.1)

STATE = "{ searchOrders(first: 0) { index { provider complete syncedAt ordersRead problems } } }"
SEARCH = """
query ($filter: OrderFilter, $sort: OrderSort! = NEWEST, $first: Int = 100, $after: String) {
  searchOrders(filter: $filter, sort: $sort, first: $first, after: $after) {
    totalCount nodes { %s } pageInfo { hasNextPage endCursor }
  }
}"""
TOTALS = """
query ($filter: OrderFilter, $interval: Interval, $zone: String! = "UTC") {
  orderTotals(filter: $filter, interval: $interval, timeZone: $zone) {
    rows { period provider orderCount total { value currency } tax { value } refunded { value } }
  }
}"""


async def eventually(read, expected=True):
    """Wait until `read` gives what is expected, and otherwise fail with what it gave."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        start = time.monotonic()
        if (found := await read()) == expected or start > deadline:
            break
        # The gateway shares this event loop, and needs most of it for what is being waited for.
        await asyncio.sleep(max(0.03, 4 * (time.monotonic() - start)))
    if isinstance(expected, dict):  # show only what differs
        keys = [it for it in found | expected if found.get(it) != expected.get(it)]
        found, expected = ({it: each.get(it) for it in keys} for each in (found, expected))
    assert found == expected, f"{found} is not {expected}"


async def states(gateway):
    return {it["provider"]: it for it in (await gateway.ask(STATE))["index"]}


async def filled(gateway):
    async def is_complete():
        return all(it["complete"] for it in (await states(gateway)).values())

    await eventually(is_complete)


async def search(gateway, fields="providerId", *, sort="NEWEST", first=100, **conditions):
    """Every page."""
    nodes, after = [], None
    while True:
        page = await gateway.ask(
            SEARCH % fields, filter=conditions, sort=sort, first=first, after=after
        )
        nodes += page["nodes"]
        if not page["pageInfo"]["hasNextPage"]:
            return nodes
        after = page["pageInfo"]["endCursor"]


async def found(gateway, **conditions):
    return [it["providerId"] for it in await search(gateway, **conditions)]


async def totals(gateway, interval=None, zone="UTC", **conditions):
    """Rows as (period, provider, currency, count, total, tax, refunded)."""
    rows = (await gateway.ask(TOTALS, filter=conditions, interval=interval, zone=zone))["rows"]
    return [
        (
            *(it["period"], it["provider"], it["total"]["currency"], it["orderCount"]),
            *(it[name]["value"] for name in ("total", "tax", "refunded")),
        )
        for it in rows
    ]


async def next_change(changes):
    async with asyncio.timeout(PATIENCE_SECONDS):
        return await anext(changes)


def ref_of(order):
    return OrderRef(Provider(id_of(order).partition(":")[0]), order.id)


async def rows_in(gateway, table):
    async with gateway.services.database.reading() as connection:
        return (await connection.execute(table.select())).all()


async def change_rows(gateway, statement):
    async with gateway.services.database.transaction() as connection:
        await connection.execute(statement)


def add_history(books, count, **details):
    """Orders of an hour apart, oldest first."""
    start = datetime(2026, 1, 1, tzinfo=UTC)
    return [books.add_order(created_at=start + timedelta(hours=n), **details) for n in range(count)]
