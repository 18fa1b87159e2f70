"""From checked records and a population to a `Fit`: what nested_error and empirical_best share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, get_args

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError, listing
from kecil.schemas.wording.message import Message

from ..arguments import require_choice, require_whole
from ..candidate import CensusRows
from ..cluster_effects import basis_labels, fallback_notes
from ..fit import Codes, Fit, Floats, coefficient_table, estimate_table, information_criteria
from ..own_sample import shrinkage_table
from .additive import Prediction, predict_additive
from .census import CensusPass
from .effects import AreaEffects, Uncertainty
from .error_shape import NORMAL, Shape, area_spreads, fit_shape, looks_normal
from .monte_carlo import Measure, predict_by_simulation
from .population import Cells, from_census, from_means
from .records import UnitRecords, large_area_notes
from .reml import Method, NestedModel, Solution
from .transforms import CEILING, Transform, TransformName, choose_transform

Errors = Literal["normal", "mixture"]

_ABSURD_FACTOR = 10**6
PSU_SIZE = 100  # a census block of BPS has 80 to 120 households


@dataclass(frozen=True)
class AreaMeans:
    """A population known only by each area's means of x (M, p) and its people (M,)."""

    x: Floats
    sizes: Floats


@dataclass(frozen=True)
class Settings:
    """`indicators` maps each name to its measure, or to None if it is additive. With `replicates` 0 the MSE of
    an additive indicator is a plug-in one."""

    replicates: int
    seed: int
    method: Method = "reml"
    psu_size: float = PSU_SIZE
    transform: TransformName = "none"
    shift: float | None = None
    draws: int = 1
    errors: Errors = "normal"
    indicators: Mapping[str, Measure | None] = field(default_factory=lambda: {"mean": None})

    def __post_init__(self) -> None:
        require_choice("method", self.method, get_args(Method))
        require_choice("transform", self.transform, get_args(TransformName))
        require_choice("errors", self.errors, get_args(Errors))
        for name, least in {"replicates": 0, "seed": 0, "draws": 1}.items():
            require_whole(name, getattr(self, name), least)
        if not (isinstance(self.psu_size, Real) and self.psu_size >= 1):
            raise InputError(f"psu_size = {self.psu_size!r} is not a number of units. Give 1 or more.")
        if self.shift is not None and (self.transform == "none" or not _is_finite(self.shift)):
            raise InputError(f'shift = {self.shift!r} must be a number, with a transform other than "none".')


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def predict(
    name: str,
    records: UnitRecords,
    source: AreaMeans | CensusRows,
    clusters: Codes | None,
    settings: Settings,
) -> Fit:
    """Fit the model and predict each indicator. The estimates have an `indicator` column."""
    model = NestedModel(records, settings.method)
    transform = choose_transform(settings.transform, settings.shift, records, model)
    fit = model.fit(transform.forward(records.y)[None])
    measures = {key: measure for key, measure in settings.indicators.items() if measure is not None}
    notes = list(records.notes)
    tables = {"residuals": _residual_table(records, model, fit)}
    if not _is_linear_mean(transform, settings):
        errors = transform.forward(records.y) - records.x @ fit.beta[0]
        tables["residuals"] = tables["residuals"].join(area_spreads(records, errors), on="area")
    if isinstance(source, AreaMeans):
        population = from_means(records, source.x, source.sizes)
        notes += large_area_notes(records.areas, population.units)
    else:
        census = CensusPass(source, records)
        unit_sd = float(np.sqrt(fit.unit_variance[0, 0]))
        population = from_census(records, census, fit.beta[0], unit_sd, by_size=bool(measures))
        tables["covariate_balance"] = census.balance()
        notes += census.imbalance_notes()

    effects = AreaEffects(model, fit, len(records.areas), clusters)
    bootstrap, simulation = np.random.default_rng(settings.seed).spawn(2)
    uncertainty = effects.uncertainty(population, settings.psu_size, settings.replicates, bootstrap)
    _require_within_reach(records, population, transform, fit)
    shape, shape_notes = _error_shape(records, transform, effects, settings)
    shared = (records, population, transform, shape, effects.parameters, uncertainty)
    simulated = predict_by_simulation(measures, *shared, settings.draws, simulation) if measures else {}
    predictions = {key: simulated.get(key) or predict_additive(key, *shared) for key in settings.indicators}
    if len(predictions) == 1:
        tables["shrinkage"] = _shrinkage(records, effects, uncertainty, transform, *predictions.items())
    if clusters is not None:
        notes += fallback_notes(records.areas.to_numpy(), effects.sampled, effects.informed)
    return Fit(
        name,
        _estimates(records, predictions, effects),
        coefficient_table(records.design.terms, fit.beta[0], np.sqrt(np.diag(fit.covariance[0]))),
        _parameters(effects, transform, settings),
        {
            **_diagnostics(records, fit, transform, settings),
            "response": "variable" if name == "empirical_best" else "indicator",
            "scale": settings.transform.replace("none", "identity"),
        },
        (*notes, *shape_notes, *_model_notes(fit, transform)),
        tables,
    )


