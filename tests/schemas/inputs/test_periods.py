import pandas as pd
import pytest
from input_files import AUXILIARY, MEAN, SURVEY, areas, delivered, households, load, notes, refusal

from kecil.schemas import columns as col
from kecil.schemas.inputs.periods import period_in_settings

PANEL = """[direct]\nfiles = ["d.csv"]\ncolumns = { area = "kec", period = "year" }
    [[indicator]]\nid = "y"\nkind = "mean"\nestimate = "y"\nvariance = "v"\n"""
ESTIMATES = "kec,year,y,v\n0101,2019,1,1\n0101,2020.0,2,1\n0101,2023,3,1\n0102,2020,4,1\n"
WAVES = """[auxiliary]\ncolumns.area = "kec"\n{}
    [[auxiliary.waves]]\nperiod = 2018\nfiles = ["old.csv"]
    [[auxiliary.waves]]\nperiod = 2021\nfiles = ["new.csv"]\ncolumns.area = "kode"\n"""
AUXILIARY_FILES = {"old_csv": "kec,x\n0101,18\n0102,18\n", "new_csv": "kode,x\n0101,21\n0102,21\n"}


def test_every_area_has_every_period(tmp_path):
    inputs = load(tmp_path, PANEL + AUXILIARY, d_csv=ESTIMATES, areas_csv=areas())
    assert inputs.areas[col.PERIOD].tolist() == ["2019", "2020", "2023"] * 4
    assert inputs.areas["v1"].tolist()[:4] == [0.25, 0.25, 0.25, -1.5]
    assert len(inputs.observations["y"]) == 4
    assert "every period uses the same values" in notes(inputs)


def test_years_without_a_survey_can_be_asked_for(tmp_path):
    inputs = load(tmp_path, PANEL + "[areas]\nperiods = [2019, 2020, 2021, 2022, 2023]", d_csv=ESTIMATES)
    assert len(inputs.areas) == 10
    assert "lacks: 2023" in refusal(tmp_path, PANEL + "[areas]\nperiods = [2019, 2020]")


@pytest.mark.parametrize(
    ("match", "expected"),
    [
        ("", [18, 18, 21]),
        ('match = "nearest"', [18, 21, 21]),
        ("match = { 2019 = 2021, 2020 = 2018, 2023 = 2018 }", [21, 18, 18]),
    ],
)
def test_auxiliary_years_are_matched_as_configured_and_reported(tmp_path, match, expected):
    inputs = load(tmp_path, PANEL + WAVES.format(match), d_csv=ESTIMATES, **AUXILIARY_FILES)
    assert inputs.areas["x"].tolist() == expected * 2
    assert "2019 uses 20{}, 2020 uses 20{}, 2023 uses 20{}.".format(*expected) in notes(inputs)


def test_a_period_that_nothing_serves_is_refused(tmp_path):
    found = refusal(tmp_path, PANEL + WAVES.format('match = "exact"'), d_csv=ESTIMATES, **AUXILIARY_FILES)
    assert "no auxiliary data serve periods 2019, 2020, 2023" in found


def test_one_file_holds_the_panel_and_its_covariates(tmp_path):
    settings = PANEL + '[auxiliary]\nfiles = ["d.csv"]\ncolumns = { area = "kec", period = "year" }'
    table = pd.DataFrame({"kec": list("aabb"), "year": [9, 10] * 2, "y": 1, "v": 1, "x": range(4)})
    inputs = load(tmp_path, settings, d_csv=table)
    assert inputs.areas[[col.PERIOD, "x"]].to_numpy().tolist() == [["9", 0], ["10", 1], ["9", 2], ["10", 3]]
    assert inputs.candidates == ("x",)
    assert "set auxiliary.columns.period" in refusal(
        tmp_path, settings.removesuffix(', period = "year" }') + "}"
    )
    assert "not a period" in refusal(tmp_path, settings, d_csv=table.assign(year=["before", "after"] * 2))


