"""The models on users' own DataFrames."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pytest
from input_files import MEAN, SURVEY, changed, households, refusal
from pandera.config import config_context

from kecil.schemas import AreaTable, DirectTable, PublishedEstimates, SurveyRecords
from kecil.schemas.outputs import ESTIMATE_COLUMNS
from kecil.schemas.tables.area_table import Villages
from kecil.schemas.tables.direct_table import DirectFractions, DirectPercents
from kecil.schemas.tables.published_estimates import PublicEstimates
from kecil.schemas.tables.survey_records import LayoutRecords

HOUSEHOLDS = pd.DataFrame(
    {"area": [11, 11, 12], "stratum": "a", "psu": [1, 1, 2], "household": [1, 2, 3], "weight": [7.5, 0, 8]}
).assign(household_size=2, urban_rural=1, kapita=123456)
PERSONS = HOUSEHOLDS.assign(household=[1, 1, 2], person=[1, 2, 1], relation=[1, 2, 1], age=[40, np.nan, 9])
LINKED = HOUSEHOLDS.assign(unit=[432100000, 7, 432200000])
AREAS = pd.DataFrame({"area": ["01", "02", "03"], "parent": "0", "region": "r", "population": [5, np.nan, 0]})
PANEL = AREAS.assign(area=["01", "01", "02"], period=[2023, 2024, 2024])
DIRECT = pd.DataFrame({"area": [1, 2, 3], "estimate": [0.5, 0.2, np.nan], "sample_size": [30, 20, 0]})
ERRORS = DIRECT.assign(standard_error=[0.1, 0, np.nan])
INTERVALS = DIRECT.assign(lower=[0.4, 0.1, np.nan], upper=[0.6, 0.3, np.nan])
PUBLISHED = INTERVALS.assign(
    indicator="y", name="A", parent=np.nan, period=np.nan, se=[0.05, 0.05, np.nan], rse=[10, 25, np.nan],
    basis="model", model="fay_herriot", status=["reliable", "caution", "withheld"], count=1,
)  # fmt: skip

# The model, a sound table, a change to its second row, the rule that this breaks, and what is said
FAULTS = [
    (SurveyRecords, HOUSEHOLDS, {"area": None}, "filled", '"area" is empty in row 2'),
    (SurveyRecords, HOUSEHOLDS, {"weight": -4321}, "not_negative", '"weight" is negative in row 2. It must'),
    (SurveyRecords, HOUSEHOLDS, {"household_size": 0}, "positive", "is not positive in row 2"),
    (SurveyRecords, HOUSEHOLDS, {"urban_rural": 4321}, "known_code", "is not 1 or 2 in row 2"),
    (SurveyRecords, HOUSEHOLDS, {"household": 1}, "household_has_one_row", 'rows 1, 2: the key "household"'),
    (SurveyRecords, LINKED, {"unit": 432100000}, "unit_ids_are_not_rounded", "a spreadsheet has rounded"),
    (SurveyRecords, PERSONS, {"age": 4321}, "within_range", '"age" is outside 0 to 130 in row 2'),
    (SurveyRecords, PERSONS.assign(grade=3), {"grade": 2.5}, "whole", "not a whole number in row 2"),
    (SurveyRecords, PERSONS, {"person": 1}, "person_has_one_row", '"household" and "person" is repeated'),
    (SurveyRecords, PERSONS, {"relation": 1}, "household_has_at_most_one_head", "rows 1, 2: their households"),
    (SurveyRecords, PERSONS, {"household": 4321}, "household_has_a_head", "row 2: their households have no"),
    (LayoutRecords, HOUSEHOLDS, {"stratum": "b"}, "psu_is_in_one_stratum", "rows 1, 2: one PSU"),
    (LayoutRecords, HOUSEHOLDS, {"area": 12}, "psu_is_in_one_area", "several areas"),
    (LayoutRecords, HOUSEHOLDS.assign(psu=[10**9, 7, 2 * 10**9]), {"psu": 10**9}, "psu_ids_are_not_rounded", "zeros"),
    (AreaTable, AREAS, {"area": "01"}, "area_has_one_row", "rows 1, 2: duplicate areas 01"),
    (AreaTable, AREAS, {"population": -1}, "not_negative", "negative in row 2 (areas 02)"),
    (AreaTable, PANEL, {"period": 2023}, "area_has_one_row_a_period", "duplicate areas 01"),
    (AreaTable, PANEL, {"period": "Q1"}, "numbered_if_several", "not a period"),
    (AreaTable, PANEL, {"parent": "9"}, "area_has_one_parent", "two parents: 01 (0 and 9)"),
    (AreaTable, PANEL, {"region": "s"}, "area_has_one_region", "two regions: 01 (r and s)"),
    (Villages, PANEL, {"period": 2023}, "village_has_one_row", "villages are repeated (01)"),
    (DirectTable, ERRORS, {"standard_error": -1}, "not_negative", "negative in row 2 (areas 2)"),
    (DirectTable, ERRORS, {"standard_error": np.nan}, "estimate_has_a_precision", 'areas 2 have "estimate"'),
    (DirectTable, ERRORS, {"sample_size": 0}, "estimate_has_a_sample", "a sample size of 0"),
    (DirectTable, INTERVALS, {"upper": 0}, "interval_is_in_order", '"upper" is below "lower" in row 2'),
    (DirectTable, INTERVALS, {"estimate": 20}, "interval_holds_the_estimate", "outside its interval in row 2"),
    (DirectFractions, ERRORS, {"estimate": 20}, "within_range", 'set scale = "percent"'),
    (DirectPercents, ERRORS, {"estimate": 101}, "within_range", "outside 0 to 100"),
    (PublishedEstimates, PUBLISHED, {"area": 1}, "estimate_has_one_row", "areas 1 are repeated"),
    (PublishedEstimates, PUBLISHED, {"basis": "guess"}, "known_code", '"basis" is not direct or model'),
    (PublishedEstimates, PUBLISHED, {"lower": 9}, "interval_is_in_order", "in row 2 (areas 2)"),
    (PublishedEstimates, PUBLISHED, {"se": np.inf}, "shown_estimate_has_its_uncertainty", "areas 2 are not"),
    (PublicEstimates, PUBLISHED, {"status": "withheld"}, "withheld_row_shows_no_figure", "yet show a figure"),
]  # fmt: skip


@pytest.mark.parametrize(("model", "table", "change", "name", "said"), FAULTS, ids=[row[3] for row in FAULTS])
def test_a_fault_breaks_one_named_rule(model, table, change, name, said):
    assert model.problems(table) == []
    assert len(model.validate(table)) == 3
    faulty = changed(table, 1, **change).set_axis([7, 7, 3])
    before = faulty.copy()
    [problem] = model.problems(faulty)
    assert said in problem
    assert "4321" not in problem
    with pytest.raises(pa.errors.SchemaErrors) as caught:
        model.validate(faulty.reset_index(drop=True), lazy=True)
    assert [error.check.name for error in caught.value.schema_errors] == [name]
    pd.testing.assert_frame_equal(faulty, before)


def test_every_rule_is_among_the_faults():
    for schema in {row[0].to_schema().name: row[0].to_schema() for row in FAULTS}.values():
        checks = [*schema.checks, *(check for column in schema.columns.values() for check in column.checks)]
        assert {check.name for check in checks} <= {row[3] for row in FAULTS}


def test_all_problems_come_in_one_pass_and_microdata_are_placed_by_row_alone():
    problems = SurveyRecords.problems(changed(HOUSEHOLDS, 1, weight=-1, psu=None, household=1))
    assert len(problems) == 3
    assert "11" not in " ".join(problems)


def test_absent_and_unreadable_columns_are_named():
    [absent] = SurveyRecords.problems(HOUSEHOLDS.drop(columns="weight"))
    assert 'no column "weight"' in absent
    [unreadable] = SurveyRecords.problems(changed(HOUSEHOLDS, 2, weight="secret"))
    assert '"weight" is not a number in row 3' in unreadable
    assert "secret" not in unreadable
    assert "and an empty" in DirectTable.problems(DIRECT)[0]


def test_other_dtypes_and_no_rows():
    assert AreaTable.problems(AREAS[["area"]]) == []
    assert SurveyRecords.problems(PERSONS.convert_dtypes().astype({"area": "category"})) == []
    assert SurveyRecords.problems(PERSONS[:0]) == []


def test_the_published_columns_are_those_of_a_release():
    declared = list(PublishedEstimates.to_schema().columns)
    assert declared == ESTIMATE_COLUMNS[: len(declared)]


def test_panderas_own_switch_does_not_turn_a_releases_validation_off(tmp_path):
    with config_context(validation_enabled=False):
        assert "is empty" in refusal(tmp_path, SURVEY + MEAN, hh_csv=changed(households(), 0, block=None))


def test_the_estimators_import_no_pandera():
    code = "import sys, kecil.schemas, kecil.models.estimators.registry; sys.exit('pandera' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
