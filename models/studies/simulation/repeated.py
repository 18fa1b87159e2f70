"""One sample through the whole pipeline, set against a population's true figures."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from kecil.models.chain import estimate_region
from kecil.models.estimators.alignment import AREA_KEYS
from kecil.models.finishing.tables import Tables
from kecil.models.finishing.weights import area_weights
from kecil.models.judging.judge import with_gates, with_statuses
from kecil.models.prepare.indicator_data import IndicatorData
from kecil.models.prepare.regions import Method, Region
from kecil.schemas import columns as col
from kecil.schemas.config import Indicator
from kecil.schemas.config.quality import Benchmark, Gates, Quality

PUBLISHED = "published"

_KEYS = ["area", "period"]


@dataclass(frozen=True)
class Trial:
    """One indicator's estimates from one sample of one region, on the published scale.

    errors: a row for each candidate, area and period, and under the model "published" for the finished estimates:
        model, area, period, parent, population, sample_size, estimate, truth, error, covered, rse and status.
    stopped: whether a gate stops the release.
    """

    indicator: Indicator
    errors: pd.DataFrame
    winner: str
    stopped: bool

    @classmethod
    def of(cls, tables: Tables, indicator: Indicator, truth: pd.Series, population: pd.Series) -> Self:
        """`tables` are a release's. The two series are indexed by area and period, with rates as fractions."""
        published, candidates = (
            tables[name][tables[name]["indicator"] == indicator.id] for name in ("estimates", "candidates")
        )
        candidates = candidates.merge(published[[*_KEYS, "parent", "sample_size"]], on=_KEYS)
        rows = pd.concat([published.assign(model=PUBLISHED), candidates], ignore_index=True)
        keys, scale = pd.MultiIndex.from_frame(rows[_KEYS]), indicator.published_scale
        true = truth.reindex(keys).to_numpy() * scale
        estimate = rows["estimate"].clip(0, scale) if indicator.is_rate else rows["estimate"]
        covered = (rows["lower"] <= true) & (true <= rows["upper"])
        errors = rows[["model", *_KEYS, "parent", "sample_size", "rse", "status"]].assign(
            population=population.reindex(keys).to_numpy(),
            estimate=estimate,
            truth=true,
            error=estimate - true,
            covered=covered.astype(float).where(rows["lower"].notna()),
        )
        stopped = bool((tables["gates"]["verdict"] == "fail").any())
        return cls(indicator, errors.dropna(subset="truth"), str(published["model"].iloc[0]), stopped)


def run_trial(data: IndicatorData, method: Method, truth: pd.Series, quality: Quality, gates: Gates) -> Trial:
    """Run a release's steps on one sample, with every candidate's full MSE."""
    targets = {data.indicator.id: _targets(data, method.benchmark, truth)}
    method = replace(method, comparison=replace(method.comparison, all_in_full=True))
    region = estimate_region(Region.of([data], method, targets)).tables
    tables = with_gates(with_statuses([region], quality, [data.indicator]), gates)
    return Trial.of(tables, data.indicator, truth, data.areas.set_index(AREA_KEYS)[col.POPULATION])


def _targets(data: IndicatorData, settings: Benchmark | None, truth: pd.Series) -> pd.DataFrame | None:
    """Official figures do not describe a simulated population, so its own true ones stand in for them."""
    if settings is None or not settings.is_official(data.indicator.id):
        return None
    areas = data.areas.join(truth.rename("truth"), on=AREA_KEYS)
    size = 1.0 if data.indicator.statistic == "total" else areas[col.POPULATION]
    if data.indicator.has_denominator:
        size = area_weights(data, areas)["weight"]
    parent = areas[col.PARENT] if settings.level == "parent" else data.region
    totals = areas.assign(target=areas["truth"] * size, parent=parent, period=areas[col.PERIOD])
    return totals.groupby(["parent", "period"], as_index=False)["target"].sum().assign(se=0.0, is_total=True)
