"""What a caller sees when a provider misbehaves."""

import asyncio
import gzip
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from gateway.providers.http import client, health
from gateway.sandbox import MOLLIE_KEY, VATLY_KEY, Fault
from tests.support.writes import faults, refund

ORDER = '{ order(id: "mollie:ord_x") { id } }'
LIST = "{ orders { nodes { id } providerErrors { provider code message } } }"


@pytest.fixture(autouse=True)
def order(sandbox, monkeypatch):
    monkeypatch.setattr(client, "FIRST_BACKOFF_SECONDS", 0.001)
    sandbox.vatly.add_order("order_y")
    return sandbox.mollie.add_order("ord_x")


async def failure(gateway, query=ORDER):
    response = await gateway.http.post("/graphql", json={"query": query})
    assert response.status_code == 200
    (error,) = response.json()["errors"]
    assert error["extensions"]["provider"] == "MOLLIE"
    return error["extensions"]["code"], error["message"]


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"html": True, "status": 200}, "PROVIDER_BAD_RESPONSE"),
        ({"html": True, "status": 404}, "PROVIDER_BAD_RESPONSE"),
        ({"html": True, "status": 502}, "PROVIDER_UNAVAILABLE"),
        ({"truncate": True}, "PROVIDER_BAD_RESPONSE"),
        ({"body": b'{"id": "\xff"}'}, "PROVIDER_BAD_RESPONSE"),
        ({"body": "[" * 100_000}, "PROVIDER_BAD_RESPONSE"),
        ({"body": "null"}, "PROVIDER_BAD_RESPONSE"),
        ({"status": 204}, "PROVIDER_BAD_RESPONSE"),
        ({"headers": {"content-encoding": "gzip"}}, "PROVIDER_UNAVAILABLE"),
        ({"drop": True}, "PROVIDER_UNAVAILABLE"),
        ({"status": 500}, "PROVIDER_UNAVAILABLE"),
        ({"status": 429, "headers": {"retry-after": "0"}}, "RATE_LIMITED"),
        ({"status": 403}, "PROVIDER_MISCONFIGURED"),
    ],
)
async def test_each_fault_gives_a_typed_error(gateway, sandbox, fault, code):
    sandbox.inject(Fault("mollie", times=None, **fault))

    assert (await failure(gateway))[0] == code


async def test_a_revoked_key_is_never_the_callers_401(gateway, sandbox):
    sandbox.revoked_keys.add(MOLLIE_KEY)

    assert (await failure(gateway))[0] == "PROVIDER_MISCONFIGURED"
    assert len(sandbox.calls) == 1


async def test_a_redirect_is_not_followed(gateway, sandbox, urls):
    sandbox.inject(Fault("mollie", status=302, headers={"location": f"{urls.vatly}/orders"}))

    assert (await failure(gateway))[0] == "PROVIDER_BAD_RESPONSE"
    assert [call.provider for call in sandbox.calls] == ["mollie"]


async def test_a_slow_drip_ends_at_the_deadline(start_gateway, sandbox):
    gateway = await start_gateway(provider_timeout=0.3)
    sandbox.inject(Fault("mollie", drip=0.05, times=None))

    assert await failure(gateway) == (
        "PROVIDER_UNAVAILABLE",
        "Mollie did not answer within 0.3 seconds.",
    )


@pytest.mark.parametrize("compressed", [False, True])
async def test_an_answer_is_capped_in_size(gateway, sandbox, monkeypatch, compressed):
    monkeypatch.setattr(client, "LARGEST_RESPONSE_BYTES", 1 << 20)
    body = b" " * (2 << 20)
    headers = {"content-encoding": "gzip"} if compressed else {}
    sandbox.inject(
        Fault("mollie", body=gzip.compress(body) if compressed else body, headers=headers)
    )

    assert await failure(gateway) == (
        "PROVIDER_BAD_RESPONSE",
        "Mollie's answer is past the limit of 1 MiB.",
    )


