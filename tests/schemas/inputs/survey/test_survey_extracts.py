"""Ordinary files that leave something out, and settings that cannot take effect."""

import numpy as np
import pandas as pd
import pytest
from input_files import delivered, load, notes, refusal
from surveys import COLUMNS, POPULATED, areas, direct, households, indicator, loaded, sums, survey, warnings

from kecil.schemas import columns as col
from kecil.schemas.config import Config, load_config

LEVEL = '[areas]\nlevel = "regency"\n'
OWN_LINE = 'poverty_line = { column = "gk" }'
HEADCOUNT = indicator("poverty_headcount", 'poverty_line = "lines.csv"\nline_period = 2024')


def test_an_extract_without_weights_or_province_and_with_its_own_lines(tmp_path):
    table = households().assign(gk=lambda rows: 600_000 + 100_000 * rows["work"], w=1)
    keys = "self_weighting = true\nconstants = { province = 32, period = 2024 }"
    section = survey('regency = "kab", psu = "block", household_size = "members"', keys) + LEVEL
    inputs = loaded(tmp_path, section + indicator("poverty_headcount", OWN_LINE), table.drop(columns="w"))
    table["kec"] = 3200 + table["kab"]
    expected = sums(table, table["kapita"] < table["gk"]) / sums(table, 1)
    assert direct(inputs, "fgt0")[col.DIRECT].to_dict() == pytest.approx(expected.to_dict())
    assert set(inputs.areas[col.PERIOD]) == {"2024"}
    config = load_config(tmp_path / "release.toml")
    assert (
        Config.model_validate(config.model_dump(mode="json", exclude_unset=True)).model_dump()
        == config.model_dump()
    )
    table.loc[3, "gk"] = 0
    found = refusal(tmp_path, section + indicator("poverty_headcount", OWN_LINE), hh_csv=table)
    assert 'hh.csv row 5: column "gk" is empty or not positive' in found


def test_waves_have_constants_and_lines_of_their_own(tmp_path):
    settings = f"""
[survey]
columns = {{ regency = "kab", psu = "block", weight = "w" }}
constants = {{ province = 32 }}
poverty_line = 500000
[[survey.waves]]
period = 1
files = "hh.csv"
self_weighting = true
{OWN_LINE}
[[survey.waves]]
period = 2
files = "hh.csv"
columns = {{ province = "prov" }}
"""
    table = households().assign(gk=700_000, prov=33)
    records = loaded(tmp_path, settings + LEVEL + indicator("poverty_headcount"), table).observations["y"]
    found = records.groupby(col.PERIOD)[[col.AREA, col.POVERTY_LINE, col.WEIGHT]].min()
    assert found.to_numpy().tolist() == [["3201", 700_000, 1], ["3301", 500_000, table["w"].min()]]


@pytest.mark.parametrize(
    "constants, expected",
    [
        ("provence = 32", 'Did you mean "province"?'),
        ("area = 1", "is also in columns"),
        ("household = 1", "an id cannot have one value"),
        ("urban_rural = 3", "constants.urban_rural is not 1 or 2"),
    ],
)
def test_faulty_constants(tmp_path, constants, expected):
    section = survey(keys=f"constants = {{ {constants} }}")
    assert expected in refusal(tmp_path, section + indicator(), hh_csv=households())


def test_a_constant_stands_for_a_layouts_column_and_never_hides_it(tmp_path):
    table = delivered("consumption")
    section = '[survey]\nlayout = "susenas-2024"\nfiles = "hh.csv"\n'
    constant = f"constants = {{ province = {table['R101'].iloc[0]} }}\n"
    rest = LEVEL + indicator(variable="KAPITA")
    whole = load(tmp_path, section + rest, hh_csv=table)
    assert 'these have "R101"' in refusal(tmp_path, section + constant + rest)
    assert "survey.constants" in refusal(tmp_path, section + rest, hh_csv=table.drop(columns="R101"))
    pd.testing.assert_frame_equal(direct(load(tmp_path, section + constant + rest)), direct(whole))


