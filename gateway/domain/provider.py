"""The providers, and the account that the gateway holds at each."""

from enum import StrEnum
from typing import NamedTuple


class Provider(StrEnum):
    MOLLIE = "mollie"
    VATLY = "vatly"

    @property
    def label(self) -> str:
        return self.value.capitalize()


class Account(NamedTuple):
    """Names stored data. It has no part of the key, so rotating a key loses nothing."""

    provider: Provider
    test_mode: bool

    def __str__(self) -> str:
        return f"{self.provider}:{'test' if self.test_mode else 'live'}"
