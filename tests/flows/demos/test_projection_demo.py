"""A [census] with weights, from its files to the finished tables."""

import shutil

import numpy as np
import pandas as pd
import pytest
from releases import change_table, edit, estimate

from kecil.flows.demos import projection
from kecil.models.estimators.estimation import fit_candidate, objection
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.tasks.reading import validate

MARCH = 'files = ["march.csv"]\ncolumns = { area = "kec", stratum = "strata", psu = "block", weight = "w", '
COVARIATES = 'unit_covariates = ["floor_area", "members", "fuel", "schooling"]'


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return projection.write(tmp_path_factory.mktemp("projection"))


@pytest.fixture
def release(original, tmp_path):
    return shutil.copytree(original.parent, tmp_path / "copy") / original.name


def model_data(release, number=0):
    return prepare(validate(load_config(release)).regions[""][number])


def projected(data):
    assert objection(CANDIDATES["projection"], data) is None
    return fit_candidate(CANDIDATES["projection"], data, replicates=0, seed=0)


def test_the_release_beats_the_direct_estimates_and_covers(release):
    edit(release, COVARIATES, f'{COVARIATES}\nmodels = ["projection"]')
    edit(release, "[quality]", "[estimation]\nfolds = 2\n\n[quality]")
    tables, truth = (
        estimate(release),
        pd.read_csv(release.parent / "truth.csv", dtype={"kec": str}).set_index("kec"),
    )
    for name in truth:
        found, direct = (
            tables[key].query(f"indicator == '{name}'").set_index("area") for key in ("estimates", "direct")
        )
        errors = [(rows["estimate"] - truth[name])[direct.index].pow(2).mean() for rows in (found, direct)]
        assert errors[0] < 0.5 * errors[1]
        assert truth[name].between(found["lower"], found["upper"]).mean() > 0.85
    assert "fail" not in set(tables["gates"]["verdict"])
    assert np.isfinite(tables["aggregates"]["se"]).all()


def test_a_covariate_that_the_surveys_measure_differently_stops_the_check(release):
    change_table(release.parent / "march.csv", lambda rows: rows.eval("floor_area = 0.93 * floor_area"))
    with pytest.raises(InputError, match=r"mean of floor_area by .*options\.projection\.calibrate"):
        validate(load_config(release))
    edit(release, COVARIATES, f"{COVARIATES}\noptions.projection.calibrate = true")
    assert validate(load_config(release)).regions


def test_a_survey_of_the_richer_areas_alone_is_no_other_measure(release):
    def richer(rows):
        return rows[rows["kec"].map(march.groupby("kec")["floor_area"].mean()) > march["floor_area"].mean()]

    march = pd.read_csv(release.parent / "march.csv", dtype={"kec": str})
    change_table(release.parent / "september.csv", richer)
    fit = projected(model_data(release))
    means = fit.tables["covariate_balance"].set_index("term").loc["floor_area"]
    assert means["survey_mean"] > 1.07 * means["census_mean"]
    assert not any("floor_area" in note for note in fit.notes)


def test_no_other_model_takes_the_sample_for_the_population(release):
    data = model_data(release)
    for name in ("multilevel", "nested_error", "empirical_best"):
        assert "holds a sample" in objection(CANDIDATES[name], data)
    without = type(data)(**{**vars(data), "census": None})
    for name in ("nested_error", "tdr"):
        fits = [fit_candidate(CANDIDATES[name], each, replicates=0, seed=0) for each in (data, without)]
        pd.testing.assert_frame_equal(fits[0].estimates, fits[1].estimates)
        assert any("was not used" in note for note in fits[0].notes) == (name == "nested_error")


def test_without_shared_covariates_the_other_models_serve(release):
    edit(release, COVARIATES, "")
    found = validate(load_config(release))
    data = prepare(found.regions[""][0])
    assert "unit_covariates" in objection(CANDIDATES["projection"], data)
    assert objection(CANDIDATES["multilevel"], data) is None
    assert any("large survey has no effect" in note.text for note in found.notes)


