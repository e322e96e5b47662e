"""Paces, queries and waits that the index's tests share."""

import asyncio
from dataclasses import replace

from gateway.services.index.pace import Pace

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
    deadline = asyncio.get_running_loop().time() + PATIENCE_SECONDS
    while (found := await read()) != expected and asyncio.get_running_loop().time() < deadline:
        await asyncio.sleep(0.03)
    assert found == expected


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
