"""One area-level model on one table, outside any release."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...models.estimators.candidate import ModelData
from ...models.estimators.estimation import fit_candidate, objection
from ...models.estimators.fit import Fit, fault
from ...models.estimators.registry import CANDIDATES, option_problems
from ...models.prepare.indicator_data import IndicatorData, estimate_directly, select_covariates
from ...schemas import columns as col
from ...schemas.config import Indicator
from ...schemas.config.saved_as import SavedAs
from ...schemas.errors import InputError, QualityError, listing, raise_problems, suggestion
from ...schemas.findings import Findings
from ...schemas.inputs.areas.neighbours import read_neighbours
from ...schemas.inputs.direct.single_table import SingleTable, TableColumns, read_single_table
from ...schemas.wording.message import as_message

_KEYS = [col.AREA, col.PERIOD]


def fit_table(
    path: Path,
    columns: TableColumns,
    model: str,
    settings: Mapping[str, str],
    neighbours: Path | None,
    saved_as: SavedAs,
    replicates: int,
    seed: int,
    findings: Findings,
) -> Fit:
    """The estimates keep the table's order, and gain `se`. `findings` receives what the reading had to say."""
    if model not in CANDIDATES:
        raise InputError(
            f'"{model}" is not a model.{suggestion(model, CANDIDATES)} Models: {listing(CANDIDATES, 40)}.'
        )
    candidate, options = CANDIDATES[model], {name: _typed(value) for name, value in settings.items()}
    raise_problems(option_problems(candidate, options))
    if model == "arcsine_fay_herriot" and columns.sample_size:
        # The sizes take the place of the variances, which are 0 wherever a proportion is 0 or 1.
        columns = replace(columns, precision={})
    table = read_single_table(path, columns, saved_as, findings)
    edges = neighbours and read_neighbours(neighbours, set(table.areas[col.AREA]))
    try:
        model_data = _model_data(table, columns, edges, findings)
        if objection(candidate, model_data):  # a model for rates says what the column holds
            model_data = replace(model_data, statistic="proportion")
        if reason := objection(candidate, model_data):
            raise InputError(f"The model {model} does not suit this table. {reason} See `kecil fit --help`.")
        fit = fit_candidate(candidate, model_data, options=options, replicates=replicates, seed=seed)
    except InputError as error:
        raise InputError(*(f"{path.name}: {problem}" for problem in error.problems)) from None
    if failure := fault(fit):
        raise QualityError(f"{path.name}: {failure}")
    areas = table.areas[_KEYS].merge(model_data.areas, on=_KEYS)
    estimates = areas[_KEYS].set_axis(["area", "period"], axis=1).merge(fit.estimates)
    estimates.insert(4, "se", np.sqrt(estimates["mse"]))
    notes = (*fit.notes, *map(as_message, _impossible(estimates, areas[col.DIRECT])))
    return replace(
        fit, estimates=estimates if columns.period else estimates.drop(columns="period"), notes=notes
    )


def _typed(value: str) -> Any:
    try:
        return json.loads(value)
    except ValueError:
        return value


def _model_data(
    table: SingleTable, columns: TableColumns, neighbours: pd.DataFrame | None, findings: Findings
) -> ModelData:
    """A release's own steps, for an indicator that names its covariates."""
    indicator = Indicator(
        id="y",
        kind="mean",
        covariates=list(table.covariates),
        covariate_errors=dict(columns.covariate_errors),
    )
    sampled = table.observations
    if not columns.precision:
        sampled = sampled.assign(**{col.VARIANCE: sampled[col.SAMPLE_SIZE]})
    data = IndicatorData(indicator, "", table.areas, table.covariates, sampled, neighbours=neighbours)
    direct = estimate_directly(data)
    findings.notes += direct.notes
    model_data = select_covariates(data, direct)
    areas = model_data.areas.assign(**{col.EFFECTIVE_SIZE: model_data.areas[col.SAMPLE_SIZE]})
    return replace(model_data, areas=areas, use_clusters=columns.cluster is not None)


def _impossible(estimates: pd.DataFrame, direct: pd.Series) -> Iterator[str]:
    """The table does not say what it measures, so the range of its direct estimates has to."""
    if direct.min() < 0:
        return
    remedy = (
        "A linear model knows no bounds: try --model log_fay_herriot, or arcsine_fay_herriot for fractions."
    )
    if len(areas := estimates["area"][estimates["estimate"] < 0]):
        yield f"Areas {listing(areas)} have negative estimates, though no direct estimate is negative. {remedy}"
    limit, kind = (1, "fractions") if direct.max() <= 1 else (100, "percentages")
    if direct.max() <= limit and len(areas := estimates["area"][estimates["estimate"] > limit]):
        yield f"Areas {listing(areas)} have estimates above {limit}, which is impossible if these are {kind}. {remedy}"
