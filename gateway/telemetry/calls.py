"""What is recorded of one call to a provider."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter

import structlog

from gateway.domain.provider import Provider
from gateway.telemetry import tracing
from gateway.telemetry.metrics import count_provider_call

log = structlog.get_logger()


@dataclass(slots=True)
class ProviderCall:
    status: int | None = None
    """Stays None when no answer came."""


@contextmanager
def observe_provider_call(provider: Provider, method: str, route: str) -> Iterator[ProviderCall]:
    """`route` is a template such as `/orders/{id}`, since it becomes a metric's label."""
    call = ProviderCall()
    started = perf_counter()
    try:
        if tracing.tracer is None:
            yield call
        else:
            with tracing.span(tracing.tracer, f"{provider} {method} {route}", "CLIENT") as facts:
                facts |= {"peer.service": provider.value, "http.request.method": method}
                facts["url.template"] = route
                try:
                    yield call
                finally:
                    if call.status is not None:
                        facts["http.response.status_code"] = call.status
                    if call.status is None or call.status >= 400:
                        facts["error.type"] = str(call.status or "no answer")
    finally:
        seconds = perf_counter() - started
        count_provider_call(provider, method, route, call.status, seconds)
        log.debug(
            "provider call",
            provider=provider,
            method=method,
            route=route,
            status=call.status,
            ms=round(seconds * 1000, 1),
        )
