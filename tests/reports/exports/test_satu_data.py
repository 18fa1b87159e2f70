import re
import zipfile
from dataclasses import replace
from datetime import UTC, datetime

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from reports.examples import HOSTILE, example_results

from kecil.reports.exports.satu_data import write_satu_data

OFFICE = "[Diisi kantor]"


def written(results, folder):
    write_satu_data(results, folder)
    return folder / "satu-data.xlsx"


def forms(results, folder):
    """MS-Keg's rows, then the rows of MS-Var and MS-Ind by name, each with its cells by the form's numbers."""
    book = CalamineWorkbook.from_path(written(results, folder))
    assert book.sheet_names == ["MS-Keg", "MS-Var", "MS-Ind"]
    activity, *tables = (book.get_sheet_by_name(name).to_python() for name in book.sheet_names)
    return activity, *(
        {row[1]: dict(enumerate(row, start=1)) for row in table if row[0].isdigit()} for table in tables
    )


def answer(activity, label):
    return [row[2] for row in activity if row[1].startswith(label)][-1]


def with_indicators(indicators, periods=1, **sections):
    """Each indicator gets the example's estimates."""
    results = example_results(8, 1, periods=periods, shapes=False, indicator=indicators, **sections)
    estimates = pd.concat(results.estimates.assign(indicator=each["id"]) for each in indicators)
    return replace(results, estimates=estimates.reset_index(drop=True), tables={})


def test_a_susenas_release_fills_what_it_knows(tmp_path):
    head = [{"column": "sex", "in": 2, "of": "head"}, {"column": "age", "min": 60.5, "of": "head"}]
    results = with_indicators(
        [
            {"id": "p0", "kind": "poverty_headcount", "poverty_line": 512000.5, "filter": head},
            {"id": "p1", "kind": "poverty_gap", "poverty_line": {"column": "GK"}, "variable": "KAPITA"},
            {"id": "p2", "kind": "poverty_severity", "poverty_line": "private/lines.csv"},
            {"id": "food", "kind": "mean", "variable": "FOOD", "per_capita": True, "unit": "Rp"},
            {"id": "spent", "kind": "total", "variable": "EXPEND"},
            {"id": "farming", "kind": "proportion", "condition": {"column": "industry", "in": [1, 2]}},
            {"id": "rls", "kind": "mean_years_of_schooling", "min_age": 15},
        ],
        survey={"files": ["private/kor.dbf"], "layout": "susenas-2024"},
        auxiliary={"files": ["podes.dbf"], "layout": "podes-2024"},
        areas_section={"level": "subdistrict"},
        publication={"office": {"en": "The office", "id": "BPS Contoh"}, "issue_date": "2025-08-17"},
        schedule={"cron": "0 2 * * 1", "timezone": "Asia/Jakarta"},
    )
    terms = {"fay_herriot": ["intercept", "log(doctors)", "terrain[hill]"], "synthetic": ["midwives"]}
    coefficients = pd.DataFrame({"model": list(terms), "term": list(terms.values())}).explode("term")
    tables = {
        "coefficients": coefficients,
        "selection": pd.DataFrame({"variable": ["doctors", "midwives", "terrain"]}),
    }
    tables = {name: table.assign(indicator="p0", region="") for name, table in tables.items()}
    results = replace(results, tables=tables, created=datetime(2024, 12, 31, 20, tzinfo=UTC))
    activity, variables, indicators = forms(results, tmp_path)

    assert answer(activity, "Tahun") == "2025"
    assert answer(activity, "Instansi") == "BPS Contoh"
    assert answer(activity, "Digital") == "17 Agustus 2025"
    assert answer(activity, "Tingkat Penyajian") == "Kecamatan"
    assert answer(activity, "Wilayah Kegiatan").startswith("Provinsi 11: 1101 Kabupaten ")
    assert "untuk 8 kecamatan" in answer(activity, "Tujuan")
    assert answer(activity, "Cara Pengumpulan") == answer(activity, "Sektor") == OFFICE
    assert "private" not in str([activity, variables, indicators])

    assert [row[3] for row in variables.values()] == [
        "KAPITA", "R405", "R407", "GK", "FOOD", "R301", "EXPEND", "R706", "R610", "R612", "R613", "R614",
        "doctors", "terrain",
    ]  # fmt: skip
    assert variables["sex"][10] == "Harus bernilai 1 atau 2."
    assert variables["doctors"][5].startswith(
        "Jumlah R706A1 + R706A2 dibagi jumlah keluarga, dikalikan 1.000"
    )
    assert variables["terrain"][5] == variables["terrain"][8] == variables["Umur"][11] == OFFICE

    p0, p1, p2, food, spent, farming, schooling = indicators.values()
    assert (p0[2], p0[8], p0[10], p0[16]) == (
        "Persentase penduduk miskin, sex = 2, age ≥ 60,5",
        "persen",
        "Tidak",
        "Kecamatan",
    )
    assert "sex bernilai 2 dan age paling sedikit 60,5 pada kepala rumah tangga" in p0[4]
    assert p0[15].splitlines() == ["Pengeluaran per kapita", "sex", "Umur"]
    assert "512.000,5." in p0[6] and "Fay-Herriot" in p0[6]
    assert "kolom GK" in p1[6] and "berkas lines.csv" in p2[6]
    assert "dibagi jumlah anggotanya" in food[4] and "adalah penduduk" in food[4]
    assert "adalah rumah tangga" in spent[4] and spent[3] == spent[8] == OFFICE
    assert farming[4].startswith("Proporsi unit dengan industry bernilai 1 atau 2.")
    assert "15 tahun ke atas" in schooling[4]