def test_each_wave_has_its_own_layout_columns_and_line(tmp_path):
    settings = """[areas]\nlevel = "regency"\n[[indicator]]\nid = "y"\nkind = "poverty_gap"\nvariable = "expenditure"
        [[survey.waves]]\nperiod = 2024\nfiles = ["new.dbf"]\nlayout = "susenas-2024"\npoverty_line = "lines.csv"
        [[survey.waves]]\nperiod = 2021\nfiles = ["old.csv"]\npoverty_line = 400000\nvariables.expenditure = "kapita"
        columns = { area = "kab", weight = "w", psu = "block" }"""
    files = {"new_dbf": delivered("consumption"), "old_csv": households().assign(kab=9901)}
    inputs = load(tmp_path, settings, lines_csv="year,poverty_line\n2023,450000\n2024,500000\n", **files)
    by_period = inputs.observations["y"].groupby(col.PERIOD)[col.POVERTY_LINE]
    assert by_period.agg(["size", "mean"]).to_numpy().tolist() == [[12, 400_000], [120, 500_000]]
    assert len(inputs.areas) == 4
    assert 'Wave 2021: old.csv: there is no column "w"' in refusal(
        tmp_path, settings, old_csv="kab,kapita,block\n9901,1,1"
    )


def test_one_survey_file_holds_several_periods(tmp_path):
    survey = pd.concat([households().assign(year=year, id=range(12)) for year in (2023, 2024)])
    settings = SURVEY.replace("{ area", '{ period = "year", household = "id", area')
    poverty = MEAN.replace("mean", "poverty_gap") + "poverty_line = 500000"
    assert "survey.constant_prices" in refusal(tmp_path, settings + poverty, hh_csv=survey)
    load(tmp_path, settings + poverty, hh_csv=survey.replace({"year": {2023: 202403, 2024: 202409}}))
    inputs = load(tmp_path, settings + "constant_prices = true\n" + poverty, hh_csv=survey)
    assert inputs.observations["y"][col.PERIOD].value_counts().to_dict() == {"2023": 12, "2024": 12}


def periods_of(inputs):
    assert set(inputs.observations["y"][col.PERIOD]) <= set(inputs.areas[col.PERIOD])
    return inputs.areas[col.PERIOD].unique().tolist()


def test_a_stated_period_dates_the_data_and_chooses_their_auxiliary_year(tmp_path):
    undated = "period = 2020\n" + PANEL.replace(', period = "year"', "") + WAVES.format("")
    inputs = load(tmp_path, undated, d_csv="kec,y,v\n0101,1,1\n0102,2,1\n", **AUXILIARY_FILES)
    assert (periods_of(inputs), inputs.areas["x"].tolist()) == (["2020"], [18, 18])


@pytest.mark.parametrize(
    ("stated", "own", "expected"),
    [("", "", "2024"), ("period = 2026", "", "2026"), ("", 'period = "2024-09"', "202409")],
)
def test_a_release_has_its_layouts_period_by_default(tmp_path, stated, own, expected):
    settings = f"""{stated}\n[survey]\nlayout = "own.toml"\nfiles = ["kp.csv"]\n[areas]\nlevel = "regency"
        [[indicator]]\nid = "y"\nkind = "mean"\nvariable = "expenditure"\n"""
    files = {"kp_csv": delivered("consumption"), "own_toml": f'extends = "susenas-2024"\n{own}'}
    assert periods_of(load(tmp_path, settings, **files)) == [expected]


def test_an_undated_stored_release_is_dated_only_by_a_built_in_layout():
    layouts = ["Susenas-2023", "sakernas-2024", "own.toml"]
    assert [period_in_settings({"survey": {"layout": name}}) for name in layouts] == ["2023", "2024", ""]
    assert period_in_settings({"direct": {}}) == ""


def test_the_stated_and_published_periods_must_be_the_datas(tmp_path):
    assert "set areas.publish_periods = [2023]" in refusal(
        tmp_path, "period = 2023\n" + PANEL, d_csv=ESTIMATES
    )
    assert "names 2024, and the data have periods 2019" in refusal(
        tmp_path, PANEL + "[areas]\npublish_periods = [2024]"
    )
    assert len(periods_of(load(tmp_path, f"period = 2023\n{PANEL}[areas]\npublish_periods = [2023]"))) == 3
