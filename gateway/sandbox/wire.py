"""Calls, replies and routes, as both stand-in APIs see them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import msgspec

from gateway.sandbox.basics import Json

Provider = Literal["mollie", "vatly"]
Handler = TypeVar("Handler")

ABSENT: Any = msgspec.UNSET
"""As a value in `overrides`, takes the field out."""

encode = msgspec.json.Encoder(decimal_format="number").encode


@dataclass(slots=True)
class Call:
    """One request. `status` is None until it is answered, and stays so if it is dropped."""

    provider: Provider
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str] = field(repr=False)
    body: Any = None
    status: int | None = None
    raw_body: bytes = field(default=b"", repr=False)
    base_url: str = field(default="", repr=False)

    @property
    def api_key(self) -> str:
        scheme, _, key = self.headers.get("authorization", "").partition(" ")
        return key if scheme.lower() == "bearer" else ""

    @property
    def idempotency_key(self) -> str | None:
        return self.headers.get("idempotency-key")

    @property
    def has_broken_body(self) -> bool:
        return bool(self.raw_body) and not isinstance(self.body, dict)


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    content: bytes = b""
    headers: Mapping[str, str] = field(default_factory=dict)

    def with_headers(self, headers: Mapping[str, str]) -> "Reply":
        added = {name.lower(): value for name, value in headers.items()}
        return Reply(self.status, self.content, {**self.headers, **added})


def json_reply(status: int, body: Any, media_type: str = "application/json") -> Reply:
    return Reply(status, encode(body), {"content-type": media_type})


class RefusalError(Exception):
    """The provider says no. Over HTTP it becomes `reply`; the books' own methods raise it."""

    def __init__(self, reply: Reply) -> None:
        super().__init__(f"{reply.status} {reply.content.decode()}")
        self.reply = reply


def route_pattern(template: str) -> re.Pattern[str]:
    return re.compile(template.replace("{}", "([^/]+)"))


def find_route(
    routes: Iterable[tuple[str, re.Pattern[str], Handler]], call: Call
) -> tuple[Handler, tuple[str, ...]] | Literal[404, 405]:
    """The handler and the ids in the path, or the status that says why there is none."""
    missing: Literal[404, 405] = 404
    for method, pattern, handler in routes:
        if match := pattern.fullmatch(call.path):
            if method == call.method:
                return handler, match.groups()
            missing = 405
    return missing


def present(fields: Json) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def overridden(rendered: Json, overrides: Json) -> Json:
    if not overrides:
        return rendered
    return {name: value for name, value in (rendered | overrides).items() if value is not ABSENT}
