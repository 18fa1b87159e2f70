"""MS-Ind: a row for each indicator."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from ....schemas.config import Indicator
from ....schemas.config.indicator import LineColumn, PovertyLine
from ....schemas.inputs.survey.plan import Plan
from ....schemas.wording.catalogue import fill
from ...publication.published import Measure
from .form import Cell, Form, ForOffice, numbered_form
from .release import Release, by_period
from .usage import Variable
from .wording import exact_number, forms, in_words, joined, say

_WIDTHS = {
    "number": 5, "name": 24, "definition": 38, "interpretation": 32, "method": 66, "measure": 13, "unit": 14,
    "classification": 20, "producer": 44, "variables": 26,
}  # fmt: skip
_say = partial(say, "indicators")


def indicator_form(release: Release, variables: Sequence[Variable]) -> Form:
    pairs = zip(release.config.indicator, release.published.measures, strict=True)
    return numbered_form("indicators", _WIDTHS, [_entry(release, *pair, variables) for pair in pairs])


def _entry(
    release: Release, indicator: Indicator, measure: Measure, variables: Sequence[Variable]
) -> dict[str, Cell]:
    kind = forms()["kinds"][indicator.kind]
    fraction = _say("fraction") if indicator.kind == "proportion" else ""
    interpretation = fill(
        kind["interpretation"], "id", {**release.nouns, "whole": f"{indicator.published_scale:g}"}
    )
    entry: dict[str, Cell] = {
        "name": str(measure.label),
        "concept": kind.get("concept", ""),
        "definition": joined(_definition(release, indicator, measure), " "),
        "interpretation": f"{interpretation} {_say('uncertain')}",
        "method": joined(_method(release, indicator, measure)),
        "unit": str(measure.unit or fraction),
        "classification": joined(_classification(release, measure)),
        "producer": ForOffice(release.inputs("survey", "direct")),
        "level": release.level,
    }
    own = [variable.name for variable in variables if variable.builds(indicator)]
    # A table's "mean" may be any figure at all, such as a composite index.
    if release.waves or indicator.kind != "mean":
        absent = say("texts", "not_applicable")
        entry |= {"measure": kind["measure"], "composite": say("texts", "no")}
        entry |= {"parts_publication": absent, "parts": absent}
    else:
        del entry["interpretation"]
    # Finished estimates do not tell which variables they were made from.
    entry["variables"] = joined(own) if release.waves else ""
    return entry


def _definition(release: Release, indicator: Indicator, measure: Measure) -> Iterator[str]:
    if measure.definition:
        yield str(measure.definition)
    if not release.waves:
        return
    plans = list(release.waves.values())
    if not measure.definition and indicator.condition:
        kind = "total" if indicator.kind == "total" else "proportion"
        yield _say(f"counted_{kind}", conditions=in_words(indicator.condition))
    elif not measure.definition:
        columns = {"variable": plans[0].variable(indicator), "denominator": indicator.denominator}
        yield _say(f"defined_{indicator.kind}", **columns)
    if indicator.per_capita:
        yield _say("per_capita")
    if indicator.by_schooling_rule:
        yield _say("adults", age=indicator.min_age)
    yield by_period({period: _counted(plan, indicator) for period, plan in release.waves.items()})
    if indicator.filter:
        yield _say("filter", conditions=in_words(indicator.filter))


def _counted(plan: Plan, indicator: Indicator) -> str:
    """Without these settings a record counts once, and only the office knows what a record is."""
    return _say(f"per_{plan.per(indicator)}") if indicator.per or plan.column("household_size") else ""


def _method(release: Release, indicator: Indicator, measure: Measure) -> Iterator[str]:
    if release.waves:
        factor = "100 \N{MULTIPLICATION SIGN} " if indicator.published_scale == 100 else ""
        yield fill(forms()["kinds"][indicator.kind]["formula"], "id", {"factor": factor})
        yield by_period({period: _line(plan.line(indicator)) for period, plan in release.waves.items()})
    yield _say("from_survey") if release.waves else _say("from_direct", column=indicator.estimate)
    models = release.models([measure])
    yield from (_say("model", title=model.title["id"], summary=model.summary["id"]) for model in models)
    if len(models) > 1:
        yield _say("models_vary", **release.nouns)
    if measure.benchmarked:
        yield _say("benchmarked")


def _line(line: PovertyLine | None) -> str:
    if isinstance(line, LineColumn):
        return _say("line_column", line=line.column)
    if isinstance(line, Path):
        return _say("line_file", line=line.name)
    return _say("line_number", line=exact_number(line)) if line else ""


def _classification(release: Release, measure: Measure) -> Iterator[str]:
    yield _say("by_area", **release.nouns) if release.level else _say("by_unnamed_area")
    levels = set(release.published.aggregates_of(measure)["level"])
    if groups := [name for name in release.config.areas.groups if name in levels]:
        yield _say("by_group", groups=", ".join(groups))
    for each in release.published.groups.divisions.get(measure.id, []):
        yield _say("by_breakdown", label=str(each.label), groups=", ".join(map(str, each.groups.values())))
    if len(measure.periods) > 1:
        yield _say("by_period", periods=", ".join(measure.periods))
