import numpy as np
import pandas as pd
import pytest

from kecil.models import multilevel

NAMES = ["median", "gini", "bottom_share"]


def fitted(areas, sample, indicators=NAMES, **options):
    keys = {"x": ["x"], "area": "area", "parent": "parent", "weight": "weight", "psu": "psu"}
    fit = multilevel(
        sample,
        y="y",
        auxiliary=areas,
        population_size="people",
        indicators=indicators,
        draws=200,
        **keys,
        **options,
    )
    return fit.estimates.set_index(["indicator", "area"])


def truths(homes):
    def of_area(y):
        y = np.sort(y)
        gini = np.abs(y[:, None] - y).mean() / (2 * y.mean())
        return {"median": np.median(y), "gini": gini, "bottom_share": y[: len(y) * 2 // 5].sum() / y.sum()}

    return homes.groupby("area")["y"].apply(of_area).swaplevel()


@pytest.mark.parametrize("has_census", [False, True])
def test_they_cover_without_bias(world, has_census):
    areas, homes, sample = world
    found = fitted(areas, sample, **{"census": homes, "census_x": ["own"]} if has_census else {})
    truth = truths(homes)[found.index]
    assert truth.between(found["lower"], found["upper"]).mean() >= 0.9
    assert (found["estimate"] / truth).groupby("indicator").mean().between(0.95, 1.05).all()


def test_the_unit_and_the_order_of_rows_move_only_the_median(world):
    areas, _, sample = world
    plain = fitted(areas, sample)["estimate"]
    other = fitted(areas, sample.sample(frac=1, random_state=0).eval("y = 1000 * y"), NAMES[::-1])["estimate"]
    np.testing.assert_allclose((other / plain)[plain.index], np.repeat([1000, 1, 1], len(areas)), rtol=1e-6)


def test_a_large_sample_of_another_shape_is_followed(world):
    """In one area a third have next to nothing, which no level and spread can describe."""
    areas, homes, sample = world
    odd = homes[homes["area"] == "a000"]
    odd = odd.assign(y=np.where(np.arange(len(odd)) % 3, odd["y"], odd["y"] / 20), weight=1.0)
    sample = pd.concat([sample[sample["area"] != "a000"], odd[:-20]])
    found = fitted(areas, sample)["estimate"][:, "a000"]
    np.testing.assert_allclose(found, truths(odd)[:, "a000"][found.index], rtol=0.1)


def test_a_statistic_at_0_goes_no_lower(world):
    areas, _, sample = world
    found = fitted(areas, sample.assign(y=sample["y"] * (sample.index % 5 < 2)), ["bottom_share"])
    assert (found["lower"] == 0).all()


def test_the_error_of_each_years_survey_does_not_cancel_in_a_change(world, make_sample):
    areas, homes, sample = world
    both = pd.concat([sample.assign(year=1), make_sample(homes, seed=1).eval("year = 2\npsu = psu + 1000")])
    keys = {"y": "y", "x": ["x"], "area": "area", "weight": "weight", "psu": "psu", "period": "year"}
    years = areas.merge(pd.DataFrame({"year": [1, 2]}), how="cross")
    fit = multilevel(both, auxiliary=years, indicators=["gini"], draws=400, **keys)
    overall = fit.draws.reshape(len(areas), 2, -1).mean(axis=0)
    assert abs(np.corrcoef(overall)[0, 1]) < 0.2
