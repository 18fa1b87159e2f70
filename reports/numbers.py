"""Numbers and dates as each language writes them."""

import math
from datetime import date
from decimal import ROUND_HALF_UP, Context, Decimal

NOT_AVAILABLE = "\N{HORIZONTAL ELLIPSIS}"
_INDONESIAN = str.maketrans(",.", ".,")
_MONTHS = {
    "en": "January February March April May June July August September October November December",
    "id": "Januari Februari Maret April Mei Juni Juli Agustus September Oktober November Desember",
}
_AS_SPREADSHEETS_ROUND = Context(prec=400, rounding=ROUND_HALF_UP)


def number(value: float | None, decimals: int = 0, language: str = "en", signed: bool = False) -> str:
    """1,234.5 in English and 1.234,5 in Indonesian; an ellipsis for a missing value."""
    if value is None or not math.isfinite(value):
        return NOT_AVAILABLE
    scaled = abs(value) * 10.0**decimals if 0 <= decimals < 20 else math.inf
    if scaled < 1e12 and abs(scaled % 1 - 0.5) > 0.01:  # so far from a half, all rules round alike
        is_zero, digits = scaled < 0.5, f"{abs(value):,.{decimals}f}"
    else:
        shown = rounded(value, decimals)
        is_zero, digits = shown == 0, f"{shown.copy_abs():,f}"
    sign = "" if is_zero else "\N{MINUS SIGN}" if value < 0 else "+" if signed else ""
    return sign + (digits.translate(_INDONESIAN) if language == "id" else digits)


def exact_decimals(value: float) -> int:
    """The decimals that show a setting as it was given."""
    return len(f"{value:.10f}".rstrip("0").partition(".")[2])


def rounded(value: float, decimals: int) -> Decimal:
    """Halves go away from zero, so that a report and a spreadsheet show the same digits."""
    return _AS_SPREADSHEETS_ROUND.quantize(Decimal(f"{value:.15g}"), Decimal(1).scaleb(-decimals))


def decimals_for(size: float, digits: int = 3) -> int:
    """The decimals that show a number of this size with at least `digits` significant digits."""
    if not math.isfinite(size) or size == 0:
        return digits - 1
    return max(0, digits - 1 - math.floor(math.log10(abs(size))))


def long_date(day: date, language: str = "en") -> str:
    return f"{day.day} {_MONTHS[language].split()[day.month - 1]} {day.year}"
