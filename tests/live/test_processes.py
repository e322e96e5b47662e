"""The real commands, with uvicorn as they set it up."""

import asyncio
import sys

from gateway.sandbox import Fault
from tests.live.client import PATIENCE_SECONDS, opened, signed_in, stop_reading, until
from tests.support.gateways import settings_for
from tests.support.processes import gateway_process
from tests.support.writes import CREATE_REFUND, keyed

QUICK_DEMO_WITHOUT_POLLING = """
from functools import partial
from importlib import import_module
from gateway.cli import main
demo = import_module("gateway.cli.demo")
demo._NEW_ORDER_SECONDS = 0.1
demo.validated = partial(demo.validated, index=False)
main()
"""


async def test_sigterm_answers_the_mutation_under_way_and_waits_for_no_socket(
    sandbox, urls, database_url, tmp_path
):
    order = sandbox.vatly.add_order()
    release = asyncio.Event()
    sandbox.inject(Fault("vatly", "POST", "/refunds", hold=release, after=True))
    # With this timeout, a gateway that waited for its sockets would outlast the test's patience.
    settings = settings_for(urls, database_url, provider_timeout=300)
    async with (
        gateway_process(settings, tmp_path) as gateway,
        signed_in(gateway.url) as listening,
        signed_in(gateway.url) as writing,
        signed_in(gateway.url, close_timeout=0) as stuck,
    ):
        await listening.listen()
        await stop_reading(stuck, sandbox, gateway)
        for _ in range(8):
            await listening.event()
        await writing.start(CREATE_REFUND, input=keyed(order, full=True))
        await until(lambda: order.refunds)

        async with opened(gateway.url) as stranger:
            gateway.process.terminate()
            assert await listening.closing() == (1012, "The gateway is stopping.")
            assert (await stranger.closing())[0] == 1012
        release.set()

        assert (await writing.receive())["payload"]["data"]["createRefund"]["userErrors"] == []
        assert (await writing.receive())["type"] == "complete"
        assert (await writing.closing())[0] == 1012
        assert await gateway.ended() == 0
    assert '"level":"error"' not in gateway.log.read_text()


async def test_in_the_demo_new_orders_come_in_by_both_providers_webhooks(tmp_path):
    command = (sys.executable, "-c", QUICK_DEMO_WITHOUT_POLLING, "demo")
    async with gateway_process({}, tmp_path, command) as demo, opened(demo.url) as socket:
        await socket.send("connection_init")
        assert await socket.receive() == {"type": "connection_ack"}
        await socket.listen("subscription { orderChanged { provider } }")

        unheard = {"MOLLIE", "VATLY"}
        async with asyncio.timeout(PATIENCE_SECONDS):
            while unheard:
                unheard.discard((await socket.event())["provider"])

    assert '"level":"error"' not in demo.log.read_text()
