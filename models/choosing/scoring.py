"""Scoring candidates by how well they predict what they were not fitted on."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...schemas import columns as col
from ...schemas.errors import InputError, KecilError
from ..candidate import Candidate, ModelData
from ..fit import Floats
from ..indicator_data import IndicatorData, prepare
from ..registry import fit_candidate
from ..reuse import reusing
from .folds import Fold, folds


@dataclass(frozen=True)
class Scores:
    """`loss` has a row for each area and a column for each candidate, whose sum is that candidate's score.

    claimed: the mean MSE that each candidate stated for its predictions, on the scale of a squared-error score.
    """

    loss: pd.DataFrame
    claimed: Mapping[str, float]
    failures: Mapping[str, str]
    folds: int
    skipped: Sequence[str]  # why, for each fold in which no model could be fitted

    def score(self, name: str) -> float:
        return float(self.loss[name].sum())

    def difference(self, name: str, other: str) -> tuple[float, float]:
        """How much worse `name` is, and the standard error of that. Errors in one area count as dependent."""
        by_area = self.loss[name] - self.loss[other]
        return float(by_area.sum()), float(by_area.std() * np.sqrt(len(by_area)))


def failure_reason(error: Exception) -> str:
    """Only our own errors are quoted, as a library's may hold a record's value."""
    return (
        str(error)
        if isinstance(error, KecilError)
        else f"It stopped with an internal {type(error).__name__}."
    )


@reusing()
def score_candidates(
    data: IndicatorData,
    model_data: ModelData,
    candidates: Sequence[Candidate],
    count: int,
    clustered: Collection[str],
) -> Scores:
    """Variance pooling and selection are run again in each fold, so nothing held out leaks into a fit.

    clustered: the candidates that use the clusters.
    """
    predicted: list[tuple[pd.DataFrame, dict[str, Floats]]] = []
    failures: dict[str, str] = {}
    skipped, seed = [], data.seed_for("comparison")
    for fold in folds(data, model_data, count, np.random.default_rng(seed)):
        remaining = [candidate for candidate in candidates if candidate.name not in failures]
        predictions, faults = _predict_fold(fold, remaining, model_data, clustered, seed)
        if faults and predictions.keys() <= {"direct"}:
            skipped.append(next(iter(faults.values())))  # the fold is at fault, not a model
            continue
        failures |= faults
        predicted.append((fold.held_out, predictions))
    if not predicted:
        return Scores(pd.DataFrame(), {}, failures, 0, skipped)
    cells = pd.concat([held_out for held_out, _ in predicted], ignore_index=True)
    stacked = {
        name: np.concatenate([predictions[name] for _, predictions in predicted]) for name in predicted[-1][1]
    }
    loss, claimed = (_squared_errors if data.has_records else _log_scores)(cells, stacked)
    return Scores(loss.groupby(cells[col.AREA]).sum(), claimed, failures, len(predicted), skipped)


def _predict_fold(
    fold: Fold, candidates: Sequence[Candidate], whole: ModelData, clustered: Collection[str], seed: int
) -> tuple[dict[str, Floats], dict[str, str]]:
    try:
        model_data = prepare(fold.training)
    except InputError as error:
        return {}, {"": str(error)}
    areas = model_data.areas.assign(**{col.CLUSTER: whole.areas[col.CLUSTER]})  # clusters use no outcome
    given = {use: replace(model_data, areas=areas, use_clusters=use) for use in (False, True)}
    row_of = {cell: row for row, cell in enumerate(_cells(areas))}
    rows = np.array([row_of[cell] for cell in _cells(fold.held_out)], dtype=np.intp)
    predictions, faults = {}, {}
    for candidate in candidates:
        try:
            predictions[candidate.name] = _predict(
                candidate, given[candidate.name in clustered], fold, rows, seed
            )
        except (OSError, MemoryError):
            raise  # the machine's fault, not the model's: it must not decide what is published
        except Exception as error:
            faults[candidate.name] = failure_reason(error)
    return predictions, faults


def _cells(table: pd.DataFrame) -> Iterator[tuple[str, str]]:
    return zip(table[col.AREA].tolist(), table[col.PERIOD].tolist(), strict=True)


def _predict(candidate: Candidate, model_data: ModelData, fold: Fold, rows: np.ndarray, seed: int) -> Floats:
    """Return (held out, 2): each prediction and its stated MSE. `rows` places them among the areas."""
    options = fold.training.indicator.options.get(candidate.name)
    fit = fit_candidate(candidate, model_data, options=options, replicates=0, seed=seed, for_scoring=True)
    scale = fold.held_out["scale"].to_numpy()
    estimate = fit.estimates["estimate"].to_numpy()[rows] * scale
    mse = fit.estimates["mse"].to_numpy()[rows] * scale**2
    if candidate.name == "direct":
        # Of an area without a sample, the survey alone can only say that it is like the others.
        per_unit = model_data.areas[col.POPULATION] if (scale != 1).any() else 1.0
        period = pd.factorize(fit.estimates["period"])[0]
        level = (fit.estimates["estimate"] / per_unit).groupby(period).mean().to_numpy()
        estimate = np.where(np.isnan(estimate), level[period[rows]], estimate)
    if not np.isfinite(estimate).all():
        raise InputError("It left some areas without an estimate.")
    if "variance" in fold.held_out and not (np.isfinite(mse) & (mse >= 0)).all():
        raise InputError("It gave no MSE for an area that was left out.")
    return np.column_stack([np.clip(estimate, 0, 1) if model_data.is_rate else estimate, mse])


def _squared_errors(
    cells: pd.DataFrame, predictions: Mapping[str, Floats]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Weighted squared errors, as a share of those of the overall mean. A held-out PSU's sampling error is the
    same for every candidate, so a difference in score estimates a difference in true MSE."""
    observed, weight = cells["observed"].to_numpy(), cells["weight"].to_numpy()
    total = weight @ (observed - np.average(observed, weights=weight)) ** 2
    weight = weight / (total if total > 0 else weight.sum())
    loss = {name: weight * (observed - values[:, 0]) ** 2 for name, values in predictions.items()}
    return pd.DataFrame(loss), {name: float(weight @ values[:, 1]) for name, values in predictions.items()}


def _log_scores(
    cells: pd.DataFrame, predictions: Mapping[str, Floats]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Minus the log density of y under N(prediction, MSE + D), which penalises an MSE that is too small or too
    large (Dawid and Sebastiani 1999). Taking off log(2 pi D) / 2 frees it from the unit of y."""
    observed, variance = cells["observed"].to_numpy(), cells["variance"].to_numpy()
    loss = {
        name: np.log1p(values[:, 1] / variance) + (observed - values[:, 0]) ** 2 / (values[:, 1] + variance)
        for name, values in predictions.items()
    }
    return pd.DataFrame(loss) / (2 * len(cells)), {}
