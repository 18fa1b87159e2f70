import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from unit_populations import draw_units

from kecil.models import nested_error
from kecil.schemas.errors import InputError


def tables(seed=0, **design):
    units = draw_units(np.random.default_rng(seed), **design)
    population = units.groupby("area", as_index=False).mean().assign(N=units["area"].value_counts())
    return units[units["sampled"]], population


def fit(sample, population, **options):
    columns = {"y": "t", "x": ["x1", "x2"], "area": "area", "population_size": "N", "replicates": 20}
    return nested_error(sample, population=population, **columns | options)


@pytest.mark.parametrize("method", ["reml", "adjusted"])
def test_two_fold_fit_matches_dense_matrices(method):
    sample, population = tables(areas=14, non_sampled=2, sample=15, psu_sd=0.25)
    sample = sample.sample(frac=0.7, random_state=1)
    x, y = np.column_stack([np.ones(len(sample)), sample[["x1", "x2"]]]), sample["t"].to_numpy()
    same = [np.equal.outer(sample[key].to_numpy(), sample[key].to_numpy()) for key in ("area", "psu", "id")]

    def solve(variances):
        inverse = np.linalg.inv(sum(v * s for v, s in zip(variances, same, strict=True)))
        information = x.T @ inverse @ x
        beta = np.linalg.solve(information, x.T @ inverse @ y)
        residual = y - x @ beta
        deviance = (
            residual @ inverse @ residual - np.linalg.slogdet(inverse)[1] + np.linalg.slogdet(information)[1]
        )
        return (
            deviance - (method == "adjusted") * np.log(variances[0] / variances[2]),
            beta,
            inverse @ residual,
        )

    variances = np.exp(minimize(lambda at: solve(np.exp(at))[0], np.log([0.04, 0.06, 0.2]), tol=1e-7).x)
    _, beta, scaled = solve(variances)
    result = fit(sample, population.assign(N=np.nan), psu="psu", method=method)
    assert [result.parameters[f"sigma2_{part}"] for part in ("u", "psu", "e")] == pytest.approx(
        variances, rel=1e-4
    )
    effects = variances[0] * np.bincount(sample["area"], scaled)
    expected = beta[0] + population[["x1", "x2"]] @ beta[1:] + effects
    assert result.estimates["estimate"].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-5)
    assert any("negligible" in note for note in result.notes)


def test_weighted_fit_solves_the_equations_of_you_and_rao():
    sample, population = tables()
    sample = sample.assign(w=np.random.default_rng(1).uniform(1, 6, len(sample)))
    result, plain = fit(sample, population.assign(N=np.nan), weight="w"), fit(sample, population)
    assert result.parameters == pytest.approx(plain.parameters)
    beta, area = result.coefficients["estimate"].to_numpy(), sample["area"]
    share = sample["w"] / sample["w"].groupby(area).transform("sum")
    size = 1 / (share**2).groupby(area).transform("sum")
    gamma = plain.parameters["sigma2_u"] / (
        plain.parameters["sigma2_u"] + plain.parameters["sigma2_e"] / size
    )
    x = sample[["x1", "x2"]].assign(one=1.0)[["one", "x1", "x2"]]
    residual = sample["t"] - x @ beta
    instrument = x - x.mul(share, axis=0).groupby(area).transform("sum").mul(gamma, axis=0)
    assert (share * size * residual) @ instrument.to_numpy() == pytest.approx(0, abs=1e-8)
    effect = (gamma * share * residual).groupby(area).sum().reindex(population["area"], fill_value=0)
    expected = beta[0] + population[["x1", "x2"]] @ beta[1:] + effect
    assert result.estimates["estimate"].to_numpy() == pytest.approx(expected.to_numpy())


def test_weights_remove_the_bias_of_an_informative_sample():
    rng = np.random.default_rng(0)
    units = draw_units(rng, non_sampled=0)
    chance = np.where(units["t"] > units["t"].median(), 0.3, 0.1)
    sample = units.assign(w=1 / chance)[rng.random(len(units)) < chance]
    population = units.groupby("area", as_index=False).mean().assign(N=200)
    plain, weighted = (
        fit(sample, population, weight=w).estimates["estimate"] - population["t"] for w in (None, "w")
    )
    assert plain.mean() > 0.1
    assert abs(weighted.mean()) < 0.03


@given(seed=st.integers(0, 1000), scale=st.sampled_from([1e-6, 1e3, 1e9]), psu=st.sampled_from([None, "psu"]))
def test_row_order_and_currency_change_nothing(seed, scale, psu):
    sample, population = tables(seed, areas=15, psu_sd=0.2)
    before = fit(sample, population, psu=psu, cluster="cluster").estimates
    shuffled = sample.sample(frac=1, random_state=seed).assign(t=lambda table: table["t"] * scale)
    after = fit(shuffled, population[::-1], psu=psu, cluster="cluster").estimates[::-1]
    for name, power in {"estimate": 1, "mse": 2, "lower": 1, "upper": 1, "rse": 0}.items():
        assert after[name].to_numpy() == pytest.approx(before[name].to_numpy() * scale**power, rel=1e-4)


