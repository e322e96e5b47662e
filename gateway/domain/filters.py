"""Reads a filter as people fill it in: a field left blank is no condition."""

import re
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from gateway.domain.errors import ErrorCode, GatewayError, InvalidInputError, quoted
from gateway.domain.money import CENT, parse_currency, parse_decimal, smallest_step
from gateway.domain.search import Conditions, OrderFilter
from gateway.domain.words import email_tag, facet, metadata_tag, words_in

T = TypeVar("T")

LONGEST_TEXT = 500
MOST_WORDS = 20


def conditions_of(given: OrderFilter) -> Conditions:
    currency = _read("currency", given.currency, parse_currency)
    amount = partial(parse_decimal, thousandths=smallest_step(currency or "") < CENT)
    tags = [email] if (email := _read("email", given.email, email_tag)) else []
    if given.metadata:
        tags.append(metadata_tag(given.metadata.key, given.metadata.value))
    return Conditions(
        beginnings=_read("text", given.text, _beginnings) or (),
        tags=tags,
        statuses=given.status,
        country=_read("country", given.country, _country),
        currency=currency,
        payment_method=_read("paymentMethod", given.payment_method, facet),
        created_from=given.created_from,
        created_before=given.created_before,
        min_total=_read("minTotal", given.min_total, amount),
        max_total=_read("maxTotal", given.max_total, amount),
        has_refunds=given.has_refunds,
    )


def _read(field: str, text: str, parse: Callable[[str], T]) -> T | None:
    try:
        if len(text) > LONGEST_TEXT:
            raise _past_limit(len(text), LONGEST_TEXT, "characters")
        return parse(text) if text.strip() else None
    except GatewayError as error:
        raise GatewayError(error.code, f"`filter.{field}`: {error.message}") from None


def _beginnings(text: str) -> list[str]:
    words = words_in(text)
    if len(words) > MOST_WORDS:
        raise _past_limit(len(words), MOST_WORDS, "words")
    # Text with no letter or digit finds nothing: no term begins with this sign.
    return words or ["¤"]


def _country(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{2}", text.strip()):
        raise InvalidInputError(f"{quoted(text)} is not a two-letter country code, like NL.")
    return facet(text)


def _past_limit(count: int, most: int, unit: str) -> GatewayError:
    return GatewayError(ErrorCode.LIMIT_EXCEEDED, f"This has {count} {unit}; the limit is {most}.")
