"""Replicate weights, against R's survey package and against the PSUs that they hide."""

import numpy as np
import pandas as pd
import pytest
from input_files import refusal
from support import Case
from surveys import direct, households, indicator, loaded, survey, warnings

from kecil.models.estimators.estimation import objection
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.finishing.weights import psu_sums
from kecil.models.prepare.indicator_data import prepare
from kecil.models.prepare.regions import split_by_region
from kecil.models.prepare.survey.by_area import PSUS
from kecil.models.prepare.survey.by_group import from_psus
from kecil.schemas import columns as col
from kecil.schemas.config import load_config

CASE = Case("direct_replicates")
PLAIN = 'area = "kec", weight = "w"'
METHODS = {
    "jk1": 'method = "jackknife"',
    "jkn": 'method = "jackknife"',
    "brr": 'method = "brr"',
    "fay": f'method = "brr", scale = {1 / 3}',  # 12 replicates, with factors of 0.5 and 1.5
    "boot": 'method = "bootstrap"',
}


def replicated(prefix, method=None, columns=PLAIN):
    return survey(columns, f'replicates = {{ prefix = "{prefix}", {method or METHODS[prefix]} }}')


def records(*designs):
    table = CASE.table().filter(regex=f"^(area|[wxy]|({'|'.join(designs)})_.*)$")
    return table.rename(columns={"area": "kec", "y": "kapita"})


def data_of(folder, inputs):
    return split_by_region(load_config(folder / "release.toml"), inputs)[""]


@pytest.mark.parametrize("design", METHODS)
def test_areas_and_their_aggregate_agree_with_r(tmp_path, design):
    kinds = {"mean": "", "total": "", "ratio": 'denominator = "x"'}
    indicators = "".join(indicator(kind, keys).replace('"y"', f'"{kind}"') for kind, keys in kinds.items())
    inputs = loaded(
        tmp_path, replicated(design) + indicators.replace("\n\n", '\nmodels = ["direct"]\n'), records(design)
    )
    assert not warnings(inputs)
    for data in data_of(tmp_path, inputs):
        kind = data.indicator.id
        areas = prepare(data).areas[[col.DIRECT, col.DESIGN_VARIANCE]].to_numpy()
        whole = from_psus(psu_sums(data), pd.Series("all", ["1", "2"]), kind == "total", "adjust")
        found = np.vstack([areas, whole[["estimate", "mse"]]]) ** [1, 0.5]
        expected = CASE.expected.query("design == @design and kind == @kind")[["estimate", "se"]]
        np.testing.assert_allclose(found, expected, rtol=2e-5)


def test_factors_serve_as_weights_do_and_follow_the_household_size(tmp_path):
    table = records("boot")
    names = list(table.filter(like="boot"))
    factors = table.assign(**table[names].div(table["w"], axis=0))
    persons = table.assign(**table[["w", *names]].mul(table["x"], axis=0))
    sized = loaded(
        tmp_path, replicated("boot", columns=f'{PLAIN}, household_size = "x"') + indicator(), factors
    )
    pd.testing.assert_frame_equal(
        direct(sized), direct(loaded(tmp_path, replicated("boot") + indicator(), persons))
    )


@pytest.mark.parametrize(
    "section, design, change, message",
    [
        (survey(PLAIN), "brr", {}, "are replicate weights"),
        (replicated("fay", 'method = "brr"'), "fay", {}, "multiplied by 0.333, .* survey.replicates.scale"),
        (replicated("jkn", 'method = "bootstrap"'), "jkn", {}, "Correct the method"),
        (replicated("boot", 'method = "jackknife"'), "boot", {}, "Correct the method"),
        (replicated("rep", 'method = "brr"'), "brr", {}, 'no columns "rep1"'),
        (replicated("brr"), "brr", {"w": 1000}, "do not average to each record's weight"),
        (replicated("brr"), "brr", {"brr_2": [np.nan] + [100] * 59}, "row 2: a replicate weight is empty"),
    ],
)
def test_replicates_that_would_give_wrong_errors_are_refused(tmp_path, section, design, change, message):
    with pytest.raises(ValueError, match=message):
        loaded(tmp_path, section + indicator(), records(design).assign(**change))


def test_numbered_answers_are_no_replicates(tmp_path):
    rng = np.random.default_rng(0)
    answers = {f"{name}{n}": rng.integers(0, 3, 600) for name in ("q", "w") for n in range(1, 9)}
    table = households().assign(
        **{name: cells * (1 if name[0] == "q" else 40) for name, cells in answers.items()}
    )
    assert "No PSU column" in warnings(loaded(tmp_path, survey(PLAIN) + indicator(), table))


def test_the_models_get_the_variances_of_the_hidden_psus(tmp_path):
    rng, table = np.random.default_rng(0), households()
    table["kapita"] *= rng.lognormal(0, 0.4, 61)[table["block"]]
    factors = rng.multinomial(59, np.full(60, 1 / 60), 50).T[table["block"] - 1] * 60 / 59
    weights = pd.DataFrame(factors).add_prefix("rep").mul(table["w"], axis=0)
    # Calibration makes the factors differ within a PSU.
    wanted = table.groupby("work")["w"].transform("sum")
    weights = weights.mul(wanted, axis=0) / weights.groupby(table["work"]).transform("sum")

    def prepared(section, rows):
        return prepare(data_of(tmp_path, loaded(tmp_path, section + indicator(), rows))[0])

    hidden, known = (
        prepared(replicated("rep", METHODS["boot"]), table.join(weights)),
        prepared(survey(f'{PLAIN}, psu = "block"'), table),
    )
    assert hidden.areas[PSUS].tolist() == [5] * 12
    np.testing.assert_allclose(hidden.areas[col.VARIANCE] ** 0.5, known.areas[col.VARIANCE] ** 0.5, rtol=0.2)
    assert hidden.sample is None
    assert objection(CANDIDATES["nested_error"], hidden)
    assert not objection(CANDIDATES["fay_herriot"], hidden)


def test_each_wave_has_its_own_replicates(tmp_path):
    waves = "".join(
        f'[[survey.waves]]\nperiod = {n}\nfiles = "hh.csv"\nreplicates = {{ prefix = "{name}", {METHODS[name]} }}\n'
        for n, name in enumerate(("fay", "boot"), 1)
    )
    section = f"[survey]\ncolumns = {{ {PLAIN} }}\n{waves}"
    found = (
        direct(loaded(tmp_path, section + indicator(), records("fay", "boot")))[col.DESIGN_VARIANCE] ** 0.5
    )
    expected = CASE.expected.query("design in ('fay', 'boot') and kind == 'mean' and area != 'all'")["se"]
    np.testing.assert_allclose(found, expected, rtol=2e-5)
    assert "is required" in refusal(tmp_path, section.replace(', method = "bootstrap"', "") + indicator())
