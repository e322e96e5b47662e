"""What all callers together know of a provider's state."""

import math
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

FAILURES_BEFORE_SKIPPING = 5
SKIP_SECONDS = 5.0
LONGEST_PAUSE_SECONDS = 300.0


class Health:
    def __init__(self) -> None:
        self._failures = 0
        self._skip_until = 0.0
        self._pause_until = 0.0

    def admits_call(self) -> bool:
        """After repeated failures, one call every few seconds finds out if the outage is over."""
        if self._failures < FAILURES_BEFORE_SKIPPING:
            return True
        if time.monotonic() < self._skip_until:
            return False
        self._skip_until = time.monotonic() + SKIP_SECONDS
        return True

    def note_answer(self) -> None:
        self._failures = 0

    def note_failure(self) -> None:
        self._failures += 1
        self._skip_until = time.monotonic() + SKIP_SECONDS

    def note_retry_after(self, header: str | None) -> None:
        seconds = min(_seconds_in(header or ""), LONGEST_PAUSE_SECONDS)
        self._pause_until = max(self._pause_until, time.monotonic() + seconds)

    @property
    def pause(self) -> float:
        """Seconds for which the provider has asked to be left alone."""
        return max(0.0, self._pause_until - time.monotonic())


def _seconds_in(retry_after: str) -> float:
    """The header holds seconds or a date. Anything else asks for no pause."""
    try:
        seconds = float(retry_after)
    except ValueError:
        try:
            return (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
        except (ValueError, TypeError):
            return 0.0
    return seconds if math.isfinite(seconds) else 0.0
