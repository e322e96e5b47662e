import asyncio
from types import SimpleNamespace

import pytest
import uvicorn
from starlette.requests import Request
from starlette.responses import PlainTextResponse

from gateway.web import admission, parameters, protocol
from gateway.web.admission import RateLimit
from gateway.web.refusal import HttpError
from tests.web.common import ADMIN, ORDERS, READER, VIEWER, bearer, refusal

UNFINISHED_POST = (
    f"POST /graphql HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {ADMIN}\r\n"
    "Content-Type: application/json\r\nContent-Length: 100\r\nExpect: 100-continue\r\n\r\n"
).encode()


@pytest.fixture
async def send_raw():
    writers = []

    async def send_raw(port, data):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writers.append(writer)
        writer.write(data)
        return reader, writer

    yield send_raw
    for writer in writers:
        writer.transport.abort()


def allowed(limit, name, attempts):
    for count in range(attempts):
        try:
            limit.spend(name)
        except HttpError:
            return count
    return attempts


async def test_a_caller_over_its_rate_is_told_to_wait_and_others_are_not(connect, sandbox):
    client = await connect(rate_limit=1)

    first = await client.post("/graphql", json=VIEWER, headers=bearer(READER))
    second = await client.post("/graphql", json=ORDERS, headers=bearer(READER))
    other = await client.post("/graphql", json=VIEWER, headers=bearer(ADMIN))

    assert (first.status_code, other.status_code) == (200, 200)
    assert refusal(second) == (429, "RATE_LIMITED")
    assert 1 <= int(second.headers["retry-after"]) <= 60
    assert not sandbox.calls


def test_the_allowance_refills_evenly_up_to_one_minutes_worth():
    clock = SimpleNamespace(now=0)
    limit = RateLimit(120, lambda: clock.now)
    counts = []
    for clock.now in (0, 0.25, 0.5, 5.5, 9000):
        counts.append(allowed(limit, "ann", 500))
    assert counts == [120, 0, 1, 10, 120]


def test_a_rate_of_zero_is_no_limit():
    assert allowed(RateLimit(0), "ann", 10_000) == 10_000


def test_only_the_longest_idle_caller_is_forgotten(monkeypatch):
    monkeypatch.setattr(admission, "MOST_CALLERS", 2)
    limit = RateLimit(1, lambda: 0)
    counts = [allowed(limit, name, 1) for name in ("a", "b", "a", "c", "a", "b")]
    assert counts == [1, 1, 0, 1, 0, 1]


async def test_a_full_worker_sheds_requests_and_recovers(admin, sandbox, send_raw, monkeypatch):
    monkeypatch.setattr(admission, "MOST_IN_FLIGHT", 1)
    reader, writer = await send_raw(admin.base_url.port, UNFINISHED_POST)
    assert b"100 Continue" in await reader.readline()

    shed = await admin.post("/graphql", json=ORDERS)
    assert (refusal(shed), shed.headers["retry-after"]) == ((503, "LIMIT_EXCEEDED"), "1")
    assert (await admin.get("/healthz")).status_code == 200
    assert not sandbox.calls

    writer.close()
    async with asyncio.timeout(20):
        while (response := await admin.post("/graphql", json=VIEWER)).status_code == 503:
            await asyncio.sleep(0.01)
    assert response.status_code == 200


async def test_a_slow_body_is_cut_off(admin, send_raw, monkeypatch):
    monkeypatch.setattr(parameters, "BODY_SECONDS", 0.05)
    reader, _ = await send_raw(admin.base_url.port, UNFINISHED_POST + b"{")
    assert b"408 Request Timeout" in await asyncio.wait_for(reader.read(), 20)


async def echo(scope, receive, send):
    request = Request(scope, receive)
    body = await request.body() + request.headers.get("late", "").encode()
    await PlainTextResponse(body + b"ok")(scope, receive, send)


@pytest.fixture
async def bounded_port():
    config = uvicorn.Config(echo, log_config=None, timeout_keep_alive=600)
    state = uvicorn.server.ServerState()
    server = await asyncio.get_running_loop().create_server(
        lambda: protocol.BoundedHttpProtocol(config, state, {}), "127.0.0.1", 0
    )
    yield server.sockets[0].getsockname()[1]
    server.close()


