"""The steps after the comparison: fit each candidate to all the data, and choose the one to publish."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from ...schemas import columns as col
from ...schemas.config.estimation import DRAWS
from ...schemas.errors import InputError
from ..candidate import ModelData
from ..fit import Fit, fault
from ..indicator_data import IndicatorData
from ..registry import CANDIDATES, fit_candidate
from ..reuse import reusing
from .comparison import Comparison
from .scoring import failure_reason
from .tables import cluster_effect_table, indicator_tables


@dataclass(frozen=True)
class ChosenModel:
    """The fit to publish, what it was fitted on, and the tables of the steps so far."""

    data: IndicatorData
    model_data: ModelData
    fit: Fit
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


def fit_model(
    data: IndicatorData, model_data: ModelData, comparison: Comparison, model: str, replicates: int
) -> Fit | str:
    """A candidate's fit, or the reason why there is none. Only one that may be published pays for a bootstrap."""
    model_data = comparison.data_for(model, model_data)
    return _attempt(data, model_data, model, replicates if model in comparison.in_full else 0)


def choose_model(
    data: IndicatorData,
    model_data: ModelData,
    comparison: Comparison,
    fits: Mapping[str, Fit | str],
    replicates: int,
) -> ChosenModel:
    """Take the first candidate of the ranking whose full fit is sound. A pinned model has no stand-in."""
    given, outcomes = model_data, dict(fits)
    pinned, listed = data.indicator.model, data.indicator.models
    for model in [name for name in comparison.ranking if pinned in (None, name)]:
        model_data = comparison.data_for(model, given)
        if model not in comparison.in_full:
            outcomes[model] = _attempt(data, model_data, model, replicates)
        if isinstance(fit := outcomes[model], Fit) and fault(fit) is None:
            tables = indicator_tables(model_data, comparison, outcomes, model)
            return ChosenModel(
                data, model_data, fit, tables | _cluster_effect(data, model_data, fit, replicates)
            )
    reasons = dict(zip(comparison.table["model"], comparison.table["reason"], strict=True))
    reasons |= {model: reason for model, outcome in outcomes.items() if (reason := fault(outcome))}
    wanted = [pinned] if pinned else reasons if listed == "auto" else listed
    raise InputError(*(f"The model {model} cannot be published. {reasons[model]}" for model in wanted))


@reusing()
def _attempt(data: IndicatorData, model_data: ModelData, model: str, replicates: int) -> Fit | str:
    options, seed = data.indicator.options.get(model), data.seed_for(model)
    try:
        return fit_candidate(CANDIDATES[model], model_data, options=options, replicates=replicates, seed=seed)
    except (OSError, MemoryError):
        raise  # the machine's fault, not the model's: it must not decide what is published
    except Exception as error:
        return failure_reason(error)


def _cluster_effect(
    data: IndicatorData, model_data: ModelData, fit: Fit, replicates: int
) -> dict[str, pd.DataFrame]:
    """The non-sampled areas with and without cluster information."""
    if model_data.areas[col.DIRECT].notna().all() or (model_data.areas[col.CLUSTER] == "").all():
        return {}
    opposite = replace(
        model_data, use_clusters=not model_data.use_clusters, draws=min(model_data.draws, DRAWS)
    )
    other = _attempt(data, opposite, fit.model, replicates)
    if isinstance(other, str):
        return {}
    plain, informed = (other, fit) if model_data.use_clusters else (fit, other)
    return {"cluster_effect": cluster_effect_table(plain, informed, model_data.use_clusters)}
