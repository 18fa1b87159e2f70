import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kecil.models import multilevel
from kecil.schemas.errors import InputError

ALL = ("mean", "fgt0", "fgt1", "fgt2")
COLUMNS = {
    "y": "y",
    "x": ["x", "noise"],
    "area": "area",
    "parent": "parent",
    "weight": "weight",
    "psu": "psu",
}
LINE = 550.0


def fit(areas, sample, **options):
    defaults = {"indicators": ALL, "poverty_line": LINE, "draws": 200, "population_size": "people"}
    return multilevel(sample, auxiliary=areas, **COLUMNS | defaults | options)


def truth(homes):
    gap = (1 - homes["y"] / LINE).clip(lower=0)
    figures = pd.DataFrame({"mean": homes["y"], "fgt0": gap > 0, "fgt1": gap, "fgt2": gap**2})
    return figures.groupby(homes["area"]).mean().unstack().to_numpy()


@pytest.fixture(scope="module")
def fitted(world):
    return fit(world[0], world[2])


def test_one_fit_gives_indicators_that_agree(world, fitted):
    assert fitted.estimates["indicator"].tolist() == np.repeat(ALL, 36).tolist()
    _, p0, p1, p2 = fitted.draws.reshape(4, 36, -1)
    assert (p0 <= 1).all() and (p0 >= p1).all() and (p1 >= p2).all() and (p2 >= 0).all()
    assert (p1**2 <= p0 * p2 + 1e-12).all()  # Cauchy-Schwarz, which every real population obeys
    assert fitted.parameters["sigma2_u"] > 0 and "multilevel" in str(fitted)


def test_an_indicator_does_not_depend_on_the_others_asked_for(world, fitted):
    alone = fit(world[0], world[2], indicators=["fgt1"])
    np.testing.assert_allclose(alone.draws, fitted.draws[72:108])


@settings(max_examples=3, deadline=None)
@given(st.integers(0, 1000))
def test_the_order_of_rows_changes_nothing(world, fitted, seed):
    areas, sample = (table.sample(frac=1, random_state=seed) for table in (world[0], world[2]))
    before = sample.copy()
    shuffled = fit(areas, sample).estimates.set_index(["indicator", "area"])
    expected = fitted.estimates.set_index(["indicator", "area"])
    pd.testing.assert_frame_equal(shuffled.loc[expected.index], expected)
    pd.testing.assert_frame_equal(sample, before)


@pytest.mark.parametrize("unit", [1e-3, 16_000])
def test_the_currency_unit_scales_the_mean_and_leaves_poverty(world, fitted, unit):
    areas, _, sample = world
    other = fit(
        areas.assign(x=areas["x"] * 50 + 7), sample.assign(y=sample["y"] * unit), poverty_line=LINE * unit
    )
    back = other.estimates["estimate"] / np.repeat([unit, 1, 1, 1], 36)
    assert ((back - fitted.estimates["estimate"]).abs() / fitted.estimates["mse"] ** 0.5).max() < 0.05


def test_other_labels_change_only_the_monte_carlo_error(world):
    areas, _, sample = world
    labels = dict(zip(areas["area"], areas["area"][::-1], strict=True))
    first = fit(areas, sample, draws=1000).estimates
    second = fit(*(table.assign(area=table["area"].map(labels)) for table in (areas, sample)), draws=1000)
    assert ((second.estimates["estimate"] - first["estimate"]).abs() / first["mse"] ** 0.5).mean() < 0.1


def test_intervals_cover_and_the_survey_alone_is_beaten(make_population, make_sample):
    tables = []
    for seed in range(12):
        areas, homes = make_population(seed)
        sample = make_sample(homes, seed)
        direct = np.pad(truth(sample).reshape(4, 32), ((0, 0), (0, 4)), constant_values=np.nan).ravel()
        tables.append(fit(areas, sample, seed=seed).estimates.assign(truth=truth(homes), direct=direct))
    table = pd.concat(tables).eval("covered = lower <= truth <= upper")
    assert table.groupby("indicator")["covered"].mean().between(0.91, 0.99).all()
    assert table.loc[table["basis"] != "model", "covered"].mean() > 0.88
    for _, rows in table.dropna(subset="direct").groupby("indicator"):
        # The direct estimates are unbiased, and share the luck of these few samples.
        assert rows["estimate"].mean() == pytest.approx(rows["direct"].mean(), rel=0.02)
        assert (rows["estimate"] - rows["truth"]).std() < 0.9 * (rows["direct"] - rows["truth"]).std()


def test_a_small_areas_rate_can_be_exactly_zero(world):
    draws = fit(world[0], world[2], indicators=["fgt0"], poverty_line=250.0).draws
    assert (draws == 0).mean(axis=1).max() > 0.3


