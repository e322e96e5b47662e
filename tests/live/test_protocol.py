import asyncio
import json

import pytest

from gateway.sandbox import Fault, Line
from gateway.web.parameters import LARGEST_BODY
from gateway.web.sockets import session
from tests.live.client import VIEWER, opened, signed_in, until
from tests.support.writes import CREATE_REFUND, eur, id_of, keyed

ORDER = "query($id: ID!) { order(id: $id) { id total { value } } }"
TWO_REFUNDS = """mutation($a: CreateRefundInput!, $b: CreateRefundInput!) {
  a: createRefund(input: $a) { refund { id } } b: createRefund(input: $b) { refund { id } } }"""


@pytest.mark.parametrize("offered", [None, ["graphql-ws"]])
async def test_only_graphql_transport_ws_is_spoken(gateway, offered):
    async with opened(gateway.url, subprotocols=offered) as socket:
        assert await socket.closing() == (4406, "Ask for the subprotocol graphql-transport-ws.")


async def test_a_client_that_offers_both_protocols_gets_the_current_one(gateway):
    both = ["graphql-ws", "graphql-transport-ws"]
    async with signed_in(gateway.url, subprotocols=both) as socket:
        assert socket.connection.subprotocol == "graphql-transport-ws"


@pytest.mark.parametrize(
    "query",
    [
        '{ order(id: "mollie:ord_a") { id total { value } } }',
        '{ order(id: "mollie:a/b") { id } }',
    ],
)
async def test_a_query_gets_the_answer_that_http_gives(sandbox, gateway, socket, query):
    sandbox.mollie.add_order("ord_a")

    assert await socket.result(query) == await gateway.execute(query)


@pytest.mark.parametrize(
    ("query", "variables"),
    [
        ("{ nothing }", {}),
        ("{ viewer {", {}),
        (ORDER, {"id": True}),
        (ORDER, {"id": list(range(251))}),
        ("{" + " ".join(f"a{n}: __typename" for n in range(101)) + "}", {}),
    ],
)
async def test_a_refused_operation_gets_the_errors_that_http_gives_and_the_socket_lives_on(
    gateway, socket, query, variables
):
    errors = (await gateway.execute(query, **variables))["errors"]

    await socket.start(query, **variables)

    assert await socket.receive() == {"type": "error", "id": "1", "payload": errors}
    assert (await socket.result(VIEWER, name="1"))["data"] == {"viewer": {"name": "ada"}}


async def test_a_mutation_is_made_once_with_its_exact_amount(sandbox, socket):
    order = sandbox.mollie.add_order(lines=[Line("50.00")])

    answer = await socket.result(CREATE_REFUND, input=keyed(order, amount=eur(10.1)))

    assert answer["data"]["createRefund"]["refund"]["amount"] == eur("10.10")
    assert len(order.writes) == 1


@pytest.mark.parametrize("leaves_by", ["complete", "close", "abort"])
async def test_a_mutation_runs_to_its_end_though_the_client_leaves(sandbox, socket, leaves_by):
    first, second = sandbox.mollie.add_order(), sandbox.mollie.add_order()
    release = asyncio.Event()
    sandbox.inject(Fault("mollie", "POST", "/refunds", hold=release, after=True))
    await socket.start(TWO_REFUNDS, a=keyed(first, full=True), b=keyed(second, full=True))
    await until(lambda: first.refunds)

    if leaves_by == "complete":
        await socket.send("complete", id="1")
        await socket.expect_silence()
    elif leaves_by == "close":
        await socket.connection.close()
    else:
        socket.connection.transport.abort()
        await asyncio.sleep(0.05)
    release.set()

    await until(lambda: second.refunds)
    assert (len(first.writes), len(second.writes)) == (1, 1)


async def test_a_slow_query_holds_up_no_other_and_is_not_answered_once_completed(sandbox, socket):
    order = sandbox.mollie.add_order()
    release = asyncio.Event()
    sandbox.inject(Fault("mollie", hold=release))
    await socket.start(ORDER, id=id_of(order))
    assert (await socket.result(VIEWER))["data"]

    await socket.send("complete", id="1")
    await socket.send("complete", id="never used")
    await socket.expect_silence()
    release.set()

    assert (await socket.result(ORDER, id=id_of(order)))["data"]["order"]["id"] == id_of(order)


@pytest.mark.parametrize(
    ("text", "code", "cause"),
    [
        ("", 4400, "not valid JSON"),
        (b"\xff", 4400, "not valid JSON"),
        ("[]", 4400, "`type`"),
        ('{"type": ["ping"]}', 4400, "`type`"),
        ('{"type": "start", "id": "1"}', 4400, "`type`"),
        ('{"type": "subscribe", "payload": {"query": "{ __typename }"}}', 4400, "`id`"),
        ('{"type": "complete", "id": 1}', 4400, "`id`"),
        (json.dumps({"type": "complete", "id": "x" * 129}), 4400, "128"),
        ('{"type": "subscribe", "id": "1"}', 4400, "`query`"),
        ('{"type": "subscribe", "id": "1", "payload": "{ a }"}', 4400, "`payload`"),
        ('{"type": "ping", "payload": {"a": ' + "[" * 40 + "]" * 40 + "}}", 4400, "32 levels"),
        ('{"type": "connection_init"}', 4429, "already"),
        pytest.param(" " * (LARGEST_BODY + 1), 1009, str(LARGEST_BODY), id="too large"),
    ],
)
async def test_a_message_against_the_protocol_closes_the_socket_and_names_the_cause(
    socket, text, code, cause
):
    await socket.connection.send(text)

    closed_with, reason = await socket.closing()
    assert closed_with == code
    assert cause in reason


@pytest.mark.parametrize("name", ["1", "é" * 128])
async def test_an_id_that_is_in_use_closes_the_socket(socket, name):
    await socket.listen(name=name)

    await socket.start(VIEWER, name=name)

    assert (await socket.closing())[0] == 4409


async def test_a_bug_reaches_the_client_as_internal_and_the_log_in_full(socket, monkeypatch, capfd):
    monkeypatch.setattr(session, "prepare", lambda *_: 1 / 0)

    await socket.start(VIEWER)

    (error,) = (await socket.receive())["payload"]
    assert error["extensions"]["code"] == "INTERNAL"
    assert "division" not in error["message"]
    (line,) = (it for it in capfd.readouterr().err.splitlines() if "ZeroDivisionError" in it)
    assert json.loads(line)["request_id"] == error["extensions"]["requestId"]


async def test_each_operation_is_logged_as_a_request(socket, capfd):
    await socket.listen("subscription Screen { orderChanged { id } }")
    await socket.start("{ nothing }", name="2")
    await socket.error()

    lines = [json.loads(line) for line in capfd.readouterr().err.splitlines()]
    assert [(it["caller"], it["kind"], it["operation"], it["status"]) for it in lines] == [
        ("ada", "subscription", "Screen", 200),
        ("ada", "none", None, 400),
    ]
