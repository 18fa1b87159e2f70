"""Periods on the calendar: 202109 is six months after 202103, and so is 202203 after 202109."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from math import gcd

from ..wording.message import Message

_YEARS = range(1900, 2101)
_MONTHS_IN = {"year": 12, "semester": 6, "quarter": 3, "month": 1}
_WEEK = 7
_DAYS_IN_MONTH = 365.25 / 12
_DAY_COUNTS = range(7_000, 75_000)


@dataclass(frozen=True)
class Timeline:
    """times: each period's place, counted in `unit`s. unit is "" for numbers that are not of the calendar.
    written: how the periods were read, if not as they stand: "dates", "days", or a year and which of its parts.
    """

    times: dict[int, int]
    unit: str = ""
    written: str = ""

    @classmethod
    def of(cls, periods: Sequence[int]) -> "Timeline":
        plain = {period: period for period in periods}
        if all(period in _YEARS for period in periods):
            return cls(plain, "year")
        return (
            _from_dates(periods) or _from_parts_of_years(periods) or _from_day_counts(periods) or cls(plain)
        )

    @property
    def step(self) -> int:
        """The largest interval that divides every gap."""
        first = min(self.times.values())
        return gcd(*(time - first for time in self.times.values()))

    @property
    def reading(self) -> Message | None:
        """A sentence for the user, if the calendar decided the steps."""
        if not self.written or len(self.times) < 2:
            return None
        step = Message(f"step_{self.unit or 'month'}", count=self.step)
        return Message(
            "calendar", example=str(min(self.times)), written=Message(f"written_as_{self.written}"), step=step
        )

    def months(self, period: int) -> tuple[int, int]:
        """The first and last month that a period of the calendar covers, counted from the year 0."""
        if self.unit == "day":
            month = 12 * (period // 10_000) + period // 100 % 100 - 1
            return month, month
        length = _MONTHS_IN[self.unit]
        return self.times[period] * length, (self.times[period] + 1) * length - 1


def _from_parts_of_years(periods: Sequence[int]) -> Timeline | None:
    texts = [str(period) for period in periods]
    if not all(
        len(text) in (5, 6) and int(text[:4]) in _YEARS and 1 <= int(text[4:]) <= 12 for text in texts
    ):
        return None
    years, parts = [int(text[:4]) for text in texts], [int(text[4:]) for text in texts]
    # Two digits are a month, unless the count starts again each year after 02 or 04.
    restarts = len(set(years)) > 1 and set(parts) in ({1, 2}, {1, 2, 3, 4})
    unit = "month"
    if max(parts) <= 4 and (restarts or all(len(text) == 5 for text in texts)):
        unit = "semester" if max(parts) <= 2 else "quarter"
    times = [year * 12 // _MONTHS_IN[unit] + part - 1 for year, part in zip(years, parts, strict=True)]
    if len(set(times)) < len(set(periods)):  # 20213 beside 202103
        return None
    return Timeline(dict(zip(periods, times, strict=True)), unit, unit)


def _from_day_counts(periods: Sequence[int]) -> Timeline | None:
    """Dates that lost their format in Stata, R or a spreadsheet. Years are then 365 or 366 apart."""
    months = {period: (period - min(periods)) / _DAYS_IN_MONTH for period in periods}
    times = {period: round(month) for period, month in months.items()}
    whole = all(abs(months[period] - time) < 0.12 for period, time in times.items())
    if not whole or len(set(times.values())) < len(times) or not all(p in _DAY_COUNTS for p in periods):
        return None
    return Timeline(times, "", "days")


def _from_dates(periods: Sequence[int]) -> Timeline | None:
    try:
        dates = {period: date(period // 10_000, period // 100 % 100, period % 100) for period in periods}
    except (ValueError, OverflowError):
        return None
    if not all(day.year in _YEARS for day in dates.values()):
        return None
    days = Timeline({period: day.toordinal() for period, day in dates.items()}, "day", "dates")
    months = {period: 12 * day.year + day.month - 1 for period, day in dates.items()}
    ordered = sorted(dates.values())
    regular = len({day.day for day in ordered}) == 1 or all((day + timedelta(1)).day == 1 for day in ordered)
    # Rounds that are months apart count by the month, whatever day their fieldwork began on.
    apart = all(
        (b - a).days >= 4 * _WEEK and (a.year, a.month) != (b.year, b.month) for a, b in pairwise(ordered)
    )
    return Timeline(months, "month", "dates") if regular or (apart and days.step % _WEEK) else days


def periods_are_numbers(periods: Collection[str]) -> bool:
    return all(period.isdecimal() for period in periods)


def in_order(periods: Collection[str]) -> list[str]:
    if periods_are_numbers(periods):
        times = Timeline.of([int(period) for period in periods]).times
        return sorted(set(periods), key=lambda period: (times[int(period)], period))
    return sorted(set(periods), key=lambda period: (len(period), period))
