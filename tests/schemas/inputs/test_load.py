"""Surveys, direct estimates and area tables with the user's own column names."""

import traceback

import numpy as np
import pandas as pd
import pytest
from input_files import AUXILIARY, MEAN, SURVEY, areas, assert_same, changed, households, load, notes, refusal
from support import shared_file

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError

PLAIN = SURVEY + AUXILIARY + MEAN
DIRECT = '[direct]\nfiles = ["d.csv"]\ncolumns = { area = "kec" }\n'
GIVEN = '[[indicator]]\nid = "y"\nkind = "mean"\nestimate = "y"\nstandard_error = "se"\n'


def test_the_tables_are_as_the_contract_says_and_survive_parquet(tmp_path):
    inputs = load(tmp_path, PLAIN, hh_csv=households(), areas_csv=areas())
    assert inputs.areas.iloc[0].to_dict() == {
        col.AREA: "0101", col.PERIOD: "", col.NAME: "Cibinong", col.PARENT: "01", col.PARENT_NAME: "01",
        col.REGION: "", col.POPULATION: 12345, col.CLUSTER: "", "v1": 0.25, "v2": 1,
    }  # fmt: skip
    records = inputs.observations["y"]
    assert list(records) == [
        col.AREA,
        col.PERIOD,
        col.STRATUM,
        col.PSU,
        col.WEIGHT,
        col.HOUSEHOLD_SIZE,
        col.VALUE,
    ]
    assert records[col.WEIGHT].sum() == (households()["w"] * households()["members"]).sum()
    assert inputs.candidates == ("v1", "v2")
    assert inputs.files == (tmp_path / "hh.csv", tmp_path / "areas.csv")
    for table in (inputs.areas, records):
        table.to_parquet(tmp_path / "t.parquet")
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "t.parquet"), table)


def test_problems_of_all_files_come_in_one_pass(tmp_path):
    survey = changed(changed(households(), 0, w=-1, kec="101"), 3, kapita="abc").drop(columns="members")
    table = pd.concat([changed(areas(), 1, v1="?"), changed(areas(), 0, kab="02").head(1)])
    found = refusal(tmp_path, PLAIN + 'covariates = ["v2", "v11"]', hh_csv=survey, areas_csv=table)
    for expected in (
        'hh.csv: column "w" is negative in row 2',
        'hh.csv: column "kapita" is not a number in row 5',
        'hh.csv: there is no column "members" (survey.columns.household_size)',
        "areas 101 (near 0101) are not in the auxiliary table",
        'areas.csv: column "v1" is not a number in row 3 (areas 0102)',
        "areas.csv rows 2, 6: duplicate areas 0101",
        "under two parents: 0101 (01 and 02)",
        'no column or recipe "v11" (covariates of "y"). Did you mean "v1"?',
        '"v2" (covariates of "y") is empty in areas 0102',
    ):
        assert expected in found


def test_an_unknown_area_is_the_error_and_an_unsurveyed_one_is_not(tmp_path):
    found = refusal(tmp_path, PLAIN, hh_csv=changed(households(), 0, kec="X"), areas_csv=areas())
    assert "areas X are not in the auxiliary table" in found
    assert "without a sample are 0202" in found
    assert "1 of 4 areas have no sample: 0202" in notes(load(tmp_path, PLAIN, hh_csv=households()))


def test_missing_files_are_all_named(tmp_path):
    found = refusal(tmp_path, PLAIN + '[areas]\nboundaries = "map.geojson"', HH_csv="")
    assert found.count("no such file") == 3
    assert 'Did you mean "HH.csv"' in found


def test_an_empty_weight_fails_unless_dropping_is_asked_for(tmp_path):
    survey = changed(households(), 2, w=np.nan)
    assert 'column "w" is empty in row 4' in refusal(tmp_path, SURVEY + MEAN, hh_csv=survey)
    inputs = load(tmp_path, SURVEY + 'empty_weights = "drop"\n' + MEAN)
    assert len(inputs.observations["y"]) == 11
    assert "1 of 12 records have no weight, and were dropped" in notes(inputs)


def test_an_empty_response_keeps_its_row(tmp_path):
    inputs = load(tmp_path, SURVEY + MEAN, hh_csv=changed(households(), [0, 1], kapita=np.nan))
    assert inputs.observations["y"][col.PSU].nunique() == 6
    assert inputs.observations["y"][col.VALUE].isna().sum() == 2
    assert "2 of 12 records have no value" in notes(inputs)
    assert inputs.areas[col.AREA].tolist() == ["0101", "0102", "0201"]


def test_psus_may_restart_in_each_stratum_and_span_areas(tmp_path):
    inputs = load(tmp_path, SURVEY + MEAN, hh_csv=households().assign(block=[1, 2] * 6))
    assert inputs.observations["y"][col.PSU].nunique() == 4
    assert "2 PSUs span several areas" in notes(inputs)