@pytest.mark.parametrize("sent", [b"", b"GET / HTTP/1.1\r\nHost: loc"])
async def test_unfinished_headers_are_cut_off(bounded_port, send_raw, monkeypatch, sent):
    monkeypatch.setattr(protocol, "HEAD_SECONDS", 0.2)
    reader, _ = await send_raw(bounded_port, sent)
    assert await asyncio.wait_for(reader.read(), 20) == b""


async def test_a_blank_line_does_not_keep_a_connection_open(bounded_port, send_raw, monkeypatch):
    reader, writer = await send_raw(bounded_port, b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
    await reader.readuntil(b"\r\n\r\nok")
    monkeypatch.setattr(protocol, "HEAD_SECONDS", 0.05)
    writer.write(b"\r\n")
    assert await asyncio.wait_for(reader.read(), 20) == b""


@pytest.mark.parametrize("end", [b"xxxx", b"\r\n\r\n"])
async def test_headers_past_the_limit_are_refused(bounded_port, send_raw, end):
    head = b"GET / HTTP/1.1\r\nCookie: ".ljust(protocol.LARGEST_HEAD - 3, b"x") + end
    reader, _ = await send_raw(bounded_port, head)
    assert b"limit of 65,536 bytes" in await asyncio.wait_for(reader.read(), 20)


async def test_headers_at_the_limit_and_a_long_body_pass(bounded_port, send_raw):
    head = b"POST / HTTP/1.1\r\nConnection: close\r\nContent-Length: 300000\r\nCookie: "
    head = head.ljust(protocol.LARGEST_HEAD - 4, b"x") + b"\r\n\r\n"
    reader, _ = await send_raw(bounded_port, head + b"y" * 300_000)
    assert (await asyncio.wait_for(reader.read(), 20)).endswith(b"\n" + b"y" * 300_000 + b"ok")


async def test_endless_trailers_are_refused(bounded_port, send_raw):
    head = b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\nExpect: 100-continue\r\n\r\n"
    reader, writer = await send_raw(bounded_port, head)
    await reader.readuntil(b"100 Continue")
    writer.write((b"0\r\n" + b"a: b\r\n" * 20_000)[: protocol.LARGEST_HEAD + 1])
    assert b"limit of 65,536 bytes" in await asyncio.wait_for(reader.read(), 20)


async def test_a_trailer_is_not_taken_for_a_header(bounded_port, send_raw):
    head = b"POST / HTTP/1.1\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n"
    reader, _ = await send_raw(bounded_port, head + b"2\r\nhi\r\n0\r\nLate: yes\r\n\r\n")
    assert (await asyncio.wait_for(reader.read(), 20)).endswith(b"\r\n\r\nhiok")


@pytest.mark.parametrize("connection", [b"Upgrade, HTTP2-Settings", b"upgrade, close"])
@pytest.mark.parametrize(
    "rest",
    [b"Content-Length: 2\r\n\r\nhi", b"Transfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n"],
)
async def test_an_offer_of_http2_is_declined_and_the_body_kept(
    bounded_port, send_raw, connection, rest
):
    head = b"POST / HTTP/1.1\r\nUpgrade: h2c\r\nConnection: %b\r\n" % connection
    reader, _ = await send_raw(bounded_port, head + rest)
    answer = await asyncio.wait_for(reader.readuntil(b"ok"), 20)
    assert answer.endswith(b"\r\n\r\nhiok")


async def test_connect_is_refused(bounded_port, send_raw):
    reader, _ = await send_raw(bounded_port, b"CONNECT / HTTP/1.1\r\n\r\n")
    assert (await asyncio.wait_for(reader.read(), 20)).endswith(b"is not a proxy.")


@pytest.mark.parametrize("item", [0.5, [], "a,b"])
async def test_json_with_too_many_values_is_refused(admin, item):
    response = await admin.post("/graphql", json={**VIEWER, "extensions": {"a": [item] * 30_000}})
    assert refusal(response) == (400, "LIMIT_EXCEEDED")
    assert "30,000 JSON values" in response.text


async def test_commas_in_text_are_not_values(admin):
    response = await admin.post("/graphql", json={**VIEWER, "extensions": {"a": '",' * 70_000}})
    assert response.json()["data"]["viewer"]["name"] == "ann"


async def test_a_trailing_slash_never_leads_to_another_scheme(admin):
    response = await admin.post("/graphql/", json=VIEWER, follow_redirects=True)
    assert [it.headers["location"] for it in response.history] == ["../graphql"]
    assert response.json()["data"]["viewer"]["name"] == "ann"
    assert (await admin.get("/metrics/")).status_code == 404
