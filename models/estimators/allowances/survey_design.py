"""Survey designs in which the papers' models cannot tell sampling error from real differences.

With one PSU in every area, they take all variation between areas for sampling error, or all of a PSU's for its
area's. What they leave out is at most the area's sampling variance v, which is added to their MSE.

With PSUs that stay in the sample, the panel models average away an error that does not go away. The mean of an area's
errors over T periods has a variance of v / T if they are independent. If each visit's error returns in full in the
other m - 1 visits to its PSU, that variance is larger by v mean(m - 1) / T, which is added.
"""

from dataclasses import replace

from kecil.models.prepare.survey.by_area import PSUS, REVISITS
from kecil.schemas import columns as col
from kecil.schemas.wording.message import Message, sentences

from ..candidate import ModelData
from ..fit import Fit, noted, widened


def allow_for_design(fit: Fit, model_data: ModelData, across_periods: bool) -> Fit:
    """A model that draws from the records has seen the PSUs. A ratio's models see only the direct estimates."""
    areas, has_records = model_data.areas, model_data.sample is not None
    if PSUS not in areas or (has_records and fit.draws is not None):
        return fit
    if areas[PSUS].max() < 2:
        share, reason = 1.0, Message("raised_for_one_psu")
    elif across_periods:
        others = areas[REVISITS].sum() / max(areas[PSUS].sum(), 1)
        share = others / areas[col.PERIOD][areas[col.DIRECT].notna()].nunique()
        reason = Message("raised_for_revisits", periods=others + 1)
    else:
        return fit
    if not share > 0:
        return fit
    variance = areas[col.VARIANCE].fillna(areas[col.VARIANCE].median()).to_numpy()
    wider = widened(replace(fit, draws=None), fit.estimates["mse"] + share * variance)
    return noted(wider, sentences(reason, Message("multilevel_allows_design") if has_records else None))