def test_without_a_design_each_record_is_a_psu_in_any_row_order(tmp_path):
    settings = '[survey]\nfiles = ["hh.csv"]\ncolumns = { area = "kec", weight = "w" }\n' + MEAN
    inputs = load(tmp_path, settings, hh_csv=households())
    assert inputs.observations["y"][[col.STRATUM, col.PSU, col.HOUSEHOLD_SIZE]].nunique().tolist() == [
        1,
        12,
        1,
    ]
    assert_same(load(tmp_path, settings, hh_csv=households().sample(frac=1, random_state=1)), inputs)


def test_files_are_stacked_and_joined(tmp_path):
    whole = load(tmp_path, SURVEY + MEAN, hh_csv=households())
    survey = households().assign(id=range(12))
    stacked = SURVEY.replace('"hh.csv"', '"a.csv", "b.parquet"') + MEAN
    assert_same(load(tmp_path, stacked, a_csv=survey[:5], b_parquet=survey[5:]), whole)
    assert "hold the same records" in refusal(tmp_path, stacked, b_parquet=survey[:5])
    design, values = survey.drop(columns="kapita"), survey[["id", "kapita"]][::-1]
    assert "set survey.columns.household" in refusal(tmp_path, stacked, a_csv=design, b_parquet=values)
    joined = stacked.replace("{ area", '{ household = "id", area')
    assert_same(load(tmp_path, joined), whole)
    assert "no key in common" in refusal(tmp_path, joined, b_parquet=values.assign(id=values["id"] + 99))


def test_proportions_need_zero_or_one_or_a_condition(tmp_path):
    share = '[[indicator]]\nid = "y"\nkind = "proportion"\n'
    survey = households().assign(roof=["Tile", "zinc", "", "tile"] * 3)
    assert '"members" is not 0 or 1' in refusal(
        tmp_path, SURVEY + share + 'variable = "members"', hh_csv=survey
    )
    inputs = load(
        tmp_path, SURVEY + share + 'condition = { column = "roof", in = "tile" }\nper = "household"'
    )
    records = inputs.observations["y"]
    assert (records[col.VALUE].sum(), records[col.VALUE].count()) == (6, 9)
    assert records[col.WEIGHT].sum() == survey["w"].sum()


def test_a_filter_keeps_the_whole_design(tmp_path):
    rule = 'filter = [{ column = "members", min = 2, max = 3 }, { column = "block", not_in = [1, 2] }]'
    records = load(tmp_path, SURVEY + MEAN + rule, hh_csv=households()).observations["y"]
    assert len(records) == 12
    assert sorted(records[col.VALUE].dropna() / 100_000) == [6, 7, 10, 11]
    assert "no record has a value" in refusal(
        tmp_path, SURVEY + MEAN + 'filter = { column = "members", min = 9 }'
    )


def test_unit_ids_and_covariates_are_carried(tmp_path):
    settings = (
        SURVEY.replace("{ area", '{ unit = "id", area') + MEAN + 'unit_covariates = ["Roof", "members"]'
    )
    survey = households().assign(id=[f"{n:03d}" for n in range(12)], roof=["tile", "zinc"] * 6)
    first = load(tmp_path, settings, hh_csv=survey).observations["y"].iloc[0]
    assert first[[col.UNIT, "Roof", "members"]].tolist() == ["000", "tile", 1]
    assert 'row 3: unit covariate "Roof" is empty' in refusal(
        tmp_path, settings, hh_csv=changed(survey, 1, roof="")
    )


def test_regions_clusters_and_named_columns(tmp_path):
    table = areas().assign(k=[3.0, 3.0, 1.0, 1.0], coast=list("ynyn"), v1_se=0.1, remark="text")
    settings = (
        SURVEY + AUXILIARY.replace("{ area", '{ cluster = "k", area') + '[areas]\nfit_by = "parent"\n' + MEAN
    )
    named = 'covariates = ["V1", "coast"]\ncovariate_errors = { V1 = "v1_se" }'
    inputs = load(tmp_path, settings + named, hh_csv=households(), areas_csv=table)
    assert inputs.areas[col.CLUSTER].tolist() == ["3", "3", "1", "1"]
    assert inputs.areas[col.REGION].tolist() == ["01", "01", "02", "02"]
    assert list(inputs.areas)[8:] == ["V1", "coast", "v1_se", "v2"]
    assert inputs.candidates == ("V1", "v2")
    assert "remark are text or empty" in notes(inputs)


def test_a_second_area_table_adds_columns_and_no_areas(tmp_path):
    more = pd.DataFrame({"kec": ["0202", "0101", "0999"], "light": [5, 7, 9]})
    settings = PLAIN.replace('"areas.csv"', '"areas.csv", "more.csv"')
    inputs = load(tmp_path, settings, hh_csv=households(), areas_csv=areas(), more_csv=more)
    np.testing.assert_array_equal(inputs.areas["light"], [7, np.nan, np.nan, 5])
    assert "Areas 0999 are not in the first auxiliary file" in notes(inputs)


