import json
import logging

import pytest
import structlog
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter
from prometheus_client.parser import text_string_to_metric_families

from gateway.domain.errors import ErrorCode, GatewayError
from gateway.store.database import Database
from gateway.telemetry import tracing
from gateway.telemetry.logs import configure_logging
from gateway.telemetry.redaction import Redactor
from gateway.web import endpoint
from tests.web.common import ADMIN, ORDERS, VIEWER, refusal


@pytest.fixture
def read_log(capsys):
    """Logs as `gateway serve` does, for one test."""
    before, handlers, level = structlog.get_config(), logging.root.handlers[:], logging.root.level
    logging.root.handlers.clear()
    configure_logging("debug", [ADMIN])
    structlog.configure(cache_logger_on_first_use=False)
    yield lambda: [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    structlog.configure(**before)
    logging.captureWarnings(capture=False)
    logging.root.handlers[:] = handlers
    logging.root.setLevel(level)


async def test_readiness_follows_the_database_and_calls_no_provider(stranger, sandbox, monkeypatch):
    async def fail(_):
        raise GatewayError(ErrorCode.INTERNAL, "db.internal is down")

    with monkeypatch.context() as patch:
        patch.setattr(Database, "ping", fail)
        down = await stranger.get("/readyz")
        assert (down.status_code, down.json()) == (503, {"status": "database unavailable"})
        assert (await stranger.get("/healthz")).status_code == 200
    assert (await stranger.get("/readyz")).status_code == 200
    assert not sandbox.calls


async def test_a_request_is_logged_under_its_id_without_its_query(admin, read_log):
    query = 'query One { order(id: "mollie:ord_private") { id } }'
    response = await admin.post("/graphql", json={"query": query})
    call, request = lines = read_log()

    assert {line["request_id"] for line in lines} == {response.headers["x-request-id"]}
    assert (call["provider"], call["route"], call["status"]) == ("mollie", "/orders/{id}", 404)
    assert (request["caller"], request["operation"], request["provider_calls"]) == ("ann", "One", 1)
    assert "ord_private" not in json.dumps(lines)


@pytest.mark.parametrize(
    ("offered", "kept"), [("lb-1.a_b", True), ('a"b', False), ("x" * 65, False)]
)
async def test_a_plain_request_id_is_kept(admin, offered, kept):
    response = await admin.post("/graphql", json=VIEWER, headers={"x-request-id": offered})
    assert (response.headers["x-request-id"] == offered) == kept


async def test_a_bug_is_internal_to_the_client_and_a_stack_in_the_log(admin, read_log, monkeypatch):
    def broken(*_):
        raise ValueError(f"bad name 'Anna Visser' for {ADMIN}") from KeyError("Kerkstraat 1")

    monkeypatch.setattr(endpoint, "prepare", broken)
    response = await admin.post("/graphql", json=VIEWER)
    logged, _ = read_log()
    error, cause = logged["exception"]

    assert refusal(response) == (500, "INTERNAL")
    assert response.json()["errors"][0]["extensions"]["requestId"] == logged["request_id"]
    assert "bad name" not in response.text
    assert error["message"] == "bad name [redacted] for [redacted]"
    assert error["stack"][-1].endswith("in broken")
    assert cause == {"type": "KeyError", "message": "[redacted]", "stack": []}


def test_lines_from_libraries_are_json_and_masked_too(read_log):
    logging.getLogger("httpx").info("GET https://api.example/orders/ord_1")
    logging.getLogger("uvicorn.error").error("Failed for %s\nfuture: <Task Anna>", ADMIN)
    [line] = read_log()
    assert (line["level"], line["event"]) == ("error", "Failed for [redacted]")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("mail to a.visser+x@shop.example failed", "mail to [redacted] failed"),
        ("postgresql://user:p@ss@db/shop", "postgresql://[redacted]@db/shop"),
        ("GET https://v.example/link?signature=abc&x=1", "GET https://v.example/link?[redacted]"),
        ("sent Bearer abcdef0123456789", "sent Bearer [redacted]"),
        (f"key live_{'a1' * 15} refused", "key [redacted] refused"),
        ("token eyJhbGciOiJub25lIn0.e30.c2ln", "token [redacted]"),
        ("insert failed\n[parameters: (Anna,)]", "insert failed"),
        ("can't read \"O'Neill\" or b'Anna'", "can't read [redacted] or [redacted]"),
    ],
)
def test_an_exceptions_text_loses_what_is_private(text, shown):
    assert Redactor([]).exception(RuntimeError(text))[0]["message"] == shown


async def test_metrics_count_requests_and_calls_with_no_label_from_a_caller(admin):
    async def total(name, **labels):
        text = (await admin.get("/metrics")).text
        assert "Chosen" not in text
        samples = (s for family in text_string_to_metric_families(text) for s in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    async def totals():
        return [
            await total("gateway_request_duration_seconds_count", kind="query", status="200"),
            await total("gateway_provider_call_duration_seconds_count", route="/orders/{id}"),
            await total("gateway_errors_total", code="UNAUTHENTICATED"),
        ]

    before = await totals()
    query = {"query": 'query Chosen { order(id: "mollie:ord_Chosen") { id } }'}
    await admin.post("/graphql", json=query)
    await admin.post("/graphql", json=query, headers={"authorization": "Bearer Chosen"})
    assert await totals() == [count + 1 for count in before]


async def test_an_operation_is_a_span_with_its_provider_calls_below_it(admin, monkeypatch):
    exporter, provider = InMemorySpanExporter(), TracerProvider(shutdown_on_exit=False)
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    monkeypatch.setattr(tracing, "tracer", provider.get_tracer("test"))

    await admin.post(
        "/graphql", json=ORDERS, headers={"traceparent": f"00-{'a' * 32}-{'b' * 16}-01"}
    )
    *calls, operation = exporter.get_finished_spans()

    assert operation.context.trace_id == int("a" * 32, 16)
    assert operation.attributes["graphql.operation.name"] == "Recent"
    assert {call.name for call in calls} == {"mollie GET /orders", "vatly GET /orders"}
    assert {call.parent.span_id for call in calls} == {operation.context.span_id}
