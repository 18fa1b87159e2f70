"""Joint draws: many versions of the truth in every area and period at once, each as likely as the next.

The papers' models give only each area's estimate, MSE and interval. `textbook_draws` makes draws from those.
Each area's draws are a two-piece normal distribution that has the model's interval as its middle 95%, and the
model's estimate as its mean. Their order, and so their dependence (Iman and Conover 1982), is that of the errors
of a Fay-Herriot model with the same covariates:

    error_i = own_i + (1 - gamma_i) (x_i'(error of beta) + effect of the parent),

where the parents' share of the area variance is estimated from the residuals. A model without area effects says
instead, in its table "shared_error", how much of each MSE is one error common to all areas. Between periods an area's
errors are as correlated as the model's own table of changes implies, and independent without one.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError
from kecil.schemas.tables.timeline import in_order

from ..estimators.area.data import area_data
from ..estimators.area.eblup import eblup
from ..estimators.candidate import ModelData
from ..estimators.cluster_effects import shared_variance
from ..estimators.fit import Z_95, Fit, Floats, relative_standard_error
from ..estimators.pooling import Distributions
from ..prepare.survey.by_area import per_unit
from .coherence import Range

_BATCHES = 20
_TAIL = 0.005


@dataclass(frozen=True)
class Draws:
    """An indicator's draws in one region: `values` has a row for each row of `keys` (area and period)."""

    indicator: str
    keys: pd.DataFrame
    values: Floats
    are_textbook: bool = False
    distributions: Distributions | None = None  # on the models' scale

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


def steps_of(periods: pd.Series) -> np.ndarray:
    """Each period's place in time, from 0."""
    return pd.Index(in_order(periods.astype(str).unique())).get_indexer(periods.astype(str))


def rows_apart(keys: pd.DataFrame, steps: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each area's rows in one period of the release, and so many periods later."""
    area, step = pd.factorize(keys["area"])[0], steps_of(keys["period"])
    earlier = pd.MultiIndex.from_arrays([area, step]).get_indexer(
        pd.MultiIndex.from_arrays([area, step - steps])
    )
    return earlier[earlier >= 0], np.flatnonzero(earlier >= 0)


def stated_changes(fit: Fit, rows: pd.DataFrame) -> pd.DataFrame:
    """The model's own change into the area and period of each of `rows`."""
    stated = fit.tables["changes"].astype({"area": str, "period": str})
    return rows[["area", "period"]].merge(stated, how="left")


def long_changes(estimates: pd.DataFrame, draws: Floats) -> pd.DataFrame:
    """From the first period to the last, where that is not the next."""
    return changes(estimates, draws, max(estimates["period"].nunique() - 1, 2))


def changes(estimates: pd.DataFrame, draws: Floats, steps: int = 1) -> pd.DataFrame:
    """Each area's change from one period to the next, or over more `steps`."""
    earlier, later = rows_apart(estimates, steps)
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


def textbook_draws(fit: Fit, model_data: ModelData, limits: Range, rng: np.random.Generator) -> Floats:
    """(rows, draws). `fit.estimates` follow `model_data.areas`, and lie within `limits`."""
    table, areas = fit.estimates, per_unit(model_data.statistic, model_data.areas)
    noise, links = np.zeros((len(table), model_data.draws)), _links(fit)
    before = np.zeros(len(table), dtype=np.intp)
    if links.any():
        earlier, later = rows_apart(table)
        before[later] = earlier
    for _, rows in sorted(areas.groupby(steps_of(areas[col.PERIOD])).indices.items()):
        own = rng.standard_normal((len(rows), model_data.draws))
        if "shared_error" in fit.tables:
            fresh = _with_shared_error(own, table.iloc[rows], fit.tables["shared_error"], rng)
        else:
            fresh = _errors(
                own, areas.iloc[rows], table["basis"].to_numpy()[rows], model_data.covariates, rng
            )
        link = links[rows, None]
        noise[rows] = np.sqrt(1 - link**2) * fresh + np.where(link != 0, link * noise[before[rows]], 0.0)
    estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy().T
    return two_piece(noise, estimate, lower, upper).clip(*limits)


def two_piece(noise: Floats, estimate: Floats, lower: Floats, upper: Floats) -> Floats:
    """Draws in the order of `noise`, with these limits, and this mean as far as the limits allow."""
    scores = _scores(noise.shape[1])
    half = np.maximum(scores, 0).mean()
    centre = np.clip((estimate - half * (lower + upper)) / (1 - 2 * half), lower, upper)[:, None]
    ordered = np.empty(noise.shape)
    np.put_along_axis(ordered, np.argsort(noise, axis=1), scores, axis=1)
    return centre + ordered * np.where(ordered < 0, centre - lower[:, None], upper[:, None] - centre)


def _scores(count: int) -> Floats:
    """Normal quantiles over 1.96. Those around the limits of the middle 95% are exactly -1 and 1."""
    scores = ndtri((np.arange(count) + 0.5) / count) / Z_95
    edge = int(0.025 * (count - 1))
    scores[[edge, edge + 1]], scores[[-edge - 1, -edge - 2]] = -1.0, 1.0
    return scores


def _with_shared_error(
    own: Floats, estimates: pd.DataFrame, shares: pd.DataFrame, rng: np.random.Generator
) -> Floats:
    share = estimates[["area", "period"]].merge(shares, how="left")[["share"]].fillna(0.0).to_numpy()
    return np.sqrt(share) * rng.standard_normal(own.shape[1]) + np.sqrt(1 - share) * own


def _errors(
    own: Floats, areas: pd.DataFrame, basis: np.ndarray, covariates: tuple[str, ...], rng: np.random.Generator
) -> Floats:
    """One period's errors, each with a variance of 1, from independent ones."""
    if (basis == "direct").all():
        return own
    try:
        data = area_data(areas, col.DIRECT, covariates, col.AREA, col.VARIANCE)
    except InputError:  # a unit-level model may need fewer areas than this one
        return own
    fit = eblup(data, "reml", guarded=True).regression
    total, parent = fit.area_variance + data.variance, pd.factorize(areas[col.PARENT], sort=True)[0]
    borrowed = np.where(basis == "model", data.spread(data.variance / total, 1.0), 1.0)[:, None]
    between = min(shared_variance(parent[data.sampled], fit.residual, 1 / total), fit.area_variance)
    slopes = data.x_all @ np.linalg.cholesky(fit.covariance)
    shared = slopes @ rng.standard_normal((slopes.shape[1], own.shape[1]))
    shared += np.sqrt(between) * rng.standard_normal((parent.max() + 1, own.shape[1]))[parent]
    errors = np.sqrt(borrowed * (fit.area_variance - borrowed * between)) * own + borrowed * shared
    return errors / errors.std(axis=1, keepdims=True)


def _links(fit: Fit) -> Floats:
    """The correlation of each row's error with that of its area in the period before."""
    table, links = fit.estimates, np.zeros(len(fit.estimates))
    if "changes" not in fit.tables:
        return links
    earlier, later = rows_apart(table)
    stated = stated_changes(fit, table.iloc[later])
    width, of_change = ((rows["upper"] - rows["lower"]).to_numpy() for rows in (table, stated))
    both = 2 * width[earlier] * width[later]
    found = (width[earlier] ** 2 + width[later] ** 2 - of_change**2) / np.where(both > 0, both, np.nan)
    links[later] = np.nan_to_num(found).clip(-1, 1)
    return links
