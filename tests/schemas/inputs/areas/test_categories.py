"""Auxiliary numbers that are codes."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from area_tables import DIRECT, indicator, table, warnings
from input_files import load, notes, refusal

from kecil.models import fay_herriot
from kecil.schemas import columns as col
from kecil.schemas.errors import InputError

TERRAINS = {1: "Coast", 2: "Plain", 3: "Hill", 4: "Valley"}
RELEASE = DIRECT + indicator() + '[auxiliary]\nfiles = ["a.dta"]\ncolumns = { area = "kec" }\n'


def labelled(folder, settings, labels=TERRAINS):
    rows = table()[["kec", "x"]].assign(terrain=np.arange(30) % 4 + 1)
    pyreadstat.write_dta(rows, str(folder / "a.dta"), variable_value_labels={"terrain": labels})
    return load(folder, RELEASE + settings, t_csv=table())


def test_labelled_codes_get_a_warning_until_the_key_settles_them(tmp_path):
    assert 'auxiliary.categorical = ["terrain"]' in warnings(labelled(tmp_path, ""))
    for settings in ("categorical = []", 'categorical = ["terrain"]', 'candidates = ["x"]'):
        assert warnings(labelled(tmp_path, settings)) == ""
    assert warnings(labelled(tmp_path, "", {4: "4 or more"})) == ""


def test_a_categorical_column_is_fitted_like_its_text(tmp_path):
    inputs = labelled(tmp_path, 'categorical = ["terrain"]')
    assert inputs.candidates == ("terrain", "x")
    rows = inputs.areas.merge(inputs.observations["y"])
    rows["text"] = list(map(TERRAINS.get, np.arange(30) % 4 + 1))
    fits = [
        fay_herriot(rows, y=col.DIRECT, x=[name], area=col.AREA, variance=col.VARIANCE)
        for name in ("terrain", "text")
    ]
    np.testing.assert_allclose(*(fit.estimates["estimate"] for fit in fits))


def test_ids_are_not_default_candidates(tmp_path):
    rows = table()[["kec", "x", "n"]].rename(columns={"n": "wealth_index"})
    rows = rows.assign(
        kab=rows["kec"].str[:4], sub=rows["kec"].str[4:], No=range(1, 31), kode_pos=range(9, 39)
    )
    settings = RELEASE.replace("a.dta", "a.csv")
    inputs = load(tmp_path, settings, t_csv=table(), a_csv=rows)
    assert inputs.candidates == ("wealth_index", "x")
    assert "No, kab, kode_pos, sub are codes or row numbers" in notes(inputs)


def test_exclude_takes_any_letter_case_and_names_what_it_misses(tmp_path):
    inputs = labelled(tmp_path, 'categorical = []\n[selection]\nexclude = ["X", "lights"]')
    assert inputs.candidates == ("terrain",)
    assert 'no effect on "lights"' in warnings(inputs)
    with pytest.raises(InputError, match='Did you mean "terrain"'):
        labelled(tmp_path, 'categorical = []\n[selection]\nexclude = ["terain"]')


@pytest.mark.parametrize("value", ['"Hill"', "3"])
def test_a_share_takes_a_label_or_a_code_that_occurs(tmp_path, value):
    villages = pd.DataFrame({"kec": np.repeat(table()["kec"], 4), "terrain": [3, 3, 3, 1] * 30})
    pyreadstat.write_dta(villages, str(tmp_path / "a.dta"), variable_value_labels={"terrain": TERRAINS})
    recipe = 'recipes.hills.share = {{ column = "terrain", in = {} }}'
    assert set(load(tmp_path, RELEASE + recipe.format(value), t_csv=table()).areas["hills"]) == {0.75}
    assert 'Recipe "hills": column "terrain" has 7 in no row' in refusal(tmp_path, RELEASE + recipe.format(7))


def test_labelled_codes_are_never_fitted_as_amounts(tmp_path):
    assert labelled(tmp_path, 'candidates = ["terrain"]').areas["terrain"].dtype == "str"
    assert labelled(tmp_path, "").candidates == ("x",)
    assert labelled(tmp_path, "categorical = []").areas["terrain"].dtype == float


def test_a_by_product_of_the_survey_is_no_default_candidate(tmp_path):
    settings, rows = RELEASE.replace("a.dta", "t.csv"), table()[["kec", "x", "y", "se"]]
    assert "auxiliary.candidates" in refusal(tmp_path, settings, t_csv=rows.assign(RSE_y=rows.eval("se / y")))
    assert (
        "lower_secondary"
        in load(tmp_path, settings, t_csv=rows.assign(lower_secondary=rows["x"] ** 2)).candidates
    )


def test_an_empty_population_of_a_village_stops(tmp_path):
    settings = RELEASE.replace("a.dta", "a.csv").replace(
        '"a.csv"]\ncolumns = {', '"a.csv"]\ncolumns = { population = "n",'
    )
    settings += 'recipes.x.mean = "x"'
    villages = pd.DataFrame({"kec": np.repeat(table()["kec"], 2), "x": range(60), "n": [None, *[500] * 59]})
    assert "areas 3201010 would be too low" in refusal(tmp_path, settings, t_csv=table(), a_csv=villages)
    assert load(tmp_path, settings, a_csv=villages.fillna(0)).areas[col.POPULATION].sum() == 59 * 500
