"""The `gateway` command, which on SIGUSR1 writes what it holds to `census.json`."""

import asyncio
import json
import signal
import sys
from pathlib import Path

from gateway.cli import main


def write_census(*_):
    tasks = [task.get_coro().__qualname__ for task in asyncio.all_tasks()]
    draft = Path("census.draft")
    draft.write_text(json.dumps({"tasks": tasks, "blocks": sys.getallocatedblocks()}))
    draft.replace("census.json")


signal.signal(signal.SIGUSR1, write_census)
main()
