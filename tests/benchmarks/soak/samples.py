"""What the gateway's process holds at one moment."""

import asyncio
import json
import signal
from collections import Counter
from typing import NamedTuple

from tests.benchmarks.machine import (
    MeasurementError,
    open_files,
    ports_connected_to,
    resident_bytes,
)
from tests.support.browser import PATIENCE_SECONDS

DATABASE = "soak.db"
# The pool keeps what it opened: at most 15 connections, each with the file and its log.
MOST_DATABASE_FILES = 2 * 15 + 1


class Sample(NamedTuple):
    memory: int
    blocks: int
    provider_ports: set
    other_sockets: int
    database_files: int
    other_files: int
    tasks: Counter

    def counts(self):
        return self._replace(provider_ports=len(self.provider_ports), tasks=self.tasks.total())

    def excess_over(self, idle, ports_in_use):
        """What is still held that an idle gateway does not hold, in words.

        The index keeps calling, and so keeps a few pooled connections open. One that has carried
        a new call since the load ended is not lost.
        """
        counts = (
            ("unused connections to providers", len(self.provider_ports - ports_in_use)),
            ("other sockets", self.other_sockets - idle.other_sockets),
            ("database files", self.database_files - MOST_DATABASE_FILES),
            ("other files", self.other_files - idle.other_files),
            *((f"tasks in {name}", count) for name, count in (self.tasks - idle.tasks).items()),
        )
        return [f"{count} {what}" for what, count in counts if count > 0]


async def take_sample(process, folder, provider_port):
    path = folder / "census.json"
    path.unlink(missing_ok=True)
    process.send_signal(signal.SIGUSR1)
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not path.exists():
            if process.poll() is not None:
                raise MeasurementError(f"The gateway ended, with code {process.returncode}.")
            await asyncio.sleep(0.01)
    census, files = json.loads(path.read_text()), open_files(process.pid)
    ports = ports_connected_to(process.pid, provider_port)
    provider_ports = {ports[name] for name in files if name in ports}
    sockets = sum(name.startswith("socket:") for name in files)
    database_files = sum(DATABASE in name for name in files)
    return Sample(
        resident_bytes(process.pid),
        census["blocks"],
        provider_ports,
        sockets - len(provider_ports),
        database_files,
        len(files) - sockets - database_files,
        Counter(census["tasks"]),
    )
