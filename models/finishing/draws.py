"""Joint draws: many versions of the truth in every area and period at once, each as likely as the next."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..fit import Floats, relative_standard_error


@dataclass(frozen=True)
class Draws:
    """An indicator's draws in one region: `values` has a row for each row of `keys` (area and period)."""

    indicator: str
    keys: pd.DataFrame
    values: Floats

    def as_table(self) -> pd.DataFrame:
        rows, count = self.values.shape
        keys = self.keys.assign(indicator=self.indicator)[["indicator", "area", "period"]]
        return keys.iloc[np.repeat(np.arange(rows), count)].assign(
            draw=np.tile(np.arange(1, count + 1, dtype=np.int32), rows), value=self.values.ravel()
        )


def mean_square(draws: Floats, estimate: Floats) -> Floats:
    """About the estimate, not about the draws' mean: moving an estimate away from them costs precision."""
    return np.mean((draws - estimate[:, None]) ** 2, axis=1)


def interval(draws: Floats, estimate: Floats) -> tuple[Floats, Floats]:
    """The middle 95% of the draws, extended to the estimate where that lies outside."""
    lower, upper = np.quantile(
        np.sort(draws), [0.025, 0.975], axis=1, overwrite_input=True
    )  # quicker once sorted
    return np.minimum(lower, estimate), np.maximum(upper, estimate)


def summarised(estimates: pd.DataFrame, draws: Floats, mse: Floats) -> pd.DataFrame:
    estimate = estimates["estimate"].to_numpy()
    lower, upper = interval(draws, estimate)
    return estimates.assign(mse=mse, rse=relative_standard_error(estimate, mse), lower=lower, upper=upper)


def consecutive_rows(keys: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each area's rows in one period of the release and in the next."""
    step = pd.factorize(keys["period"], sort=True)[0]
    area = keys["area"].to_numpy()
    later = np.flatnonzero((area[1:] == area[:-1]) & (np.diff(step) == 1)) + 1
    return later - 1, later


def changes(estimates: pd.DataFrame, draws: Floats) -> pd.DataFrame:
    """Each area's change from one period to the next. The rows are sorted by area and period."""
    earlier, later = consecutive_rows(estimates)
    estimate, period = estimates["estimate"].to_numpy(), estimates["period"].to_numpy()
    change, drawn = estimate[later] - estimate[earlier], draws[later] - draws[earlier]
    lower, upper = interval(drawn, change)
    keys = {
        "area": estimates["area"].to_numpy()[later],
        "from_period": period[earlier],
        "period": period[later],
    }
    figures = {"change": change, "se": np.sqrt(mean_square(drawn, change)), "lower": lower, "upper": upper}
    return pd.DataFrame({**keys, **figures}).dropna(subset="change")
