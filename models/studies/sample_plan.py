"""How many more PSUs each area needs, from what a fitted model says of it.

An area's figure now has a variance V + S, which counts all that covariates and other areas give. The model reads one
PSU as a measurement with the variance D. With k more PSUs in the area, and a whole sample g times as large, it has

    1 / (1 / V + k / D) + S / g.

S stands for what the model learns from all areas together: coefficients, parents' effects and its own variances.
Variances are those of the figure's logarithm.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from kecil.schemas.tables.timeline import in_order

from ..estimators.fit import Codes, Flags, Floats

Aim = Literal["reliable", "average"]

MARGIN = 0.95  # an area planned to the very target would miss it half the time

# S as a share of the variance that an area borrows, measured on synthetic provinces. A rate also depends on the spread
# of households, which is learnt mostly from all areas together.
_SHARED, _SHARED_OF_RATE = 0.3, 0.5
_MOST_OF_POPULATION = 0.1
_MOST_TIMES_MEAN, _MOST_TIMES_OWN = 10, 2
_GROWTHS = 200
_TINY = 1e-24


def planned_areas(tables: Mapping[str, pd.DataFrame], indicator: str) -> pd.DataFrame:
    """The indicator's estimates in the latest period, with `psus` and the published model's "own_sample"."""
    keys, rows = ["indicator", "area", "period"], tables["estimates"]
    rows = rows[rows["indicator"] == indicator]
    rows = rows[rows["period"] == in_order(set(rows["period"]))[-1]]
    own = tables.get("own_sample", rows.head(0)).reindex(
        columns=[*keys, "model", "own_weight", "psu_se", "whole_psus", "is_rate"]
    )
    rows = rows.merge(own, how="left").assign(periods=own["period"][own["indicator"] == indicator].nunique())
    return rows.merge(tables["direct"][[*keys, "psus"]], how="left").fillna({"psus": 0})


@dataclass(frozen=True)
class Forecast:
    """By area: its PSUs, how many more are sensible, 1 / V, 1 / D and S."""

    psus: Codes
    room: Codes
    precision: Floats
    per_psu: Floats
    shared: Floats

    @classmethod
    def of(cls, areas: pd.DataFrame, most_psus: int | None = None) -> Self:
        """From `planned_areas`. One without an estimate, or with one of 0, starts anew at the mean level."""
        psus, size = areas["psus"].to_numpy(np.intp), areas["estimate"].abs()
        level = size.where(size > 0, size.mean())
        variance = np.log1p((areas["se"].where(size > 0) / level) ** 2).clip(lower=_TINY)
        is_rate = areas["is_rate"].to_numpy(bool)
        shared = (np.where(is_rate, _SHARED_OF_RATE, _SHARED) * (1 - areas["own_weight"]) * variance).fillna(
            0.0
        )
        per_psu = ((level / areas["psu_se"]) ** 2).fillna(0.0).clip(_TINY, 1 / _TINY)
        # An uncertain rate most likely lies below its estimate, where a PSU holds fewer cases.
        per_psu *= np.exp(-variance.fillna(0.0) / 2 * is_rate)
        if most_psus is None:
            largest = np.maximum(_MOST_TIMES_MEAN * psus.mean(), _MOST_TIMES_OWN * psus)
            most = np.fmin(largest, np.maximum(_MOST_OF_POPULATION * areas["whole_psus"].to_numpy(), 1))
        else:
            most = np.full(len(psus), most_psus)
        precision = (1 / (variance - shared)).fillna(0.0)
        room = np.maximum(most.astype(np.intp) - psus, 0)
        return cls(psus, room, precision.to_numpy(), per_psu.to_numpy(), shared.to_numpy())

    def growth(self, count: int) -> float:
        return 1 + count / float(self.psus.sum())

    def rse(self, extra: Codes | Floats, growth: float, areas: Codes | slice = slice(None)) -> Floats:
        """In percent. It is NaN for an area that would still have no figure."""
        precision = self.precision[areas] + extra * self.per_psu[areas]
        variance = 1 / np.where(precision > 0, precision, np.nan) + self.shared[areas] / growth
        return 100 * np.sqrt(np.expm1(np.minimum(variance, 50)))

    def needed(self, rse: float, growth: float) -> tuple[Codes, Flags]:
        """The fewest PSUs that bring each area within `rse` by the margin, and whether it can reach `rse` at all.

        An area that is within it now gets none, nor does one that cannot reach it. One that can, but not by the
        margin, gets all for which it has room.
        """
        none = np.zeros_like(self.psus)
        is_within, is_reachable = self.rse(none, 1.0) <= rse, self.rse(self.room, growth) <= rse
        allowed = np.maximum(np.log1p((MARGIN * rse / 100) ** 2) - self.shared / growth, _TINY)
        count = np.ceil((1 / allowed - self.precision) / self.per_psu).clip(0, self.room)
        return np.where(is_reachable & ~is_within, count, 0).astype(np.intp), is_reachable

    def growth_for(self, rse: float) -> float:
        """The largest on which a plan for `rse` may count, as its own PSUs bring it about."""
        growths = np.geomspace(self.growth(self.room.sum()), 1, _GROWTHS)
        return next(each for each in growths if self.growth(self.needed(rse, each)[0].sum()) >= each)

    def shared_out(self, count: int, aim: Aim, rse: float) -> Codes:
        """Share out `count` PSUs, which must not exceed the room.

        To have the most areas reach `rse`, those that need fewest are served first. What is left over, or all of it
        for the aim "average", goes where it lowers the mean RSE most.
        """
        extra, growth = np.zeros_like(self.psus), self.growth(count)
        if aim == "reliable":
            needed = self.needed(rse, growth)[0]
            order = np.lexsort([self.rse(needed, growth), needed])
            served = order[np.cumsum(needed[order]) <= count]
            extra[served] = needed[served]
        return self._by_gain(extra, count - int(extra.sum()), growth)

    def _by_gain(self, extra: Codes, count: int, growth: float) -> Codes:
        """Each further PSU of an area gains less than the one before, so the largest gains are also the first ones."""
        left = np.minimum(self.room - extra, count)
        area = np.repeat(np.arange(len(left)), left)
        before = extra[area] + np.arange(len(area)) - (np.cumsum(left) - left)[area]
        gain = np.nan_to_num(self.rse(before, growth, area), nan=np.inf) - self.rse(before + 1, growth, area)
        return extra + np.bincount(area[np.argsort(-gain, kind="stable")[:count]], minlength=len(left))


def _one_more_year(areas: pd.DataFrame, forecast: Forecast) -> tuple[Floats, float]:
    """What it is worth at most, in PSUs and in growth. It adds no more than the other years have done on average,
    and all that those give is part of what the area borrows."""
    periods = int(areas["periods"].max())
    borrowed = (1 - areas["own_weight"].to_numpy()) * forecast.precision / forecast.per_psu
    each = borrowed / (periods - 1) if periods > 1 else np.inf
    return np.minimum(forecast.psus, each), 1 + 1 / periods


def plan_table(
    areas: pd.DataFrame, forecast: Forecast, rse: float, count: int | None, aim: Aim
) -> pd.DataFrame:
    """A plan that shares out `count` PSUs; or, without it, gives each area what it needs to reach `rse`."""
    growth = forecast.growth_for(rse) if count is None else forecast.growth(count)
    extra, is_reachable = forecast.needed(rse, growth)
    if count is not None:
        extra = forecast.shared_out(count, aim, rse)

    def expected(more: Codes | Floats, growth: float) -> Floats:
        """An RSE that is undefined stays so until the area has new PSUs."""
        return np.where(
            (more > 0) | areas["rse"].notna(), np.fmin(forecast.rse(more, growth), areas["rse"]), np.nan
        )

    planned = expected(extra, forecast.growth(extra.sum()))
    return pd.DataFrame(
        {
            "area": areas["area"],
            "psus": forecast.psus,
            "extra_psus": extra,
            "rse": areas["rse"],
            "expected_rse": planned,
            "name": areas["name"],
            "parent": areas["parent"],
            "reachable": np.where(is_reachable, "yes", "no"),
            "most_psus": forecast.psus + forecast.room,
            "lowest_rse": np.fmin(expected(forecast.room, growth), planned),
            "pooled_rse": expected(*_one_more_year(areas, forecast)),
        }
    )
