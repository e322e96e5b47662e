from dataclasses import replace

import pytest

from gateway import assembly
from tests.index.support import STILL, filled


@pytest.fixture
def set_pace(monkeypatch):
    """For the gateways that are started after it."""

    def set_pace(pace=STILL, **changes):
        monkeypatch.setattr(assembly, "PACE", replace(pace, **changes))

    set_pace()
    return set_pace


@pytest.fixture
def start_indexed(start_gateway, set_pace):
    """A gateway whose index has all of the sandbox's orders, and has made its first poll."""

    async def start(**overrides):
        gateway = await start_gateway(index=True, **overrides)
        await filled(gateway)
        return gateway

    return start
