"""A release of several periods: the changes of its aggregates, its breaks, and which periods are published."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config import Config
from kecil.schemas.outputs import AGGREGATE_CHANGE_COLUMNS, BREAK_COLUMNS

from ..estimators.fit import Floats
from ..finishing.draws import changes, long_changes
from ..finishing.joint import across_no_break
from ..finishing.tables import Tables, labelled, stacked

# The tables of published figures. The others describe the fit, and keep all periods.
_FIGURES = (
    "estimates", "aggregates", "ranks", "public_ranks", "changes", "long_changes", "aggregate_changes",
    "breakdowns", "breakdown_aggregates", "gaps",
)  # fmt: skip


def aggregate_changes(
    series: Sequence[tuple[pd.DataFrame, Floats]],
    are_textbook: bool,
    groups: pd.DataFrame,
    areas: pd.DataFrame,
) -> Tables:
    """From each period to the next, and from the first to the last. series: one indicator's `aggregate` in each.

    Textbook draws link an area's errors over time as its own changes need. Summed over areas those links would
    make a change look too sure, so there the periods' draws are put out of step, and count as independent.
    """
    if len(series) < 2:
        return {}
    table = pd.concat([table for table, _ in series], ignore_index=True)
    draws = np.concatenate(
        [np.roll(own, step * are_textbook, axis=1) for step, (_, own) in enumerate(series)]
    )
    keyed = table.assign(area=_key(table))
    found = pd.concat([changes(keyed, draws), long_changes(keyed, draws)], ignore_index=True)
    found = across_no_break(found, _redrawn_groups(groups, areas))
    withheld = keyed.loc[keyed["status"] == "withheld", ["area", "period"]]
    found["status"] = ""
    for end in ("from_period", "period"):
        hidden = pd.MultiIndex.from_frame(found[["area", end]]).isin(pd.MultiIndex.from_frame(withheld))
        found.loc[hidden, "status"] = "withheld"
    found = found.merge(keyed[["area", "period", "indicator", "region", "level", "group", "name"]])
    return {
        "aggregate_changes": found.assign(area=found["group"])[
            [*AGGREGATE_CHANGE_COLUMNS, "status", "region"]
        ]
    }


def _key(groups: pd.DataFrame) -> pd.Series:
    return groups["level"] + " " + groups["group"]


def _redrawn_groups(groups: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """As a table of areas. A split stays within its parent, but may cross the bounds of any other group."""
    if col.REDRAWN not in areas:
        return pd.DataFrame()
    members = groups.merge(areas[[col.AREA, col.PERIOD, col.REDRAWN]], left_on="area", right_on=col.AREA)
    redrawn = members[col.REDRAWN] & ~members["level"].isin(["all", "parent"])
    return (
        redrawn.groupby([_key(members).rename(col.AREA), members[col.PERIOD]])
        .any()
        .rename(col.REDRAWN)
        .reset_index()
    )


def breaks(areas: pd.DataFrame) -> Tables:
    """The period in which each area becomes another territory. It is empty where joint figures last to the end."""
    joint = areas.get(col.JOINT, pd.Series("", areas.index))
    rows = pd.DataFrame({"area": areas[col.AREA], "period": areas[col.PERIOD]})
    rows["parts"] = joint.groupby(rows["area"]).shift(fill_value="")
    lasting = rows.assign(period="", parts=joint)[~rows["area"].duplicated(keep="last") & (joint != "")]
    rows = pd.concat([rows[areas.get(col.REDRAWN, pd.Series(False, areas.index))], lasting])
    others = [
        ", ".join(part for part in parts.split(col.PLUS) if part != area)
        for area, parts in zip(rows["area"], rows["parts"], strict=True)
    ]
    return labelled(
        {"breaks": rows.assign(others=others, is_joint=rows["parts"] != "")[BREAK_COLUMNS]}, "", ""
    )


def only_published(tables: Tables, config: Config) -> Tables:
    """The estimates of periods that only lend strength move to "supporting". Their changes into others stay.

    This comes after the secrets of all periods are marked, as a change tells its earlier end.
    """
    if config.areas.publish_periods is None:
        return tables
    periods, estimates = [str(period) for period in config.areas.publish_periods], tables["estimates"]
    kept = {name: in_periods(tables[name], periods) for name in _FIGURES if name in tables}
    return stacked([tables | kept, {"supporting": estimates[~estimates["period"].isin(periods)]}])


def in_periods(table: pd.DataFrame, periods: Collection[str]) -> pd.DataFrame:
    """A row without a period is about all of them."""
    return table[table["period"].isin([*periods, ""])]
