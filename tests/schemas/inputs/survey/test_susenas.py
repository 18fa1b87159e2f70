import numpy as np
import pandas as pd
import pytest
from input_files import assert_same, changed, delivered, load, notes, refusal
from support import shared_file

from kecil.schemas import columns as col
from kecil.schemas.layouts import built_in_layouts

EXPENDITURE = 'kind = "mean"\nvariable = "KAPITA"\n'
SCHOOLING = 'kind = "mean_years_of_schooling"\nmodels = ["direct"]\n'
POVERTY = 'kind = "poverty_headcount"\npoverty_line = "lines.csv"\n'


def release(files, indicator, layout="susenas-2024", survey="", level="regency"):
    return f"""[survey]\nlayout = "{layout}"\nfiles = {[f"{name}.csv" for name in files.split()]}\n{survey}
        [areas]\nlevel = "{level}"\n[[indicator]]\nid = "y"\n{indicator}"""


def everything(**replaced):
    tables = {"rt_csv": "households", "ind_csv": "persons", "kp_csv": "consumption"}
    return {file: delivered(name) for file, name in tables.items()} | replaced


def mean(inputs):
    records = inputs.observations["y"].dropna()
    return np.average(records[col.VALUE], weights=records[col.WEIGHT])


def persons_2020(rows):
    table = pd.DataFrame(rows, columns=["R407", "R612", "R613", "R614", "R615"])
    order = table.index + 1
    return table.assign(R101=15.0, R102=1.0, STRATA=15011, PSU=150100001, FWT=order, RENUM=1, R401=order)


# age, attendance, level, grade, certificate (the list of 2020), and years
RULE = {
    "never attended": (40, 1, 0, 0, 0, 0),
    "left primary in grade 4": (40, 3, 3, 4, 22, 3),
    "completed primary": (40, 3, 3, 8, 3, 6),
    "completed junior secondary": (40, 3, 7, 8, 7, 9),
    "left senior secondary in grade 2": (40, 3, 11, 2, 7, 10),
    "completed senior secondary": (40, 3, 14, 8, 14, 12),
    "completed D1 or D2": (40, 3, 15, 8, 15, 14),
    "completed D3": (40, 3, 16, 8, 16, 15),
    "attending year 3 of S1": (25, 2, 18, 3, 11, 14),
    "completed D4": (40, 3, 17, 8, 17, 16),
    "completed Profesi": (40, 3, 19, 8, 19, 17),
    "attending S2": (30, 2, 20, 6, 18, 17),
    "left S2": (40, 3, 20, 6, 18, 17),
    "completed S2": (40, 3, 20, 8, 20, 18),
    "attending S3": (40, 2, 21, 7, 20, 19),
    "completed S3": (40, 3, 21, 8, 21, 18),
    "under 25": (24, 3, 18, 8, 18, np.nan),
    "under 5": (3, 0, 0, 0, 0, np.nan),
    "grade not stated": (40, 3, 3, 0, 22, np.nan),
}


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    table = persons_2020([row[:5] for row in RULE.values()])
    inputs = load(tmp_path_factory.mktemp("rule"), release("ind", SCHOOLING, "susenas-2020"), ind_csv=table)
    assert inputs.areas[[col.AREA, col.PARENT]].to_numpy().tolist() == [["1501", "15"]]
    return dict(zip(RULE, inputs.observations["y"].sort_values(col.WEIGHT)[col.VALUE], strict=True))


@pytest.mark.parametrize("case", RULE)
def test_each_row_of_the_schooling_rule(years, case):
    np.testing.assert_equal(years[case], RULE[case][-1])


def test_the_two_code_lists_and_blank_for_zero_agree(tmp_path, years):
    codes = dict(
        zip(range(23), [0, *range(1, 5), *range(6, 10), *range(11, 17), *range(18, 26)], strict=True)
    )
    table = persons_2020([row[:5] for row in RULE.values()]).replace({"R613": codes, "R615": codes})
    names = {"RENUM": "URUT", "R612": "R610", "R613": "R612", "R614": "R613", "R615": "R614"}
    inputs = load(tmp_path, release("ind", SCHOOLING), ind_csv=table.rename(columns=names).replace(0, np.nan))
    np.testing.assert_array_equal(
        inputs.observations["y"].sort_values(col.WEIGHT)[col.VALUE], list(years.values())
    )


