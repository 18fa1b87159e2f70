"""Comparing an indicator's candidates out of sample, and choosing among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError
from kecil.schemas.inputs import Note
from kecil.schemas.wording.message import Message, encoded, list_of, sentences

from ..estimators.candidate import ModelData
from ..estimators.estimation import objection, outcome_of
from ..estimators.registry import CANDIDATES
from ..prepare.indicator_data import IndicatorData
from .cluster_value import decide_clusters
from .ranking import BASELINES, REFERENCE, rank, standing, verdict_on_pinned
from .scoring import Contest, Scores, score_candidates

COLUMNS = ["model", "outcome", "reason", "score", "score_se", "score_kind"]
_ALWAYS_SHOWN = (*BASELINES, REFERENCE)


@dataclass(frozen=True)
class ComparisonRules:
    folds: int = 5
    use_clusters: str = "auto"  # clusters.use
    own_clusters: bool = False  # the user gave them
    with_baselines: bool = True  # there is auxiliary data, so the plainest models can be shown
    all_in_full: bool = False  # every candidate gets its full MSE, and not only those that may be published


@dataclass(frozen=True)
class Comparison:
    """table: a row for each candidate, whose outcome is "fitted", "failed" or "unsuited". A lower score is
        better; score_se is the standard error of its difference from the best.
    ranking: the candidates that may be published, in the order in which to try them.
    in_full: those that get their full MSE at once: the expected winner, and the models listed by name.
    offers_clusters: there are clusters, and the user has not set them aside.
    team: the indicators that share the ranking, if there are several.
    """

    table: pd.DataFrame
    ranking: tuple[str, ...]
    use_clusters: bool
    notes: tuple[Note, ...]
    in_full: tuple[str, ...]
    offers_clusters: bool = False
    team: tuple[str, ...] = ()

    def data_for(self, model: str, model_data: ModelData) -> ModelData:
        return replace(
            model_data, use_clusters=_takes_clusters(model, self.use_clusters, self.offers_clusters)
        )

    @property
    def to_fit(self) -> list[str]:
        return list(self.table["model"][self.table["outcome"] == "fitted"])


def compare_models(
    indicators: Sequence[IndicatorData], selected: Sequence[ModelData], rules: ComparisonRules
) -> list[Comparison]:
    """A comparison for each indicator of one variable. Under "auto" they share a ranking, by their mean score."""
    entries = [_Entry(data, model_data, rules) for data, model_data in zip(indicators, selected, strict=True)]
    scores = dict(
        zip(entries, score_candidates([entry.contest for entry in entries], rules.folds), strict=True)
    )
    viable = {
        entry: [name for name in entry.may_win if name not in scores[entry].failures] for entry in entries
    }
    # An indicator that no model suits, such as a rate without events, does not hold the others to the survey's figures.
    team = [
        entry
        for entry in entries
        if entry.data.indicator.is_automatic and entry.is_scored and set(viable[entry]) - set(BASELINES)
    ]
    common = [name for name in CANDIDATES if team and all(name in viable[entry] for entry in team)]
    if len(team) < 2 or not set(common) - set(BASELINES):
        team = []
    shared = rank(common, Scores.mean([scores[entry] for entry in team])) if team else {}
    names = tuple(entry.data.indicator.id for entry in team)
    return [
        entry.comparison(scores[entry], shared, names)
        if entry in team
        else entry.comparison(scores[entry], _ranking(entry.data, entry.may_win, scores[entry]))
        for entry in entries
    ]


class _Entry:
    """An indicator's candidates: those shown, with any objection, and those of them that may win."""

    def __init__(self, data: IndicatorData, model_data: ModelData, rules: ComparisonRules) -> None:
        self.data, self._all_in_full, eligible = data, rules.all_in_full, _eligible(data)
        beside = _ALWAYS_SHOWN if rules.with_baselines and eligible != ["direct"] else ("direct",)
        shown = _simplest_first([*eligible, *beside])
        self._objections = {name: _objection(name, model_data) for name in shown}
        suited = [name for name in shown if self._objections[name] is None]
        self.may_win = [name for name in eligible if name in suited]

        self._use_clusters, remark = False, None
        if shown != ["direct"]:
            self._use_clusters, remark = decide_clusters(model_data, rules.use_clusters, rules.own_clusters)
        if remark and not self._use_clusters and any(CANDIDATES[name].weighs_clusters for name in suited):
            remark = sentences(remark, Message("multilevel_weighs_clusters"))
        self._notes = [Note(remark)] if remark else []
        self._offered = rules.use_clusters != "never" and bool((model_data.areas[col.CLUSTER] != "").any())

        # A held-out PSU does not show its area's median or inequality.
        self.is_scored = not (data.has_records and data.indicator.is_distributional)
        # A left-out area has no direct estimate, and the same synthetic one as under Fay-Herriot.
        to_score = [name for name in suited if data.has_records or name not in BASELINES]
        to_score = to_score if len(suited) > 1 and self.is_scored else []
        clustered = [name for name in to_score if _takes_clusters(name, self._use_clusters, self._offered)]
        self.contest = Contest(data, model_data, to_score, clustered)

    def comparison(self, scores: Scores, ranking: dict[str, str], team: tuple[str, ...] = ()) -> Comparison:
        rows = [
            _row(name, why, ranking, scores, self.data, bool(team)) for name, why in self._objections.items()
        ]
        notes = [*self._notes, *_fold_notes(self.data, scores)]
        if team:
            notes.append(Note(Message("shared_model", indicators=list_of(team))))
        table = pd.DataFrame(rows, columns=COLUMNS).assign(
            message=[encoded(reason) for _, _, reason, *_ in rows]
        )
        in_full = tuple(ranking)[: 1 if self.data.indicator.models == "auto" else None]
        in_full = tuple(table["model"]) if self._all_in_full else in_full
        return Comparison(
            table, tuple(ranking), self._use_clusters, tuple(notes), in_full, self._offered, team
        )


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
        survey_rate = data.has_records and indicator.is_rate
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
    return outcome_of(lambda: objection(CANDIDATES[name], model_data))


