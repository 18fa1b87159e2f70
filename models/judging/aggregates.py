"""One indicator's aggregates in one period: the weighted sum of the areas' estimates, and of each joint draw.

A median or a measure of inequality is instead that of the areas' pooled people.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from kecil.schemas.config import Config, Indicator

from ..estimators.fit import Codes, Floats
from ..estimators.pooling import Distributions, of_pooled_people
from ..finishing.draws import summarised
from ..prepare.survey.by_group import error_of_weights, from_areas, from_pooled_records, from_psus
from .status import statuses

_KEYS = ["level", "group"]


@dataclass(frozen=True)
class Wave:
    """An indicator in one period, over all regions, on the published scale.

    rows: for each area, the columns of "estimates" and "weights"; population; direct and direct_se; and
        `limit`, the status to which a rule restricts it; and whether the office has `held` it back.
    draws: a row for each of `rows`. psus: its `psu_sums`, if it has survey records.
    people: each region's distributions, if its model gives them, with the places in `rows` that they are of.
    """

    indicator: Indicator
    rows: pd.DataFrame
    draws: Floats
    psus: pd.DataFrame | None
    people: Sequence[tuple[Distributions, Codes]] = ()


def aggregate(
    wave: Wave, members: pd.DataFrame, config: Config, rng: np.random.Generator
) -> tuple[pd.DataFrame, Floats]:
    """A row for each group, and its draws. `reason` says why one is not reliable.

    members: as from `members_of`, with whether the group's figure is `secret`.
    """
    table = _sums(members).join(_survey_figures(wave, members, config), on=_KEYS)
    shares = share_matrix(members, len(wave.rows))
    draws = shares @ np.nan_to_num(wave.draws)
    if wave.indicator.is_distributional:
        table["estimate"], draws = _of_pooled_people(wave, table, shares, draws, rng)
    if (spread := np.sqrt(table.pop("weights_variance").fillna(0).to_numpy())).any():
        low = 0 if (wave.rows["lower"].dropna() >= 0).all() else -np.inf
        high = wave.indicator.published_scale if wave.indicator.is_rate else np.inf
        noise = rng.standard_normal(draws.shape)[_first_alike(members)]
        draws = (draws + spread[:, None] * noise).clip(low, high)
    draws[table["estimate"].isna()] = np.nan
    table = summarised(table, draws)
    table = table.assign(
        se=np.sqrt(table["mse"]), indicator=wave.indicator.id, limit=limits_of(members, table)
    )
    table["held"] = members.groupby("number")["held"].all()  # or a parent of one area would print it
    return table.join(statuses(table, config.quality, [wave.indicator])), draws


def _of_pooled_people(
    wave: Wave, table: pd.DataFrame, shares: csr_array, draws: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Without a model's distributions it is the survey's own figure. Finished estimates give none."""
    estimate, indicator = table["estimate"].to_numpy(copy=True), wave.indicator
    is_modelled = sum(len(places) for _, places in wave.people) == len(wave.rows)
    noise = rng.standard_normal(draws.shape[1])
    for number in np.flatnonzero((np.diff(shares.indptr) > 1) & ~np.isnan(estimate)):
        if is_modelled:
            share = shares[[number]].toarray()[0]
            parts = [(people, np.flatnonzero(share[places]), places) for people, places in wave.people]
            own = [(people.take(rows), share[places[rows]]) for people, rows, places in parts if len(rows)]
            draws[number] = indicator.published_scale * of_pooled_people(indicator.statistic, own)
            estimate[number] = draws[number].mean()
        else:
            estimate[number], error = table.loc[number, ["direct", "direct_se"]]
            draws[number] = estimate[number] + error * noise
    return estimate, draws


