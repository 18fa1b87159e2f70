"""One indicator's aggregates in one period: the weighted sum of the areas' estimates, and of each joint draw."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from kecil.schemas.config import Config, Indicator

from ..estimators.fit import Floats
from ..finishing.draws import summarised
from ..prepare.survey.by_group import error_of_weights, from_areas, from_psus
from .status import statuses

_KEYS = ["level", "group"]


@dataclass(frozen=True)
class Wave:
    """An indicator in one period, over all regions, on the published scale.

    rows: for each area, the columns of "estimates" and "weights"; population; direct and direct_se; and
        `limit`, the status to which a rule restricts it; and whether the office has `held` it back.
    draws: a row for each of `rows`. psus: its `psu_sums`, if it has survey records.
    """

    indicator: Indicator
    rows: pd.DataFrame
    draws: Floats
    psus: pd.DataFrame | None


def aggregate(
    wave: Wave, members: pd.DataFrame, config: Config, rng: np.random.Generator
) -> tuple[pd.DataFrame, Floats]:
    """A row for each group, and its draws. `reason` says why one is not reliable.

    members: as from `members_of`, with whether the group's figure is `secret`.
    """
    table = _sums(members).join(_survey_figures(wave, members, config), on=_KEYS)
    shares = _matrix(members, members["share"].fillna(0), len(wave.rows))
    draws = shares @ np.nan_to_num(wave.draws)
    if (spread := np.sqrt(table.pop("weights_variance").fillna(0).to_numpy())).any():
        low = 0 if (wave.rows["lower"].dropna() >= 0).all() else -np.inf
        high = wave.indicator.published_scale if wave.indicator.is_rate else np.inf
        noise = rng.standard_normal(draws.shape)[_first_alike(members)]
        draws = (draws + spread[:, None] * noise).clip(low, high)
    draws[table["estimate"].isna()] = np.nan
    table = summarised(table, draws)
    table = table.assign(se=np.sqrt(table["mse"]), indicator=wave.indicator.id, limit=_limits(members))
    table["held"] = members.groupby("number")["held"].all()  # or a parent of one area would print it
    return table.join(statuses(table, config.quality, [wave.indicator])), draws


def members_of(indicator: Indicator, rows: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """A row for each of a `Wave`'s rows in each group, with its `share` in the aggregate and its `size`.

    Groups are numbered in the order in which their claim to be published is heard: the whole release, then the
    parents and each grouping, largest first.
    """
    rows = rows.drop(columns="name").assign(position=np.arange(len(rows)))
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


def _matrix(members: pd.DataFrame, values: pd.Series, areas: int) -> csr_array:
    places = (members["number"].to_numpy(), members["position"].to_numpy())
    return csr_array((values.to_numpy(dtype=float), places), shape=(members["number"].max() + 1, areas))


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
            found = from_areas(own)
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


def _limits(members: pd.DataFrame) -> np.ndarray:
    """An aggregate is doubted if most of it is."""
    groups = members.assign(doubted=members["size"] * (members["limit"] == "caution")).groupby("number")
    doubted = groups["doubted"].sum() > groups["size"].sum() / 2
    return np.select([groups["secret"].first(), doubted], ["withheld", "caution"], "")
