"""From draws to the `Fit` that every model returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from kecil.models.finishing.draws import spread
from kecil.schemas.wording.message import Message, list_of

from ..cluster_effects import basis_labels
from ..fit import Fit, Floats, coefficient_table, estimate_table
from .places import Linking
from .running import ChainRun
from .statistics import DrawnStatistic

_VARIANCES = {
    "area": "sigma2_u", "parent": "sigma2_parent", "psu": "sigma2_psu", "area_time": "sigma2_u_time",
    "parent_time": "sigma2_parent_time", "psu_time": "sigma2_psu_time", "spatial": "sigma2_spatial",
    "cluster": "sigma2_cluster",
}  # fmt: skip


@dataclass(frozen=True)
class DrawnFigures:
    """figures: (cells, draws) by indicator. `scale` names that of the levels, which are about `centre`.

    others: the further runs that reach the figures. statistic: where the one figure is of the whole distribution.
    """

    figures: Mapping[str, Floats]
    linking: Linking
    run: ChainRun
    scale: str
    centre: float = 0.0
    parameters: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[Message, ...] = ()
    others: tuple[ChainRun, ...] = ()
    statistic: DrawnStatistic | None = None

    def beside(self, other: "DrawnFigures") -> "DrawnFigures":
        """With further figures of the same fit."""
        runs = {id(run): run for run in (*self.others, *other.others)}
        figures, parameters = {**self.figures, **other.figures}, {**self.parameters, **other.parameters}
        return replace(
            self, figures=figures, parameters=parameters, others=tuple(runs.values()), statistic=None
        )

    def only(self, indicators: Sequence[str]) -> "DrawnFigures":
        return replace(self, figures={name: self.figures[name] for name in indicators})


def as_fit(draws: DrawnFigures, with_period: bool) -> Fit:
    """The estimates hold the user's rows for each indicator in turn. The draws are in the order of the chains."""
    places, count = draws.linking.places, len(draws.figures)
    values = np.concatenate([figure[places.cell] for figure in draws.figures.values()])
    area, period = np.divmod(np.tile(places.cell, count), places.shape[1])
    sampled = draws.linking.sampled
    informed = np.zeros(len(area), dtype=bool)
    if places.cluster is not None and "cluster" in draws.linking.terms.groups:
        informed = np.isin(places.cluster, places.cluster[sampled.any(axis=1)])[area]
    keys = {"period": places.periods[period]} if with_period else {}
    keys["indicator"] = np.repeat(list(draws.figures), len(places.cell))
    mean, basis = values.mean(axis=1), basis_labels(sampled[area, period], informed)
    mse, *limits = spread(values, mean)
    estimates = estimate_table(places.areas[area], mean, mse, basis, (limits[0], limits[1]), **keys)
    runs = [draws.run, *draws.others]
    diagnostics = {
        "converged": all(run.converged for run in runs) and bool(np.isfinite(values).all()),
        "sweeps": sum(run.sweeps for run in runs),
        "ess": min(run.ess for run in runs),
        "r_hat": max(run.r_hat for run in runs),
        "scale": draws.scale,
        "response": "variable" if draws.scale == "score" else "indicator",
    }
    notes = (*draws.notes, *_notes(draws, bool(diagnostics["converged"])))
    tables = {}
    if shrinkage := draws.run.shrinkage:
        tables["shrinkage"] = shrinkage.table(places.areas[area], np.tile(places.cell, count), values).assign(
            **keys
        )
    fit = Fit(
        "multilevel", estimates, _coefficients(draws), _parameters(draws), diagnostics, notes, tables, values
    )
    if (drawn := draws.statistic) is None:
        return fit
    surveyed = estimates[["area", *keys]].assign(estimate=drawn.surveyed[places.cell])
    return replace(
        fit, tables={**tables, "surveyed": surveyed}, distributions=drawn.distributions.take(places.cell)
    )


def _coefficients(draws: DrawnFigures) -> pd.DataFrame:
    posterior = draws.run.posterior
    values = np.vstack([posterior.coefficients[0] + draws.centre, draws.linking.slopes(posterior)])
    return coefficient_table(["intercept", *draws.linking.names], values.mean(axis=1), values.std(axis=1))


def _parameters(draws: DrawnFigures) -> dict[str, float]:
    scales = draws.run.posterior.scales
    parameters = {
        label: float(np.mean(scales[name] ** 2))
        for name, label in _VARIANCES.items()
        if name in scales and scales[name].any()
    }
    if draws.linking.places.shape[1] > 1:
        parameters["rho"] = float(scales["rho"].mean())
    return {**parameters, "unusual_share": float(scales["unusual"].mean()), **draws.parameters}


def _notes(draws: DrawnFigures, converged: bool) -> list[Message]:
    notes = []
    if len(far := draws.linking.far_outside):
        notes.append(Message("covariate_held_at_edge", areas=list_of(far)))
    if not converged:
        notes.append(Message("sampler_not_converged"))
    return notes