def test_an_area_that_was_counted_in_full_has_its_own_figures(world):
    areas, homes, sample = world
    whole = homes[homes["area"] == "a000"].assign(weight=1.0)
    table = fit(areas, pd.concat([whole, sample[sample["area"] != "a000"]])).estimates
    np.testing.assert_allclose(table["estimate"][::36], truth(whole))


def test_weights_undo_a_sample_that_favours_the_poor(world):
    areas, homes, _ = world
    chance = np.where(homes["y"] < 700, 0.3, 0.1)
    sample = homes.assign(weight=1 / chance)[np.random.default_rng(0).random(len(homes)) < chance]
    found = fit(areas, sample).estimates["estimate"].to_numpy().reshape(4, 36).mean(axis=1)
    np.testing.assert_allclose(found, truth(homes).reshape(4, 36).mean(axis=1), rtol=0.06)


def test_an_outcome_of_zero_and_one_is_binomial(world):
    areas, homes, sample = world
    found = fit(areas, sample.assign(y=1.0 * (sample["y"] < LINE)), indicators=["mean"])
    assert found.diagnostics["scale"] == "logit"
    assert (
        pd.Series(truth(homes)[36:72]).between(found.estimates["lower"], found.estimates["upper"]).mean()
        > 0.85
    )


def test_a_census_covariate_sharpens_non_sampled_areas(world, make_sample):
    areas, homes, _ = world
    shift = homes["area"].map(pd.Series(np.random.default_rng(1).normal(size=36), areas["area"]))
    homes = homes.assign(own=homes["own"] + shift, y=homes["y"] * np.exp(0.3 * shift))
    sample = make_sample(homes)
    without, counted = fit(areas, sample), fit(areas, sample, census=homes, census_x=["own"])
    assert counted.estimates["rse"][32:36].mean() < 0.8 * without.estimates["rse"][32:36].mean()


def test_a_census_row_without_an_area_is_not_counted_in_another(world):
    areas, homes, sample = world
    census = homes.assign(area=homes["area"].mask(homes.index == homes.index[0]))
    with pytest.raises(InputError, match="nan"):
        fit(areas, sample, census=census)


def test_one_psu_in_every_area_is_said(world, make_sample):
    assert "two PSUs" in " ".join(fit(world[0], make_sample(world[1], psus=1)).notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"poverty_line": None}, "needs poverty_line"),
        ({"poverty_line": 0.55}, "variable's unit"),
        ({"indicators": ["theil"]}, "theil"),
        ({"x": ["absent"]}, "absent"),
        ({"draws": 5}, "20 or more"),
        ({"census_x": ["own"]}, "there is none"),
    ],
)
def test_bad_arguments_are_named(world, options, message):
    with pytest.raises(InputError, match=message):
        fit(world[0], world[2], **options)


@pytest.mark.parametrize("rate", [0.003, 0.04, 0.99])
def test_a_rare_or_nearly_universal_trait_converges_to_the_surveys_rate(rate):
    rng = np.random.default_rng(0)
    areas = pd.DataFrame({"area": range(120), "x": rng.normal(size=120)})
    sample = areas.loc[areas.index.repeat(30)].reset_index(drop=True)
    sample = sample.assign(psu=sample.index // 10, weight=100, y=(rng.random(len(sample)) < rate) * 1.0)
    fit = multilevel(sample, y="y", x=["x"], area="area", auxiliary=areas, psu="psu", weight="weight")
    assert fit.diagnostics["converged"]
    assert fit.estimates["estimate"].mean() == pytest.approx(sample["y"].mean(), abs=0.001)


@pytest.mark.parametrize("seed", range(4))
def test_three_households_with_a_trait_make_it_common_nowhere(seed):
    rng = np.random.default_rng(seed)
    areas = pd.DataFrame(rng.normal(size=(100, 6)), columns=list("abcdef")).assign(area=range(100))
    sample = areas.loc[areas.index[:80].repeat(30)].reset_index(drop=True)
    sample = sample.assign(psu=sample.index // 10, weight=100, y=1.0 * (rng.permutation(len(sample)) < 3))
    found = multilevel(sample, y="y", x=list("abcdef"), area="area", auxiliary=areas, psu="psu", draws=200)
    assert found.diagnostics["converged"]
    assert found.parameters["sigma2_u"] < 10
    assert found.estimates["estimate"].max() < 0.05


def test_a_mistyped_amount_is_held_and_its_area_named(world):
    areas, _, sample = world
    mistyped = sample.assign(y=sample["y"].mask(sample.index == sample.index[0], 1e9))
    found = fit(areas, mistyped, indicators=["mean"])
    assert [note for note in found.notes if f"Extreme amounts in areas {sample['area'].iloc[0]} " in note]
    assert found.estimates["estimate"].max() < sample["y"].max()
