import asyncio
import json
import signal
import socket

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from gateway.sandbox import MOLLIE_KEY, VATLY_KEY, Fault
from tests.web.common import ADMIN, ORDERS, VIEWER

CANDIDATES = "{ orders(first: 30, provider: MOLLIE) { edges { node { id status actions } } } }"
REFUND = """mutation ($id: ID!) {
  createRefund(input: {orderId: $id, idempotencyKey: "refund-before-the-stop", full: true}) {
    refund { id } userErrors { code }
  }
}"""


async def one_line_of_failure(started):
    code, out, err = await started.ended()
    assert (code, out, err.count("\n")) == (1, "", 1), err
    return err


async def stops_listening(port):
    async with asyncio.timeout(60):
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)):
                    return
            await asyncio.sleep(0.05)


async def test_with_no_settings_it_says_what_to_set(command):
    line = await one_line_of_failure(await command("serve --port 0"))
    assert "set GATEWAY_ADMIN_TOKENS or GATEWAY_READ_TOKENS" in line
    assert "set MOLLIE_API_KEY or VATLY_API_KEY" in line


async def test_a_bad_setting_is_named_but_not_shown(command, settings):
    started = await command("serve --port 0", **settings, GATEWAY_READ_TOKENS="hunter2")
    line = await one_line_of_failure(started)
    assert line.startswith("gateway: GATEWAY_READ_TOKENS needs tokens of 24 characters")
    assert "hunter2" not in line


@pytest.mark.parametrize("line", ["serve --workers 2", "sandbox"])
async def test_a_port_in_use_is_one_line(command, settings, line):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        failure = await one_line_of_failure(await command(f"{line} --port {port}", **settings))
    assert failure == f"gateway: Port {port} is in use; pick another with --port.\n"


@pytest.mark.parametrize("workers", [1, 2])
async def test_an_unusable_database_is_one_line(command, settings, tmp_path, workers):
    (tmp_path / "gateway.db").write_text("These are notes, and no database. " * 10)
    started = await command(f"serve --port 0 --workers {workers}", **settings)
    assert "database" in await one_line_of_failure(started)


@pytest.mark.parametrize("workers", [1, 2])
async def test_sigterm_lets_a_refund_finish(command, settings, shop, http, workers):
    started = await command(f"serve --port 0 --workers {workers}", **settings)
    url = await started.listening()
    edges = (await http.post(url, json={"query": CANDIDATES})).json()["data"]["orders"]["edges"]
    order = next(e["node"] for e in edges if "REFUND" in e["node"]["actions"])
    fault = shop.inject(Fault("mollie", "POST", hold=asyncio.Event()))
    request = {"query": REFUND, "variables": {"id": order["id"]}}
    refund = asyncio.create_task(http.post(url, json=request))
    await asyncio.wait_for(fault.reached.wait(), 60)

    started.process.send_signal(signal.SIGTERM)
    await stops_listening(url.port)
    fault.hold.set()
    payload = (await refund).json()["data"]["createRefund"]
    code, _, log = await started.ended()

    assert (payload["userErrors"], len(shop.writes), code) == ([], 1, 0)
    assert payload["refund"]["id"].startswith(order["id"])
    assert {json.loads(line)["level"] for line in log.splitlines()} == {"info"}
    assert not [secret for secret in (ADMIN, MOLLIE_KEY, VATLY_KEY) if secret in log]


async def test_workers_add_up_their_metrics_and_end_with_their_supervisor(command, settings, http):
    started = await command("serve --port 0 --workers 2", **settings)
    url = await started.listening()
    sent, pids = 0, set()
    async with asyncio.timeout(60):
        while len(pids) < 2:
            await asyncio.gather(*(http.post(url, json=VIEWER) for _ in range(4)))
            sent += 4
            pids |= {json.loads(await started.process.stderr.readline())["pid"] for _ in range(4)}

    for _ in range(4):
        metrics = (await http.get(url.join("/metrics"))).text
        assert f'duration_seconds_count{{kind="query",status="200"}} {sent}.0\n' in metrics

    started.process.kill()
    await started.ended()
    await stops_listening(url.port)


async def test_spans_reach_the_collector_by_the_time_it_stops(command, settings, http):
    received = []

    async def collect(request):
        received.append(await request.read())
        return web.Response()

    async with RawTestServer(collect) as collector:
        endpoint = str(collector.make_url(""))
        started = await command("serve --port 0", **settings, OTEL_EXPORTER_OTLP_ENDPOINT=endpoint)
        await http.post(await started.listening(), json=ORDERS)
        started.process.terminate()
        await started.ended()

    assert b"Recent" in b"".join(received)
    assert b"mollie GET /orders" in b"".join(received)
