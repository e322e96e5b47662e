"""The fault test: `python -m tests.faults.run --writes 10000` prints its figures as Markdown."""

import argparse
import asyncio
import os
import sys
import time
from collections import Counter
from contextlib import AsyncExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.sandbox import Sandbox
from gateway.store.database import Database
from tests.faults.judge import CHARGES
from tests.faults.storm import KINDS, SETTINGS, Storm
from tests.support.databases import empty_database
from tests.support.gateways import settings_for
from tests.support.processes import gateway_process


async def run_storm(database_url, folder, writes, seed):
    sandbox = Sandbox(orders=0, seed=seed)
    async with AsyncExitStack() as stack:
        urls = await stack.enter_async_context(sandbox.serve())
        settings = settings_for(urls, database_url, **SETTINGS)
        async with asyncio.TaskGroup() as group:
            starts = [
                group.create_task(stack.enter_async_context(gateway_process(settings, folder)))
                for _ in range(2)
            ]
        database = Database(database_url)
        stack.push_async_callback(database.close)
        storm = Storm(sandbox, urls, [start.result() for start in starts], database)
        await storm.run(writes, seed)
    return storm


def problems(storm):
    findings = [finding for judge in storm.judges for finding in judge.findings.values()]
    return findings + [f"Never struck: {kind}" for kind in KINDS if not storm.struck[kind]]


def figures(storm):
    wishes = [wish for judge in storm.judges for wish in judge.wishes]
    kinds, outcomes = Counter(it.kind for it in wishes), Counter(it.outcome for it in wishes)
    charges = Counter(charge for judge in storm.judges for charge, _ in judge.findings)
    return {
        "Writes": len(wishes),
        "Refunds": kinds["refund"],
        "Line changes": kinds["lines"],
        "Requests to the gateways": storm.requests,
        **{kind: storm.struck[kind] for kind in KINDS},
        "Reported done": outcomes["done"],
        "Refused, and not tried again": outcomes["unchanged"],
        "Applied, by the sandbox's books": sum(len(it.order.writes) for it in storm.judges),
        **{f"**{charge}**": charges[charge] for charge in CHARGES},
    }


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--writes", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--database",
        choices=["sqlite", "postgresql"],
        default="sqlite",
        help="postgresql makes a database of its own on the server in TEST_POSTGRES_URL",
    )
    options = parser.parse_args()
    if options.database == "postgresql" and not os.environ.get("TEST_POSTGRES_URL"):
        parser.error("TEST_POSTGRES_URL names no PostgreSQL server")
    start = time.monotonic()
    with TemporaryDirectory(prefix="gateway-faults-") as folder:
        async with empty_database(options.database, folder) as url:
            storm = await run_storm(url, Path(folder), options.writes, options.seed)
    print(f"Seed {options.seed}, {options.database}, {time.monotonic() - start:.0f} s\n")
    print("| What | Count |\n| --- | ---: |")
    for name, number in figures(storm).items():
        print(f"| {name} | {number:,} |")
    return "\n".join(problems(storm)) or None


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
