"""A small `graphql-transport-ws` client, and webhooks as the providers send them."""

import asyncio
import hmac
import json
from contextlib import asynccontextmanager

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from tests.support.gateways import ADMIN_TOKEN

PATIENCE_SECONDS = 30  # only ever used up by a failing test
MOLLIE_SECRET = "mollie-secret-for-the-tests"
VATLY_SECRET = "vatly-secret-for-the-tests"
SECRETS = {"mollie_webhook_secret": MOLLIE_SECRET, "vatly_webhook_secret": VATLY_SECRET}

CHANGES = """subscription($id: ID) { orderChanged(orderId: $id) {
  id status refunds { status amount { value } } } }"""
VIEWER = "{ viewer { name } }"


class Socket:
    def __init__(self, connection):
        self.connection = connection

    async def send(self, kind, **fields):
        await self.connection.send(json.dumps({"type": kind, **fields}))

    async def receive(self):
        async with asyncio.timeout(PATIENCE_SECONDS):
            return json.loads(await self.connection.recv())

    async def start(self, query, /, *, name="1", **variables):
        await self.send("subscribe", id=name, payload={"query": query, "variables": variables})

    async def listen(self, query=CHANGES, /, *, name="1", **variables):
        await self.start(query, name=name, **variables)
        await self.expect_silence()

    async def expect_silence(self):
        """Messages are handled in order, so all that were sent have taken effect after this."""
        await self.send("ping")
        assert await self.receive() == {"type": "pong"}

    async def result(self, query, /, *, name="q", **variables):
        await self.start(query, name=name, **variables)
        message = await self.receive()
        assert (message["type"], message["id"]) == ("next", name), message
        assert await self.receive() == {"type": "complete", "id": name}
        return message["payload"]

    async def event(self):
        message = await self.receive()
        assert message["type"] == "next", message
        assert "errors" not in message["payload"], message
        return message["payload"]["data"]["orderChanged"]

    async def error(self):
        message = await self.receive()
        assert message["type"] == "error", message
        (error,) = message["payload"]
        return error["extensions"]["code"], error["message"]

    async def closing(self):
        with pytest.raises(ConnectionClosed) as closed:
            await self.receive()
        return closed.value.rcvd.code, closed.value.rcvd.reason


def socket_url(url):
    return f"{url.replace('http', 'ws', 1)}/graphql"


@asynccontextmanager
async def opened(url, *, subprotocols=("graphql-transport-ws",), **options):
    options = {"proxy": None, "max_size": None, "open_timeout": PATIENCE_SECONDS} | options
    async with connect(socket_url(url), subprotocols=subprotocols, **options) as connection:
        yield Socket(connection)


@asynccontextmanager
async def signed_in(url, token=ADMIN_TOKEN, **options):
    async with opened(url, **options) as socket:
        await socket.send("connection_init", payload={"Authorization": f"Bearer {token}"})
        assert await socket.receive() == {"type": "connection_ack"}
        yield socket


def sign(secret, message):
    return hmac.new(secret.encode(), message, "sha256").hexdigest()


async def classic(gateway, entity_id):
    return await gateway.http.post("/webhooks/mollie", data={"id": entity_id})


def point_webhooks(sandbox, gateway, *targets):
    sandbox.webhooks.mollie_secret, sandbox.webhooks.vatly_secret = MOLLIE_SECRET, VATLY_SECRET
    for target in targets or ("mollie_url", "mollie_signed_url", "vatly_url"):
        setattr(sandbox.webhooks, target, f"{gateway.url}/webhooks/{target.partition('_')[0]}")


async def until(condition):
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not condition():
            await asyncio.sleep(0.01)


async def stop_reading(socket, sandbox, gateway):
    """Leaves the gateway with more to send to this socket than the network can hold."""
    copies = " ".join(f"m{n}: metadata" for n in range(40))
    await socket.listen(f"subscription {{ orderChanged {{ {copies} }} }}", name="large")
    socket.connection.transport.pause_reading()
    for _ in range(8):
        await classic(gateway, sandbox.mollie.add_order(metadata="x" * 100_000).id)
