"""Numbers and dates as each language writes them."""

import decimal
import functools
import math
from datetime import date
from decimal import ROUND_HALF_UP, Context, Decimal

from babel import Locale
from babel.dates import format_date
from babel.numbers import format_decimal

NOT_AVAILABLE = "\N{HORIZONTAL ELLIPSIS}"
MINUS = "\N{MINUS SIGN}"
_AS_SPREADSHEETS_ROUND = Context(prec=400, rounding=ROUND_HALF_UP)

locale = functools.cache(Locale.parse)


def number(value: float | None, decimals: int = 0, language: str = "en", signed: bool = False) -> str:
    """1,234.5 in English and 1.234,5 in Indonesian; an ellipsis for a missing value."""
    if value is None or not math.isfinite(value):
        return NOT_AVAILABLE
    shown = rounded(value, decimals)
    plus = "+" if signed and shown > 0 else ""
    return plus + _formatted(shown, f"#,##0.{'0' * decimals}".rstrip("."), language)


def exact(value: float, language: str = "en", digits: int = 12) -> str:
    """Up to so many significant digits, and no zeros after the last: a setting as it was given."""
    if not math.isfinite(value):
        return NOT_AVAILABLE
    shown = rounded(value, decimals_for(value, digits)).normalize(_AS_SPREADSHEETS_ROUND)
    return number(float(shown), len(f"{shown:f}".partition(".")[2]), language)


def significant(value: float, digits: int = 3, language: str = "en") -> str:
    """For values of any size, such as coefficients."""
    if math.isfinite(value) and value != 0 and not 1e-5 <= abs(value) < 1e10:
        shown = Decimal(f"{value:.{digits - 1}e}")
        return _formatted(shown, f"0.{'0' * (digits - 1)}E0", language)
    return number(value, decimals_for(value, digits) if value else 0, language)


def rounded(value: float, decimals: int) -> Decimal:
    """Halves go away from zero, so that a report and a spreadsheet show the same digits."""
    return _AS_SPREADSHEETS_ROUND.quantize(Decimal(f"{value:.15g}"), Decimal(1).scaleb(-decimals))


def decimals_for(size: float, digits: int = 3) -> int:
    """The decimals that show a number of this size with at least `digits` significant digits."""
    if not math.isfinite(size) or size == 0:
        return digits - 1
    return max(0, digits - 1 - math.floor(math.log10(abs(size))))


def printed_decimals(value: float, se: float, decimals: int | None = None) -> int:
    """An indicator's own `decimals`; or else the last digit is worth at most half a standard error, so that rounding
    adds at most 1% to the error. Negative for tens, hundreds and so on."""
    if decimals is not None:
        return decimals
    if not se > 0 or math.isinf(se):
        return decimals_for(value)
    places = -math.floor(math.log10(se / 2))
    # A small figure keeps a digit, and one that is all but exact gets no long tail.
    return min(places + bool(0 < abs(value) < 10.0**-places), decimals_for(value, 4))


def as_printed(value: float, se: float, decimals: int | None = None) -> float:
    """The figure that a reader of the publication sees."""
    return float(rounded(value, printed_decimals(value, se, decimals))) if math.isfinite(value) else math.nan


def long_date(day: date, language: str = "en") -> str:
    return format_date(day, "d MMMM y", locale(language))


@functools.lru_cache(maxsize=2**14)  # rounded figures recur, and Babel is slow
def _formatted(value: Decimal, pattern: str, language: str) -> str:
    """A value that was rounded to zero has no sign."""
    with decimal.localcontext(_AS_SPREADSHEETS_ROUND):
        return format_decimal(value or Decimal(0), pattern, locale(language)).replace("-", MINUS)
