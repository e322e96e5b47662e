"""`gateway demo`."""

import os
import socket
from functools import partial
from tempfile import TemporaryDirectory

from rich.console import Console

from gateway.cli import process
from gateway.sandbox import MOLLIE_KEY, VATLY_KEY, Sandbox
from gateway.settings.loading import validated
from gateway.telemetry.logs import configure_logging
from gateway.web.app import create_app


def run_demo(host: str, port: int) -> None:
    with process.listen(host, port) as listener, TemporaryDirectory(prefix="gateway-") as folder:
        configure_logging("warning")
        process.run(_serve(listener, folder))


async def _serve(listener: socket.socket, folder: str) -> None:
    async with Sandbox().serve("127.0.0.1", 0) as urls:
        # Nothing else comes from the environment: with no sign-in, a real key must never get here.
        settings = validated(
            cors_origins=os.environ.get("GATEWAY_CORS_ORIGINS", ""),
            mollie_api_key=MOLLIE_KEY,
            mollie_base_url=urls.mollie,
            vatly_api_key=VATLY_KEY,
            vatly_base_url=urls.vatly,
            database_url=f"sqlite:///{folder}/demo.db",
        )
        greet = partial(_greet, process.url_of(listener))
        await process.serve_app(create_app(settings, demo=True), settings, listener, greet)


def _greet(url: str) -> None:
    url = url.replace("//0.0.0.0:", "//localhost:").replace("//[::]:", "//localhost:")
    console = Console(highlight=False, soft_wrap=True)
    console.print("\n  [bold]Order gateway demo[/]: made-up orders, no keys, no sign-in.\n")
    console.print(f"  Open {url}/graphql", style="bold cyan", markup=False)
    console.print("\n  [dim]Ctrl+C stops it, and forgets every change.[/]\n")
