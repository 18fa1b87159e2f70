"""Periods in their ordinary spellings, as the whole numbers that `Timeline` reads: 2023, 20231, 202303, 20230301."""

import re
from collections.abc import Collection
from datetime import date

import pandas as pd

from ..tables.timeline import Timeline

_MONTHS = ("jan", "[fp]eb", "mar", "apr", "may|mei", "jun", "jul",
           "aug|ag[ust]", "sep", "o[ck]t", "no[vp]", "de[cs]")  # fmt: skip
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_PARTS = {
    "quarter": (3, "q|quarter|tw|triwulan|kuartal"),
    "semester": (6, "h|s|sem|semester"),
    "month": (1, "m|month|bulan"),
}
_YEAR = r"((?:19|20)\d\d)"
_TIME = r"[ t]\d\d?[:.]\d\d([:.]\d\d(\.\d+)?)? ?([ap]m|z|[-+]\d\d:?\d\d)?$"
# The formats in which SPSS shows its count of seconds, and Stata its counts of days and longer periods.
_SPSS_DATE = re.compile(r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR")
_STATA_DATE = re.compile(r"%-?(?:t([cCdmqh])|d)")
_SPSS_SECONDS_TO_1970 = 12_219_379_200
_STATA_DAYS_TO_1970 = 3653

Spelled = tuple[str, int, int, int]  # unit, year, part of the year, day


def as_periods(texts: pd.Series) -> pd.Series:
    """A column in which any period is not understood stays as it is. So does a lone period, which is only a label."""
    distinct = texts.dropna().unique().tolist()
    return texts.map(period_numbers(distinct)).astype("str") if len(distinct) > 1 else texts


def period_numbers(texts: Collection[str]) -> dict[str, str]:
    """Each text's number, or each text itself unless all can be read."""
    unread = {text: text for text in texts}
    words = {text: _words(text) for text in texts if not text.isdecimal()}
    years = {text: re.fullmatch(rf"{_YEAR} (\d\d|\d{{4}})", each) for text, each in words.items()}
    if len(years) > 1 and all(m and str(int(m[1]) + 1).endswith(m[2]) for m in years.values()):  # 2023/24
        return unread | {text: each[:4] for text, each in words.items()}
    day_first = _is_day_first(words)
    spelled = {text: found for text, each in words.items() if (found := _spelled(each, day_first))}
    if not spelled or len(spelled) < len(words):
        return unread
    numbers = {text: _number(*each) for text, each in spelled.items()}
    units = {unit for unit, *_ in spelled.values()}
    # As numbers, the first two quarters of each year would pass for semesters.
    if units <= set(_PARTS) and len(spelled) > 1 and units != {Timeline.of([*numbers.values()]).unit}:
        numbers = {
            text: _number("day", year, _PARTS[unit][0] * (part - 1) + 1, 1)
            for text, (unit, year, part, _) in spelled.items()
        }
    return unread | {text: str(number) for text, number in numbers.items()}


def stored_dates(counts: pd.Series, shown_as: str) -> pd.Series:
    """The texts of an SPSS or Stata column whose format shows it as dates; any other column as it is."""
    if _SPSS_DATE.match(shown_as):
        days = pd.to_datetime(counts - _SPSS_SECONDS_TO_1970, unit="s", errors="coerce").dt
        if shown_as.startswith("QYR"):
            return days.to_period("Q").astype("str")
        return days.strftime("%Y-%m" if shown_as.startswith("MOYR") else "%Y-%m-%d")
    if not (match := _STATA_DATE.match(shown_as)):
        return counts
    unit = (match[1] or "d").lower()
    if per_year := {"m": 12, "q": 4, "h": 2}.get(unit):
        return counts.map(lambda n: f"{1960 + n // per_year:.0f}{unit}{n % per_year + 1:.0f}", "ignore")
    since = counts.astype(float) // (86_400_000 if unit == "c" else 1) - _STATA_DAYS_TO_1970
    return pd.to_datetime(since, unit="D", errors="coerce").dt.strftime("%Y-%m-%d")


def _words(text: str) -> str:
    """ "Triwulan II-2023*" is "triwulan 2 2023". A decimal such as 2023.1 could be October, and stays whole."""
    if re.fullmatch(r"\d+[.,]\d", text):
        return text
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(_TIME, "", text.casefold()))
    return " ".join(_ROMAN.get(word, word) for word in words if word not in ("tahun", "year"))


def _is_day_first(words: dict[str, str]) -> bool | None:
    """Of dates such as 01/03/2023. The day is the part that passes 12, or that is 1 throughout."""
    found = {
        text: m for text, each in words.items() if (m := re.fullmatch(rf"(\d\d?) (\d\d?) {_YEAR}", each))
    }
    first, second = ({int(match[n]) for match in found.values()} for n in (1, 2))
    if not found or max(first) > 12 or all("." in text for text in found):
        return True
    if max(second) > 12:
        return False
    return True if first == {1} else False if second == {1} else None


def _spelled(words: str, day_first: bool | None) -> Spelled | None:
    if re.fullmatch(_YEAR, words):
        return "year", int(words), 0, 0
    for number, name in enumerate(_MONTHS, 1):
        words = re.sub(rf"\b({name})[a-z]*", f"m {number}", words)
    words = re.sub(r"^(m \d\d?|\d\d? m \d\d?) ([0-6]\d)$", r"\1 20\2", words)  # Mar-23
    match = re.fullmatch(rf"{_YEAR} (.+)", words) or re.fullmatch(rf"(.+) {_YEAR}", words)
    if not match:
        return None
    leads = words.startswith(match[1]) and re.fullmatch(_YEAR, match[1])
    year, rest = (int(match[1]), match[2]) if leads else (int(match[2]), match[1])
    for unit, (months, names) in _PARTS.items():
        if part := re.fullmatch(rf"(?:(?:{names}) ){'?' * (unit == 'month')}(\d\d?)", rest):
            return (unit, year, int(part[1]), 0) if 1 <= int(part[1]) <= 12 // months else None
    if not (parts := re.fullmatch(r"(m )?(\d\d?) (m )?(\d\d?)", rest)):
        return None
    is_day_first = True if parts[3] else False if parts[1] or leads else day_first
    month, day = (int(parts[n]) for n in ((4, 2) if is_day_first else (2, 4)))
    try:
        date(year, month, day)
    except ValueError:
        return None
    return None if is_day_first is None else ("day", year, month, day)


def _number(unit: str, year: int, part: int, day: int) -> int:
    form = {"year": "{}", "month": "{}{:02}", "day": "{}{:02}{:02}"}.get(unit, "{}{}")
    return int(form.format(year, part, day))
