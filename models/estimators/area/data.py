"""The checked arrays that every area-level model starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kecil.models.prepare.survey.by_area import PSUS
from kecil.schemas import columns as col
from kecil.schemas.errors import listing, raise_problems

from ..arguments import column_list, numbers, require_columns, require_labels
from ..candidate import ModelData
from ..cluster_effects import cluster_codes
from ..design import Design, require_estimable
from ..fit import Codes, Flags, Floats


@dataclass(frozen=True)
class AreaData:
    """M areas in the caller's order, of which m are sampled, and p terms."""

    areas: NDArray[Any]  # (M,)
    terms: list[str]  # (p,)
    x_all: Floats  # (M, p)
    sampled: Flags  # (M,)
    x: Floats  # (m, p)
    y: Floats  # (m,)
    variance: Floats  # (m,), positive
    clusters: Codes | None  # (M,), codes from 0; -1 for an area in no cluster

    def spread(self, sampled_values: Any, other_values: Any = np.nan) -> Floats:
        """Return (M,) values: `sampled_values` (m,) in sampled areas, `other_values` (M,) in the rest."""
        values = np.array(np.broadcast_to(other_values, self.sampled.shape), dtype=float)
        values[self.sampled] = sampled_values
        return values

    def ranks(self) -> Codes:
        """Each sampled area's place in an order that row order, labels and the currency unit leave alone."""
        return np.argsort(np.lexsort((*self.x.T, self.variance, self.y)))


def area_data(
    data: pd.DataFrame,
    y: str,
    x: str | Sequence[str],
    area: str,
    variance: str,
    cluster: str | None = None,
    intercept: bool = True,
) -> AreaData:
    """Check a table of direct estimates. A row with an empty `y` is a non-sampled area."""
    covariates = column_list(x)
    require_columns(data, [area, y, variance, cluster, *covariates])
    require_labels(data, area)
    areas = data[area].to_numpy()
    response, sampling_variance = numbers(data, y, area), numbers(data, variance, area)
    sampled = ~np.isnan(response)
    faults = {
        f'Column "{area}" repeats areas {{}}. Give each area one row.': data[area].duplicated().to_numpy(),
        f'Column "{variance}" is empty or negative in sampled areas {{}}. Give each its sampling variance.': (
            sampled & ~(sampling_variance >= 0)
        ),
        f'Column "{variance}" is 0 in sampled areas {{}}, which would take their estimates as exact. '
        f'Give them a pooled or smoothed variance, or empty their "{y}".': sampled & (sampling_variance == 0),
    }
    raise_problems(text.replace("{}", listing(areas[rows])) for text, rows in faults.items() if rows.any())
    design = Design.of(data, covariates, intercept, sampled)
    matrix = design.matrix(data, area)
    require_estimable(matrix[sampled], design.terms)
    clusters = None if cluster is None else cluster_codes(data[cluster])
    return AreaData(
        areas, design.terms, matrix, sampled, matrix[sampled], response[sampled], sampling_variance[sampled],
        clusters,
    )  # fmt: skip


def release_table(model_data: ModelData) -> AreaData:
    return area_data(model_data.areas, **model_data.area_arguments())


def pooled_psus(model_data: ModelData) -> Floats | None:
    """The number of PSUs in each sampled area, if the variances were pooled from survey records."""
    areas = model_data.areas
    if PSUS not in areas or areas[PSUS].isna().all():
        return None
    return areas[PSUS][areas[col.DIRECT].notna()].to_numpy(dtype=float, na_value=np.nan)
