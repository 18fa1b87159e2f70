"""The steps of one region in order, in memory. flows/region.py runs the same functions as Prefect tasks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from .choosing.comparison import compare_models
from .choosing.fitting import choose_model, fit_model
from .finishing.finish import FinishedRegion, finish_region
from .indicator_data import IndicatorData, estimate_directly, select_covariates
from .regions import Method
from .reuse import forget
from .selection.clusters import cluster_areas


def estimate_region(
    indicators: Sequence[IndicatorData],
    method: Method,
    targets: Mapping[str, pd.DataFrame | None] | None = None,
    all_in_full: bool = False,
) -> FinishedRegion:
    """`all_in_full` gives every candidate its full MSE, and not only those that may be published."""
    clusters = cluster_areas(indicators[0].areas, method.cluster_variables, method.cluster_count)
    chosen = []
    for data in indicators:
        direct = estimate_directly(data)
        model_data = select_covariates(data, direct, clusters)
        comparison = compare_models(data, model_data, method.comparison)
        if all_in_full:
            comparison = replace(comparison, in_full=tuple(comparison.to_fit))
        fits = {
            model: fit_model(data, model_data, comparison, model, method.replicates)
            for model in comparison.to_fit
        }
        chosen.append(choose_model(data, model_data, comparison, fits, method.replicates))
    forget()
    return finish_region(clusters, chosen, targets or {}, method.benchmark, method.min_households)
