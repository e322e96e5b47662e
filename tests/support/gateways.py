"""A gateway served on loopback inside the test's own process, and a client for it."""

import json
import socket
from contextlib import asynccontextmanager

import httpx
import uvicorn

from gateway.sandbox import MOLLIE_KEY, VATLY_KEY
from gateway.settings import Settings
from gateway.web.app import create_app
from gateway.web.sockets.protocol import SOCKET_OPTIONS

ADMIN_TOKEN = "admin-token-of-at-least-24-characters"
READ_TOKEN = "read-token-of-at-least-24-characters"


def settings_for(urls, database_url, **overrides):
    """The index is off unless asked for, so that every provider call is the test's own."""
    return {
        "mollie_api_key": MOLLIE_KEY,
        "mollie_base_url": urls.mollie,
        "vatly_api_key": VATLY_KEY,
        "vatly_base_url": urls.vatly,
        "admin_tokens": f"ada:{ADMIN_TOKEN}",
        "read_tokens": f"rita:{READ_TOKEN}",
        "database_url": database_url,
        "index": False,
        "rate_limit": 0,
    } | overrides


def client_for(url):
    headers = {"Authorization": f"Bearer {ADMIN_TOKEN}"}
    return httpx.AsyncClient(
        base_url=url, headers=headers, trust_env=False, verify=False, timeout=60
    )


class Gateway:
    def __init__(self, url, http, app=None):
        self.url = url
        self.http = http
        self.app = app

    @property
    def services(self):
        return self.app.state.services

    async def execute(self, query, /, *, token=None, **variables):
        """The whole response."""
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        body = {"query": query, "variables": variables}
        response = await self.http.post("/graphql", json=body, headers=headers)
        return response.json()

    async def ask(self, query, /, **variables):
        """The value of the query's one root field. Any GraphQL error fails the test."""
        response = await self.execute(query, **variables)
        assert "errors" not in response, json.dumps(response["errors"], indent=1)
        (value,) = response["data"].values()
        return value


@asynccontextmanager
async def served(settings, *, demo=False):
    app = create_app(Settings(**settings), demo=demo)
    config = uvicorn.Config(
        app, log_config=None, lifespan="off", timeout_keep_alive=600, **SOCKET_OPTIONS
    )
    config.load()
    server = uvicorn.Server(config)
    server.lifespan = config.lifespan_class(config)
    async with app.router.lifespan_context(app):
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            await server.startup([listener])
            try:
                async with client_for(url) as http:
                    yield Gateway(url, http, app)
            finally:
                await server.shutdown()
