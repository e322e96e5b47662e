"""Days, weeks and months in a time zone."""

from datetime import date, datetime, timedelta
from enum import StrEnum, auto
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from gateway.domain.errors import InvalidInputError, quoted

DAY_SECONDS = 86_400
_YEAR_2100 = 4_102_444_800


class Interval(StrEnum):
    DAY = auto()
    WEEK = auto()
    MONTH = auto()

    def start_of(self, day: date) -> date:
        if self is Interval.WEEK:
            return day - timedelta(days=day.weekday())
        return day.replace(day=1) if self is Interval.MONTH else day


def parse_zone(text: str) -> ZoneInfo:
    name = _zone_names().get(text.strip().lower())
    if name is None:
        raise InvalidInputError(
            f"`timeZone`: {quoted(text)} is not the name of a zone, like Europe/Amsterdam or UTC."
        )
    return ZoneInfo(name)


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


def offsets_between(zone: ZoneInfo, first: int, last: int) -> list[tuple[int, int]]:
    """Each offset from UTC that the zone has in that time, after its start. All in seconds."""

    def offset_at(moment: int) -> int:
        return int(
            (datetime.fromtimestamp(moment, zone).utcoffset() or timedelta()).total_seconds()
        )

    first, last = (min(max(it, 0), _YEAR_2100) for it in (first, last))
    found = [(first, offset_at(first))]
    for day in range(first, last, DAY_SECONDS):
        before, after = day, day + DAY_SECONDS
        if offset_at(after) == found[-1][1]:
            continue
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (
                (middle, after) if offset_at(middle) == found[-1][1] else (before, middle)
            )
        found.append((after, offset_at(after)))
    return found
