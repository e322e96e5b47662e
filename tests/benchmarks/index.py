"""Measures the index: `python -m tests.benchmarks.index [ORDERS ...]`, on Linux.

The sandbox and the gateway are processes of their own, and every time is that of a whole HTTP
request. The gateway's background rate is lifted, so the fill runs as fast as it can: the worst
case for the live queries beside it. PostgreSQL is the server in TEST_POSTGRES_URL.
"""

import asyncio
import os
import re
import statistics
import sys
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.sandbox.server import Urls
from tests.index.support import SEARCH, TOTALS, states
from tests.support.browser import environment_without_settings, free_port
from tests.support.databases import empty_database
from tests.support.gateways import settings_for
from tests.support.processes import gateway_process

SIZES = (10_000, 100_000)
REPEATS = 40
LONGEST_FILL_SECONDS = 900
UNTHROTTLED = """
from gateway import assembly, cli
assembly.PACE = assembly.Pace(background_rate=1e6, revisit_seconds=1e6)
cli.main()
"""
# One garbage collection over a large shop stops the sandbox for seconds.
UNCOLLECTED = "import gc; gc.disable(); from gateway import cli; cli.main()"
LIVE = '{ order(id: "mollie:ord_demopaid") { status total { value } } }'
PAGE = (
    SEARCH
    % """id number status createdAt billingAddress { name email } total { value currency }
  lines { name quantity } refundSummary { refunded { value } remaining { value } }"""
)
LAST_WEEK = (datetime.now(UTC) - timedelta(days=7)).isoformat()


def searches(customer, middle):
    email = customer["email"]
    return {
        "No filter": {},
        "No filter, from deep in the list": {"after": middle},
        "A customer's name": {"filter": {"text": customer["name"]}},
        "A whole email": {"filter": {"email": email}},
        "A product, by its first letters": {"filter": {"text": "foun"}},
        "A word that every order has": {"filter": {"text": "example"}},
        "Paid, last week": {"filter": {"status": ["PAID"], "createdFrom": LAST_WEEK}},
        "Refunded in one country, highest first": {
            "filter": {"hasRefunds": True, "country": "DE"},
            "sort": "HIGHEST_TOTAL",
        },
        "A metadata entry": {"filter": {"metadata": {"key": "campaign", "value": "spring"}}},
        "A filter that nothing meets": {"filter": {"paymentMethod": "cash"}},
    }


@asynccontextmanager
async def sandbox_process(orders):
    port = free_port()
    process = await asyncio.create_subprocess_exec(
        *(
            sys.executable,
            "-uc",
            UNCOLLECTED,
            "sandbox",
            "--orders",
            str(orders),
            "--port",
            str(port),
        ),
        stdout=asyncio.subprocess.PIPE,
        env=environment_without_settings(),
    )
    try:
        assert await process.stdout.readline(), "The sandbox did not start."
        yield Urls(f"http://127.0.0.1:{port}")
    finally:
        process.kill()
        await process.wait()


async def timed(gateway, query, **variables):
    start = time.perf_counter()
    await gateway.ask(query, **variables)
    return time.perf_counter() - start


def p95(seconds):
    return f"{statistics.quantiles(seconds, n=20, method='inclusive')[-1] * 1000:.0f} ms"


async def repeated(gateway, query, **variables):
    await gateway.ask(query, **variables)
    return p95([await timed(gateway, query, **variables) for _ in range(REPEATS)])


async def measure_fill(gateway, orders):
    start, live = time.perf_counter(), []
    async with asyncio.timeout(LONGEST_FILL_SECONDS):
        while not all(it["complete"] for it in (await states(gateway)).values()):
            for _ in range(5):
                live.append(await timed(gateway, LIVE))
                await asyncio.sleep(0.05)
    seconds = time.perf_counter() - start
    status = Path(f"/proc/{gateway.process.pid}/status").read_text()
    peak_kilobytes = int(re.search(r"VmHWM:\s+(\d+)", status)[1])
    assert (await gateway.ask(PAGE, first=0))["totalCount"] == orders
    return {
        "First fill": f"{seconds:.1f} s",
        "First fill, per 1,000 orders": f"{seconds * 1000 / orders:.2f} s",
        "Peak memory by then": f"{peak_kilobytes / 1024:.0f} MB",
        "Live `order` during the fill": p95(live) if live else "-",
        "The slowest of those": f"{max(live) * 1000:.0f} ms" if live else "-",
        "Live `order` after the fill": await repeated(gateway, LIVE),
    }


async def measure_queries(gateway):
    earlier = (datetime.now(UTC) - timedelta(days=100)).isoformat()
    middle = await gateway.ask(PAGE, filter={"createdBefore": earlier}, first=1)
    customer, cursor = middle["nodes"][0]["billingAddress"], middle["pageInfo"]["endCursor"]
    figures = {
        name: await repeated(gateway, PAGE, first=20, **variables)
        for name, variables in searches(customer, cursor).items()
    }
    figures["A word that every order has, without `totalCount`"] = await repeated(
        gateway, PAGE.replace("totalCount", ""), first=20, filter={"text": "example"}
    )
    figures["A year of daily totals"] = await repeated(
        gateway, TOTALS, interval="DAY", zone="Europe/Amsterdam"
    )
    return figures


async def measure(urls, kind, orders):
    with TemporaryDirectory() as folder:
        async with empty_database(kind, folder) as url:
            settings = settings_for(urls, url, index=True, log_level="warning")
            command = (sys.executable, "-c", UNTHROTTLED, "serve")
            async with gateway_process(settings, Path(folder), command) as gateway:
                return await measure_fill(gateway, orders) | await measure_queries(gateway)


async def main(sizes):
    kinds = {"sqlite": "SQLite", "postgresql": "PostgreSQL"}
    if not os.environ.get("TEST_POSTGRES_URL"):
        print("TEST_POSTGRES_URL is not set, so only SQLite is measured.", file=sys.stderr)
        del kinds["postgresql"]
    columns = {}
    for orders in sizes:
        async with sandbox_process(orders) as urls:
            for kind, name in kinds.items():
                print(f"Measuring {orders:,} orders on {name}", file=sys.stderr)
                columns[f"{name}, {orders:,}"] = await measure(urls, kind, orders)
    print("| |", " | ".join(columns), "|")
    print("| --- |", " | ".join("---:" for _ in columns), "|")
    for row in next(iter(columns.values())):
        print(f"| {row} |", " | ".join(figures[row] for figures in columns.values()), "|")


if __name__ == "__main__":
    asyncio.run(main([int(it) for it in sys.argv[1:]] or SIZES))
