"""Where each area stands: on the priority list, against the threshold, and against its parent."""

from typing import Any

import numpy as np
import pandas as pd

from ...models.judging.ranks import SURELY
from .published import Measure
from .words import Words

SIDES = ("first", "listed", "unclear", "last")


def standings(rows: pd.DataFrame, measure: Measure) -> dict[str, pd.Series]:
    """By kind, one of SIDES for each of the published rows, or NaN where it is unknown.

    "first" is surely on the list, or clearly above. "listed" is on the list, but too close to call.
    """
    is_listed = rows["place"] <= (measure.priority.count if measure.priority else 0)
    cases = [is_listed & (rows["verdict"] == "in"), is_listed, rows["verdict"] == "out"]
    side = np.select(cases, ["first", "listed", "last"], "unclear")
    found = {"priority": pd.Series(side, rows.index).where(rows["place"].notna())}
    for kind in ("threshold", "parent"):
        chance = rows[f"p_above_{kind}"]
        side = np.select([chance >= SURELY, 1 - chance >= SURELY], ["first", "last"], "unclear")
        found[kind] = pd.Series(side, rows.index).where(chance.notna())
    return {kind: sides for kind, sides in found.items() if sides.notna().any()}


def standings_in_words(rows: pd.DataFrame, measure: Measure, words: Words) -> dict[str, pd.Series]:
    fields = comparison_fields(measure, words)
    return {
        kind: sides.map({side: str(words(f"{kind}_{side}", **fields)) for side in sides.dropna().unique()})
        for kind, sides in standings(rows, measure).items()
    }


def comparison_fields(measure: Measure, words: Words) -> dict[str, Any]:
    """What the wording of these comparisons fills in."""
    fields: dict[str, Any] = (
        {} if measure.threshold is None else {"threshold": words.exact(measure.threshold)}
    )
    if measure.priority:
        fields |= {"size": measure.priority.count, "end": words(measure.priority.end)}
    return fields
