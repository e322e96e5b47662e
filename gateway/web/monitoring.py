"""The routes that an orchestrator and Prometheus call."""

import asyncio

import structlog
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from gateway.domain.errors import GatewayError
from gateway.services.container import Services
from gateway.telemetry.metrics import exposition
from gateway.web.refusal import HttpError

_PING_SECONDS = 3
_NO_STORE = {"cache-control": "no-store"}

log = structlog.get_logger()


class Readiness:
    """Anyone may ask, so all who ask at once share one database connection."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._probe: asyncio.Task[bool] | None = None

    async def check(self) -> bool:
        if self._probe is None or self._probe.done():
            self._probe = asyncio.create_task(self._ping())
        return await asyncio.shield(self._probe)

    async def _ping(self) -> bool:
        try:
            async with asyncio.timeout(_PING_SECONDS):
                await self._services.database.ping()
        except (GatewayError, TimeoutError) as error:
            log.warning("not ready", reason=error)
            return False
        return True


async def _healthz(_: Request) -> Response:
    return JSONResponse({"status": "ok"}, headers=_NO_STORE)


async def _readyz(request: Request) -> Response:
    if await request.app.state.readiness.check():
        return JSONResponse({"status": "ok"}, headers=_NO_STORE)
    return JSONResponse({"status": "database unavailable"}, 503, _NO_STORE)


async def _metrics(request: Request) -> Response:
    authorization = dict(request.headers.raw).get(b"authorization")
    try:
        await request.app.state.sign_in.check_metrics_access(authorization)
    except HttpError as error:
        return Response(f"{error.message}\n", error.status, error.headers, "text/plain")
    text = await asyncio.to_thread(exposition)
    return Response(text, headers=_NO_STORE, media_type=CONTENT_TYPE_PLAIN_0_0_4)


routes = [Route("/healthz", _healthz), Route("/readyz", _readyz), Route("/metrics", _metrics)]
