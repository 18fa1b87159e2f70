"""The variables behind a release's published estimates, and what each is used for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ....schemas.config import Indicator
from ....schemas.config.indicator import LineColumn
from ....schemas.inputs.survey.plan import SCHOOLING_ROLES, Plan
from .release import Release
from .wording import say

Source = Literal["survey", "direct", "auxiliary", "census"]
_NAMED_ROLES = (*SCHOOLING_ROLES, "household_size")


@dataclass(frozen=True)
class Variable:
    """key: its name in release.toml. columns: in the survey of each period. uses: indicators by the kind of use."""

    source: Source
    key: str
    name: str
    columns: dict[str, str]
    uses: dict[str, list[Indicator]] = field(default_factory=dict)

    def builds(self, indicator: Indicator) -> bool:
        """Whether it defines the indicator. A covariate only helps to estimate it."""
        return any(indicator in users for use, users in self.uses.items() if use != "covariate")


def variables_used(release: Release) -> list[Variable]:
    """Names that mean the same columns give one variable."""
    indicators = release.config.indicator
    uses = [(each, use) for each in indicators for use in _defining(release, each)]
    uses += [(each, use) for each in indicators for use in _covariates(release, each)]
    found: dict[tuple[str, ...], Variable] = {}
    for indicator, (source, key, use) in uses:
        waves = release.waves if source == "survey" else {}
        columns = {period: plan.resolve(key) for period, plan in waves.items()}
        identity = (source, *(column.casefold() for column in columns.values() or [key]))
        variable = Variable(source, key, _name(key, list(waves.values())), columns)
        found.setdefault(identity, variable).uses.setdefault(use, []).append(indicator)
    return list(found.values())


def _name(key: str, plans: list[Plan]) -> str:
    """In words where a role or a layout says what the column holds."""
    for role in _NAMED_ROLES:
        if plans and all(plan.resolve(key) == plan.column(role) for plan in plans):
            return say("variables", role)
    spending = (plan.resolve(key) == plan.layout.variables.get("expenditure") for plan in plans)
    if plans and all(spending) and all(plan.is_per_capita(plan.resolve(key)) for plan in plans):
        return say("variables", "per_capita")
    return key


def _defining(release: Release, indicator: Indicator) -> Iterator[tuple[Source, str, str]]:
    if not release.waves and indicator.estimate:
        yield "direct", indicator.estimate, "estimate"
    for plan in release.waves.values():
        if name := plan.variable(indicator):
            yield "survey", name, "value"
        if indicator.by_schooling_rule:
            yield from (("survey", role, "schooling") for role in SCHOOLING_ROLES)
        if indicator.is_labour:
            asked = (condition.column for conditions in plan.labour.values() for condition in conditions)
            yield from (("survey", name, "labour") for name in ("age", *asked))
        if indicator.denominator:
            yield "survey", indicator.denominator, "denominator"
        if indicator.per_capita:
            yield "survey", "household_size", "divisor"
        if isinstance(line := plan.line(indicator), LineColumn):
            yield "survey", line.column, "line"
        yield from (("survey", condition.column, "condition") for condition in indicator.condition)
        yield from (("survey", condition.column, "filter") for condition in indicator.filter)


def _covariates(release: Release, indicator: Indicator) -> Iterator[tuple[Source, str, str]]:
    """Read from the published models' terms, as a model may take more or fewer than selection keeps."""
    tables, census = release.results.tables, release.config.census
    if "coefficients" not in tables:
        return
    rows, areas = release.published.estimates, release.results.areas[["area", "region"]]
    rows = rows.loc[rows["exists"] & (rows["indicator"] == indicator.id), ["indicator", "area", "model"]]
    fits = rows.merge(areas)[["indicator", "region", "model"]].drop_duplicates()
    terms = set(tables["coefficients"].merge(fits)["term"])
    offered: dict[Source, list[str]] = {
        "survey": indicator.unit_covariates,
        "census": census.covariates if census else [],
        "auxiliary": sorted(
            {*tables.get("selection", {}).get("variable", ()), *(indicator.covariates or ())}
        ),
    }
    for source, names in offered.items():
        for name in names:
            if terms & {name, f"log({name})"} or any(term.startswith(f"{name}[") for term in terms):
                yield source, name, "covariate"
