"""What is recorded of one GraphQL request. Never its query or variables: they name customers."""

import os
import re
from dataclasses import dataclass, field
from hashlib import sha256
from time import perf_counter

import structlog

from gateway.telemetry.logs import REQUEST_EVENT
from gateway.telemetry.metrics import count_request
from gateway.telemetry.tracing import Attributes

_REQUEST_ID = re.compile(rb"[\w.=-]{1,64}")
_LONGEST_NAME = 64

log = structlog.get_logger()


def new_request_id(offered: bytes | None = None) -> str:
    """A proxy's or a client's own id is kept where it is plain, so that their logs join ours."""
    return offered.decode() if offered and _REQUEST_ID.fullmatch(offered) else os.urandom(12).hex()


@dataclass(slots=True)
class RequestRecord:
    id: str
    started: float = field(default_factory=perf_counter)
    caller: str | None = None
    kind: str = "none"
    operation: str | None = None
    status: int = 200
    error_codes: tuple[str, ...] = ()
    provider_calls: int = 0

    def report(self) -> None:
        seconds = perf_counter() - self.started
        count_request(self.kind, self.status, seconds, self.error_codes)
        log.info(
            REQUEST_EVENT,
            caller=self.caller and _without_email(self.caller),
            kind=self.kind,
            operation=self.operation and self.operation[:_LONGEST_NAME],
            status=self.status,
            errors=sorted(set(self.error_codes)),
            provider_calls=self.provider_calls,
            ms=round(seconds * 1000, 1),
        )

    def span_attributes(self) -> Attributes:
        attributes: Attributes = {
            "graphql.operation.type": self.kind,
            "graphql.operation.name": (self.operation or "")[:_LONGEST_NAME],
            "http.response.status_code": self.status,
            "gateway.request_id": self.id,
            "gateway.provider_calls": self.provider_calls,
        }
        if self.error_codes:
            attributes["error.type"] = str(self.error_codes[0])
        return attributes


def _without_email(name: str) -> str:
    """Some identity providers use a person's address as the subject."""
    return f"sha256:{sha256(name.encode()).hexdigest()[:12]}" if "@" in name else name
