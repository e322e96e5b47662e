"""The ledger failing at each step, and callers and connections that go away."""

import asyncio
import json
from contextlib import suppress

import pytest

from gateway.providers.http import transports
from gateway.sandbox import Fault
from tests.ledger import cases
from tests.ledger.cases import KEYED, KEYLESS, UNKNOWN, lose_answer, trail
from tests.support.gateways import served, settings_for
from tests.support.writes import faults, message


@pytest.fixture
def break_ledger(sql):
    async def fail(when):
        await sql(f"CREATE TRIGGER broken BEFORE {when} BEGIN SELECT RAISE(FAIL, 'disk full'); END")

    return fail


async def test_the_exact_request_is_in_the_ledger_before_the_provider_has_it(sandbox, gateway, sql):
    case = cases.mollie_refund(sandbox)
    fault = sandbox.inject(case.fault(hold=asyncio.Event()))
    sending = asyncio.create_task(case.send(gateway))
    await fault.reached.wait()

    ((state, plan, key),) = await sql("SELECT state, plan, provider_key FROM writes")
    fault.hold.set()
    await sending

    (call,), plan = sandbox.writes, json.loads(plan)
    assert (state, key) == ("open", call.idempotency_key)
    assert (plan["method"], plan["path"]) == (call.method, call.path)
    assert plan["body"].encode() == call.raw_body
    assert await sql("SELECT state FROM writes") == [("succeeded",)]


@pytest.mark.parametrize("when", ["INSERT ON holds", "UPDATE ON holds", "INSERT ON writes"])
async def test_a_ledger_that_cannot_be_written_sends_nothing(
    sandbox, gateway, break_ledger, sql, when
):
    everything = [*KEYED, *KEYLESS, cases.address_link]
    sends = [make(sandbox, make.__name__).send for make in everything]
    await break_ledger(when)

    payloads = [await send(gateway) for send in sends]

    assert [faults(payload) for payload in payloads] == [["INTERNAL"]] * len(everything)
    assert "changed nothing" in message(payloads[0])
    assert sandbox.writes == []
    await sql("DROP TRIGGER broken")
    assert faults(await sends[0](gateway)) == []


async def test_a_ledger_that_cannot_be_read_sends_nothing(sandbox, gateway, sql):
    await sql("DROP TABLE writes")

    assert faults(await cases.mollie_refund(sandbox).send(gateway)) == ["INTERNAL"]
    assert sandbox.writes == []


@pytest.mark.parametrize("make", [cases.mollie_refund, cases.line_change])
async def test_a_success_that_cannot_be_recorded_is_reported_and_settled_later(
    sandbox, gateway, break_ledger, sql, make
):
    case = make(sandbox)
    await break_ledger("UPDATE ON writes")
    first = await case.send(gateway)
    await sql("DROP TRIGGER broken")

    assert faults(first) == []
    assert await case.send(gateway) == first | {"replayed": True}
    assert len(sandbox.writes) == 1


async def test_a_refusal_that_cannot_be_recorded_keeps_its_key(sandbox, gateway, break_ledger):
    case = cases.mollie_refund(sandbox)
    await break_ledger("UPDATE ON writes")
    sandbox.inject(case.fault(status=422))

    assert faults(await case.send(gateway)) == UNKNOWN


@pytest.mark.parametrize("when", ["INSERT ON holds", "UPDATE ON writes"])
@pytest.mark.parametrize("was_made", [False, True])
async def test_a_repeat_that_the_ledger_fails_stays_unknown_and_sends_nothing(
    sandbox, gateway, break_ledger, when, was_made
):
    case = cases.mollie_refund(sandbox)
    await lose_answer(sandbox, gateway, case, after=was_made)
    await break_ledger(when)

    assert faults(await case.send(gateway)) == UNKNOWN
    assert len(sandbox.writes) == 1


async def test_a_hold_that_cannot_be_released_hides_no_success(sandbox, gateway, break_ledger):
    await break_ledger("DELETE ON holds")

    assert faults(await cases.mollie_refund(sandbox).send(gateway)) == []


@pytest.mark.parametrize("during", ["GET", "POST"])
async def test_a_caller_who_hangs_up_does_not_abort_the_write(
    sandbox, urls, database_url, sql, during
):
    case = cases.mollie_refund(sandbox)
    fault = sandbox.inject(Fault(method=during, hold=asyncio.Event()))
    async with served(settings_for(urls, database_url)) as gateway:
        sending = asyncio.create_task(case.send(gateway))
        await fault.reached.wait()
        sending.cancel()
        with suppress(asyncio.CancelledError):
            await sending
        await gateway.http.get("/healthz")  # by its answer, the gateway has seen the caller leave
        fault.hold.set()

    assert len(case.order.writes) == 1
    assert await sql("SELECT state FROM writes") == [("succeeded",)]


async def test_a_write_that_never_got_a_connection_is_a_plain_refusal(
    sandbox, start_gateway, monkeypatch, tmp_path
):
    def to_nowhere(_):
        return transports.httpx.AsyncHTTPTransport(uds=str(tmp_path / "no-such-socket"))

    monkeypatch.setattr(transports, "for_writes", to_nowhere)
    gateway = await start_gateway()

    assert faults(await cases.mollie_refund(sandbox).send(gateway)) == ["PROVIDER_UNAVAILABLE"]
    assert await trail(gateway) == ["REFUSED PROVIDER_UNAVAILABLE"]
    assert sandbox.writes == []
