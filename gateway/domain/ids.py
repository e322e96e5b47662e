"""The gateway's ids: `mollie:ord_x` for an order, `mollie:ord_x:re_y` for a part of one."""

import re
from typing import NamedTuple

from gateway.domain.errors import InvalidInputError, quoted
from gateway.domain.provider import Provider

# Provider ids go into URL paths, so nothing that a URL gives meaning to may pass.
# Mollie's contain single dots.
_PROVIDER_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*(?:\.[A-Za-z0-9_-]+)*")
_LONGEST_PROVIDER_ID = 100
_PROVIDERS = {provider.value: provider for provider in Provider}


class OrderRef(NamedTuple):
    provider: Provider
    id: str

    def __str__(self) -> str:
        return f"{self.provider}:{self.id}"


class GivenId(NamedTuple):
    """An id as a caller gave it. A bare one has no provider."""

    provider: Provider | None
    order: str
    part: str | None = None


def is_provider_id(text: str) -> bool:
    return len(text) <= _LONGEST_PROVIDER_ID and _PROVIDER_ID.fullmatch(text) is not None


def parse_id(text: str) -> GivenId:
    pieces = text.strip().split(":")
    if len(pieces) > 3 or not all(map(is_provider_id, pieces)):
        raise InvalidInputError(
            f"{quoted(text)} is not an id. Ids look like mollie:ord_x or ord_x, and hold only "
            "letters, digits, '_', '-' and single dots."
        )
    if len(pieces) == 1:
        return GivenId(None, pieces[0])
    provider = _PROVIDERS.get(pieces[0].lower())
    if provider is None:
        raise InvalidInputError(
            f"{quoted(text)} names no provider. Start it with {' or '.join(_PROVIDERS)}."
        )
    return GivenId(provider, *pieces[1:])


def parse_order_id(text: str) -> GivenId:
    given = parse_id(text)
    if given.part is not None:
        raise InvalidInputError(
            f"{quoted(text)} is the id of a line or a refund. "
            f"Its order's id is {given.provider}:{given.order}."
        )
    return given