def test_only_the_lines_that_are_used_must_be_sound(tmp_path):
    lines = "area,year,line,factor\n1,2019,0,0\n2,2019,,\n2,2019,5,\n1,2024,600000,1\n2,2024,700000,1\n3,2024,0,1\n"
    settings = survey() + POPULATED + HEADCOUNT
    inputs = loaded(tmp_path, settings, lines_csv=lines, areas_csv=areas())
    assert set(inputs.observations["y"][col.POVERTY_LINE]) == {600_000, 700_000}
    assert not warnings(inputs)
    found = refusal(tmp_path, settings, lines_csv=lines.replace("700000", "0"))
    assert 'lines.csv row 6: column "line" is not positive for areas 107, 108' in found


@pytest.mark.parametrize("kind", ["mean", "total", "poverty_headcount"])
def test_records_without_an_area_stay_in_the_design(tmp_path, kind):
    table, statistic = households(), kind.replace("poverty_headcount", "fgt0")
    lost = table["block"].isin([1, 40])
    rest = POPULATED + indicator(kind, 'poverty_line = "lines.csv"' if statistic == "fgt0" else "")
    files = {"areas_csv": areas(), "lines_csv": "area,line\n1,600000\n2,700000\n"}
    given = table.assign(kec=table["kec"].mask(lost))
    assert 'survey.empty_areas = "keep"' in refusal(tmp_path, survey() + rest, hh_csv=given, **files)
    kept = loaded(tmp_path, survey(keys='empty_areas = "keep"') + rest, given)
    blank = loaded(tmp_path, survey() + rest, table.assign(kapita=table["kapita"].mask(lost)))
    pd.testing.assert_frame_equal(direct(kept, statistic), direct(blank, statistic))
    assert "20 records have no area" in notes(kept)
    assert len(kept.areas) == 12
    message = refusal(tmp_path, survey(keys='empty_areas = "keep"') + rest, hh_csv=table.assign(kec=np.nan))
    assert 'no record has an area. Check column "kec"' in message


def test_psus_that_the_lookup_lacks_can_be_kept(tmp_path):
    lookup = households()[["block", "kec"]].drop_duplicates().set_axis(["psu", "area"], axis=1)[1:]
    section = survey('psu = "block", weight = "w"', 'area_lookup = "psus.csv"\nempty_areas = "keep"')
    records = loaded(tmp_path, section + indicator(), psus_csv=lookup).observations["y"]
    assert np.isnan(records.loc[records[col.AREA] == "", col.VALUE]).tolist() == [True] * 10


def test_an_area_code_of_several_columns(tmp_path):
    inputs = loaded(tmp_path, survey('area = ["kab", "work"], psu = "block", weight = "w"') + indicator())
    assert inputs.areas[col.AREA].tolist() == ["1-1", "1-2", "2-1", "2-2"]


@pytest.mark.parametrize(
    "settings, key",
    [
        (survey(keys="poverty_line = 5") + indicator(), "survey.poverty_line"),
        (survey(keys='education_codes = "susenas-2024"') + indicator(), "survey.education_codes"),
        (survey(keys='variables = { food = "FOOD" }') + indicator(), "survey.variables.food"),
        (survey(keys='crosswalk = "codes.csv"') + indicator(), "survey.crosswalk"),
        (survey(f'{COLUMNS}, age = "umur"') + indicator(), "survey.columns.age"),
        (survey(f'{COLUMNS}, person_weight = "w"') + indicator(), "survey.columns.person_weight"),
        (survey() + HEADCOUNT, "line_period"),
        (survey() + HEADCOUNT.replace('"lines.csv"', "600000"), "line_period"),
        (
            survey() + indicator(keys='unit_covariates = ["work"]\nmodels = ["nested_error"]'),
            "unit_covariates",
        ),
    ],
)
def test_a_key_without_effect_is_named(tmp_path, settings, key):
    inputs = loaded(tmp_path, settings, codes_csv="from,to\n9,8\n", lines_csv="line\n600000\n")
    assert f"{key} has no effect" in warnings(inputs)


def test_min_age_does_not_restrict_a_variable(tmp_path):
    assert "min_age does not" in refusal(
        tmp_path, survey() + indicator("mean_years_of_schooling", "min_age = 15")
    )