def test_areas_are_joined_by_label():
    sample, population = tables()
    renamed = [table.assign(area=(100 - 2 * table["area"]).astype(str)) for table in (sample, population)]
    assert fit(*renamed).estimates["estimate"].to_numpy() == pytest.approx(
        fit(sample, population).estimates["estimate"]
    )


def test_a_psu_effect_restores_coverage_in_a_clustered_sample():
    covered = {None: [], "psu": []}
    for seed in range(25):
        sample, population = tables(seed, psu_sd=0.3, non_sampled=0, units=400)
        for psu, hits in covered.items():
            table = fit(sample, population, psu=psu, psu_size=20, method="adjusted").estimates
            hits += list((table["lower"] <= population["t"]) & (population["t"] <= table["upper"]))
    assert np.mean(covered[None]) < 0.85
    assert 0.92 <= np.mean(covered["psu"]) <= 0.98


def test_zero_area_variance_is_reported_and_can_be_avoided():
    sample, population = tables()
    sample = sample.assign(t=sample["t"] - sample.groupby("area")["t"].transform("mean"))
    result = fit(sample, population, x=[])
    assert result.parameters["sigma2_u"] == 0
    assert result.diagnostics["converged"]
    assert any("zero" in note for note in result.notes)
    assert (result.estimates["mse"] > 0).all()
    assert fit(sample, population, x=[], method="adjusted").parameters["sigma2_u"] > 0


def test_a_categorical_covariate_takes_the_shares_of_its_categories():
    sample, population = tables()
    sample = sample.assign(roof=np.where(sample["x2"] == 1, "tile", "metal"))
    result = fit(sample, population.assign(**{"roof[tile]": population["x2"]}), x=["x1", "roof"])
    assert result.estimates["estimate"].to_numpy() == pytest.approx(
        fit(sample, population).estimates["estimate"]
    )
    with pytest.raises(InputError, match=r"shares of its categories.*roof\[tile\]"):
        fit(sample, population.assign(roof="tile"), x=["x1", "roof"])


def test_empty_responses_and_lone_records():
    sample, population = tables()
    lone = sample[(sample["area"] != 7) | ~sample["area"].duplicated()]
    given_sample = lone.assign(t=lone["t"].mask(lone["area"] == 6), w=np.arange(len(lone)) % 3 + 1.0)
    copy = given_sample.copy()
    result = fit(given_sample, population, weight="w", replicates=0)
    assert list(result.estimates["basis"][5:8]) == ["model", "synthetic", "model"]
    assert result.estimates["estimate"].notna().all()
    assert result.estimates["mse"].isna().all()
    assert "10 records with an empty" in result.notes[0]
    pd.testing.assert_frame_equal(given_sample, copy)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s, p: (s, p[p["area"] != 9]), {}, "Sampled areas 9 are not in the population"),
        (lambda s, p: (s, p.astype({"area": str})), {}, "numbers and the other text"),
        (lambda s, p: (s, pd.concat([p, p[3:4]])), {}, "repeats areas 3"),
        (lambda s, p: (s, p.assign(N=p["N"].mask(p["area"] == 8, 9))), {}, r"8 \(10 sampled, 9 in all\)"),
        (
            lambda s, p: (s.assign(w=s["y"].mask(s["area"] == 8)), p),
            {"weight": "w"},
            '"w".*10 rows, in areas 8',
        ),
        (lambda s, p: (s.assign(x2=2 * s["x1"]), p), {}, '"x2" is collinear with x1'),
        (lambda s, p: (s, p.drop(columns="x2")), {}, '"x2" is not in the population'),
        (lambda s, p: (s[s["area"] < 7], p), {}, "Too few sampled areas: 2"),
        (lambda s, p: (s.drop_duplicates("area"), p), {}, "too few to estimate the variation within"),
        (lambda s, p: (s.assign(t=5.0), p), {}, "does not vary"),
        (lambda s, p: (s.assign(t=s["x1"] + s["area"]), p), {}, "does not vary"),
        (lambda s, p: (s.assign(t=np.nan), p), {}, "has no values"),
        (lambda s, p: (s.assign(psu=1), p), {"psu": "psu"}, "cannot be told from its area's"),
        (lambda s, p: (s, p), {"replicates": -1}, "replicates = -1"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(InputError, match=message):
        fit(*change(*tables()), **options)
