import asyncio
import json

import httpx
import pytest

from gateway.sandbox import Fault

FULL = "/orders/order_demopaid/refunds/full"
KEY = {"Idempotency-Key": "k"}


async def test_a_fault_strikes_only_the_calls_it_matches(sandbox, mollie, vatly):
    sandbox.inject(Fault("mollie", "GET", "^/orders$", status=429, skip=1, times=2))

    others = [await vatly.get("/orders"), await mollie.get("/refunds")]
    matching = [await mollie.get("/orders?limit=1") for _ in range(4)]

    assert [each.status_code for each in others + matching] == [200, 200, 200, 429, 429, 200]
    assert matching[1].headers["Retry-After"] == "1"
    call = sandbox.calls[3]
    assert (call.path, call.query, call.status) == ("/orders", {"limit": "1"}, 429)
    assert (sandbox.call_counts, sandbox.writes) == ({"mollie": 5, "vatly": 1}, [])


async def test_a_probability_strikes_some_calls(sandbox, vatly):
    fault = sandbox.inject(Fault(status=500, times=None, probability=0.5))

    statuses = [(await vatly.get("/refunds")).status_code for _ in range(20)]

    assert 0 < statuses.count(500) == fault.hits < 20


@pytest.mark.parametrize("after", [False, True])
async def test_a_dropped_connection_hides_whether_the_write_landed(sandbox, vatly, after, caplog):
    sandbox.inject(Fault(drop=True, after=after))

    with pytest.raises((httpx.RemoteProtocolError, httpx.ReadError)):
        await vatly.post(FULL, headers=KEY)

    assert (len(sandbox.vatly.refunds), sandbox.calls[0].status) == (int(after), None)
    again = await vatly.post(FULL, headers=KEY)
    assert (again.status_code, "Idempotent-Replayed" in again.headers) == (201, after)
    assert len(sandbox.vatly.orders["order_demopaid"].writes) == 1
    assert not [record for record in caplog.records if record.name.startswith("uvicorn")]


@pytest.mark.parametrize("after", [False, True])
@pytest.mark.parametrize(("stored", "repeat"), [(True, 500), (False, 201)])
async def test_only_a_stored_failure_is_replayed(sandbox, vatly, after, stored, repeat):
    sandbox.inject(Fault(status=500, after=after, stored=stored))

    assert (await vatly.post(FULL, headers=KEY)).status_code == 500
    assert len(sandbox.vatly.refunds) == int(after)
    assert (await vatly.post(FULL, headers=KEY)).status_code == repeat


async def test_a_held_write_is_in_progress_and_lands_after_its_client_left(sandbox, vatly):
    fault = sandbox.inject(Fault(hold=asyncio.Event()))
    first = asyncio.create_task(vatly.post(FULL, headers=KEY))
    await fault.reached.wait()
    first.cancel()
    await asyncio.wait([first])

    meanwhile = await vatly.post(FULL, headers=KEY)
    assert meanwhile.json()["details"]["idempotency_outcome"] == "in_progress"
    assert sandbox.vatly.refunds == {}
    fault.hold.set()

    assert (await vatly.post(FULL, headers=KEY)).headers["Idempotent-Replayed"] == "true"


async def test_an_answer_held_in_transit_can_already_be_replayed(sandbox, vatly):
    fault = sandbox.inject(Fault(hold=asyncio.Event(), after=True, in_transit=True))
    first = asyncio.create_task(vatly.post(FULL, headers=KEY))
    await fault.reached.wait()

    second = await vatly.post(FULL, headers=KEY)
    fault.hold.set()

    assert (second.status_code, second.content) == (201, (await first).content)


@pytest.mark.parametrize(
    ("conflict", "marker", "repeat"),
    [
        ("key_reused", "idempotency_key", 201),
        ("in_progress", "idempotency_outcome", 201),
        ("unknown", "idempotency_outcome", 409),
        ("refund_in_flight", "retry_with_new_idempotency_key", 409),
        ("concurrent", None, 201),
    ],
)
async def test_each_vatly_conflict_has_its_marker(sandbox, vatly, conflict, marker, repeat):
    sandbox.inject(Fault("vatly", conflict=conflict))

    response = await vatly.post(FULL, headers=KEY)

    assert (response.status_code, next(iter(response.json().get("details", [None])))) == (
        409,
        marker,
    )
    assert (await vatly.post(FULL, headers=KEY)).status_code == repeat


async def test_answers_can_be_html_cut_short_or_a_redirect(sandbox, mollie):
    sandbox.inject(Fault(html=True))
    sandbox.inject(Fault(truncate=True))
    sandbox.inject(Fault(status=302, headers={"Location": "/elsewhere"}))

    html, cut, redirect = [await mollie.get("/orders") for _ in range(3)]

    assert (html.status_code, html.text[:6]) == (502, "<html>")
    with pytest.raises(json.JSONDecodeError):
        cut.json()
    assert (redirect.status_code, redirect.headers["Location"]) == (302, "/elsewhere")


async def test_a_drip_sends_one_byte_at_a_time(sandbox, mollie):
    sandbox.inject(Fault(drip=600))

    async with mollie.stream("GET", "/orders") as response:
        async for chunk in response.aiter_raw():
            assert chunk == b"{"
            break


async def test_stopping_ends_calls_that_are_still_held(sandbox, caplog):
    fault = sandbox.inject(Fault(delay=600))
    async with httpx.AsyncClient(trust_env=False) as client:
        async with sandbox.serve() as urls:
            held = asyncio.create_task(client.get(f"{urls.vatly}/orders"))
            await fault.reached.wait()

        with pytest.raises(httpx.TransportError):
            await held
    assert not [record for record in caplog.records if record.name.startswith("uvicorn")]