def test_the_projection_is_per_person_within_the_filter(release):
    edit(release, 'kind = "mean"', 'kind = "mean"\nfilter = { column = "schooling", min = 9 }')
    edit(release, COVARIATES, 'unit_covariates = ["floor_area"]')
    balance = projected(model_data(release)).tables["covariate_balance"]
    march = pd.read_csv(release.parent / "march.csv").query("schooling >= 9")
    expected = np.average(march["floor_area"], weights=march["w"] * march["members"])
    assert balance["census_mean"].item() == pytest.approx(expected)


def test_a_filter_that_the_large_survey_cannot_apply(release):
    change_table(release.parent / "september.csv", lambda rows: rows.assign(farmer=rows.index % 2))
    edit(release, 'kind = "mean"', 'kind = "mean"\nfilter = { column = "farmer", min = 1 }')
    data = model_data(release)
    assert "sub-population" in objection(CANDIDATES["projection"], data)
    assert objection(CANDIDATES["multilevel"], data) is None
    edit(release, 'kind = "mean"', 'kind = "mean"\nmodel = "projection"')
    with pytest.raises(InputError, match=r'whole large survey, as march\.csv has no column "farmer"'):
        model_data(release)


def test_each_period_has_its_own_correction_and_draws(release):
    def twice(rows):
        return pd.concat([rows.assign(year=2023), rows.assign(year=2024, kapita=2 * rows["kapita"])])

    change_table(release.parent / "september.csv", twice)
    edit(
        release,
        'files = ["september.csv"]\ncolumns = {',
        'constant_prices = true\nfiles = ["september.csv"]\ncolumns = { period = "year",',
    )
    fit = projected(model_data(release))
    by_period = fit.estimates.pivot(index="area", columns="period", values="estimate")
    np.testing.assert_allclose(by_period["2024"], 2 * by_period["2023"], rtol=0.02)
    np.testing.assert_allclose(fit.draws.mean(axis=1), fit.estimates["estimate"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('weight = "w", ', "", "describe a sample. Add columns.weight"),
        ('weight = "w", ', 'weight = "w", count = "w", ', "columns.count a whole population"),
        ('weight = "w", ', 'weight = "w", unit = "block", ', "no record can be linked"),
        ('psu = "block"', 'psu = "blok"', r'march\.csv.*"blok"'),
    ],
)
def test_a_wrong_design_is_refused(release, old, new, message):
    edit(release, MARCH, MARCH.replace(old, new))
    with pytest.raises(InputError, match=message):
        model_data(release)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(w=rows["w"].mask(rows.index == 3, -1)), r'march\.csv.*"w".*negative'),
        (lambda rows: rows.assign(block=rows["block"].mask(rows.index == 3)), r'march\.csv.*"block".*empty'),
        (lambda rows: rows.assign(w=0), "is 0 in every row"),
    ],
)
def test_a_wrong_file_is_refused(release, change, message):
    change_table(release.parent / "march.csv", change)
    with pytest.raises(InputError, match=message):
        model_data(release)


def test_multilevel_takes_counted_cells_as_it_takes_their_households(release):
    """The March records stand in for a population here. One cell is empty."""
    march = pd.read_csv(release.parent / "march.csv")
    households = pd.concat(
        [march, march[:10].assign(kec=9902060), pd.read_csv(release.parent / "september.csv")]
    )
    cells = households.groupby(["kec", "fuel"])["members"].agg(n="size", members="mean").reset_index()
    edit(release, COVARIATES, 'unit_covariates = ["fuel"]\nmodels = ["multilevel"]')
    edit(release, MARCH, 'files = ["march.csv"]\ncolumns = { area = "kec", count = "n", ')
    estimates = []
    for rows in (households.assign(n=1), pd.concat([cells, cells[:1].assign(n=0)])):
        rows[["kec", "fuel", "members", "n"]].to_csv(release.parent / "march.csv", index=False)
        found = validate(load_config(release))
        assert not any("no effect" in note.text for note in found.notes)
        fit = fit_candidate(CANDIDATES["multilevel"], prepare(found.regions[""][0]), replicates=0, seed=0)
        assert any("fuel[wood]" in term for term in fit.coefficients["term"])
        estimates.append(fit.estimates["estimate"])
    np.testing.assert_allclose(*estimates, rtol=0.01)
