"""Both providers at almost no cost: the sandbox renders each answer once, for replay."""

import asyncio
from contextlib import asynccontextmanager

import httpx

from gateway.sandbox import MOLLIE_KEY, VATLY_KEY, Urls


class Upstream:
    def __init__(self, sandbox):
        self.sandbox = sandbox
        self.delay = 0.0
        self.calls = 0
        self.renders = 0
        self.urls = None
        self._answers = {}
        self._rendering = set()
        self._renderer = httpx.AsyncClient(transport=httpx.ASGITransport(sandbox.app))

    @asynccontextmanager
    async def serve(self):
        loop = asyncio.get_running_loop()
        server = await loop.create_server(lambda: _Connection(self), "127.0.0.1", 0, backlog=2048)
        self.urls = Urls(f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        try:
            yield self
        finally:
            server.close()

    def answer(self, target, send):
        self.calls += 1
        if target not in self._answers:
            task = asyncio.create_task(self._render(target, send))
            self._rendering.add(task)
            task.add_done_callback(self._rendering.discard)
        elif self.delay:
            asyncio.get_running_loop().call_later(self.delay, send, self._answers[target])
        else:
            send(self._answers[target])

    async def _render(self, target, send):
        self.renders += 1
        key = MOLLIE_KEY if target.startswith(b"/mollie/") else VATLY_KEY
        headers = {"Authorization": f"Bearer {key}"}
        reply = await self._renderer.get(self.urls.root + target.decode(), headers=headers)
        head = (
            f"HTTP/1.1 {reply.status_code} {reply.reason_phrase}\r\n"
            f"content-type: {reply.headers['content-type']}\r\n"
            f"content-length: {len(reply.content)}\r\n\r\n"
        )
        self._answers[target] = head.encode() + reply.content
        send(self._answers[target])


class _Connection(asyncio.Protocol):
    """Just enough HTTP for GETs that come one at a time."""

    def __init__(self, upstream):
        self._upstream = upstream
        self._received = b""

    def connection_made(self, transport):
        self._transport = transport

    def data_received(self, data):
        self._received += data
        if self._received.endswith(b"\r\n\r\n"):
            target, self._received = self._received.split(b" ", 2)[1], b""
            self._upstream.answer(target, self._send)

    def _send(self, answer):
        if not self._transport.is_closing():
            self._transport.write(answer)