@pytest.mark.parametrize("files", ["kp", "rt kp", "ind kp rt"])
def test_expenditure_is_per_person_from_whichever_files_are_given(tmp_path, files):
    kp = delivered("consumption")
    inputs = load(tmp_path, release(files, EXPENDITURE), **everything())
    assert mean(inputs) == pytest.approx(np.average(kp["KAPITA"], weights=kp["WEIND"]))


@pytest.mark.parametrize("survey", ["", 'columns.weight = "WEIND"'])
def test_the_population_weight_is_not_multiplied_again(tmp_path, survey):
    kp = delivered("consumption").drop(columns="WERT")
    inputs = load(tmp_path, release("kp", EXPENDITURE, survey=survey), kp_csv=kp)
    assert inputs.observations["y"][col.WEIGHT].sum() == pytest.approx(kp["WEIND"].sum())


def test_household_totals_are_per_household_unless_divided(tmp_path):
    kp, food = delivered("consumption"), 'kind = "mean"\nvariable = "FOOD"\n'
    assert mean(load(tmp_path, release("kp", food), kp_csv=kp)) == pytest.approx(
        np.average(kp["FOOD"], weights=kp["WERT"])
    )
    per_capita = mean(load(tmp_path, release("kp", food + "per_capita = true")))
    assert per_capita == pytest.approx((kp["FOOD"] * kp["WERT"]).sum() / kp["WEIND"].sum())


def test_parts_and_padding_do_not_matter(tmp_path):
    whole = load(tmp_path, release("ind", SCHOOLING), **everything())
    persons = delivered("persons")
    first = persons.drop(columns=["R613", "R614"]).assign(R102=persons["R102"].map("{:02d}".format))
    second = persons[["URUT", "R401", "R102", "R613", "R614"]].assign(
        URUT=persons["URUT"].map("{:06d}".format)
    )
    items = pd.DataFrame({"URUT": [1, 1], "KODE": [1, 2]})
    files = {
        "a_csv": first[:99],
        "b_csv": first[99:],
        "c_csv": second[::-1].rename(columns=str.lower),
        "d_csv": items,
    }
    assert_same(load(tmp_path, release("a b c d", SCHOOLING), **files), whole)
    assert_same(
        load(tmp_path, release("ind", SCHOOLING), ind_csv=persons.assign(R102=9900 + persons["R102"])), whole
    )


def test_missing_strata_are_built(tmp_path):
    whole = load(tmp_path, release("kp", EXPENDITURE), **everything())
    assert_same(
        load(tmp_path, release("kp", EXPENDITURE), kp_csv=delivered("consumption").drop(columns="STRATA")),
        whole,
    )


def test_unmatched_rows_are_counted(tmp_path):
    files = everything(kp_csv=delivered("consumption")[3:])
    inputs = load(tmp_path, release("rt kp", EXPENDITURE), **files)
    assert "3 of 120 rows have no match in kp.csv: rt.csv rows 2, 3, 4" in notes(inputs)
    assert inputs.observations["y"][[col.WEIGHT, col.VALUE]].count().tolist() == [120, 117]
    lost = delivered("households")["R301"][:3].sum()
    assert f"{lost} of {len(files['ind_csv'])} rows have no match" in notes(
        load(tmp_path, release("ind kp", SCHOOLING))
    )


@pytest.mark.parametrize("whose", ["head", "any_member"])
def test_food_crop_farmers_households(tmp_path, whose):
    rule = f'filter = {{ column = "industry", in = 1, of = "{whose}" }}'
    inputs = load(tmp_path, release("ind kp", EXPENDITURE + rule), **everything())
    farmers = delivered("persons").query("R706 == 1" + " and R403 == 1" * (whose == "head"))
    kp = delivered("consumption").loc[lambda table: table["URUT"].isin(farmers["URUT"])]
    assert len(inputs.observations["y"]) == 120
    assert mean(inputs) == pytest.approx(np.average(kp["KAPITA"], weights=kp["WEIND"]))