def _require_within_reach(
    records: UnitRecords, population: Cells, transform: Transform, fit: Solution
) -> None:
    """Under a logarithm, one absurd covariate would swamp its area's mean, or overflow."""
    absurd = population.x @ fit.beta[0] > transform.forward(records.y).max() + np.log(_ABSURD_FACTOR)
    if transform.power == 0 and absurd.any():
        raise InputError(
            f"In areas {listing(records.areas[np.unique(population.area[absurd])])} the covariates predict values "
            f"over {_ABSURD_FACTOR:,} times the largest in the sample. Check that both measure them in the same "
            "units, and take the logarithm of any that is very skewed."
        )


def _is_linear_mean(transform: Transform, settings: Settings) -> bool:
    """Such an estimate depends on neither the shape nor the spread of the errors."""
    return transform.power is None and list(settings.indicators) == ["mean"]


def _error_shape(
    records: UnitRecords, transform: Transform, effects: AreaEffects, settings: Settings
) -> tuple[Shape, list[Message]]:
    if _is_linear_mean(transform, settings):
        return NORMAL, []
    known = effects.parameters
    residuals = transform.forward(records.y) - records.x @ known.beta[0] - known.effect[0, records.area]
    if looks_normal(residuals, records.weight):
        return NORMAL, []
    if settings.errors == "normal":
        return NORMAL, [Message("residuals_not_normal")]
    return fit_shape(residuals, records.weight), [Message("mixture_fitted")]


def _estimates(
    records: UnitRecords, predictions: Mapping[str, Prediction], effects: AreaEffects
) -> pd.DataFrame:
    estimate, mse, lower, upper = (
        np.concatenate([getattr(prediction, part) for prediction in predictions.values()])
        for part in ("estimate", "mse", "lower", "upper")
    )
    basis = np.tile(basis_labels(effects.sampled, effects.informed), len(predictions))
    indicator = np.repeat(list(predictions), len(records.areas))
    areas = np.tile(records.areas.to_numpy(), len(predictions))
    return estimate_table(areas, estimate, mse, basis, (lower, upper), indicator=indicator)


def _parameters(effects: AreaEffects, transform: Transform, settings: Settings) -> dict[str, float]:
    fit = effects.fit
    parameters = {"sigma2_u": fit.area_variance.item(), "sigma2_e": fit.unit_variance.item()}
    if effects.model.two_fold:
        parameters["sigma2_psu"] = fit.psu_variance.item()
    if effects.clusters is not None:
        parameters["sigma2_cluster"] = effects.shared_variance
    if transform.power is not None:
        parameters["shift"] = float(transform.shift)
        if settings.transform == "box_cox":
            parameters["lambda"] = transform.power
    return parameters


def _diagnostics(
    records: UnitRecords, fit: Solution, transform: Transform, settings: Settings
) -> dict[str, float]:
    searched = settings.transform == "box_cox" or (
        settings.transform == "shifted_log" and settings.shift is None
    )
    count = fit.beta.size + fit.position.size + 1 + searched
    loglik = fit.loglik.item() + transform.log_jacobian(records.y)
    return {
        "converged": bool(fit.converged[0]),
        **information_criteria(loglik, count, len(records.y)),
        "restricted_loglik": fit.restricted_loglik.item(),
    }


def _model_notes(fit: Solution, transform: Transform) -> list[Message]:
    notes = {
        Message("zero_variance_try_adjusted"): fit.area_variance.item() == 0,
        Message("unit_not_converged"): not fit.converged[0],
        Message("box_cox_capped", times=CEILING): np.isfinite(transform.ceiling),
    }
    return [note for note, applies in notes.items() if applies]


def _shrinkage(
    records: UnitRecords,
    effects: AreaEffects,
    uncertainty: Uncertainty,
    transform: Transform,
    predicted: tuple[str, Prediction],
) -> pd.DataFrame:
    """Under a transform, the estimate's error over that of the area's level shows how far one moves with the other."""
    fit, at, (indicator, prediction) = effects.fit, effects.model.positions, predicted
    of_level = effects.parameters.effect_variance[0] + uncertainty.psu + uncertainty.estimation
    slope = np.sqrt(prediction.mse / of_level)[at] if transform.power is not None else 1.0
    sign = -1.0 if indicator.startswith("fgt") else 1.0
    return shrinkage_table(
        records.areas[at], fit.gamma[0], (fit.gamma * fit.residual)[0], fit.noise[0], sign * slope
    )


def _residual_table(records: UnitRecords, model: NestedModel, fit: Solution) -> pd.DataFrame:
    """Each sampled area's mean error over its standard error, and its effect over sqrt(sigma2_u)."""
    order = np.argsort(model.positions)
    effect, sd = (fit.gamma * fit.residual)[0], np.sqrt(fit.area_variance.item())
    return pd.DataFrame(
        {
            "area": records.areas[model.positions[order]],
            "residual": ((fit.residual[0] - effect) / np.sqrt(fit.noise[0]))[order],
            "effect": effect[order] / sd if sd > 0 else np.nan,
        }
    )
