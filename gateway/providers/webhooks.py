"""What the providers' webhooks have in common. Only an id is ever taken from one."""

import hmac
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

from gateway.domain.errors import ErrorCode, GatewayError, InvalidInputError, quoted
from gateway.domain.ids import is_provider_id
from gateway.domain.provider import Provider
from gateway.providers.decoding import Reader

Wire = TypeVar("Wire")


class Webhook(NamedTuple):
    headers: dict[str, str]
    """By lower-case name. A repeated header's values are joined with commas."""
    body: bytes


class Hint(NamedTuple):
    """Something may have changed."""

    id: str
    is_order: bool
    """If not, `id` is something that `Adapter.order_id_behind` can trace."""
    event_id: str | None = None
    """Only a signed webhook has one."""


def check_signature(
    provider: Provider, secret: str | None, message: bytes, signatures: Iterable[str]
) -> None:
    """Any one of them may be the hex HMAC-SHA256: there are two while a secret is rotated."""
    setting = f"{provider.name}_WEBHOOK_SECRET"
    if not secret:
        raise not_authentic(f"Signed webhooks need {setting}, which is not set.")
    right = hmac.new(secret.encode(), message, "sha256").hexdigest().encode()
    if not any(hmac.compare_digest(right, it.strip().lower().encode()) for it in signatures):
        raise not_authentic(f"The signature is missing, or was not made with {setting}.")


def not_authentic(message: str) -> GatewayError:
    return GatewayError(ErrorCode.UNAUTHENTICATED, message)


def read_event(read: Reader[Wire], body: bytes) -> Wire:
    try:
        return read(body)
    except ValueError as error:
        raise InvalidInputError(f"The body is not a webhook event. {error}.") from None


def hinted_id(text: str) -> str:
    if not is_provider_id(text.strip()):
        raise InvalidInputError(f"{quoted(text)} is not an id.")
    return text.strip()
