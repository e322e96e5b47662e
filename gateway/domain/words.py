"""What an order can be found by.

Text is folded and split here, and the databases only compare the pieces. So both give the same
results, and no character of a search has a meaning to them.
"""

import hashlib
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from typing import Any

from gateway.domain import exact_json
from gateway.domain.orders import Order

# These two keep an order's terms within the megabyte that PostgreSQL takes.
LONGEST_WORD = 64
MOST_TERMS = 3000

_WORD = re.compile(r"[^\W_]+")
# Unicode does not take these letters apart into a plain one and an accent.
_PLAIN = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "\u0131": "i", "æ": "ae", "œ": "oe"}
)
_UNSEEN = frozenset({"Mn", "Mc", "Me", "Cf"})  # accents, soft hyphens and the like


def words_in(text: str) -> list[str]:
    if text.isascii():
        text = text.lower()
    else:
        pieces = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
        text = "".join(it for it in pieces if unicodedata.category(it) not in _UNSEEN)
        text = text.translate(_PLAIN)
    return list(dict.fromkeys(word[:LONGEST_WORD] for word in _WORD.findall(text)))


def facet(text: str) -> str:
    """A short value, to be compared whole. PostgreSQL's text cannot hold NUL."""
    caseless = text.strip().casefold()[:LONGEST_WORD]
    return caseless.replace("\0", "\ufffd").encode(errors="replace").decode()


def email_tag(email: str) -> str:
    return _tag("email", email.strip().casefold())


def metadata_tag(key: str, value: str) -> str:
    return _tag("metadata", key.strip(), value.strip())


def terms_of(order: Order) -> list[str]:
    texts: list[str | None] = [order.id, order.number]
    tags = []
    if address := order.billing_address:
        texts += [address.name, address.company_name, address.email]
        tags += [email_tag(address.email)] if address.email else []
    for line in order.lines:
        texts += [line.name, line.product_code]
    tags += [metadata_tag(key, value) for key, value in _pairs(order.metadata)]
    return [*tags, *words_in(" ".join(filter(None, texts)))][:MOST_TERMS]


def _tag(*parts: str) -> str:
    """Stands for a value that must match whole. No word begins with its first character."""
    return "§" + hashlib.blake2b(ascii(parts).encode(), digest_size=10).hexdigest()


def _pairs(metadata: Any) -> Iterator[tuple[str, str]]:
    if isinstance(metadata, str):  # some shops store their JSON as a string
        with suppress(ValueError, ArithmeticError, RecursionError):
            metadata = exact_json.decode(metadata)
    for key, value in metadata.items() if isinstance(metadata, dict) else ():
        if isinstance(value, str):
            yield key, value
        elif isinstance(value, int | float | Decimal):
            yield key, exact_json.encode(value).decode()
