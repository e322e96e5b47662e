"""`gateway serve` as a real process, which a test can kill and start again."""

import asyncio
import subprocess
from contextlib import asynccontextmanager

import httpx
import pytest

from gateway.settings.model import variable_name
from tests.support.browser import GATEWAY, PATIENCE_SECONDS, environment_without_settings, free_port
from tests.support.gateways import Gateway, client_for


class GatewayProcess(Gateway):
    def __init__(self, url, http, settings, folder, command):
        super().__init__(url, http)
        self.port = httpx.URL(url).port
        self.log = folder / f"gateway-{self.port}.log"
        self.process = None
        self._folder = folder
        self._command = [*command, "--port", str(self.port)]
        self._environment = environment_without_settings() | {
            variable_name(name): str(value) for name, value in settings.items() if value is not None
        }

    async def start(self):
        with self.log.open("a") as output:
            self.process = subprocess.Popen(
                self._command,
                cwd=self._folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        async with asyncio.timeout(PATIENCE_SECONDS):
            while not await self._is_ready():
                if self.process.poll() is not None:
                    pytest.fail(f"The gateway did not start:\n{self.log.read_text()}")
                await asyncio.sleep(0.05)

    async def kill(self):
        self.process.kill()
        await self.ended()

    async def ended(self):
        """Its exit code. The sandbox shares this event loop, so the wait must not block."""
        return await asyncio.to_thread(self.process.wait, PATIENCE_SECONDS)

    async def _is_ready(self):
        try:
            return (await self.http.get("/readyz")).is_success
        except httpx.TransportError:
            return False


@asynccontextmanager
async def gateway_process(settings, folder, command=(GATEWAY, "serve")):
    """`settings` are keywords as for `Settings`; see `settings_for`."""
    url = f"http://127.0.0.1:{free_port()}"
    async with client_for(url) as http:
        gateway = GatewayProcess(url, http, settings, folder, command)
        try:
            await gateway.start()
            yield gateway
        finally:
            if gateway.process:
                gateway.process.terminate()
                try:
                    await gateway.ended()
                finally:
                    gateway.process.kill()