def _ranking(data: IndicatorData, names: list[str], scores: Scores) -> dict[str, str]:
    """A model that the user named may be published though it failed on part of the data; one of "auto" may not."""
    indicator = data.indicator
    ranking = rank([name for name in names if name not in scores.failures], scores)
    if indicator.models != "auto":
        failed = [name for name in names if name in scores.failures]
        ranking |= {name: Message("not_scored", failure=scores.failures[name]) for name in failed}
        if len(set(indicator.models)) == 1 and indicator.models[0] in ranking:
            ranking[indicator.models[0]] = Message("only_listed")
    if indicator.model not in names:
        return ranking
    reason = Message("pinned")
    if indicator.model in scores.failures:
        reason = sentences(reason, Message("not_scored", failure=scores.failures[indicator.model]))
    elif indicator.model in scores.loss and len(scores.loss.columns) > 1:
        reason = sentences(reason, verdict_on_pinned(indicator.model, scores))
    return {indicator.model: reason} | {
        name: text for name, text in ranking.items() if name != indicator.model
    }


def _row(
    name: str,
    objected: str | None,
    ranking: dict[str, str],
    scores: Scores,
    data: IndicatorData,
    is_shared: bool,
) -> tuple[str, str, str, float, float, str]:
    if objected:
        return name, "unsuited", objected, np.nan, np.nan, ""
    if name in scores.failures and name not in ranking:
        return name, "failed", Message("failed_on_part", failure=scores.failures[name]), np.nan, np.nan, ""
    reason = ranking.get(name, Message("shown_for_comparison"))
    if is_shared and name not in ranking:
        reason = Message("lacks_an_indicator")
    if name not in scores.loss:
        return name, "fitted", reason, np.nan, np.nan, ""
    winner = next(iter(ranking), None)
    if name not in ranking and winner is not None and winner in scores.loss:
        reason = sentences(reason, standing(name, winner, scores))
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
        held_out = Message("whole_psus") if data.has_records else Message("direct_estimates")
        notes.append(Note(Message("folds", held_out=held_out, count=scores.folds)))
    if scores.skipped:
        text = Message("folds_skipped", count=len(scores.skipped), failure=scores.skipped[0])
        notes.append(Note(text, "warning"))
    return notes
