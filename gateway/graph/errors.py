"""Errors as a client sees them: each with a code, and none with our internals."""

import re
from array import array
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import Any

import structlog
from graphql import GraphQLError, Source, ValueNode

from gateway.domain import exact_json
from gateway.domain.errors import ErrorCode, GatewayError, ProviderError, unexpected

log = structlog.get_logger()

Formatted = dict[str, Any]


class QueryText(Source):
    """graphql-core scans the text to place each error, which takes seconds for many errors."""

    line_starts: Sequence[int] = ()

    def keep_only_lines(self) -> None:
        """Once it is parsed. That leaves nothing to scan, and `_placed` does the placing."""
        ends = (match.end() for match in re.finditer(r"\r\n|[\r\n]", self.body))
        self.line_starts, self.body = array("I", [0, *ends]), ""


class RequestError(GatewayError):
    """The operation was not run. `body` is the whole response."""

    def __init__(self, errors: list[Formatted]) -> None:
        super().__init__(ErrorCode(errors[0]["extensions"]["code"]), errors[0]["message"])
        self.errors = errors
        self.body = exact_json.encode({"errors": errors, "extensions": {"providerCalls": 0}})


def expected(error: GatewayError, request_id: str | None = None) -> Formatted:
    extensions = {"code": error.code.value}
    if isinstance(error, ProviderError):
        extensions["provider"] = error.provider.name
    if error.code is ErrorCode.INTERNAL and request_id:
        extensions["requestId"] = request_id
    return {"message": error.message, "extensions": extensions}


def invalid(error: GraphQLError) -> Formatted:
    return {**_placed(error), "extensions": {"code": ErrorCode.INVALID_INPUT.value}}


def formatted(errors: Iterable[GraphQLError], request_id: str) -> list[Formatted]:
    logged: set[int] = set()
    results = []
    for error in errors:
        cause = error.original_error
        if not isinstance(cause, GatewayError):
            if _is_about_the_request(error):
                results.append(invalid(error))
                continue
            if id(cause) not in logged:  # one failed batch fails many fields
                logged.add(id(cause))
                log.error("unexpected error", exc_info=cause or error)
            cause = unexpected(request_id)
        results.append({**_placed(error), **expected(cause, request_id)})
    return results


def _placed(error: GraphQLError) -> Formatted:
    result: Formatted = {**error.formatted}
    if error.positions and isinstance(error.source, QueryText) and error.source.line_starts:
        starts = error.source.line_starts
        lines = ((bisect_right(starts, at), at) for at in error.positions)
        result["locations"] = [{"line": n, "column": at - starts[n - 1] + 1} for n, at in lines]
    return result


def _is_about_the_request(error: GraphQLError) -> bool:
    """Bad variables have no path. A bad argument has one, and its cause points at a value."""
    cause = error.original_error
    if error.path is None:
        return bool(error.nodes) or cause is None
    nodes = cause.nodes if isinstance(cause, GraphQLError) else None
    return any(isinstance(node, ValueNode) for node in nodes or ())
