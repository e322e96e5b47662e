"""One JSON object a line on standard error, for our events and for those of libraries."""

import logging
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime

import msgspec
import structlog
from structlog.contextvars import get_contextvars
from structlog.typing import EventDict

from gateway.telemetry.redaction import Redactor

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
"""Set for the length of a request, and inherited by the tasks that it starts."""

REQUEST_EVENT = "request"


def configure_logging(level: str, secrets: Iterable[str] = ()) -> None:
    threshold = logging.getLevelNamesMapping()[level.upper()]
    structlog.configure(
        processors=[_Renderer(Redactor(secrets))],
        wrapper_class=structlog.make_filtering_bound_logger(threshold),
        logger_factory=lambda *_: _stderr,
        cache_logger_on_first_use=True,
    )
    # Below WARNING, libraries log URLs, SQL and its parameters.
    logging.basicConfig(handlers=[_Forwarder()], level=max(threshold, logging.WARNING), force=True)
    logging.captureWarnings(capture=True)


@contextmanager
def held_back() -> Iterator[None]:
    """Writes the block's lines only if it succeeds. A failed start says why in one line."""
    lines: list[bytes] = []
    _stderr.held = lines
    try:
        yield
    finally:
        _stderr.held = None
    for line in lines:
        _stderr.write(line)


class _Renderer:
    def __init__(self, redactor: Redactor) -> None:
        self._redactor = redactor
        self._pid = os.getpid()

    def __call__(self, _logger: object, level: str, event: EventDict) -> bytes:
        line = {
            "time": datetime.now(UTC),
            "level": level,
            "pid": self._pid,
            "request_id": request_id.get(),
        }
        if event["event"] == REQUEST_EVENT:
            # The busiest line by far, and made only of values that were checked already.
            return msgspec.json.encode({**line, **event})
        error = _error(event.pop("exc_info", None))
        event = get_contextvars() | dict(event)
        fields = {name: self._redactor.value(value) for name, value in event.items()}
        if error is not None:
            fields["exception"] = self._redactor.exception(error)
        return msgspec.json.encode(line | fields)


def _error(exc_info: object) -> BaseException | None:
    if isinstance(exc_info, tuple):
        exc_info = exc_info[1]
    if isinstance(exc_info, BaseException):
        return exc_info
    return sys.exception() if exc_info else None


class _Stderr:
    held: list[bytes] | None = None

    def write(self, line: bytes) -> None:
        if self.held is not None:
            self.held.append(line)
            return
        # A full disk or a closed pipe must not fail the refund that is being logged.
        with suppress(OSError, ValueError):
            sys.stderr.buffer.write(line + b"\n")
            sys.stderr.buffer.flush()

    debug = info = warning = error = critical = write


_stderr = _Stderr()


class _Forwarder(logging.Handler):
    """Passes the standard library's records through the same redaction."""

    def emit(self, record: logging.LogRecord) -> None:
        log = structlog.get_logger()
        write = log.error if record.levelno >= logging.ERROR else log.warning
        # Below the first line, asyncio and uvicorn print tasks' arguments and raw tracebacks.
        message = record.getMessage().strip().partition("\n")[0]
        write(message, logger=record.name, exc_info=record.exc_info)
