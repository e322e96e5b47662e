"""`/webhooks/<provider>`. A webhook only queues a re-read, so its answer never waits for one."""

from functools import partial

import structlog
from pydantic import SecretStr
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from gateway.domain.errors import ErrorCode, GatewayError
from gateway.domain.ids import OrderRef
from gateway.domain.provider import Provider
from gateway.providers.webhooks import Hint, Webhook
from gateway.services.container import Services
from gateway.settings import Settings
from gateway.web.admission import InFlight
from gateway.web.parameters import read_body
from gateway.web.refusal import HttpError

REMEMBERED_EVENTS = 10_000

_STATUSES = {ErrorCode.UNAUTHENTICATED: 401, ErrorCode.NOT_SUPPORTED: 404}
_HEADERS = {"cache-control": "no-store", "x-content-type-options": "nosniff"}

log = structlog.get_logger()


def routes(settings: Settings) -> list[Route]:
    secrets = {
        Provider.MOLLIE: settings.mollie_webhook_secret,
        Provider.VATLY: settings.vatly_webhook_secret,
    }
    return [
        Route(f"/webhooks/{provider}", _Receiver(provider, secret).respond, methods=["POST"])
        for provider, secret in secrets.items()
    ]


class _Receiver:
    def __init__(self, provider: Provider, secret: SecretStr | None) -> None:
        self._provider = provider
        self._secret = secret.get_secret_value() if secret else None
        # Not that of `/graphql`: strangers must not use up the room of those who signed in.
        self._in_flight = InFlight()
        # Not every signature expires, so without this one captured event could be sent for ever.
        self._seen_events: dict[str, None] = {}

    async def respond(self, request: Request) -> Response:
        try:
            with self._in_flight:
                outcome = await self._receive(request)
        except GatewayError as error:
            refusal = _as_http(error)
            # Other messages may quote the body.
            cause = refusal.message if refusal.status == 401 else None
            log.info("webhook", provider=self._provider, outcome=refusal.code, cause=cause)
            headers = _HEADERS | refusal.headers
            return PlainTextResponse(f"{refusal.message}\n", refusal.status, headers)
        log.info("webhook", provider=self._provider, outcome=outcome)
        return Response(headers=_HEADERS)

    async def _receive(self, request: Request) -> str:
        services: Services = request.app.state.services
        adapter = services.providers[self._provider]
        headers: dict[str, str] = {}
        for name, value in request.headers.items():
            headers[name] = f"{headers[name]},{value}" if name in headers else value
        webhook = Webhook(headers, await read_body(request.receive))
        hint = adapter.read_webhook(webhook, self._secret)
        if hint is None:
            return "IGNORED"
        if hint.event_id in self._seen_events:
            return "REPEATED"
        if not self._queue(services, hint):
            message = "Too many webhooks are waiting. Send this one again later."
            raise HttpError(429, ErrorCode.RATE_LIMITED, message, {"retry-after": "10"})
        if hint.event_id:
            self._seen_events[hint.event_id] = None
            if len(self._seen_events) > REMEMBERED_EVENTS:
                del self._seen_events[next(iter(self._seen_events))]
        return "QUEUED"

    def _queue(self, services: Services, hint: Hint) -> bool:
        trusted = hint.event_id is not None
        if hint.is_order:
            return services.live.hint(OrderRef(self._provider, hint.id), trusted=trusted)
        trace = partial(services.providers[self._provider].order_id_behind, hint.id)
        return services.live.hint_via(self._provider, hint.id, trace, trusted=trusted)


def _as_http(error: GatewayError) -> HttpError:
    if isinstance(error, HttpError):
        return error
    return HttpError(_STATUSES.get(error.code, 400), error.code, error.message)
