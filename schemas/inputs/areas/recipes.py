"""Villages, or any rows within areas, turned into one number for each area."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from ... import columns as col
from ...config.conditions import Condition, Recipe
from ...errors import InputError, listing
from ...findings import Findings, places
from ...layouts import Layout
from ...readers.fields import Field
from ...readers.table import TableFile
from ...wording.message import Message
from ..conditions import Answers, all_met, as_rule, check_condition, meets
from .geography import SHARE

PER_PERSON = ["person"]  # divided by the area's population, which may come from another table


def _denominator(name: str, recipe: Recipe, layout: Layout) -> list[str]:
    if recipe.per != ["family"]:
        return [] if recipe.per == PER_PERSON else recipe.per or []
    if not layout.families:
        raise InputError(
            f'Recipe "{name}": per = "family" needs a Podes layout. Name the column of families instead.'
        )
    return layout.families


def recipe_fields(name: str, recipe: Recipe, layout: Layout) -> list[Field]:
    numbers = [*(recipe.sum or recipe.mean or recipe.rate or []), *_denominator(name, recipe, layout)]
    numbers += [condition.column for condition in recipe.conditions if not condition.on_text]
    texts = [condition.column for condition in recipe.conditions if condition.on_text]
    setting = f'recipe "{name}"'
    fields = [Field(f"text:{column}", column, "text", setting=setting) for column in texts]
    for column in numbers:
        checks = [check for check in layout.checks.values() if check.column.casefold() == column.casefold()]
        rules = tuple(as_rule(check, layout.name) for check in checks)
        fields.append(Field(f"number:{column}", column, "number", rules, setting))
    return fields


def with_conditions(
    files: Sequence[TableFile],
    tables: Sequence[pd.DataFrame],
    recipes: Mapping[str, Recipe],
    own: Collection[str],
    findings: Findings,
) -> list[pd.DataFrame]:
    """Add whether each row meets each condition of a recipe, by its own file's value labels.

    own: the user's recipes, whose values must occur. A layout's may well ask for what a region lacks.
    """
    added: list[dict[str, pd.Series]] = [{} for _ in tables]
    for name, recipe in recipes.items():
        for number, condition in enumerate(recipe.conditions):
            key, answers = _cells(condition), []
            for file, table, met in zip(files, tables, added, strict=True):
                if key in table:
                    labels = file.value_labels(condition.column)
                    met[_met(name, number)] = meets(table[key], condition, labels)
                    periods = table[col.PERIOD] if col.PERIOD in table else pd.Series("", table.index)
                    answers.append((table[key], periods, labels))
            if name.casefold() in own and answers:
                cells, periods = (
                    pd.concat([each[at] for each in answers], ignore_index=True) for at in (0, 1)
                )
                labels = {code: label for each in answers for code, label in each[2].items()}
                columns = [Answers(part, labels, str(period)) for period, part in cells.groupby(periods)]
                check_condition(condition, columns, Message("recipe", name=name), findings)
    return [table.assign(**met) for table, met in zip(tables, added, strict=True)]


def _cells(condition: Condition) -> str:
    return f"{'text' if condition.on_text else 'number'}:{condition.column}"


def _met(recipe: str, number: int) -> str:
    return f"met {number}:{recipe}"


def apply_recipes(
    rows: pd.DataFrame, keys: list[str], recipes: Mapping[str, Recipe], layout: Layout, findings: Findings
) -> pd.DataFrame:
    """Return a column for each recipe, indexed by `keys`. Rows with an empty cell are left out, and counted."""
    grouping = rows.groupby(keys)
    group, result = grouping.ngroup(), pd.DataFrame(index=grouping.size().index)
    for name, recipe in recipes.items():
        amounts = recipe.sum or recipe.mean or recipe.rate
        top = _added(rows, amounts) if amounts else pd.Series(1.0, rows.index)
        if recipe.conditions:
            top *= all_met([rows[_met(name, number)] for number in range(len(recipe.conditions))])
        divisors = _denominator(name, recipe, layout)
        bottom = _added(rows, divisors) if divisors else pd.Series(1.0, rows.index)
        known = top.notna() & bottom.notna()
        if name == col.POPULATION and (partly := ~known & known.groupby(group).transform("any")).any():
            findings.problems.append(
                f"{places(rows[partly])}: the population is empty, so that of areas "
                f"{listing(sorted(rows[col.AREA][partly]))} would be too low. Fill it in, with 0 where nobody lives."
            )
        elif not known.all():
            findings.warn(Message("recipe_rows_empty", name=name, empty=(~known).sum(), count=len(rows)))
        weight = rows[SHARE].where(known)
        values = (top * weight).groupby(group).sum(min_count=1)
        if not (recipe.sum or recipe.per == PER_PERSON):
            total = (bottom * weight).groupby(group).sum()
            values /= total.where(total != 0)
        result[name] = values.to_numpy() * recipe.times
    return result


def _added(rows: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    return rows[[f"number:{column}" for column in columns]].sum(axis=1, skipna=False)
