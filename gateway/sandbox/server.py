"""Serves an app on the running event loop, leaving signals and logging to its owner."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

import uvicorn
from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.server import ServerState

from gateway.sandbox.traffic import BASE_PATHS


@dataclass(frozen=True, slots=True)
class Urls:
    root: str

    @property
    def mollie(self) -> str:
        return self.root + BASE_PATHS["mollie"]

    @property
    def vatly(self) -> str:
        return self.root + BASE_PATHS["vatly"]


class _Config(uvicorn.Config):
    def configure_logging(self) -> None:
        """Leave uvicorn's loggers alone: the gateway may share this process."""


@asynccontextmanager
async def serve(app: ASGIApp, host: str, port: int) -> AsyncIterator[Urls]:
    """Use uvicorn's protocol without its `Server`, which polls, and exits on a busy port."""

    async def stoppable(scope: Scope, receive: Receive, send: Send) -> None:
        with suppress(asyncio.CancelledError):  # uvicorn would log a held call's end as a crash
            await app(scope, receive, send)

    # Closing an idle connection can race with its reuse: a fault that nobody injected.
    config = _Config(
        stoppable, ws="none", lifespan="off", proxy_headers=False, timeout_keep_alive=600
    )
    config.load()
    state = ServerState()

    def connect() -> asyncio.Protocol:
        protocol = HttpToolsProtocol(config, state, app_state={})
        protocol.access_log = False
        return protocol

    server = await asyncio.get_running_loop().create_server(connect, host, port, backlog=2048)
    try:
        name = f"[{host}]" if ":" in host else host
        yield Urls(f"http://{name}:{server.sockets[0].getsockname()[1]}")
    finally:
        server.close()
        for _ in range(3):  # a connection accepted just now takes these turns to show up
            await asyncio.sleep(0)
        while state.connections:
            for connection in list(state.connections):
                connection.transport.abort()
            await asyncio.sleep(0)
        for task in state.tasks:
            task.cancel()
        await asyncio.gather(*state.tasks, return_exceptions=True)
        await server.wait_closed()
