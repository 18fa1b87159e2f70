"""A cell gives its true value, or a stop that names what settles it. Each slip has an honest look-alike."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from area_tables import DIRECT, indicator, table, warnings
from input_files import MEAN, SURVEY, households, load, notes, refusal, save

from kecil.schemas.config import load_config
from kecil.schemas.config.saved_as import SavedAs
from kecil.schemas.errors import InputError
from kecil.schemas.findings import Findings
from kecil.schemas.inputs.census import check_census, open_census
from kecil.schemas.inputs.load import load_inputs
from kecil.schemas.readers import read_table
from kecil.schemas.readers.fields import Field
from kecil.schemas.readers.table import TableFile


def numbers(folder, cells, ending="csv", **saved_as):
    path = save(pd.DataFrame({"a": range(len(cells)), "b": cells}), folder / f"t.{ending}")
    return read_table(path, numbers=["b"], saved_as=SavedAs(**saved_as))["b"].tolist()


@pytest.mark.parametrize("decimal", [None, ".", ","])
@pytest.mark.parametrize("form", ["Rp {}.{}", "Rp.{}.{},-", "{}.{},-", "IDR {},{}", "{}.{} rupiah"])
def test_a_rupiah_has_no_thousandths(tmp_path, form, decimal):
    cells = [form.format(880, 575), form.format(50, 500)]
    assert numbers(tmp_path, cells, decimal=decimal) == [880575, 50500]


def test_rupiah_with_decimals_keep_them(tmp_path):
    assert numbers(tmp_path, ["Rp 880.575", "Rp 1880.125"]) == [880.575, 1880.125]
    assert numbers(tmp_path, ["Rp 880.575", "Rp 1.880,5", "-Rp 12"]) == [880575, 1880.5, -12]


def test_three_decimals_throughout_need_a_witness(tmp_path):
    def read(content, **field):
        (tmp_path / "t.csv").write_text(content)
        file, findings = TableFile(tmp_path / "t.csv", ["b"], SavedAs()), Findings()
        values = file.read([Field("b", "b", "number", **field)], findings)["b"].tolist()
        return "".join(findings.problems) or values

    assert 'decimal = ","' in read("a,b\n1,880.575\n2,17.617\n")
    assert read("a,b\n0.25,880.575\n2,17.617\n") == [880.575, 17.617]
    assert read('a,b\n"0,25",880.575\n2,17.617\n') == [880575, 17617]
    assert read("a,b\n1,80.575\n2,17.617\n", at_most=100) == [80.575, 17.617]


@pytest.mark.parametrize(
    "cells",
    [["1.234.567", 987.654], ["1,234,567", 987.5, 45000], ["Rp 1.200.000", 880], ["987.654,32", 12.345]],
)
@pytest.mark.parametrize("decimal", [None, ","])
def test_thousands_that_a_spreadsheet_took_for_decimals_stop(tmp_path, cells, decimal):
    with pytest.raises(InputError, match=r'"b" holds small numbers beside text .* row 3'):
        numbers(tmp_path, cells, "xlsx", decimal=decimal)


def test_typed_numbers_may_stand_beside_text(tmp_path):
    assert numbers(tmp_path, ["1.234.567", 987654, 950], "xlsx") == [1234567, 987654, 950]
    assert numbers(tmp_path, ["1.234,5", 12.5, 0.125], "xlsx") == [1234.5, 12.5, 0.125]


@pytest.mark.parametrize(("dash", "ending"), [("\u2013", "csv"), (" -  ", "xlsx"), ("Rp -", "csv")])
def test_a_dash_in_a_table_without_a_zero_needs_its_key(tmp_path, dash, ending):
    def villages(*cells):
        return {f"v_{ending}": pd.DataFrame({"kec": np.repeat(table()["kec"], 4), "clinics": cells * 30})}

    release = DIRECT + indicator() + f'[auxiliary]\nfiles = "v.{ending}"\ncolumns.area = "kec"\n'
    release += f'recipes.x.mean = "clinics"\n[file."v.{ending}"]\n'
    assert 'Set dash = "zero"' in refusal(tmp_path, release, t_csv=table(), **villages(dash, dash, 1, 3))
    for key, mean in (('dash = "zero"', 1), ('dash = "empty"', 2), ('missing.clinics = "-"', 2)):
        assert set(load(tmp_path, release + key).areas["x"]) == {mean}
    assert set(load(tmp_path, release, **villages(dash, 0, 3, 6)).areas["x"]) == {3}


def test_a_dash_for_no_sample_or_a_rare_non_response_is_empty(tmp_path):
    rows = table().astype(object)
    rows.loc[:2, ["y", "se"]] = "-"
    inputs = load(tmp_path, DIRECT + indicator(), t_csv=rows)
    assert (len(inputs.observations["y"]), warnings(inputs)) == (27, "")
    records = households().astype(object)
    records.loc[0, "kapita"] = "-"
    assert "dash" in notes(load(tmp_path, SURVEY + MEAN, hh_csv=records))
    records.loc[:5, "kapita"] = "-"
    assert 'Set dash = "zero"' in refusal(tmp_path, SURVEY + MEAN, hh_csv=records)


CODES = np.arange(60) % 4 + 1


@pytest.mark.parametrize(
    ("ending", "column", "are_codes"),
    [
        *((ending, CODES.astype(str), True) for ending in ("parquet", "dta", "dbf", "xlsx")),
        ("parquet", pd.Categorical(CODES), True),
        ("parquet", pd.Categorical(np.arange(60) % 25).rename_categories(str), True),
        ("parquet", CODES, False),
        ("csv", CODES.astype(str), False),
        ("parquet", (np.arange(60) * 7).astype(str), False),
        ("dta", (CODES + 0.5).astype(str), False),
    ],
)
def test_digits_stored_as_text_are_categories(tmp_path, ending, column, are_codes):
    path = save(pd.DataFrame({"n": range(60), "g": column}), tmp_path / f"t.{ending}")
    for declared, expected in ((None, are_codes), (["G"], True), ([], False)):
        read = read_table(path, either=["g"], saved_as=SavedAs(categorical=declared))
        assert read["g"].dtype == ("str" if expected else float)


def test_a_file_of_nothing_but_text_says_nothing_by_it(tmp_path):
    path = save(pd.DataFrame({"n": range(60), "g": CODES}).astype(str), tmp_path / "t.parquet")
    assert read_table(path, either=["g"])["g"].tolist() == CODES.tolist()


def test_the_survey_and_the_census_read_a_covariate_alike(tmp_path):
    release = """survey = { files = "s.parquet", columns = { area = "kec", weight = "w" } }
        auxiliary = { files = "a.csv", columns.area = "kec" }
        census = { files = "c.parquet", columns.area = "kec" }
        indicator = [{ id = "y", kind = "mean", variable = "y", unit_covariates = ["g", "x"] }]
        """
    units = pd.DataFrame({"kec": 1, "w": 1, "y": range(60), "g": CODES.astype(str), "x": np.arange(60) / 4})

    def census_rows(survey, settings=""):
        save(survey, tmp_path / "s.parquet")
        save(units.astype({"x": str}), tmp_path / "c.parquet")
        (tmp_path / "a.csv").write_text("kec\n1\n")
        (tmp_path / "r.toml").write_text(f'format = 1\nrelease.id = "t"\n{release}{settings}')
        config = load_config(tmp_path / "r.toml")
        inputs = load_inputs(config)
        check_census(config, inputs)
        assert inputs.observations["y"]["g"].dtype == "str"
        return pd.concat(open_census(config, config.indicator[0], ["1"])())[["g", "x"]]

    pd.testing.assert_frame_equal(census_rows(units), units[["g", "x"]])
    with pytest.raises(InputError, match=r'categorical = \["g"\]'):
        census_rows(units.assign(g=CODES))
    census_rows(units.assign(g=CODES), 'file."s.parquet".categorical = ["g"]')


def periods(path):
    return read_table(path, text=["p"], period="p")["p"].tolist()


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("2023-03|2023/9|03/2024|2024M09|2025.03", "202303 202309 202403 202409 202503"),
        ("Maret 2023|Sept. 2023|2024 Agustus|Okt-24", "202303 202309 202408 202410"),
        ("2023Q4|Q1 2024|Triwulan III-2024", "20234 20241 20243"),
        ("2023Q1|2023Q2|2024Q1", "20230101 20230401 20240101"),
        ("2023H2|Semester I 2024", "20232 20241"),
        ("2023-03-01 00:00:00|1 Mei 2024|01mar2025|March 2, 2026", "20230301 20240501 20250301 20260302"),
        ("01/03/2023|01/09/2023", "20230301 20230901"),
        ("3/31/2023|9/5/2023", "20230331 20230905"),
        ("2022|2023*|Tahun 2024", "2022 2023 2024"),
        ("2011/12|2012/13", "2011 2012"),
        ("2011-12|2012-12", "201112 201212"),
        *((same, same) for same in ("1|2|3", "02/03/2023|04/09/2023", "2023.1|2023.2", "2023-13|2023-12")),
        ("2024-03|2024-03", "2024-03 2024-03"),
    ],
)
def test_periods_in_their_ordinary_spellings(tmp_path, written, expected):
    path = save(pd.DataFrame({"p": written.split("|"), "n": 1}), tmp_path / "t.csv")
    assert periods(path) == expected.replace("|", " ").split()


@pytest.mark.parametrize(
    ("ending", "shown_as", "stored", "expected"),
    [
        ("dta", "%td", [21244, 21609], ["20180301", "20190301"]),
        ("dta", "%tc", [21244 * 864e5, 21609.5 * 864e5], ["20180301", "20190301"]),
        ("dta", "%tmCCYY-NN", [698, 707], ["201803", "201812"]),
        ("dta", "%tq", [235, 236], ["20184", "20191"]),
        ("dta", "%ty", [2018, 2019], ["2018", "2019"]),
        ("dta", "%9.0g", [1, 2], ["1", "2"]),
        ("sav", "DATE11", [13739241600, 13770777600], ["20180301", "20190301"]),
        ("sav", "MOYR8", [13739241600, 13770777600], ["201803", "201903"]),
    ],
)
def test_stored_dates_are_periods(tmp_path, ending, shown_as, stored, expected):
    path, write = tmp_path / f"t.{ending}", getattr(pyreadstat, f"write_{ending}")
    write(pd.DataFrame({"p": stored}), str(path), variable_format={"p": shown_as})
    assert periods(path) == expected


def test_a_code_in_a_numbers_format_and_a_category_in_another_case(tmp_path):
    def read(content):
        (tmp_path / "t.csv").write_text(content, encoding="utf-8")
        return read_table(tmp_path / "t.csv", text=["a"], either=["b"]).to_numpy().tolist()

    assert read("a;b\n3.201;0,5\n3\xa0202;1\n") == [["3201", 0.5], ["3202", 1]]
    assert read("a;b\n3.201;0.5\n") == [["3.201", 0.5]]
    assert [row[1] for row in read("a;b\n1;GAS\n2;gas\n3;gas\n4;a\n5;A\n")] == ["gas", "gas", "gas", "a", "A"]
    with pytest.raises(InputError, match="not a number in row 2"):
        numbers(tmp_path, ["\u0663", "2"])