def test_unit_covariates_cross_between_households_and_persons(tmp_path):
    persons, kp = delivered("persons"), delivered("consumption")
    inputs = load(tmp_path, release("ind kp", SCHOOLING + 'unit_covariates = ["KAPITA"]'), **everything())
    assert inputs.observations["y"]["KAPITA"].sum() == pytest.approx((kp["KAPITA"] * kp["R301"]).sum())
    inputs = load(tmp_path, release("ind kp", EXPENDITURE + 'unit_covariates = ["age"]'))
    assert sorted(inputs.observations["y"]["age"]) == sorted(persons.query("R403 == 1")["R407"])


@pytest.mark.parametrize(
    ("file", "row", "values", "expected"),
    [
        ("kp", 4, {"KAPITA": 123456}, 'row 6: "EXPEND" is not KAPITA x R301'),
        ("kp", 4, {"WEIND": 1}, '"WEIND" is not WERT x R301'),
        ("kp", slice(None), {"KAPITA": np.nan}, 'kp.csv: column "KAPITA" is empty in every row'),
        ("kp", 4, {"URUT": 1}, 'kp.csv rows 2, 6: the key "URUT" is repeated'),
        ("kp", slice(None), {"URUT": 990100000000000}, "a spreadsheet has rounded"),
        ("kp", 4, {"R102": 2}, "the rows with the same key in kp.csv differ in R102"),
        ("rt", 4, {"STRATA": 99999}, "PSUs must be nested in strata"),
        ("rt", slice(None), {"PSU": 990100000}, '"PSU" holds long ids that a spreadsheet has rounded'),
        ("rt", 4, {"R102": 123}, '"R102" is not a regency code'),
        ("ind", slice(None), {"R403": 1}, "more than one head"),
        ("ind", 0, {"R403": 2}, "no head"),
    ],
)
def test_faulty_deliveries_are_refused_by_name(tmp_path, file, row, values, expected):
    files = everything()
    files[f"{file}_csv"] = changed(files[f"{file}_csv"], row, **values)
    assert expected in refusal(tmp_path, release("rt ind kp", EXPENDITURE), **files)


def test_no_value_of_a_faulty_delivery_is_quoted(tmp_path):
    marker = 7654321
    files = everything(
        kp_csv=changed(delivered("consumption"), [0, 1], URUT=marker, KAPITA=marker, PSU=marker),
        ind_csv=changed(delivered("persons"), 0, R407=marker, R614=marker, R102=marker, FWT=-marker),
    )
    settings = release("rt ind kp", EXPENDITURE) + f'[[indicator]]\nid = "s"\n{SCHOOLING}'
    found = refusal(tmp_path, settings, **files)
    assert found.count("\n- ") >= 5
    assert str(marker) not in found


def test_a_file_of_another_wave_is_refused_with_the_wave_it_resembles(tmp_path):
    found = refusal(tmp_path, release("ind", SCHOOLING, "susenas-2020"), ind_csv=delivered("persons"))
    assert 'do not fit layout "susenas-2020"' in found
    assert "susenas-2024" in found
    old = persons_2020([row[:5] for row in RULE.values()])
    for table in (old, old.drop(columns="RENUM").assign(R610=1)):
        assert "susenas-2020, susenas-2021." in refusal(tmp_path, release("ind", SCHOOLING), ind_csv=table)
    moved = {"R610": "R611", "R612": "R613", "R613": "R614", "R614": "R615"}
    newer = delivered("persons").rename(columns=moved).assign(R610=5, R612=1)
    assert "resemble susenas-2025." in refusal(tmp_path, release("ind", SCHOOLING), ind_csv=newer)


def test_unconfirmed_columns_are_asked_for_and_never_guessed(tmp_path):
    expected = load(tmp_path, release("ind", SCHOOLING), ind_csv=delivered("persons"))
    found = refusal(tmp_path, release("ind", SCHOOLING, "susenas-2023"))
    for key in ("survey.columns.attendance", "survey.columns.grade", "survey.education_codes"):
        assert key in found
    mapped = 'columns = { attendance = "R610", grade = "R613" }\neducation_codes = "susenas-2024"'
    mapped += "\nconstants.period = 2024"
    assert_same(load(tmp_path, release("ind", SCHOOLING, "susenas-2023", mapped)), expected)
    farmers = 'kind = "proportion"\ncondition = { column = "industry", in = 1 }'
    assert "survey.variables.industry" in refusal(
        tmp_path, release("ind", farmers, "susenas-2023", "").replace("2023", "2022")
    )