def members_of(indicator: Indicator, rows: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """A row for each of a `Wave`'s rows in each group, with its `share` in the aggregate and its `size`.

    Groups are numbered in the order in which their claim to be published is heard: the whole release, then the
    parents and each grouping, largest first.
    """
    rows = rows.drop(columns=["name", "group"], errors="ignore").assign(position=np.arange(len(rows)))
    members = groups.merge(rows, on="area")
    by_group = members.groupby(_KEYS)
    size = by_group["weight"].transform("sum", skipna=False)
    comparable = by_group["source"].transform("nunique") == 1
    is_total = indicator.statistic == "total"
    members["share"] = 1.0 if is_total else (members["weight"] / size).where(comparable)
    members["size"] = members[
        "population" if is_total and rows["population"].notna().all() else "share"
    ].fillna(0)
    members = members.assign(order=pd.factorize(members["level"])[0], smallness=-size)
    members = members.sort_values(["order", "smallness", "group", "area"], ignore_index=True)
    return members.assign(number=members.groupby(_KEYS, sort=False).ngroup())


def _first_alike(members: pd.DataFrame) -> list[int]:
    """For each group, the first with the same areas: a release's only parent must have the release's figures."""
    first: dict[tuple[int, ...], int] = {}
    by_group = members.groupby("number")["position"]
    return [first.setdefault(tuple(areas), number) for number, areas in by_group]


def share_matrix(members: pd.DataFrame, areas: int) -> csr_array:
    """(groups, areas). An area without a share is in it all the same."""
    places = (members["number"].to_numpy(), members["position"].to_numpy())
    shares = members["share"].fillna(0).to_numpy(dtype=float)
    return csr_array((shares, places), shape=(members["number"].max() + 1, areas))


def _sums(members: pd.DataFrame) -> pd.DataFrame:
    amount = (members["share"] * members["estimate"]).mask(members["share"] == 0, 0.0)
    by_group = members.assign(amount=amount).groupby("number")
    table = by_group[[*_KEYS, "name", "period"]].first()
    sums = by_group[["amount", "persons"]].sum(skipna=False)
    region = by_group["region"].first().where(by_group["region"].nunique() == 1, "")
    return table.assign(estimate=sums["amount"], persons=sums["persons"], region=region)


def _survey_figures(wave: Wave, members: pd.DataFrame, config: Config) -> pd.DataFrame:
    """direct and direct_se, and the variance that weights from the survey add to the aggregate."""
    lonely_psu, parts = config.survey.lonely_psu if config.survey else "adjust", {}
    is_total, populated = wave.indicator.statistic == "total", wave.rows["population"].notna().all()
    for level, own in members.groupby("level"):
        group_of, added = own.set_index("area")["group"], np.nan
        if wave.psus is None:
            found = from_areas(own) * (np.nan if wave.indicator.is_distributional else 1)
        elif wave.indicator.is_distributional:
            scale = wave.indicator.published_scale
            found = from_pooled_records(wave.psus, group_of, wave.indicator.statistic, lonely_psu)
            found = found[["estimate", "mse"]] * [scale, scale**2]
        else:
            found = from_psus(wave.psus, group_of, is_total and not populated, lonely_psu)
            if is_total and populated:
                people = own.groupby("group")["population"].sum()
                found = pd.DataFrame(
                    {"estimate": found["estimate"] * people, "mse": found["mse"] * people**2}
                )
            if (own["source"] == "survey").any():
                estimates = own.set_index("area")["estimate"]
                added = error_of_weights(wave.psus, group_of, estimates, lonely_psu)["mse"]
        figures = {"direct": found["estimate"], "direct_se": np.sqrt(found["mse"]), "weights_variance": added}
        parts[level] = pd.DataFrame(figures).reindex(own["group"].unique())
    return pd.concat(parts, names=_KEYS)


def limits_of(members: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """For the aggregates of `table`. One is doubted if most of it is."""
    groups = members.assign(doubted=members["size"] * (members["limit"] == "caution")).groupby(_KEYS)
    found = pd.DataFrame(
        {"secret": groups["secret"].first(), "doubted": groups["doubted"].sum() > groups["size"].sum() / 2}
    )
    own = table[_KEYS].join(found, on=_KEYS)
    return np.select([own["secret"], own["doubted"]], ["withheld", "caution"], "")
