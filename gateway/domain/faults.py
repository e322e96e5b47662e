"""What is wrong with a write, each fault beside its input field."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import msgspec

from gateway.domain.errors import ErrorCode, GatewayError
from gateway.domain.money import Money

FieldPath = tuple[str | int, ...]
"""A path below the mutation's `input`."""


class Fault(msgspec.Struct, frozen=True):
    code: ErrorCode
    message: str
    path: FieldPath | None = None
    minimum_amount: Money | None = None
    maximum_amount: Money | None = None
    suggested_amount: Money | None = None

    @property
    def field(self) -> list[str] | None:
        return None if self.path is None else ["input", *map(str, self.path)]


class RefusedError(GatewayError):
    def __init__(self, *faults: Fault) -> None:
        super().__init__(faults[0].code, faults[0].message)
        self.faults = faults


def invalid(path: FieldPath, message: str) -> RefusedError:
    return RefusedError(Fault(ErrorCode.INVALID_INPUT, message, path))


def wrong_state(message: str, path: FieldPath = ("orderId",)) -> RefusedError:
    return RefusedError(Fault(ErrorCode.INVALID_STATE, message, path))


def faults_of(error: GatewayError, path: FieldPath | None = None) -> Sequence[Fault]:
    if isinstance(error, RefusedError):
        return error.faults
    return [Fault(error.code, error.message, path)]


class Faults:
    """Collects an input's faults, so that the caller learns of all of them at once."""

    def __init__(self) -> None:
        self._found: list[Fault] = []

    def add(self, path: FieldPath, message: str, code: ErrorCode = ErrorCode.INVALID_INPUT) -> None:
        self._found.append(Fault(code, message, path))

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """Note what the block raises, at `path` unless it has its own, and go on."""
        try:
            yield
        except GatewayError as error:
            self._found.extend(faults_of(error, path))

    def refuse_if_any(self) -> None:
        if self._found:
            raise RefusedError(*self._found)
