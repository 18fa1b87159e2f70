import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import xlsxwriter
from input_files import delivered, save

from kecil.schemas.errors import InputError
from kecil.schemas.readers import read_table


def test_dbf_written_by_gdal_is_read_as_written(tmp_path):
    values = [
        np.array(["007", "Désa", None], object),
        np.array([-1.25, np.nan, 1234.567]),
        np.array([1, 22, 333]),
    ]
    pyogrio.raw.write(str(tmp_path / "t.dbf"), None, values, ["code", "x", "n"], driver="ESRI Shapefile")
    read = read_table(tmp_path / "t.dbf", text=["CODE", "n"], numbers=["x"])
    assert read["CODE"].fillna("").tolist() == ["007", "Désa", ""]
    assert read["n"].tolist() == ["1", "22", "333"]
    np.testing.assert_array_equal(read["x"], values[1])


def test_the_demos_dbf_is_read_alike_by_gdal(tmp_path):
    written = delivered("consumption")
    path = save(written, tmp_path / "t.dbf")
    meta, _, _, columns = pyogrio.raw.read(str(path), read_geometry=False)
    assert list(meta["fields"]) == list(written)
    np.testing.assert_array_equal(np.column_stack(columns), written)
    np.testing.assert_array_equal(read_table(path, numbers=list(written)), written)


def test_deleted_dbf_records_are_skipped_and_the_rest_keep_their_numbers(tmp_path):
    path = save(pd.DataFrame({"a": [1, 2, 3]}), tmp_path / "t.dbf")
    path.write_bytes(path.read_bytes().replace(b" 1 2 3", b" 1*2 3"))
    assert read_table(path, numbers=["a"])["a"].to_dict() == {1: 1, 3: 3}


def test_a_truncated_dbf_is_refused(tmp_path):
    path = save(delivered("households"), tmp_path / "t.dbf")
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match=r"t\.dbf is truncated: .* 120 records and it holds 119"):
        read_table(path, numbers=["FWT"])


@pytest.mark.parametrize("ending", ["xlsx", "parquet", "sav", "dta", "dbf"])
@pytest.mark.parametrize("kept", [0, 0.02, 0.9])
def test_damaged_files_are_refused_without_a_chained_error(tmp_path, ending, kept):
    path = save(delivered("households"), tmp_path / f"t.{ending}")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match="truncated") as caught:
        read_table(path, numbers=["FWT"])
    assert caught.value.__context__ is None


def test_parquet_keeps_long_ids_decimals_and_its_index(tmp_path):
    ids = pd.array([3201010101010001234, None], "Int64")
    written = pd.DataFrame({"id": ids, "x": [Decimal("1.234")] * 2, "k": pd.Categorical(["01", "02"])})
    read = read_table(save(written.set_index("k"), tmp_path / "t.parquet"), text=["id", "k"], numbers=["x"])
    assert read.iloc[0].tolist() == ["3201010101010001234", "01", 1.234]


@pytest.mark.parametrize(
    ("ending", "ids"),
    [("xlsx", [3201010101010001.0]), ("sav", [3.2e17]), ("parquet", np.float32([150100001]))],
)
def test_ids_too_long_for_their_number_type_are_refused(tmp_path, ending, ids):
    with pytest.raises(InputError, match='"id" holds long ids that a spreadsheet has rounded'):
        read_table(save(pd.DataFrame({"id": ids}), tmp_path / f"t.{ending}"), text=["id"])


def test_limits(tmp_path, monkeypatch):
    wide = save(pd.DataFrame(np.ones((1, 10_001), int)), tmp_path / "wide.csv")
    with pytest.raises(InputError, match="over 10,000 columns"):
        read_table(wide, numbers=["1"])
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "a")
        sheet.write("XFD1048576", 1)
    with pytest.raises(InputError, match="stray cells"):
        read_table(tmp_path / "far.xlsx", numbers=["a"])
    monkeypatch.setattr("kecil.schemas.config.limits._MAX_BYTES", 1000)
    with pytest.raises(InputError, match="the limit for a file"):
        read_table(wide, numbers=["1"])


def test_a_stray_cell_is_found_whatever_size_the_sheet_states(tmp_path):
    for name, stray in (("stray", 1), ("formatted", None)):
        with xlsxwriter.Workbook(tmp_path / f"{name}.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column("A1", ["a", 7])
            sheet.write("CL1048576", stray, book.add_format({"bold": True}))
    assert read_table(tmp_path / "formatted.xlsx", numbers=["a"])["a"].tolist() == [7]
    with zipfile.ZipFile(tmp_path / "stray.xlsx") as old, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"A1:CL1048576", b"A1"))
    with pytest.raises(InputError, match="row 1,048,576 and column 90, and so spans over 25,000,000 cells"):
        read_table(tmp_path / "t.xlsx", numbers=["a"])


def ods(path, *rows):
    space = "urn:oasis:names:tc:opendocument:xmlns:{0}:1.0"
    spaces = " ".join(f'xmlns:{name}="{space.format(name)}"' for name in ("office", "table", "text"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="a">'
            f"{''.join(rows)}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_an_ods_file_has_merged_cells_and_the_same_limit(tmp_path):
    def row(*cells, times=1):
        return f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'

    def cell(text, down=1):
        kind = f'office:value-type="string" table:number-rows-spanned="{down}"'
        return f"<table:table-cell {kind}><text:p>{text}</text:p></table:table-cell>"

    covered, empty = "<table:covered-table-cell/>", '<table:table-cell table:number-columns-repeated="89"/>'
    rows = [row(empty, times=2), row(cell("kec"), cell("kab")), row(cell("a"), cell("3201", 2))]
    rows += [row(cell("b"), covered), row(cell("c"), empty), row(empty, times=1_000_000)]
    read = read_table(ods(tmp_path / "t.ods", *rows), text=["kec", "kab"])
    assert read["kab"].fillna("").to_dict() == {4: "3201", 5: "3201", 6: ""}
    with pytest.raises(InputError, match="the limit for a spreadsheet"):
        read_table(ods(tmp_path / "t.ods", *rows, row(empty, cell("x"))), text=["kec"])
