"""Periods: how they are written, and which auxiliary period serves each survey period."""

from collections.abc import Collection, Mapping

from ..errors import InputError, listing
from ..findings import Findings
from ..readers.fields import FILLED, Field, Rule

_WHOLE_IF_SEVERAL = Rule(
    lambda cells: cells.notna() & ~cells.str.fullmatch(r"0|[1-9]\d{0,8}") & (cells.nunique() > 1),
    "is not a whole number without leading zeros",
    "Write periods as years, or number them 1, 2, 3.",
)


def period_field(key: str, column: str, setting: str) -> Field:
    return Field(key, column, "text", (FILLED, _WHOLE_IF_SEVERAL), setting)


def in_order(periods: Collection[str]) -> list[str]:
    return sorted(set(periods), key=lambda period: (len(period), period))


def match_periods(
    wanted: Collection[str], available: Collection[str], rule: str | Mapping[int, int], findings: Findings
) -> dict[str, str]:
    """Map each period of the release to the auxiliary period that it uses, and say so in a note."""
    if set(available) == {""}:
        if len(wanted) > 1:
            findings.note("The auxiliary data have no period, so every period uses the same values.")
        return dict.fromkeys(wanted, "")
    if len(available) == 1 and (set(wanted) == {""} or set(wanted) == set(available)):
        return dict.fromkeys(wanted, next(iter(available)))
    if not all(period.isdigit() for period in [*wanted, *available]):
        raise InputError(
            f"The auxiliary data have periods {listing(in_order(available))}, and the estimates have no period to "
            "match them by. Give the survey or direct table a period, or keep one period of auxiliary data."
        )
    years = sorted(map(int, available))
    chosen = {period: _choose(int(period), years, rule) for period in in_order(wanted)}
    name = f'auxiliary.match = "{rule}"' if isinstance(rule, str) else "auxiliary.match"
    if unmatched := [period for period, year in chosen.items() if year not in years]:
        raise InputError(
            f"With {name}, no auxiliary data serve periods {listing(unmatched)}; there are data for {listing(years)}. "
            f'Set match = "nearest", or pair them all, as in match = {{ {unmatched[0]} = {years[0]} }}.'
        )
    pairs = ", ".join(f"{period} uses {year}" for period, year in chosen.items())
    findings.note(f"Auxiliary data were matched to periods by {name}: {pairs}.")
    return {period: str(year) for period, year in chosen.items()}


def _choose(period: int, years: list[int], rule: str | Mapping[int, int]) -> int | None:
    if rule == "latest":
        return max((year for year in years if year <= period), default=None)
    if rule == "nearest":
        return min(years, key=lambda year: abs(year - period))  # the earlier one on a tie
    return period if isinstance(rule, str) else rule.get(period, period)
