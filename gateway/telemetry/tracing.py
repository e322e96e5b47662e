"""OpenTelemetry spans, where the `otel` extra is installed and a collector is named."""

# ruff: noqa: PLC0415 (OpenTelemetry is optional, and slow to import)

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import TYPE_CHECKING, Literal

import structlog

if TYPE_CHECKING:
    from opentelemetry.trace import Tracer

Attributes = dict[str, str | int]

_ENDPOINTS = ("OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")

tracer: "Tracer | None" = None
"""None while tracing is off. Hot paths look here first, and so pay nothing for spans."""


@contextmanager
def exporting() -> Iterator[None]:
    """Sends spans to the collector in the standard OTEL_* variables, if there is one."""
    global tracer  # noqa: PLW0603
    if not any(os.environ.get(name) for name in _ENDPOINTS):
        yield
        return
    try:
        from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
        from opentelemetry.sdk.resources import Resource
        from opentelemetry.sdk.trace import TracerProvider
        from opentelemetry.sdk.trace.export import BatchSpanProcessor
    except ImportError:
        structlog.get_logger().warning("No spans are sent: install order-gateway[otel].")
        yield
        return

    service = os.environ.get("OTEL_SERVICE_NAME") or "order-gateway"
    provider = TracerProvider(resource=Resource.create({"service.name": service}))
    provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
    tracer = provider.get_tracer("gateway", version("order-gateway"))
    try:
        yield
    finally:
        tracer = None
        provider.shutdown()


@contextmanager
def span(
    tracer: "Tracer", name: str, kind: Literal["SERVER", "CLIENT"], traceparent: str | None = None
) -> Iterator[Attributes]:
    """Gives attributes to fill in. Setting `error.type` marks the span as failed."""
    from opentelemetry.trace import SpanKind, StatusCode
    from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

    parent = None
    if traceparent:
        parent = TraceContextTextMapPropagator().extract({"traceparent": traceparent})
    attributes: Attributes = {}
    # An exception's text may hold personal data, so only its type is kept.
    with tracer.start_as_current_span(
        name, parent, SpanKind[kind], record_exception=False, set_status_on_exception=False
    ) as current:
        try:
            yield attributes
        except Exception as error:
            attributes.setdefault("error.type", type(error).__name__)
            raise
        finally:
            current.set_attributes(attributes)
            if "error.type" in attributes:
                current.set_status(StatusCode.ERROR)
