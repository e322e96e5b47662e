from contextlib import AsyncExitStack

import pytest

from tests.live.client import SECRETS, signed_in


@pytest.fixture
async def gateway(start_gateway):
    return await start_gateway(**SECRETS)


@pytest.fixture
async def socket(gateway):
    async with signed_in(gateway.url) as socket:
        yield socket


@pytest.fixture
async def listener(socket):
    """Subscribed to every order."""
    await socket.listen()
    return socket


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack
