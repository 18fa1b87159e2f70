"""The groups' statuses, their aggregates, and the gaps between them."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from kecil.schemas.config import Config, Indicator
from kecil.schemas.outputs import AGGREGATE_COLUMNS, BREAKDOWN_COLUMNS, COUNT_COLUMNS, GAP_COLUMNS

from ..estimators.fit import Floats
from ..finishing.draws import interval, summarised
from ..finishing.tables import Tables, stacked
from ..groups.finishing import GroupDraws
from .aggregates import Wave, limits_of, share_matrix
from .status import statuses

_KEYS = ["indicator", "area", "period"]
_OF_THE_WHOLE = ["name", "parent", "model", "weight", "source", "persons", "held"]
_SECRETS = ("few_households", "by_office", "incomplete")


def as_parts(groups: pd.DataFrame, wholes: pd.DataFrame) -> pd.DataFrame:
    """The groups' rows as those of indicators, so that one search finds what they and their wholes give away."""
    rows = groups.merge(wholes[[*_KEYS, *_OF_THE_WHOLE]], how="left")
    rows = rows.assign(whole=rows["indicator"], indicator=rows["part"], weight=rows["weight"] * rows["share"])
    return rows.set_axis(rows.index + len(wholes))


class Breakdowns:
    """`parts` are from `as_parts`, with all secrets in `limit`. `members` are theirs, by indicator and period."""

    def __init__(
        self,
        parts: pd.DataFrame,
        members: dict[tuple[str, str], pd.DataFrame],
        draws: Sequence[GroupDraws],
        config: Config,
    ) -> None:
        self._parts, self._members, self._draws, self._config = parts, members, draws, config

    def of(self, wave: Wave, sums: pd.DataFrame, sum_draws: Floats) -> Tables:
        """`sums` are the wave's own aggregates."""
        return stacked(self._one(name, wave, sums, sum_draws) for name in dict.fromkeys(wave.indicator.by))

    def _one(self, breakdown: str, wave: Wave, sums: pd.DataFrame, sum_draws: Floats) -> Tables:
        indicator, period, parts = wave.indicator, wave.rows["period"].iloc[0], self._parts
        own = [each for each in self._draws if (each.indicator, each.breakdown) == (indicator.id, breakdown)]
        figures, shares = _of_wave(own, wave)
        parts = parts[
            (parts["whole"] == indicator.id) & (parts["breakdown"] == breakdown) & (parts["period"] == period)
        ]
        by_group = [
            parts[parts["group"] == name].set_index("area").loc[wave.rows["area"]] for name in own[0].groups
        ]
        areas = [rows.reset_index().assign(level="area", indicator=indicator.id) for rows in by_group]
        people = wave.rows["persons"].to_numpy()[:, None] * shares
        areas = self._judged(areas, wave.rows["limit"], people * figures, indicator)

        members = self._members[indicator.id, period]
        weights, plain = (share_matrix(each, len(wave.rows)) for each in (members, members.assign(share=1.0)))
        is_total, known = indicator.statistic == "total", np.nan_to_num(figures)
        inside = np.array([weights @ each for each in shares])
        amounts = np.array([weights @ each for each in (known if is_total else known * shares)])
        pooled = amounts if is_total else amounts / np.where(inside > 0, inside, np.nan)
        # The whole's own draws may hold the error of the areas' weights.
        pooled[:, :, 1:] += 0.0 if is_total else sum_draws - amounts.sum(axis=0)[:, 1:]
        populations = np.array([plain @ np.nan_to_num(rows["population"].to_numpy()) for rows in by_group])
        if not is_total:
            populations = populations.sum(axis=0) * inside[:, :, 0]
        wider = []
        for rows, population, values in zip(by_group, populations, pooled, strict=True):
            is_empty = plain @ (~rows["is_empty"]).to_numpy(float) == 0
            values[sums["estimate"].isna() | is_empty] = np.nan
            table = sums[["indicator", "level", "area", "name", "period", "region", "held"]].assign(
                breakdown=breakdown, group=rows["group"].iloc[0], population=population, is_empty=is_empty
            )
            table = summarised(table.assign(estimate=values[:, 0]), values[:, 1:].clip(*_range(wave)))
            limits = limits_of(self._members[rows["part"].iloc[0], period], sums)
            wider.append(table.assign(se=np.sqrt(table["mse"]), limit=limits))
        counts = sums["persons"].to_numpy()[:, None] * amounts
        wider = self._judged(wider, sums["limit"], counts, indicator)
        extra = ["reason", "region"]
        return {
            "breakdowns": _by_place(areas)[
                [*BREAKDOWN_COLUMNS, "share", "population_source", "restriction", *extra]
            ],
            "breakdown_aggregates": _by_place(wider)[
                [*AGGREGATE_COLUMNS, "breakdown", "group", "population", *extra]
            ],
            "gaps": pd.concat([*_gaps(areas, figures), *_gaps(wider, pooled)], ignore_index=True),
        }

    def _judged(
        self, groups: list[pd.DataFrame], of_whole: pd.Series, counts: Floats, indicator: Indicator
    ) -> list[pd.DataFrame]:
        """No group is better than its whole. One secret would follow from the whole and the others, so the smallest
        of those joins it."""
        is_empty = np.array([rows["is_empty"] for rows in groups])
        secret = np.array([rows["limit"] == "withheld" for rows in groups]) & ~is_empty
        estimates, sizes = (
            np.array([rows[name] for rows in groups], float) for name in ("estimate", "population")
        )
        sizes = np.where(secret | np.isnan(estimates), np.inf, np.nan_to_num(sizes))
        secret |= (secret.sum(axis=0) == 1) & (np.arange(len(groups))[:, None] == sizes.argmin(axis=0))
        found = []
        for rows, is_secret, count in zip(groups, secret, counts / indicator.published_scale, strict=True):
            limit = rows["limit"].mask(of_whole != "", of_whole).mask(is_secret, "withheld")
            rows = rows.assign(limit=limit)
            rows = rows.join(statuses(rows, self._config.quality, [indicator]))
            rows.loc[rows["is_empty"], ["status", "reason"]] = "not_applicable", "nobody"
            values = count[:, 0], *interval(count[:, 1:], count[:, 0])
            counted = pd.DataFrame(dict(zip(COUNT_COLUMNS, values, strict=True)))
            found.append(rows.join(counted.where(rows["estimate"].notna(), axis=0)))
        return found


def _of_wave(draws: Sequence[GroupDraws], wave: Wave) -> tuple[Floats, Floats]:
    keys = pd.MultiIndex.from_frame(pd.concat(each.keys for each in draws))
    places = keys.get_indexer(pd.MultiIndex.from_frame(wave.rows[["area", "period"]]))
    width = max(each.shares.shape[2] for each in draws)
    shares = [np.broadcast_to(each.shares, (*each.shares.shape[:2], width)) for each in draws]
    return np.hstack([each.figures for each in draws])[:, places], np.hstack(shares)[:, places]


def _range(wave: Wave) -> tuple[float, float]:
    low = 0.0 if (wave.rows["lower"].dropna() >= 0).all() and wave.indicator.is_rate else -np.inf
    return low, wave.indicator.published_scale if wave.indicator.is_rate else np.inf


def _by_place(groups: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(groups).sort_index(kind="stable").reset_index(drop=True)


def _gaps(groups: list[pd.DataFrame], figures: Floats) -> Iterator[pd.DataFrame]:
    """A gap is clear where the middle 95% of its draws lie on one side of 0."""
    for (rows, own), (other, others) in combinations(zip(groups, figures, strict=True), 2):
        gap = own - others
        lower, upper = interval(gap[:, 1:], gap[:, 0])
        secret = rows["reason"].isin(_SECRETS) | other["reason"].isin(_SECRETS)
        table = rows.assign(
            other=other["group"],
            difference=gap[:, 0],
            lower=lower,
            upper=upper,
            p_higher=(gap[:, 1:] > 0).mean(axis=1),
            verdict=np.select([secret, lower > 0, upper < 0], ["withheld", "higher", "lower"], "unclear"),
        )
        yield table.loc[rows["estimate"].notna() & other["estimate"].notna(), GAP_COLUMNS]
