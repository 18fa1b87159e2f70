"""The records of an indicator's groups, and how many people each group has in each area."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from .. import columns as col
from ..config import Config
from ..config.breakdown import ByGroup, by_group
from ..errors import InputError, listing
from ..findings import Findings
from ..wording.message import Message
from . import Grouped
from .census.filter import CensusSource, applied_filter
from .census.rows import count_inside

_KEYS = [col.AREA, col.PERIOD]
_SAME_SIZE = 0.1  # counts within this share of the weights' sum may be of the same people
_FAR_APART, _CLEARLY = 0.15, 4.0  # between two shares; and in standard errors


def read_breakdowns(
    config: Config, observations: Mapping[str, pd.DataFrame], areas: pd.DataFrame, findings: Findings
) -> dict[str, list[Grouped]]:
    """By indicator."""
    found: dict[str, list[Grouped]] = {}
    for each in by_group(config.indicator, config.breakdown):
        with findings.collecting():
            own = _grouped(each, observations[each.id], areas, config, findings)
            found.setdefault(each.whole.id, []).append(own)
    return found


def _grouped(
    indicator: ByGroup, records: pd.DataFrame, areas: pd.DataFrame, config: Config, findings: Findings
) -> Grouped:
    breakdown, names = indicator.breakdown, list(indicator.breakdown.groups)
    place = Message("breakdown_of_indicator", breakdown=breakdown.id, id=indicator.whole.id)
    members = records[records[col.GROUP].notna()]
    if unseen := [f'"{name}"' for name in names if name not in set(members[col.GROUP])]:
        raise InputError(
            f"{place}: no record of the indicator is in {listing(unseen)}. Join that group to another, or remove it."
        )
    if breakdown.population:
        counts, source = _from_columns(breakdown.population, areas, place), "auxiliary"
    else:
        counts, source = _from_census(indicator, areas, config), "census"
    if counts is None:
        findings.note(Message("group_shares_estimated", place=place))
        return Grouped(breakdown.id, tuple(names), records)
    if (empty := (counts[names].sum(axis=1) == 0) & ~(areas[col.POPULATION] == 0)).any():
        raise InputError(
            f"{place}: the {source} data count nobody in areas {listing(areas[col.AREA][empty].unique())}. "
            "Correct them."
        )
    are_own = _are_own(counts[names].to_numpy().sum(), records)
    problems = list(_contradictions(counts, members, names, are_own))
    if problems:
        raise InputError(
            f"{place}: {problems[0]} Check the groups' conditions, and that the {source} data count the same groups."
        )
    findings.note(Message(f"groups_from_{source}" if are_own else "group_counts_guide", place=place))
    return Grouped(breakdown.id, tuple(names), records, counts, source, are_own)


def _from_columns(columns: Mapping[str, str], areas: pd.DataFrame, place: str) -> pd.DataFrame:
    counts = {group: pd.to_numeric(areas[name], errors="coerce") for group, name in columns.items()}
    for group, count in counts.items():
        if (wrong := ~(count >= 0)).any():
            raise InputError(
                f'{place}: auxiliary column "{columns[group]}" is not a count in areas '
                f"{listing(areas[col.AREA][wrong].unique())}. Give each area a number, with 0 for none."
            )
    return areas[_KEYS].assign(**counts)


def _from_census(indicator: ByGroup, areas: pd.DataFrame, config: Config) -> pd.DataFrame | None:
    """Within the indicator's filter, if the census can tell that too."""
    if config.census is None or config.census.is_sample:
        return None
    for within in (indicator.filter, []):
        sources, filters = [], []
        for conditions in indicator.breakdown.groups.values():
            group = indicator.whole.model_copy(update={"kind": "mean", "filter": [*within, *conditions]})
            sources.append(CensusSource.of(config, group))
            filters.append(applied_filter(sources[-1], group))
        if not any(each.obstacle for each in filters):
            counts = map(count_inside, sources, filters)
            return areas[_KEYS].assign(
                **{
                    name: areas[col.AREA].map(count).fillna(0.0)
                    for name, count in zip(indicator.breakdown.groups, counts, strict=True)
                }
            )
    return None


def _are_own(counted: float, records: pd.DataFrame) -> bool:
    """Men and women share out the population, but not the labour force, unless the counts are of that."""
    placed = records[records[col.AREA] != ""]
    if col.INSIDE not in placed or placed[col.INSIDE][placed[col.WEIGHT] > 0].all():
        return True
    inside, everyone = placed[col.WEIGHT] @ placed[col.INSIDE], placed[col.WEIGHT].sum()
    return bool(abs(counted - inside) < min(_SAME_SIZE * inside, abs(counted - everyone)))


def _contradictions(
    counts: pd.DataFrame, members: pd.DataFrame, names: list[str], are_own: bool
) -> Iterator[str]:
    """Counts of other groups than the survey's would weigh the groups' figures wrongly, and look right."""
    weight = members.pivot_table(col.WEIGHT, [*_KEYS, col.PSU], col.GROUP, "sum", fill_value=0.0)[names]
    known = counts.set_index(_KEYS)[names].reindex(weight.index.droplevel(col.PSU)).set_axis(weight.index)
    size = weight.sum(axis=1)
    surveyed, counted = weight.div(size, axis=0), known.div(known.sum(axis=1), axis=0)
    for name in names:
        if (nobody := (known[name] == 0) & (weight[name] > 0)).any():
            areas = listing(weight.index[nobody].unique(col.AREA))
            yield f'"{name}" has a population of 0 in areas {areas}, where the survey found some.'
        own, given = surveyed[name], counted[name]
        if own.std() > 0 and given.std() > 0 and own.corr(given) * np.sqrt(len(own)) < -_CLEARLY:
            yield f'the survey finds most of "{name}" in the areas that are said to have the fewest.'
        gaps = (own - given) * size / size.sum()
        error = np.sqrt(np.sum((gaps - gaps.sum() * size / size.sum()) ** 2))
        if are_own and abs(gaps.sum()) > max(_FAR_APART, _CLEARLY * error):
            shares = [np.average(each.fillna(0), weights=size) for each in (own, given)]
            yield f'"{name}" are {shares[0]:.0%} of the survey, and {shares[1]:.0%} of the counts for its areas.'
