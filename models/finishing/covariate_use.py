"""Which auxiliary variables the published model used, and how much."""

import numpy as np
import pandas as pd

from kecil.schemas import columns as col

from ..estimators.candidate import ModelData
from ..estimators.design import collinear_columns
from ..estimators.fit import Fit, Floats
from ..estimators.registry import CANDIDATES
from ..prepare.selection.screens import positions, variance_inflation, with_intercept


def covariate_use(fit: Fit, model_data: ModelData) -> pd.DataFrame:
    """variable, share and vif.

    share: the standard deviation over the areas of the variable's part in the prediction, in percent of the sum of
        all the variables'. It is empty where the model gives no coefficient.
    vif: among the variables used, over the sampled areas. It is empty where they are collinear.
    """
    offered, areas = CANDIDATES[fit.model].covariates, model_data.areas
    names = {"selected": model_data.covariates, "all": model_data.candidates, "none": ()}[offered]
    slopes = fit.coefficients.groupby("term")["estimate"].mean().to_dict()  # over the periods
    sampled, blocks, sizes = areas[col.DIRECT].notna().to_numpy(), {}, []
    for name in names:
        if pd.api.types.is_numeric_dtype(areas[name]):
            values = areas[name].to_numpy(float)
            slope = slopes.get(name, slopes.get(f"log({name})", np.nan))
            # A model that shrinks over all variables has standardised them.
            sizes.append(abs(slope) * (1.0 if offered == "all" else values.std()))
            blocks[name] = values[sampled, None]
        else:
            labels = areas[name].astype(str)
            part = (f"{name}[" + labels + "]").map(slopes).astype(float)
            sizes.append(part.fillna(0.0).std(ddof=0) if part.notna().any() else np.nan)
            blocks[name] = pd.get_dummies(labels[sampled], drop_first=True).to_numpy(float)
    share = 100 * np.array(sizes) / (np.nansum(sizes) or np.nan)
    factors = _inflation(blocks, int(sampled.sum()))
    return pd.DataFrame(
        {
            "variable": names,
            "share": share,
            "vif": [factors.get(name, np.nan) for name in names],
        }
    )


def _inflation(blocks: dict[str, Floats], rows: int) -> dict[str, float]:
    """A variable that takes part in an exact dependence has no finite factor."""
    matrix = with_intercept(blocks, rows)
    if matrix.shape[1] >= rows:
        return {}
    owners = ["", *(name for name, at in positions(blocks).items() for _ in range(at.start, at.stop))]
    collinear = collinear_columns(matrix)
    redundant = {owners[column] for column in collinear}
    involved = {owners[cause] for causes in collinear.values() for cause in causes}
    factors = variance_inflation({name: block for name, block in blocks.items() if name not in redundant})
    return {name: factor for name, factor in factors.items() if name not in involved}
