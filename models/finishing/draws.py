"""Joint draws: many versions of the truth in every area and period at once, each as likely as the next."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..fit import Fit, Floats, relative_standard_error

_BATCHES = 20
_TAIL = 0.005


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


def interval(draws: Floats, estimate: Floats) -> tuple[Floats, Floats]:
    """The middle 95% of the draws, extended to the estimate where that lies outside."""
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
    return np.minimum(lower, estimate), np.maximum(upper, estimate)


def spread(draws: Floats, estimate: Floats) -> tuple[Floats, Floats, Floats]:
    """The MSE, and the limits of the interval."""
    limits = interval(draws, estimate)
    return _squares(draws, estimate, *limits).mean(axis=1), *limits


def _squares(draws: Floats, estimate: Floats, lower: Floats, upper: Floats) -> Floats:
    """About the estimate, not about the draws' mean: moving an estimate away from them costs precision.

    So that no single draw decides the MSE, the outer `_TAIL` on each side count as at most half the interval's width
    beyond it. For normal draws that is 3.9 standard deviations out.
    """
    margin, (least, most) = (upper - lower) / 2, np.quantile(draws, [_TAIL, 1 - _TAIL], axis=1)
    fences = np.minimum(lower - margin, least)[:, None], np.maximum(upper + margin, most)[:, None]
    return (draws.clip(*fences) - estimate[:, None]) ** 2


def summarised(estimates: pd.DataFrame, draws: Floats, stated: Floats | float = np.nan) -> pd.DataFrame:
    """With the draws' interval, and their MSE where none is `stated`."""
    estimate = estimates["estimate"].to_numpy()
    mse, lower, upper = spread(draws, estimate)
    mse = np.where(np.isnan(stated), mse, stated)
    return estimates.assign(mse=mse, rse=relative_standard_error(estimate, mse), lower=lower, upper=upper)


def monte_carlo_errors(estimates: pd.DataFrame, draws: Floats) -> pd.DataFrame:
    """By batch means: the Monte Carlo errors of each estimate and of its standard error, in percent of the latter."""
    estimate, mse, lower, upper = estimates[["estimate", "mse", "lower", "upper"]].to_numpy().T

    def of_mean(values: Floats) -> Floats:
        batches = [batch.mean(axis=1) for batch in np.array_split(values, _BATCHES, axis=1)]
        return np.std(batches, axis=0, ddof=1) / np.sqrt(_BATCHES)

    mse = np.where(mse > 0, mse, np.nan)
    return estimates[["area", "period"]].assign(
        draws=draws.shape[1],
        of_estimate=100 * of_mean(draws) / np.sqrt(mse),
        of_se=100 * of_mean(_squares(draws, estimate, lower, upper)) / (2 * mse),
    )


def consecutive_rows(keys: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each area's rows in one period of the release and in the next."""
    step = pd.factorize(keys["period"], sort=True)[0]
    area = keys["area"].to_numpy()
    later = np.flatnonzero((area[1:] == area[:-1]) & (np.diff(step) == 1)) + 1
    return later - 1, later


def stated_changes(fit: Fit, rows: pd.DataFrame) -> pd.DataFrame:
    """The model's own change into the area and period of each of `rows`."""
    stated = fit.tables["changes"].astype({"area": str, "period": str})
    return rows[["area", "period"]].merge(stated, how="left")


def changes(estimates: pd.DataFrame, draws: Floats) -> pd.DataFrame:
    """Each area's change from one period to the next. The rows are sorted by area and period."""
    earlier, later = consecutive_rows(estimates)
    estimate, period = estimates["estimate"].to_numpy(), estimates["period"].to_numpy()
    change, drawn = estimate[later] - estimate[earlier], draws[later] - draws[earlier]
    mse, lower, upper = spread(drawn, change)
    keys = {
        "area": estimates["area"].to_numpy()[later],
        "from_period": period[earlier],
        "period": period[later],
    }
    figures = {"change": change, "se": np.sqrt(mse), "lower": lower, "upper": upper}
    return pd.DataFrame({**keys, **figures}).dropna(subset="change")