def test_names_as_codes_match_in_any_letter_case(tmp_path):
    survey = households().replace({"kec": {"0101": "CIAWI", "0102": "ciawi", "0201": "Sumber"}})
    table = areas().assign(kec=["Ciawi", "Dramaga", "Sumber", "Tenjo"])
    assert set(load(tmp_path, PLAIN, hh_csv=survey, areas_csv=table).observations["y"][col.AREA]) == {
        "Ciawi",
        "Sumber",
    }
    assert "CIAWI, ciawi differ only in letter case" in refusal(tmp_path, SURVEY + MEAN)


def test_direct_poverty_is_in_percent(tmp_path):
    table = pd.DataFrame({"kec": ["01", "02", "03"], "y": [12.5, np.nan, 0], "se": [2, np.nan, 0]})
    inputs = load(tmp_path, DIRECT + GIVEN.replace("mean", "poverty_headcount"), d_csv=table)
    assert inputs.areas[col.AREA].tolist() == ["01", "02", "03"]
    records = inputs.observations["y"]
    assert records[[col.AREA, col.DIRECT, col.VARIANCE]].to_numpy().tolist() == [
        ["01", 0.125, 0.0004],
        ["03", 0, 0],
    ]


@pytest.mark.parametrize(
    ("kind", "row", "expected"),
    [
        ("mean", "02,1,-1", '"se" is negative in row 3 (areas 02)'),
        ("mean", "02,1,", 'areas 02 have "y" and an empty "se"'),
        ("mean", "01,1,1", "duplicate areas 01"),
        ("poverty_gap", "02,101,1", "outside 0 to 100"),
        ("proportion", "02,12,1", "outside 0 to 1"),
    ],
)
def test_faulty_direct_estimates(tmp_path, kind, row, expected):
    assert expected in refusal(
        tmp_path, DIRECT + GIVEN.replace("mean", kind), d_csv=f"kec,y,se\n01,0.5,0.1\n{row}\n"
    )


def test_the_papua_table_loads_as_it_is(tmp_path):
    files = f"files = ['{shared_file('data/papua_mys_disability_2021.csv')}']\n"
    settings = f"""[direct]\n{files}columns = {{ area = "area", sample_size = "n" }}
        [auxiliary]\n{files}columns = {{ area = "area", cluster = "clust" }}
        [[indicator]]\nid = "y"\nkind = "mean"\nestimate = "y"\nvariance = "var"\n"""
    inputs = load(tmp_path, settings)
    assert (len(inputs.areas), len(inputs.observations["y"])) == (42, 32)
    assert inputs.candidates == ("weight", "x1", "x2", "x3")
    assert any("rse are 0 in exactly the non-sampled areas" in note.text for note in inputs.notes)
    assert any(note.level == "warning" and "weight, x1, x2, x3" in note.text for note in inputs.notes)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "dbf", "sav"])
def test_no_value_of_a_record_reaches_an_error_or_a_note(tmp_path, ending):
    marker = "7654321"
    survey = households().assign(id=marker, block=marker, strata="s").astype(str)
    survey = changed(
        changed(survey, 0, w=f"-{marker}", kapita=f"x{marker}"), 1, members=f"{marker}e+999", w=""
    )
    settings = SURVEY.replace("csv", ending).replace("{ area", '{ household = "id", area') + MEAN
    with pytest.raises(InputError) as caught:
        load(tmp_path, settings, **{f"hh_{ending}": survey})
    assert len(caught.value.problems) >= 5
    assert marker not in "".join(traceback.format_exception(caught.value))
    assert caught.value.__context__ is None

    survey = changed(
        households().assign(block=[marker, f"{marker}1"] * 6, kapita=int(marker)), 0, w=np.nan, kapita=np.nan
    )
    settings = SURVEY.replace("csv", ending) + 'empty_weights = "drop"\n' + MEAN
    assert marker not in notes(load(tmp_path, settings, **{f"hh_{ending}": survey}))


@pytest.mark.parametrize(
    "content", ["0101,01,1,7654321,2,5\n0101,01,1,8,2,5\n", "kec,w\n0101,1,7654321\n0101,1\n"]
)
def test_a_headless_or_ragged_file_is_not_quoted(tmp_path, content):
    assert "7654321" not in refusal(tmp_path, SURVEY + MEAN, hh_csv=content)


def test_a_wrongly_mapped_area_column_is_not_quoted(tmp_path):
    found = refusal(
        tmp_path, PLAIN.replace('"kec", stratum', '"kapita", stratum'), hh_csv=households(), areas_csv=areas()
    )
    assert "none of its 12 distinct area codes" in found
    assert "100000" not in found


def test_rounded_unit_ids_are_refused(tmp_path):
    settings = SURVEY.replace("{ area", '{ unit = "nik", area') + MEAN
    found = refusal(tmp_path, settings, hh_csv=households().assign(nik="3201010101010000"))
    assert '"nik" holds long ids that a spreadsheet has rounded' in found


def test_an_auxiliary_table_without_any_code_is_one_problem(tmp_path):
    found = refusal(tmp_path, PLAIN, hh_csv=households(), areas_csv=areas().assign(kec=""))
    assert found == 'areas.csv: column "kec" is empty in rows 2, 3, 4, 5. Fill it in, or remove those rows.'
