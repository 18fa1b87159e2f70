"""Periods: which a release has, how they are written, and which auxiliary period serves each."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ..config import Config
from ..errors import InputError, listing
from ..findings import Findings
from ..layouts import Layout, built_in_layouts
from ..readers.dates import period_numbers
from ..tables.timeline import Timeline, in_order, periods_are_numbers
from ..wording.message import Message, list_of

Span = tuple[int, int]


def stated_period(config: Config, layout: Layout | None = None) -> str:
    """The period of data that name none; "" if nothing tells it."""
    if config.release.period is not None:
        return str(config.release.period)
    return _period_of(layout) if layout else ""


def period_in_settings(settings: Mapping[str, Any]) -> str:
    """The period of a stored release whose tables have none. A layout file of its own may have changed since."""
    name = str(settings.get("survey", {}).get("layout", "")).lower()
    return next((_period_of(layout) for layout in built_in_layouts("survey") if layout.name == name), "")


def _period_of(layout: Layout) -> str:
    """The yearly round stands for its year. Another, such as September's Susenas, keeps its month."""
    if not layout.period:
        return ""
    number = period_numbers([layout.period])[layout.period]
    yearly = {each.period[-2:] for each in built_in_layouts("survey") if each.period}
    return number[:4] if number[4:] in yearly else number


def publishing_problems(periods: Collection[str], config: Config) -> Iterator[str]:
    """Whether release.period and areas.publish_periods agree with the `periods` that are estimated."""
    published = [str(period) for period in config.areas.publish_periods or periods]
    if unknown := [period for period in published if period not in periods]:
        found = f"periods {listing(periods)}" if any(periods) else "no period"
        yield (
            f"areas.publish_periods names {listing(unknown)}, and the data have {found}. Correct it, or give the "
            "data their periods, as with [[survey.waves]]."
        )
    elif (stated := config.release.period) is not None and set(published) != {str(stated)}:
        remedy = f"set areas.publish_periods = [{stated}]" if str(stated) in periods else "correct it"
        yield f"release.period is {stated}, and the release would publish {listing(published)}. Remove it, or {remedy}."


def note_supporting(periods: Collection[str], config: Config, findings: Findings) -> None:
    published = [str(period) for period in config.areas.publish_periods or periods]
    if others := [period for period in periods if period not in published]:
        findings.note(Message("periods_lend_strength", published=list_of(published), others=list_of(others)))


def note_calendar(periods: Collection[str], findings: Findings) -> None:
    if periods_are_numbers(periods) and (reading := Timeline.of([int(period) for period in periods]).reading):
        findings.note(reading)


def match_periods(
    wanted: Collection[str], available: Collection[str], rule: str | Mapping[int, int], findings: Findings
) -> dict[str, str]:
    """Map each period of the release to the auxiliary period that it uses, and say so in a note."""
    if set(available) == {""}:
        if len(wanted) > 1:
            findings.note(Message("auxiliary_undated"))
        return dict.fromkeys(wanted, "")
    if len(available) == 1 and (set(wanted) == {""} or set(wanted) == set(available)):
        return dict.fromkeys(wanted, next(iter(available)))
    numbers = period_numbers({*wanted, *available})
    if any(text != number for text, number in numbers.items()):  # a lone period keeps its spelling
        spelled = {numbers[period]: period for period in available}
        matched = match_periods([numbers[period] for period in wanted], spelled, rule, findings)
        return {period: spelled[matched[numbers[period]]] for period in wanted}
    if not periods_are_numbers([*wanted, *available]):
        raise InputError(
            f"The auxiliary data have periods {listing(in_order(available))}, and the estimates have no period to "
            "match them by. Give the survey or direct table a period, or keep one period of auxiliary data."
        )
    years = [int(period) for period in in_order(available)]
    own, theirs = _spans([int(period) for period in wanted], years)
    chosen = {period: _choose(int(period), own[int(period)], theirs, rule) for period in in_order(wanted)}
    if not isinstance(rule, str) and (
        idle := [period for period in rule if period not in {*own, *map(_year, own)}]
    ):
        findings.warn(Message("idle_match", idle=list_of(idle), periods=list_of(chosen)))
    name = f'auxiliary.match = "{rule}"' if isinstance(rule, str) else "auxiliary.match"
    if unmatched := [period for period, year in chosen.items() if year not in years]:
        raise InputError(
            f"With {name}, no auxiliary data serve periods {listing(unmatched)}; there are data for {listing(years)}. "
            f'Set match = "nearest", or pair them all, as in match = {{ {unmatched[0]} = {years[0]} }}.'
        )
    pairs = [Message("period_uses", period=period, year=str(year)) for period, year in chosen.items()]
    findings.note(Message("periods_matched", setting=name, pairs=pairs))
    return {period: str(year) for period, year in chosen.items()}


def _spans(wanted: list[int], available: list[int]) -> tuple[dict[int, Span], dict[int, Span]]:
    """Where each period begins and ends, on one axis: months, if the two sides are written differently."""
    own, theirs, both = Timeline.of(wanted), Timeline.of(available), Timeline.of([*wanted, *available])
    if own.unit and theirs.unit and not own.unit == theirs.unit == both.unit:
        return {p: own.months(p) for p in wanted}, {p: theirs.months(p) for p in available}
    spans = {period: (time, time) for period, time in both.times.items()}
    return {p: spans[p] for p in wanted}, {p: spans[p] for p in available}


def _year(period: int) -> int:
    return int(str(period)[:4]) if Timeline.of([period]).unit else period


def _choose(period: int, span: Span, available: dict[int, Span], rule: str | Mapping[int, int]) -> int | None:
    """available: in order of time. A year's data serve every month of that year."""
    if not isinstance(rule, str) and (paired := [key for key in (period, _year(period)) if key in rule]):
        return rule[paired[0]]
    if period in available:
        return period
    gaps = {other: max(start - span[1], span[0] - end, 0) for other, (start, end) in available.items()}
    if rule == "nearest":
        return min(gaps, key=gaps.__getitem__)  # the earlier one on a tie
    begun = [other for other, (start, _) in available.items() if start <= span[1]]
    return begun[-1] if begun and (rule == "latest" or gaps[begun[-1]] == 0) else None
