import pandas as pd
import pytest
import xlsxwriter

from kecil.schemas.config.saved_as import SavedAs
from kecil.schemas.errors import InputError
from kecil.schemas.findings import Findings
from kecil.schemas.readers import read_table
from kecil.schemas.readers.table import TableFile

BODY = "3201,1.5,2.5,3.5,4.5\n3202,5.5,6.5,7.5,8.5\n3203,9.5,1.5,2.5,3.5\n"
THREE_ROWS = "kec,Miskin,,,\n,Persen,,Galat,\n,2023,2024,2023,2024\n"


def read(folder, content, **columns):
    (folder / "t.csv").write_text(content)
    return read_table(folder / "t.csv", **columns)


@pytest.mark.parametrize(
    ("header", "name"),
    [
        (THREE_ROWS, "Miskin Galat 2023"),
        ("Tabel 1,,,,\n\n" + THREE_ROWS + "(1),(2),(3),(4),(5)\n", "Miskin Galat 2023"),
        ("Tabel 1\n" + THREE_ROWS + "-1,-2,-3,-4,-5\n", "Miskin Galat 2023"),
        ("kec,Miskin\n,Persen,,Galat\n,2023,2024,2023,2024\n", "Miskin Galat 2023"),
        ("kec,Persen,,Galat,\n,2023,2024,2023,2024\n", "Galat 2023"),
        (",Persen,,Galat,\nkec,2023,2024,2023,2024\n", "Galat 2023"),
        ("kec,Persen,Persen,Galat,Galat\nkec,Kota,Desa,Kota,Desa\n", "Galat Kota"),
        (
            "kec,,,,\n,Miskin,,,\n,Kota,,Desa,\n,2024,,2024,\n,Maret,Sept,Maret,Sept\n",
            "Miskin Desa 2024 Maret",
        ),
        ("kec,Miskin,,Luas,Desa\n,2023,2024,,\n", "Luas"),
        ("kec,Kuintil,,,\n,1,2,3,4\n", "Kuintil 3"),
        ("kec,a,b,c,d\n,2024,2024,2024,2024\n", "c 2024"),
        ("kec,a,b,c,d\n,(%),(%),(Rp),(Rp)\n", "c (Rp)"),
        ("Wilayah,,,,\n,,Tabel 1,,\nkec,a,b,c,d\n", "c"),
    ],
)
def test_a_column_is_named_by_its_header_cells(tmp_path, header, name):
    table = read(tmp_path, header + BODY, text=["kec"], numbers=[name])
    assert table.to_dict("list") == {"kec": ["3201", "3202", "3203"], name: [3.5, 7.5, 2.5]}
    assert read(tmp_path, header + BODY, text=["kec"])["kec"].tolist() == ["3201", "3202", "3203"]


@pytest.mark.parametrize("short", ["2024", "Miskin", "Persen", "Miskin Persen"])
@pytest.mark.parametrize("text", [[], ["kec"]])
def test_a_short_name_picks_no_column(tmp_path, short, text):
    with pytest.raises(InputError, match="header has several rows"):
        read(tmp_path, THREE_ROWS + BODY, text=text, numbers=[short])


@pytest.mark.parametrize(
    "content",
    [
        "a,b,c\n,1,2\nx,3,4\ny,5,6\n",
        "a,b,c\n,2000,2\nx,3,4\ny,5,6\n",
        "a,b,c\n,2020,2020\nx,2021,2021\ny,2022,2022\n",
        "a,b,c\n,Ciawi,Bogor\nx,Caringin,Bogor\ny,Cijeruk,Bogor\n",
        "a,b,,c\nx,-,note,\ny,3,,4\nz,5,,6\n",
        "a,b,c,\nx,1,2,\ny,3,4,\nz,5,6,\n",
        "a,b,c,\n,,2,\ny,3,4,\nz,5,6,\n",
        "a,b,c,\nx,,rahasia,\ny,3,4,\nz,5,6,\n",
        "a,b,c\n1,2,3\n4,5,6\n7,8,9\n",
    ],
)
def test_a_plain_tables_first_row_is_data(tmp_path, content):
    assert read(tmp_path, content, text=["a", "b", "c"]).index.tolist() == [2, 3, 4]


def test_merged_cells_in_the_header_and_downward(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        merged = {"B2:E2": "Tabel 1", "B3:C3": "Wilayah", "D3:E3": "Miskin", "B5:B7": 3201, "B8:B9": 3202}
        for cells, value in (merged | {"B11:E12": "Sumber: BPS"}).items():
            sheet.merge_range(cells, value)
        sheet.write_row("B4", ["Kab", "Kec", 2023, 2024])
        for row in range(5):
            sheet.write_row(4 + row, 2, [f"k{row}", row, row + 0.5])
    findings = Findings()
    table = read_table(tmp_path / "t.xlsx", text=["Wilayah Kab"], numbers=["Miskin 2024"], findings=findings)
    expected = {"Wilayah Kab": ["3201"] * 3 + ["3202"] * 2, "Miskin 2024": [0.5, 1.5, 2.5, 3.5, 4.5]}
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected, range(5, 10)), check_index_type=False)
    assert "repeated in rows 6, 7, 9" in findings.notes[-1].text


@pytest.mark.parametrize(
    "labels",
    [
        "Place,Schools,Markets,Share poor,Its error\n",
        ",Schools,Markets,Share poor,Its error\n",
        "Place,,,Share poor,Its error\n",
        "Place,Schools,Markets,Share poor,Its error\ncode,count,count,%,points\n",
    ],
)
def test_a_row_of_labels_under_the_names_is_passed_over(tmp_path, labels):
    findings = Findings()
    table = read(tmp_path, "kec,a,b,c,d\n" + labels + BODY, text=["kec"], numbers=["c"], findings=findings)
    assert table.to_dict("list") == {"kec": ["3201", "3202", "3203"], "c": [3.5, 7.5, 2.5]}
    assert "labels" in findings.notes[0].text
    assert TableFile(tmp_path / "t.csv", [], SavedAs()).columns == ["kec", "a", "b", "c", "d"]


def test_labels_above_the_names_and_a_withheld_first_row_are_no_such_row(tmp_path):
    above = "Place,Schools,Markets,Share poor,Its error\nkec,a,b,c,d\n"
    assert read(tmp_path, above + BODY, numbers=["c"])["c"].tolist() == [3.5, 7.5, 2.5]
    with pytest.raises(InputError, match="not a number in row 2"):
        read(tmp_path, "kec,a,b\nCiawi,secret,secret\nBogor,1,2\nDepok,3,4\n", numbers=["a"])


@pytest.mark.parametrize("line", ["Tabel 1\n", "\n", "Tabel 1,,,,\n"])
def test_the_rows_above_a_header_have_a_limit(tmp_path, line):
    assert len(read(tmp_path, line * 59 + "kec,a,b,c,d\n" + BODY, numbers=["c"])) == 3
    with pytest.raises(InputError, match=r"over 59 rows stand above the header .* limit"):
        read(tmp_path, line * 60 + "kec,a,b,c,d\n" + BODY, numbers=["c"])


@pytest.mark.parametrize("line", ["Angka sementara\n", "1) Angka sementara,,,,\n"])
def test_the_notes_below_a_table_have_a_limit(tmp_path, line):
    content = "kec,a,b,c,d\n" + BODY + "Catatan:\n" + line * 29
    assert len(read(tmp_path, content, numbers=["c"])) == 3
    with pytest.raises(InputError, match=r"from row 5 on, over 30 rows .* limit"):
        read(tmp_path, content + line, numbers=["c"])
