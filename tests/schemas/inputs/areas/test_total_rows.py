"""A total among the areas is set aside, and a real area that resembles one is not."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from area_tables import AUXILIARY, DIRECT, SIZED, indicator, read, table, warnings
from input_files import MEAN, SURVEY, areas, assert_same, changed, households, load, notes

from kecil.schemas import columns as col

BARE = ["kec", "x", "y", "se"]


@pytest.fixture(scope="module")
def without_totals(tmp_path_factory):
    """What the plain table gives, by its columns and settings."""

    @cache
    def inputs(*columns, settings=None):
        return read(tmp_path_factory.mktemp("plain"), table()[list(columns)], settings)

    return inputs


def total_of(rows, code, name="Lain"):
    share = rows["people"] / rows["people"].sum()
    figures = {"people": rows["people"].sum(), "n": rows["n"].sum(), "x": round(share @ rows["x"], 2)}
    figures |= {"y": round(share @ rows["y"], 4), "se": round(np.sqrt(share**2 @ rows["se"] ** 2), 4)}
    return pd.DataFrame([{"kec": code, "nama": name, **figures}])


@pytest.mark.parametrize(
    ("code", "name", "columns"),
    [
        ("3200", "Lain", BARE),
        ("32", "Lain", BARE),
        ("3200000", "Lain", BARE),
        ("0", "Lain", BARE),
        ("Seluruh", "Lain", BARE),
        ("JAWA BARAT", "Lain", BARE),
        ("9999999", "Indonesia", [*BARE, "nama"]),
        ("9999999", "Provinsi Jambi", [*BARE, "nama"]),
        ("9999999", "Lain", [*BARE, "people"]),
    ],
)
def test_a_total_changes_nothing(tmp_path, without_totals, code, name, columns):
    rows = table()
    inputs = read(tmp_path, pd.concat([rows, total_of(rows, code, name)])[columns])
    assert_same(inputs, without_totals(*columns))
    assert f"not published as areas: {code} (" in notes(inputs)


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("code", ["{}", "{}000", "Jumlah", "Wilayah {}"])
def test_subtotals_and_their_total_change_nothing(tmp_path, without_totals, code, first):
    rows, blocks = table(), []
    for kab, part in rows.groupby(rows["kec"].str[:4]):
        blocks += [total_of(part, code.format(kab)), part][:: 1 if first else -1]
    settings = SIZED + AUXILIARY + indicator()
    inputs = read(tmp_path, pd.concat([*blocks, total_of(rows, "A")]), settings)
    assert_same(inputs, without_totals(*rows, settings=settings))


def test_what_the_estimates_show_holds_for_another_auxiliary_file(tmp_path):
    rows = pd.concat([total_of(table(), "9999999"), table()])
    settings = SIZED + AUXILIARY.replace("t.csv", "a.csv") + indicator()
    assert len(load(tmp_path, settings, t_csv=rows, a_csv=rows[["kec", "x"]]).areas) == 30


def test_a_total_in_every_period(tmp_path):
    years = [pd.concat([total_of(table(n), "9999999"), table(n)]).assign(year=2020 + n) for n in range(2)]
    inputs = read(tmp_path, pd.concat(years), SIZED.replace("{", '{ period = "year",') + indicator())
    assert len(inputs.areas) == 60


def test_a_total_in_the_auxiliary_table_of_a_survey(tmp_path):
    rows = pd.concat(
        [areas(), pd.DataFrame([{"kec": "9", "nama": "Jumlah", "kab": "0", "people": 9, "v1": 1}])]
    )
    settings = SURVEY + AUXILIARY.replace("t.csv", "a.csv").replace('"x"', '"v1"') + MEAN
    assert load(tmp_path, settings, hh_csv=households(), a_csv=rows).areas[col.AREA].tolist() == [
        *areas()["kec"]
    ]


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: changed(rows, 0, people=int(rows["people"].sum() * 0.95), n=1500, se=0.3),
        lambda rows: changed(rows, 0, n=rows["n"][1:].sum(), se=0.3, y=8.0),
        lambda rows: rows.assign(kec=range(1, 31)),
        lambda rows: rows.assign(kec=range(3200, 3230)),
        lambda rows: rows.assign(kec=range(3201000, 3201300, 10)),
        lambda rows: changed(rows, 3, nama="Jambi"),
        lambda rows: changed(rows, 3, nama="Jawa Tengah"),
        lambda rows: changed(rows, 3, kec="Indonesia"),
        lambda rows: changed(rows, 3, nama="Totallang"),
        lambda rows: rows[:4].assign(kec=["Jawa Barat", "Jawa Timur", "Bali", "Banten"]),
    ],
)
@pytest.mark.parametrize("direct", [DIRECT, SIZED])
def test_a_real_area_stays(tmp_path, change, direct):
    rows = change(table())
    inputs = read(tmp_path, rows, direct + AUXILIARY + indicator())
    assert len(inputs.areas) == len(rows)
    assert warnings(inputs) == ""