def test_waves_that_differ_are_told_apart(tmp_path):
    waves = [
        {"period": year, "files": ["a.csv"], "variables": {"y": column}, "poverty_line": line}
        for year, column, line in [(2022, "OLD", 400), (2023, "OLD", 400), (2024, "NEW", 500)]
    ]
    indicator = {"id": "p0", "kind": "poverty_headcount", "variable": "y"}
    activity, variables, indicators = forms(
        with_indicators([indicator], 3, survey={"waves": waves}), tmp_path
    )
    (p0,) = indicators.values()
    assert variables["y"][3] == "OLD (2022, 2023)\nNEW (2024)"
    assert "Garis kemiskinan: 500. (2024)" in p0[6]
    assert p0[9] == "Wilayah\nPeriode: 2022, 2023, 2024"
    assert "Unit yang dihitung" not in p0[4]
    assert p0[16] == answer(activity, "Wilayah Kegiatan") == answer(activity, "Instansi") == OFFICE


def test_finished_estimates_leave_their_making_to_the_office(tmp_path):
    results = with_indicators(
        [
            {"id": "ipm", "kind": "mean", "label": "IPM", "estimate": "hdi", "rse": "hdi_rse"},
            {"id": "p0", "kind": "poverty_headcount", "estimate": "rate", "rse": "rate_rse"},
        ],
        survey=None,
        direct={"files": ["direct.csv"], "columns": {"area": "area"}},
    )
    _, variables, indicators = forms(results, tmp_path)
    index, p0 = indicators.values()
    assert list(variables) == ["hdi", "rate"]
    assert {index[column] for column in (3, 4, 5, 7, 8, 10, 11, 12, 15)} == {OFFICE}
    assert "kolom hdi" in index[6] and "Σ" not in index[6]
    assert (p0[3], p0[10], p0[15]) == ("Kemiskinan", "Tidak", OFFICE)


@pytest.mark.parametrize("status", ["reliable", "withheld"])
def test_the_bytes_depend_on_no_figure(tmp_path, status):
    results = example_results(8, shapes=False)
    figures = {name: 1.7 * results.estimates[name] for name in ("estimate", "se", "rse", "lower", "upper")}
    other = replace(results, estimates=results.estimates.assign(**figures, status=status))
    assert written(results, tmp_path / "a").read_bytes() == written(other, tmp_path / "b").read_bytes()


def test_users_text_stays_text_and_whole(tmp_path):
    labels = [*HOSTILE, "{=1+1}", "<r><t>x</r>", "https://example.org"]
    contact = " ".join(f"kata{number}" for number in range(5000))  # more than a cell holds
    results = with_indicators(
        [
            {"id": f"i{at}", "kind": "mean", "variable": "=A1", "label": text}
            for at, text in enumerate(labels)
        ],
        publication={"office": "=1+1\x01", "contact": contact},
    )
    activity, variables, indicators = forms(results, tmp_path)
    assert [name.strip() for name in indicators] == labels
    assert list(variables) == ["=A1"] and answer(activity, "Instansi") == "=1+1"
    assert contact in " ".join(row[3] for row in activity)
    with zipfile.ZipFile(tmp_path / "satu-data.xlsx") as archive:
        sheets = [archive.read(f"xl/worksheets/sheet{number}.xml").decode() for number in (1, 2, 3)]
    assert not re.search("<f[ >]|<hyperlink", "".join(sheets))
    heights = {
        int(row): float(height) for row, height in re.findall(r'<row r="(\d+)"[^>]* ht="([\d.]+)"', sheets[0])
    }
    assert max(heights.values()) <= 409
    assert all(heights[at] >= 15 * len(row[3]) / 70 for at, row in enumerate(activity, start=1) if row[3])