@pytest.mark.parametrize(
    "fault", [{"status": 503}, {"status": 429, "headers": {"retry-after": "0"}}, {"drop": True}]
)
async def test_a_read_is_retried(gateway, sandbox, fault):
    sandbox.inject(Fault("mollie", times=2, **fault))

    assert await gateway.ask(ORDER) == {"id": "mollie:ord_x"}
    assert len(sandbox.calls) == 3


@pytest.mark.parametrize("form", ["seconds", "date"])
async def test_retry_after_holds_for_all_callers(gateway, sandbox, order, form):
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=200), usegmt=True)
    sandbox.inject(
        Fault("mollie", status=429, headers={"retry-after": "200" if form == "seconds" else later})
    )

    first = await failure(gateway)
    page = await gateway.ask(LIST)
    write = await refund(gateway, order, full=True)

    assert first[0] == page["providerErrors"][0]["code"] == faults(write)[0] == "RATE_LIMITED"
    assert page["nodes"] == [{"id": "vatly:order_y"}]
    assert sandbox.call_counts["mollie"] == 1


async def test_a_short_retry_after_is_waited_out(gateway, sandbox):
    sandbox.inject(Fault("mollie", status=429, headers={"retry-after": "0.05"}))

    assert await gateway.ask(ORDER) == {"id": "mollie:ord_x"}


async def test_a_failing_provider_is_skipped_and_then_tried_again(gateway, sandbox, monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(health, "time", clock := Clock())
    sandbox.inject(Fault("mollie", status=500, times=None))
    for _ in range(health.FAILURES_BEFORE_SKIPPING):
        await failure(gateway)
    sandbox.clear_faults()
    sandbox.calls.clear()

    page = await gateway.ask(LIST)

    assert page["nodes"] == [{"id": "vatly:order_y"}]
    assert "skipped" in page["providerErrors"][0]["message"]
    assert [call.provider for call in sandbox.calls] == ["vatly"]

    clock.now += health.SKIP_SECONDS
    for _ in range(2):
        assert len((await gateway.ask(LIST))["nodes"]) == 2


async def test_calls_at_once_are_bounded_and_their_slots_come_back(
    start_gateway, sandbox, monkeypatch
):
    monkeypatch.setattr(client, "CONCURRENT_READS", 3)
    gateway = await start_gateway()
    go_on = asyncio.Event()
    held = sandbox.inject(Fault("mollie", hold=go_on, times=None))
    mollie = next(iter(gateway.services.providers.values())).client
    asking = [
        asyncio.create_task(gateway.ask(ORDER.replace("ord_x", f"ord_{n}"))) for n in range(8)
    ]
    async with asyncio.timeout(30):
        while mollie.reads_under_way < 8 or held.hits < 3:
            await asyncio.sleep(0.005)

    assert await gateway.ask('{ order(id: "vatly:order_y") { id } }')
    assert held.hits == 3

    go_on.set()
    assert await asyncio.gather(*asking) == [None] * 8


async def test_cookies_are_not_sent_back(gateway, sandbox, order):
    sandbox.inject(Fault(headers={"set-cookie": "session=1"}, times=None))

    await refund(gateway, order, full=True)
    await refund(gateway, sandbox.mollie.add_order(), full=True)

    assert len(sandbox.writes) == 2
    assert not any("cookie" in call.headers for call in sandbox.calls)


async def test_a_key_that_a_provider_echoes_reaches_no_response(gateway, sandbox, order):
    sandbox.inject(Fault("mollie", "POST", status=422, body={"detail": f"Bad {MOLLIE_KEY}"}))
    sandbox.inject(Fault("vatly", "POST", status=422, body={"message": f"Bad {VATLY_KEY}"}))

    payloads = [await refund(gateway, it, full=True) for it in (order, "vatly:order_y")]

    assert [it["userErrors"][0]["message"] for it in payloads] == [
        "Mollie says: Bad [key]",
        "Vatly says: Bad [key]",
    ]


async def test_a_wrong_base_url_is_named(start_gateway, urls, sandbox):
    gateway = await start_gateway()
    sandbox.inject(Fault("mollie", status=404))

    (error,) = (await gateway.ask(LIST))["providerErrors"]

    assert (error["code"], "base URL" in error["message"]) == ("PROVIDER_MISCONFIGURED", True)
