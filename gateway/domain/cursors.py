"""Opaque, stateless cursors, and the size of a page."""

import base64
from typing import TypeVar

import msgspec

from gateway.domain.errors import ErrorCode, GatewayError, InvalidInputError, quoted

T = TypeVar("T")

DEFAULT_PAGE_SIZE = 20
LARGEST_PAGE_SIZE = 100
_LONGEST_CURSOR = 1000


def encode_cursor(value: object) -> str:
    return base64.urlsafe_b64encode(msgspec.json.encode(value)).decode().rstrip("=")


def decode_cursor(text: str, shape: type[T]) -> T:
    text = text.strip()
    if len(text) > _LONGEST_CURSOR:
        raise foreign_cursor(text)
    try:
        padded = text + "=" * (-len(text) % 4)
        return msgspec.json.decode(base64.b64decode(padded, "-_", validate=True), type=shape)
    except (ValueError, RecursionError):
        raise foreign_cursor(text) from None


def foreign_cursor(text: str) -> InvalidInputError:
    return InvalidInputError(
        f"{quoted(text)} is not a cursor of this list. "
        "Pass one back unchanged, with the arguments that it came from."
    )


def page_size(asked: int | None, argument: str = "first") -> int:
    if asked is None:
        return DEFAULT_PAGE_SIZE
    if asked < 0:
        raise InvalidInputError(f"`{argument}` cannot be negative.")
    if asked > LARGEST_PAGE_SIZE:
        raise GatewayError(
            ErrorCode.LIMIT_EXCEEDED, f"`{argument}` is {asked}; the limit is {LARGEST_PAGE_SIZE}."
        )
    return asked


class PageInfo(msgspec.Struct, frozen=True):
    has_next_page: bool
    has_previous_page: bool
    start_cursor: str | None
    end_cursor: str | None
