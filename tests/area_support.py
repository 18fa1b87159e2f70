"""Synthetic area-level data, and the checks that every area-level model must pass."""

import numpy as np
import pandas as pd
from support import Case, assert_close

COLUMNS = {"y": "y", "area": "area", "variance": "vardir"}
BANDUNG = {
    "y": "direct", "area": "area", "variance": "variance", "x": ["bottled_water", "library", "under_power_lines"],
}  # fmt: skip


def bandung():
    return Case("bandung").table().assign(variance=lambda table: table["se"] ** 2)


def draw(seed, m=40, area_variance=1.0, unsampled=4, cluster_sd=0.0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"area": [f"a{i:03d}" for i in range(m)], "x1": rng.normal(size=m)})
    data["group"] = np.arange(m) % 4
    effect = rng.normal(0, np.sqrt(area_variance), m) + rng.normal(0, cluster_sd, 4)[data["group"]]
    data["truth"] = 10 + 2 * data["x1"] + effect
    data["vardir"] = rng.uniform(0.5, 2, m)
    data["y"] = (data["truth"] + rng.normal(0, np.sqrt(data["vardir"]))).where(data.index >= unsampled)
    return data


def relabel(codes):
    return "z" + codes.str[::-1]


def assert_invariant(fit, data, seed, relative=1e-6):
    """`fit` takes a table. Row order, labels and the currency unit must change nothing, and it no input."""
    changed = data.assign(y=data["y"] * 1000, vardir=data["vardir"] * 1e6, area=relabel(data["area"]))
    changed = changed.sample(frac=1, random_state=seed)
    before = changed.copy()
    plain, scaled = fit(data).estimates.loc[changed.index], fit(changed).estimates
    for column in ("estimate", "lower", "upper"):
        assert_close(scaled[column] / 1000, plain[column], relative)
    assert_close(scaled["mse"] / 1e6, plain["mse"], relative)
    pd.testing.assert_frame_equal(changed, before)


def assert_honest(fit, tables, bias=0.15):
    """Small bias, and coverage near 95%, in sampled and other areas apart."""
    runs = pd.concat(fit(data).estimates.assign(truth=data["truth"]) for data in tables)
    assert runs["basis"].nunique() == 2
    for _, rows in runs.groupby("basis"):
        assert abs((rows["estimate"] - rows["truth"]).mean()) < bias
        assert 0.92 <= rows["truth"].between(rows["lower"], rows["upper"]).mean() <= 0.98
