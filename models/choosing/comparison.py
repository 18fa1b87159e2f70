"""Comparing an indicator's candidates out of sample, and choosing among them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...schemas import columns as col
from ...schemas.errors import InputError
from ...schemas.inputs import Note
from ..candidate import ModelData
from ..indicator_data import IndicatorData
from ..registry import CANDIDATES, objection
from .cluster_value import decide_clusters
from .ranking import BASELINES, REFERENCE, rank, standing, verdict_on_pinned
from .scoring import Scores, failure_reason, score_candidates

COLUMNS = ["model", "outcome", "reason", "score", "score_se", "score_kind"]
_ALWAYS_SHOWN = (*BASELINES, REFERENCE)


@dataclass(frozen=True)
class ComparisonRules:
    folds: int = 5
    use_clusters: str = "auto"  # clusters.use
    own_clusters: bool = False  # the user gave them
    with_baselines: bool = True  # there is auxiliary data, so the plainest models can be shown


@dataclass(frozen=True)
class Comparison:
    """table: a row for each candidate, whose outcome is "fitted", "failed" or "unsuited". A lower score is
        better; score_se is the standard error of its difference from the best.
    ranking: the candidates that may be published, in the order in which to try them.
    in_full: those that get their full MSE at once: the expected winner, and the models listed by name.
    offers_clusters: there are clusters, and the user has not set them aside.
    """

    table: pd.DataFrame
    ranking: tuple[str, ...]
    use_clusters: bool
    notes: tuple[Note, ...]
    in_full: tuple[str, ...]
    offers_clusters: bool = False

    def data_for(self, model: str, model_data: ModelData) -> ModelData:
        return replace(
            model_data, use_clusters=_takes_clusters(model, self.use_clusters, self.offers_clusters)
        )

    @property
    def to_fit(self) -> list[str]:
        return list(self.table["model"][self.table["outcome"] == "fitted"])


def compare_models(data: IndicatorData, model_data: ModelData, rules: ComparisonRules) -> Comparison:
    eligible = _eligible(data)
    beside = _ALWAYS_SHOWN if rules.with_baselines and eligible != ["direct"] else ("direct",)
    shown = _simplest_first([*eligible, *beside])
    objections = {name: _objection(name, model_data) for name in shown}
    suited = [name for name in shown if objections[name] is None]
    use_clusters, remark = False, None
    if shown != ["direct"]:
        use_clusters, remark = decide_clusters(model_data, rules.use_clusters, rules.own_clusters)
    # A left-out area has no direct estimate, and the same synthetic one as under Fay-Herriot.
    to_score = [name for name in suited if data.has_records or name not in BASELINES]
    scores = Scores(pd.DataFrame(), {}, {}, 0, ())
    offered = rules.use_clusters != "never" and bool((model_data.areas[col.CLUSTER] != "").any())
    if to_score and len(suited) > 1:
        clustered = [name for name in to_score if _takes_clusters(name, use_clusters, offered)]
        candidates = [CANDIDATES[name] for name in to_score]
        scores = score_candidates(data, model_data, candidates, rules.folds, clustered)

    ranking = _ranking(data, [name for name in eligible if name in suited], scores)
    table = pd.DataFrame(
        [_row(name, objections[name], ranking, scores, data) for name in shown], columns=COLUMNS
    )
    if remark and not use_clusters and any(CANDIDATES[name].weighs_clusters for name in suited):
        remark += " The multilevel model takes the clusters all the same, and weighs them itself."
    notes = ([Note(remark)] if remark else []) + _fold_notes(data, scores)
    in_full = tuple(ranking)[: 1 if data.indicator.models == "auto" else None]
    return Comparison(table, tuple(ranking), use_clusters, tuple(notes), in_full, offered)


def _takes_clusters(model: str, passed_test: bool, offered: bool) -> bool:
    return passed_test or (offered and CANDIDATES[model].weighs_clusters)


def require_suited(data: IndicatorData, model_data: ModelData) -> None:
    """Raise the objections, if they leave no model that may be published."""
    pinned = data.indicator.model
    objections = {name: _objection(name, model_data) for name in ([pinned] if pinned else _eligible(data))}
    if all(objections.values()):
        raise InputError(
            *(f"The model {name} cannot be published. {why}" for name, why in objections.items())
        )


def _eligible(data: IndicatorData) -> list[str]:
    """The candidates that may win."""
    indicator = data.indicator
    listed = indicator.models
    if listed == "auto":
        periods = data.areas[col.PERIOD].nunique()
        survey_rate = data.has_records and indicator.statistic not in ("mean", "total")
        listed = [
            name
            for name, candidate in CANDIDATES.items()
            if candidate.automatic
            and periods >= candidate.automatic_from_periods
            and (candidate.automatic_for_rates or not survey_rate)
        ]
    return _simplest_first([*listed, *([indicator.model] if indicator.model else [])])


def _simplest_first(names: list[str]) -> list[str]:
    return sorted(set(names), key=lambda name: (CANDIDATES[name].complexity, name))


def _objection(name: str, model_data: ModelData) -> str | None:
    try:
        return objection(CANDIDATES[name], model_data)
    except (OSError, MemoryError):
        raise
    except Exception as error:
        return failure_reason(error)


def _ranking(data: IndicatorData, names: list[str], scores: Scores) -> dict[str, str]:
    """A model that the user named may be published though it failed on part of the data; one of "auto" may not."""
    indicator = data.indicator
    ranking = rank([name for name in names if name not in scores.failures], scores)
    if indicator.models != "auto":
        failed = [name for name in names if name in scores.failures]
        ranking |= {name: f"It could not be scored. {scores.failures[name]}" for name in failed}
        if len(set(indicator.models)) == 1 and indicator.models[0] in ranking:
            ranking[indicator.models[0]] = "It is the only model listed in models."
    if indicator.model not in names:
        return ranking
    reason = "It is pinned by model in release.toml."
    if indicator.model in scores.failures:
        reason += f" It could not be scored. {scores.failures[indicator.model]}"
    elif indicator.model in scores.loss and len(scores.loss.columns) > 1:
        reason += f" {verdict_on_pinned(indicator.model, scores)}"
    return {indicator.model: reason} | {
        name: text for name, text in ranking.items() if name != indicator.model
    }


def _row(
    name: str, objected: str | None, ranking: dict[str, str], scores: Scores, data: IndicatorData
) -> tuple[str, str, str, float, float, str]:
    if objected:
        return name, "unsuited", objected, np.nan, np.nan, ""
    if name in scores.failures and name not in ranking:
        return name, "failed", f"On part of the data: {scores.failures[name]}", np.nan, np.nan, ""
    reason = ranking.get(name, "It is shown for comparison, and is not listed in models.")
    if name not in scores.loss:
        return name, "fitted", reason, np.nan, np.nan, ""
    winner = next(iter(ranking), None)
    if name not in ranking and winner is not None and winner in scores.loss:
        reason += f" {standing(name, winner, scores)}"
    se = scores.difference(name, min(scores.loss, key=scores.score))[1]
    return (
        name,
        "fitted",
        reason,
        scores.score(name),
        se,
        "held_out_psus" if data.has_records else "left_out_areas",
    )


def _fold_notes(data: IndicatorData, scores: Scores) -> list[Note]:
    notes = []
    if scores.folds:
        held_out = "whole PSUs" if data.has_records else "direct estimates"
        notes.append(
            Note(
                f"Candidates were scored on {held_out} held out in {scores.folds} folds. Variances and covariates "
                "were chosen again in each fold."
            )
        )
    if scores.skipped:
        text = f"No model could be fitted in {len(scores.skipped)} folds, which were left out of the scores."
        notes.append(Note(f"{text} In the first: {scores.skipped[0]}", "warning"))
    return notes
