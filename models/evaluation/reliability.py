"""Whether an estimate is precise enough to publish."""

import numpy as np
import pandas as pd

from ...schemas.config.quality import Quality


def reliability(estimates: pd.DataFrame, quality: Quality) -> pd.Series:
    """ "reliable", "caution" or "withheld" by RSE. An undefined RSE is withheld, as is a direct estimate from
    too small a sample."""
    rse = estimates["rse"]
    too_few = (estimates["basis"] == "direct") & (estimates["sample_size"] < quality.min_sample_size)
    bands = [too_few, rse <= quality.reliable_rse, rse <= quality.caution_rse]
    return pd.Series(np.select(bands, ["withheld", "reliable", "caution"], "withheld"), index=estimates.index)
