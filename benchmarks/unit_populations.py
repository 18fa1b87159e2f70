"""Synthetic populations that follow the unit-level models exactly, for their tests and benchmarks."""

import numpy as np
import pandas as pd

UNIT_LINE = 2.2  # about three in ten of `draw_units`' values lie below it


def draw_units(
    rng: np.random.Generator,
    *,
    areas: int = 40,
    units: int = 200,
    sample: int = 10,
    non_sampled: int = 5,
    psu_sd: float = 0.0,
    cluster_sd: float = 0.0,
) -> pd.DataFrame:
    """`t` follows a nested error model on x1 and x2, and `y` is exp(t). The first areas have no `sampled` unit.

    A `psu` has 20 units, of which 5 are sampled or none. A `cluster` has every fourth area.
    """
    area, place = np.divmod(np.arange(areas * units), units)
    psu = area * units + place // 20
    x1, x2 = rng.normal(rng.normal(0, 0.5, areas)[area], 1), rng.binomial(1, 0.4, len(area))
    effect = rng.normal(0, 0.2, areas) + rng.normal(0, cluster_sd, 4)[np.arange(areas) % 4]
    t = (
        1
        + 0.25 * x1
        + 0.2 * x2
        + effect[area]
        + rng.normal(0, psu_sd, len(area))[psu]
        + rng.normal(0, 0.45, len(area))
    )
    sampled = (area >= non_sampled) & (place % 20 < 5) & (place < 4 * sample)
    columns = {"area": area, "cluster": area % 4, "psu": psu, "id": np.arange(len(area)), "x1": x1, "x2": x2}
    return pd.DataFrame({**columns, "t": t, "y": np.exp(t), "sampled": sampled})


def draw_measured(
    rng: np.random.Generator, *, areas: int = 33, df: float | None = None, correlation: float = 0.0
) -> pd.DataFrame:
    """`y` follows an area's true covariate, of which `x` is a noisy measure; with `df`, both are t-distributed."""

    def spread(size: int) -> np.ndarray:
        return rng.standard_normal(size) if df is None else rng.standard_t(df, size)

    area, place = np.divmod(np.arange(areas * 300), 300)
    true_x, error = spread(areas), spread(len(area))
    own = correlation * error + np.sqrt(1 - correlation**2) * rng.standard_normal(len(area))
    y = (7 + true_x + rng.normal(0, 0.5, areas))[area] + 3 * own
    sampled = (area >= 4) & (place < rng.integers(5, 30, areas)[area])
    return pd.DataFrame({"area": area, "x": 10 + true_x[area] + 1.5 * error, "y": y, "sampled": sampled})


def draw_ratios(rng: np.random.Generator, *, areas: int = 20, units: int = 100) -> pd.DataFrame:
    """`y` is `x` times a normal ratio with mean 2. A tenth of the units outside the first areas are `sampled`."""
    area = np.arange(areas * units) // units
    x = rng.lognormal(3, 0.5, len(area))
    sampled = (area >= 4) & (rng.random(len(area)) < 0.1)
    y = x * rng.normal(2, 0.4, len(area))
    return pd.DataFrame({"area": area, "id": np.arange(len(area)), "x": x, "y": y, "sampled": sampled})
