"""An indicator's candidates, fitted in batches. A task costs Prefect about as much as a plain model's fit does."""

from collections.abc import Mapping, Sequence

from ..models.candidate import ModelData
from ..models.choosing import fitting
from ..models.choosing.comparison import Comparison
from ..models.fit import Fit
from ..models.indicator_data import IndicatorData

Fits = Mapping[str, Fit | str]


def batches(comparison: Comparison, regions: int) -> list[tuple[str, ...]]:
    """One for each candidate. Where regions keep the workers busy, those without a bootstrap share one."""
    alone = [model for model in comparison.to_fit if regions == 1 or model in comparison.in_full]
    others = tuple(model for model in comparison.to_fit if model not in alone)
    return [(model,) for model in alone] + ([others] if others else [])


def fit_models(
    data: IndicatorData, model_data: ModelData, comparison: Comparison, models: Sequence[str], replicates: int
) -> Fits:
    return {model: fitting.fit_model(data, model_data, comparison, model, replicates) for model in models}


def choose_model(
    data: IndicatorData,
    model_data: ModelData,
    comparison: Comparison,
    fitted: Sequence[Fits],
    replicates: int,
) -> fitting.ChosenModel:
    fits = {model: fit for batch in fitted for model, fit in batch.items()}
    in_order = {model: fits[model] for model in comparison.to_fit}
    return fitting.choose_model(data, model_data, comparison, in_order, replicates)
