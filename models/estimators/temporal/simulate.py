"""Synthetic panels drawn from the Rao-Yu models, with the truth beside the direct estimates."""

import numpy as np
import pandas as pd

from ..fit import Floats
from .posterior import Family
from .sampling_errors import skew_parts

_SLOPES = (0.35, -0.45, 0.0, -0.3, 0.0, 0.0, 0.0, 0.3, 0.0, 0.0, 0.0, 0.15)
_LEVEL = 420_000.0


def synthetic_panel(
    seed: int,
    *,
    family: Family = "normal",
    areas: int = 17,
    years: tuple[int, ...] = (2018, 2019, 2020, 2021),
    covariates: int = 2,
    area_sd: float = 0.08,
    innovation_sd: float = 0.07,
    rho: float = 0.5,
    growth: float = 0.0,
    skewness: float = 20.0,
    sample_sizes: tuple[int, int] = (10, 60),
) -> pd.DataFrame:
    """Return area, period, n, direct, variance, truth and x1, x2, ...: monthly expenditure in rupiah.

    The covariates lie between 0 and 1. The standard deviations and the yearly `growth` are relative to the
    overall level, a household's standard deviation is 45% of it, and `skewness` is the skew-normal's lambda.
    """
    rng = np.random.default_rng(seed)
    shape = (areas, len(years))
    lasting = rng.normal(size=(areas, 1, covariates)) + 0.4 * rng.normal(size=(areas, 1, 1))
    x = 1 / (1 + np.exp(-0.7 * (lasting + 0.6 * rng.normal(size=(*shape, covariates)))))
    times = np.array(years) - years[0]
    over_time = innovation_sd**2 / (1 - rho**2) * rho ** np.abs(times[:, None] - times)
    u = rng.normal(size=shape) @ np.linalg.cholesky(over_time + 1e-18 * np.eye(len(years))).T
    linked = (
        (x - 0.5) @ np.resize(_SLOPES, covariates)
        + area_sd * rng.normal(size=(areas, 1))
        + u
        + growth * times
    )
    n = rng.integers(*sample_sizes, size=shape, endpoint=True)
    relative_se = 0.45 / np.sqrt(n)
    if family == "lognormal":
        truth = _LEVEL * np.exp(linked)
        k = np.log1p(relative_se**2)
        direct = truth * np.exp(rng.normal(-k / 2, np.sqrt(k)))
        se = direct * relative_se
    else:
        truth, se = _LEVEL * (1 + linked), _LEVEL * relative_se
        direct = truth + se * _skew_normal(rng, (family == "skewnormal") * skewness / np.sqrt(n))
    columns = {"n": n, "direct": direct, "variance": se**2, "truth": truth}
    columns |= {f"x{j + 1}": x[:, :, j] for j in range(covariates)}
    labels = [f"A{i + 1:0{len(str(areas))}d}" for i in range(areas)]
    index = pd.MultiIndex.from_product([labels, years], names=["area", "period"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()


def _skew_normal(rng: np.random.Generator, shape: Floats) -> Floats:
    """With mean 0 and variance 1."""
    slope, rest = skew_parts(shape)
    half_normal = np.abs(rng.normal(size=shape.shape)) - np.sqrt(2 / np.pi)
    return slope * half_normal + np.sqrt(rest) * rng.normal(size=shape.shape)