def test_a_layout_of_ones_own(tmp_path):
    expected = load(tmp_path, release("kp", EXPENDITURE), **everything())
    own, kp = 'extends = "susenas-2024"\n[columns]\npsu = "BLOK"\n', delivered("consumption")
    settings = release("kp", EXPENDITURE, "own.toml")
    inputs = load(tmp_path, settings, own_toml=own, kp_csv=kp.rename(columns={"PSU": "BLOK"}))
    assert_same(inputs, expected)
    assert tmp_path / "own.toml" in inputs.files
    assert 'Did you mean "psu"' in refusal(tmp_path, settings, own_toml=own.replace("psu", "psus"))
    assert 'no layout "susenas-2031"' in refusal(tmp_path, release("kp", EXPENDITURE, "susenas-2031"))
    assert "is for [auxiliary]" in refusal(tmp_path, release("kp", EXPENDITURE, "podes-2024"))


def test_every_built_in_layout_loads():
    assert [layout.name for layout in built_in_layouts("survey")] == [
        *(f"sakernas-{year}" for year in (2020, 2023, 2024)),
        *(f"susenas-{year}" for year in range(2015, 2026)),
    ]
    assert [layout.period for layout in built_in_layouts("auxiliary")] == ["2014", "2018", "2021", "2024"]


def test_sub_districts_need_a_lookup(tmp_path):
    found = refusal(tmp_path, release("kp", EXPENDITURE, level="subdistrict"), **everything())
    assert "public Susenas files stop at the regency. Set survey.area_lookup" in found
    settings, psus = (
        release("kp", EXPENDITURE, survey='area_lookup = "psus.csv"', level="subdistrict"),
        delivered("psus"),
    )
    assert set(load(tmp_path, settings, psus_csv=psus).areas[col.AREA]) == set(psus["area"].astype(str))
    assert "1 PSUs are not in psus.csv" in refusal(tmp_path, settings, psus_csv=psus[1:])
    assert "outside the regency" in refusal(tmp_path, settings, psus_csv=changed(psus, 0, area=9902010))
    assert "Home Affairs" in refusal(tmp_path, settings, psus_csv=psus.assign(area=psus["area"] // 10))


def lines(inputs):
    records = inputs.observations["y"]
    return records.groupby(col.STRATUM)[col.POVERTY_LINE].first().to_dict()


def test_lines_by_regency_with_a_correction_factor(tmp_path):
    table = "R101;R102;garis_kemiskinan;faktor_koreksi\n99;1;520.000;0,8\n99;2;600.000;\n"
    inputs = load(tmp_path, release("kp", POVERTY), lines_csv=table, **everything())
    assert lines(inputs) == {"99011": 650_000, "99012": 650_000, "99021": 600_000, "99022": 600_000}


def test_lines_by_province_and_urban_or_rural_in_the_layouts_period(tmp_path):
    table = (
        "period,province,urban_rural,poverty_line\n2024-03,99,1,600000\n2024-03,99,2,500000\n2024-09,99,1,7\n"
    )
    inputs = load(tmp_path, release("kp", POVERTY), lines_csv=table, **everything())
    assert lines(inputs) == {"99011": 600_000, "99012": 500_000, "99021": 600_000, "99022": 500_000}
    found = refusal(tmp_path, release("kp", POVERTY + 'line_period = "2024-09"'))
    assert "no poverty line for areas 9901 (rural), 9902 (rural)" in found
    assert "set line_period" in refusal(tmp_path, release("kp", POVERTY, "susenas-2025"))


def test_the_published_province_lines_load_as_they_are(tmp_path):
    path = shared_file("data/poverty_lines_province.csv")
    kp = delivered("consumption").assign(R101=32)
    inputs = load(tmp_path, release("kp", POVERTY), lines_csv=path.read_bytes(), kp_csv=kp)
    published = pd.read_csv(path).query("period == '2024-03' and province_code == 32")["poverty_line_rp"]
    assert set(lines(inputs).values()) <= set(published)
    assert len(set(lines(inputs).values())) == 2


def test_a_line_in_another_unit_is_refused(tmp_path):
    settings = release("kp", 'kind = "poverty_headcount"\npoverty_line = 520.000')
    assert "write 520000 rather than 520.000" in refusal(tmp_path, settings, **everything())
