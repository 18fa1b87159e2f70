"""Scoring candidates by how well they predict what they were not fitted on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message

from ..estimators.alignment import AREA_KEYS
from ..estimators.candidate import ModelData
from ..estimators.estimation import fit_variable
from ..estimators.fit import Fit, Floats
from ..estimators.registry import CANDIDATES
from ..prepare.indicator_data import IndicatorData, prepare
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
    parts: Sequence["Scores"] = ()  # of a mean, each indicator's

    @classmethod
    def mean(cls, parts: Sequence["Scores"]) -> "Scores":
        """Over indicators, for the candidates that all have scored. Each loss is a share, so they weigh alike."""
        loss = pd.concat([part.loss for part in parts], join="inner").groupby(level=0).sum() / len(parts)
        return cls(loss, {}, {}, parts[0].folds, (), parts)

    def score(self, name: str) -> float:
        return float(self.loss[name].sum())

    def difference(self, name: str, other: str) -> tuple[float, float]:
        """How much worse `name` is, and the standard error of that. Errors in one area count as dependent."""
        by_area = self.loss[name] - self.loss[other]
        return float(by_area.sum()), float(by_area.std() * np.sqrt(len(by_area)))


@dataclass(frozen=True)
class Contest:
    """What is to be scored for one indicator. `clustered` are those of the `models` that use the clusters."""

    data: IndicatorData
    model_data: ModelData
    models: Sequence[str]
    clustered: Collection[str]


def score_candidates(contests: Sequence[Contest], count: int) -> list[Scores]:
    """For the indicators of one variable, which have the same folds. Variance pooling and selection are run again
    in each fold, so nothing held out leaks into a fit."""
    tallies = [_Tally(contest) for contest in contests]
    entered = [tally for tally in tallies if tally.contest.models]
    data = contests[0].data
    seed = data.seed_for("comparison")
    splits = [
        folds(tally.contest.data, tally.contest.model_data, count, np.random.default_rng(seed))
        for tally in entered
    ]
    for each_one in zip(*splits, strict=True):
        rounds = [_Round(tally, fold) for tally, fold in zip(entered, each_one, strict=True)]
        for name in dict.fromkeys(name for each in rounds for name in each.given):
            candidate, trying = CANDIDATES[name], [each for each in rounds if name in each.given]
            request = candidate.request(data.indicator.options.get(name), 0, seed, for_scoring=True)
            fits = fit_variable(candidate, [each.given[name] for each in trying], request)
            for each, fit in zip(trying, fits, strict=True):
                each.enter(name, fit)
        for tally, each in zip(entered, rounds, strict=True):
            tally.add(each)
    return [tally.scores() for tally in tallies]


class _Tally:
    """An indicator's predictions in the folds so far."""

    def __init__(self, contest: Contest) -> None:
        self.contest = contest
        self.failures: dict[str, str] = {}
        self._rounds: list[tuple[pd.DataFrame, dict[str, Floats]]] = []
        self._skipped: list[str] = []

    def add(self, done: "_Round") -> None:
        if done.faults and done.predictions.keys() <= {"direct"}:
            self._skipped.append(next(iter(done.faults.values())))  # the fold is at fault, not a model
        else:
            self.failures |= done.faults
            self._rounds.append((done.held_out, done.predictions))

    def scores(self) -> Scores:
        if not self._rounds:
            return Scores(pd.DataFrame(), {}, self.failures, 0, self._skipped)
        cells = pd.concat([held_out for held_out, _ in self._rounds], ignore_index=True)
        stacked = {
            name: np.concatenate([predictions[name] for _, predictions in self._rounds])
            for name in self._rounds[-1][1]
        }
        loss, claimed = (_squared_errors if self.contest.data.has_records else _log_scores)(cells, stacked)
        return Scores(
            loss.groupby(cells[col.AREA]).sum(), claimed, self.failures, len(self._rounds), self._skipped
        )


class _Round:
    """An indicator in one fold. `given` is what each model that has not failed yet is to be fitted on."""

    def __init__(self, tally: _Tally, fold: Fold) -> None:
        self.held_out, contest = fold.held_out, tally.contest
        self.given: dict[str, ModelData] = {}
        self.predictions: dict[str, Floats] = {}
        self.faults: dict[str, str] = {}
        try:
            training = prepare(fold.training)
        except InputError as error:
            self.faults[""] = str(error)
            return
        clusters = contest.model_data.areas[col.CLUSTER]  # they use no outcome
        areas = training.areas.assign(**{col.CLUSTER: clusters})
        self.given = {
            name: replace(training, areas=areas, use_clusters=name in contest.clustered)
            for name in contest.models
            if name not in tally.failures
        }
        cells = pd.MultiIndex.from_frame(fold.held_out[AREA_KEYS])
        self._rows = areas.set_index(AREA_KEYS).index.get_indexer(cells)

    def enter(self, name: str, fit: Fit | str) -> None:
        found = (
            fit if isinstance(fit, str) else _predictions(fit, self.given[name], self.held_out, self._rows)
        )
        if isinstance(found, str):
            self.faults[name] = found
        else:
            self.predictions[name] = found


def _predictions(fit: Fit, model_data: ModelData, held_out: pd.DataFrame, rows: np.ndarray) -> Floats | str:
    """(held out, 2): each prediction and its stated MSE; or the fault. `rows` places them among the areas."""
    scale = held_out["scale"].to_numpy()
    estimate = fit.estimates["estimate"].to_numpy()[rows] * scale
    mse = fit.estimates["mse"].to_numpy()[rows] * scale**2
    if fit.model == "direct":
        # Of an area without a sample, the survey alone can only say that it is like the others.
        per_unit = model_data.areas[col.POPULATION] if (scale != 1).any() else 1.0
        period = pd.factorize(fit.estimates["period"])[0]
        level = (fit.estimates["estimate"] / per_unit).groupby(period).mean().to_numpy()
        estimate = np.where(np.isnan(estimate), level[period[rows]], estimate)
    if not np.isfinite(estimate).all():
        return Message("areas_left_without_estimate")
    if "variance" in held_out and not (np.isfinite(mse) & (mse >= 0)).all():
        return Message("areas_left_without_mse")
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
