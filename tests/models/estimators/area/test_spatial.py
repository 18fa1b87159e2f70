import numpy as np
import pandas as pd
import pytest
from area_support import COLUMNS, assert_honest, assert_invariant, draw, relabel
from hypothesis import given
from hypothesis import strategies as st
from support import Case, assert_close

from kecil.models import spatial_fay_herriot
from kecil.schemas.errors import InputError

AREAS = 50
CODES = draw(0, m=AREAS)["area"].to_numpy()
# A ring, with the last area an island. Each border is listed once.
RING = pd.DataFrame({"from": CODES[:-1], "to": np.roll(CODES[:-1], -1)})


def fit(data, neighbours=RING, **options):
    return spatial_fay_herriot(data, x=["x1"], neighbours=neighbours, **options, **COLUMNS)


def correlated(seed, rho=0.7):
    data = draw(seed, m=AREAS, unsampled=0)
    weights = np.zeros((AREAS, AREAS))
    weights[:-1, :-1] = (np.roll(np.eye(AREAS - 1), 1, 0) + np.roll(np.eye(AREAS - 1), -1, 0)) / 2
    mean = 10 + 2 * data["x1"]
    truth = mean + np.linalg.solve(np.eye(AREAS) - rho * weights, data["truth"] - mean)
    return data.assign(truth=truth, y=(truth + data["y"] - data["truth"]).mask(data.index % 5 == 4))


def test_reference():
    case = Case("sfh_grapes")
    facts = case.facts
    result = spatial_fay_herriot(
        case.table(), x=facts["covariates"], neighbours=case.table("edges.csv"), intercept=False, **COLUMNS
    )
    assert_close(result.estimates["estimate"], case.expected["eblup"], 1e-6)
    assert_close(result.estimates["mse"], case.expected["mse"], 1e-6)
    assert_close(result.coefficients["se"], list(facts["parameters"]["beta_se"].values()), 1e-6)
    for name in ("sigma2_u", "rho"):
        assert_close(result.parameters[name], facts["parameters"][name], 1e-6)
    for name in ("loglik", "aic", "bic"):
        assert_close(result.diagnostics[name], facts["fit"][name], 1e-6)


def test_a_non_sampled_area_is_the_limit_of_a_very_noisy_one():
    data = correlated(1)
    noisy = data.assign(y=data["y"].fillna(0), vardir=data["vardir"].mask(data["y"].isna(), 1e10))
    for column in ("estimate", "mse"):
        assert_close(fit(data).estimates[column], fit(noisy).estimates[column], 1e-5)


def test_an_island_borrows_from_no_one_and_is_named():
    data = correlated(2)
    result = fit(data)
    synthetic = result.coefficients["estimate"] @ [1, data["x1"].iloc[-1]]
    assert result.estimates["estimate"].iloc[-1] == pytest.approx(synthetic)
    assert "a049 have no neighbours" in result.notes[-1]


def test_borders_may_be_listed_once_or_both_ways_and_in_any_scale():
    both = pd.concat([RING, RING.rename(columns={"from": "to", "to": "from"})]).assign(weight=7)
    assert_close(fit(correlated(3), both).estimates["mse"], fit(correlated(3)).estimates["mse"], 1e-7)


@given(seed=st.integers(0, 10**6))
def test_invariant(seed):
    def with_its_labels(data):
        return fit(
            data, RING if data["area"].iloc[0] in CODES else RING.apply(relabel)[::-1], cluster="group"
        )

    assert_invariant(with_its_labels, correlated(seed), seed, 1e-5)


def test_unbiased_with_honest_intervals():
    assert_honest(fit, (correlated(seed) for seed in range(60)), bias=0.2)


def test_clusters_move_only_non_sampled_areas():
    data = correlated(4, rho=0)
    data["y"] += 5 * (data["group"] == 0)
    change = fit(data, cluster="group").estimates["estimate"] - fit(data).estimates["estimate"]
    assert (change[data["y"].notna()] == 0).all()
    assert (change[data["y"].isna() & (data["group"] == 0)] > 2).all()


def test_a_vanishing_area_variance_is_adjusted_and_stated():
    result = fit(correlated(5).assign(y=lambda table: table["x1"] + table["y"] / 100))
    assert result.diagnostics["converged"]
    assert result.parameters["sigma2_u"] > 0.01
    assert "adjusted REML" in result.notes[0]


@pytest.mark.parametrize(
    ("neighbours", "message"),
    [
        (RING.replace({"a003": "a003 "}), 'lack: a003 . Did you mean "a003"'),
        (RING.replace({"to": {"a003": "a002"}}), "a002 to a002 join an area to itself"),
        (pd.concat([RING, RING.head(1)]), "a000 to a001 are listed more than once"),
        (RING.assign(weight=-1.0), "a000 to a001, .* negative"),
        (RING.head(0), "No area has a neighbour"),
        (RING.rename(columns={"to": "To"}), 'Did you mean "To"'),
    ],
)
def test_bad_neighbours_are_named(neighbours, message):
    with pytest.raises(InputError, match=message):
        fit(correlated(6), neighbours)


def test_the_size_limit_is_stated():
    with pytest.raises(InputError, match="at most 3,000 areas, and there are 3,001"):
        fit(draw(1, m=3001))
