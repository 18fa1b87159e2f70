"""MS-Var: a row for each variable."""

from collections.abc import Sequence

from ....schemas.config.conditions import Recipe
from ....schemas.inputs.survey.plan import Plan
from .form import Cell, Form, ForOffice, numbered_form
from .release import Release, by_period
from .usage import Variable
from .wording import condition_terms, exact_number, in_words, joined, say

_WIDTHS = {"number": 5, "name": 30, "alias": 28, "definition": 40, "time": 18, "validation": 22, "use": 60}
_AMOUNTS = {"value", "estimate", "denominator", "divisor", "line"}


def variable_form(release: Release, variables: Sequence[Variable]) -> Form:
    return numbered_form("variables", _WIDTHS, [_entry(release, variable) for variable in variables])


def _entry(release: Release, variable: Variable) -> dict[str, Cell]:
    rules = {period: _rules(release.waves[period], column) for period, column in variable.columns.items()}
    entry: dict[str, Cell] = {
        "name": variable.name,
        "alias": by_period(variable.columns) or variable.key,
        "time": ForOffice(release.periods if variable.source in ("survey", "direct") else ""),
        "validation": by_period(rules),
        "use": _uses(release, variable),
    }
    if _AMOUNTS & variable.uses.keys():
        entry["type"] = say("variables", "numeric")
    if any(indicator.kind == "proportion" for indicator in variable.uses.get("value", ())):
        entry["classification"] = say("variables", "binary")
    if definition := _recipes(release, variable):
        entry |= {
            "definition": definition,
            "type": say("variables", "numeric"),
            "classification": say("texts", "not_applicable"),
            "question": say("variables", "derived"),
        }
    return entry


def _uses(release: Release, variable: Variable) -> str:
    labels = {measure.id: str(measure.label) for measure in release.published.measures}
    users = {use: joined((labels[each.id] for each in own), "; ") for use, own in variable.uses.items()}
    uses = (
        say("variables", "use", use=say("variables", f"use_{use}"), indicators=users[use]) for use in users
    )
    return joined([f"{say('texts', variable.source)}.", *uses], " ")


def _rules(plan: Plan, column: str) -> str:
    checks = plan.layout.checks.values()
    own = (check for check in checks if plan.resolve(check.column).casefold() == column.casefold())
    return joined((say("variables", "rule", terms=condition_terms(check)) for check in own), " ")


def _recipes(release: Release, variable: Variable) -> str:
    """Waves of a village census may make one variable from different columns."""
    texts: dict[str, list[str]] = {}
    for source, layout in release.auxiliary if variable.source == "auxiliary" else ():
        known = {name.casefold(): recipe for name, recipe in (layout.recipes | source.recipes).items()}
        if recipe := known.get(variable.key.casefold()):
            text = say("variables", "recipe", text=_recipe(recipe), **release.nouns)
            texts.setdefault(text, []).append(str(getattr(source, "period", "")))
    return by_period({joined(periods, ", "): text for text, periods in texts.items()})


def _recipe(recipe: Recipe) -> str:
    per = " + ".join(recipe.per or ())
    kind = next(kind for kind in ("share", "sum", "mean", "rate") if getattr(recipe, kind))
    text = say(
        "variables",
        f"recipe_{kind}",
        conditions=in_words(recipe.share or ()),
        columns=" + ".join(recipe.sum or recipe.mean or recipe.rate or ()),
        per=say("variables", f"per_{per}") if per in ("family", "person") else per,
    )
    return (
        text
        if recipe.times == 1
        else say("variables", "recipe_times", text=text, times=exact_number(recipe.times))
    )
