import asyncio

from gateway.sandbox import Fault
from gateway.web import admission
from gateway.web.sockets import capacity, channel
from tests.live.client import CHANGES, VIEWER, opened, signed_in, stop_reading, until
from tests.support.gateways import ADMIN_TOKEN, READ_TOKEN


async def closing_after_init(gateway, token=ADMIN_TOKEN):
    async with opened(gateway.url) as socket:
        await socket.send("connection_init", payload={"Authorization": f"Bearer {token}"})
        return await socket.closing()


def socket_tasks():
    names = {task.get_coro().__qualname__.partition(".")[0] for task in asyncio.all_tasks()}
    return names & {"BoundedSocketProtocol", "SocketEndpoint", "Session", "Channel"}


async def test_sockets_operations_and_http_spend_one_rate_limit(start_gateway):
    gateway = await start_gateway(rate_limit=3)
    async with signed_in(gateway.url) as socket:
        await socket.listen()
        await gateway.ask(VIEWER)

        await socket.start(VIEWER, name="2")

        code, message = await socket.error()
        assert (code, "3 requests a minute" in message) == ("RATE_LIMITED", True)
        assert (await closing_after_init(gateway))[0] == 1013


async def test_queries_share_the_workers_room_with_http_and_subscriptions_take_none(
    sandbox, gateway, listener, monkeypatch
):
    monkeypatch.setattr(admission, "MOST_IN_FLIGHT", 1)
    await gateway.ask(VIEWER)
    sandbox.inject(Fault("mollie", hold=asyncio.Event()))

    await listener.start('{ order(id: "mollie:ord_a") { id } }', name="2")
    await until(lambda: sandbox.calls)

    assert (await gateway.http.post("/graphql", json={"query": VIEWER})).status_code == 503


async def test_sockets_are_bounded_for_each_caller_and_for_all(start_gateway, monkeypatch):
    monkeypatch.setattr(capacity, "SOCKETS_PER_CALLER", 2)
    monkeypatch.setattr(capacity, "MOST_SOCKETS", 3)
    gateway = await start_gateway()

    async with signed_in(gateway.url), signed_in(gateway.url):
        reason = "The caller is at the limit of 2 open sockets."
        assert await closing_after_init(gateway) == (1013, reason)
        async with signed_in(gateway.url, READ_TOKEN):
            reason = "The gateway is at the limit of 3 open sockets."
            assert await closing_after_init(gateway, READ_TOKEN) == (1013, reason)

    await until(lambda: not socket_tasks())
    async with signed_in(gateway.url) as socket:
        await socket.listen()


async def test_operations_are_bounded_for_each_socket_and_caller(start_gateway, monkeypatch):
    monkeypatch.setattr(capacity, "OPERATIONS_PER_SOCKET", 2)
    monkeypatch.setattr(capacity, "OPERATIONS_PER_CALLER", 3)
    gateway = await start_gateway()

    async with signed_in(gateway.url) as first, signed_in(gateway.url) as second:
        await first.listen(name="1")
        await first.listen(name="2")
        await second.listen(name="1")
        for socket, subject, most in ((first, "socket", 2), (second, "caller", 3)):
            await socket.start(CHANGES, name="3")
            message = f"The {subject} is at the limit of {most} open operations."
            assert await socket.error() == ("LIMIT_EXCEEDED", message)

        await first.send("complete", id="1")
        await first.expect_silence()
        await second.listen(name="3")


async def test_idle_strangers_make_way_for_a_caller_who_signs_in(gateway, monkeypatch):
    monkeypatch.setattr(capacity, "MOST_WAITING", 2)
    monkeypatch.setattr(capacity, "INIT_SECONDS", 600)

    async with opened(gateway.url) as first, opened(gateway.url) as second, signed_in(gateway.url):
        assert (await first.closing())[0] == 4408
        await second.expect_silence()


async def test_a_client_that_stops_reading_is_cut_off_and_holds_up_nobody(
    sandbox, gateway, monkeypatch
):
    monkeypatch.setattr(channel, "SEND_SECONDS", 0.1)
    monkeypatch.setattr(channel, "_CLOSE_SECONDS", 0.1)
    async with signed_in(gateway.url, close_timeout=0) as stuck:
        async with signed_in(gateway.url) as lively:
            await lively.listen()
            await stop_reading(stuck, sandbox, gateway)
            assert len({(await lively.event())["id"] for _ in range(4)}) == 4

        await until(lambda: not socket_tasks())


async def test_a_client_that_vanishes_leaves_no_task_behind(gateway):
    async with signed_in(gateway.url) as socket:
        await socket.listen()
        assert len(socket_tasks()) == 4

        socket.connection.transport.abort()

        await until(lambda: not socket_tasks())
