"""Tables as people save them give the clean file's result, or a message that names the cause."""

import csv
import re
import unicodedata

import pandas as pd
import pytest
import xlsxwriter
from input_files import AUXILIARY, MEAN, SURVEY, areas, assert_same, households, load, notes, refusal

from kecil.schemas.config.saved_as import SavedAs
from kecil.schemas.errors import InputError
from kecil.schemas.findings import Findings
from kecil.schemas.readers import read_table


def text(table, **options):
    return table.to_csv(index=False, lineterminator="\n", **options)


def grouped(table, thousands, decimal):
    def written(number):
        return f"{number:,}".translate(str.maketrans({",": thousands, ".": decimal}))

    numeric = table.select_dtypes("number")
    return table.assign(**numeric.map(written, na_action="ignore"))


def padded(line, table):
    return line + "," * (table.shape[1] - 1) + "\n"


FORMS = {
    "byte-order mark": lambda t: text(t).encode("utf-8-sig"),
    "utf-16 with tabs": lambda t: text(t, sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda t: text(t).encode("utf-16-le"),
    "windows-1252": lambda t: text(t).encode("cp1252"),
    "decomposed accents": lambda t: unicodedata.normalize("NFD", text(t)),
    "windows line ends": lambda t: text(t).replace("\n", "\r\n"),
    "old mac line ends": lambda t: text(t).replace("\n", "\r"),
    "no last line end": lambda t: text(t).rstrip(),
    "decimal commas": lambda t: text(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: text(t, decimal=","),
    "dots for thousands": lambda t: text(grouped(t, ".", ","), sep=";"),
    "commas for thousands": lambda t: text(grouped(t, ",", ".")),
    "spaces for thousands": lambda t: text(grouped(t, "\xa0", ",").assign(**t.filter(["block"])), sep=";"),
    "delimiter line": lambda t: "sep=;\n" + text(t, sep=";"),
    "all quoted": lambda t: text(t, quoting=csv.QUOTE_ALL),
    "titles": lambda t: "Tabel 1, menurut kecamatan\nMaret 2024\n\n" + text(t),
    "padded titles": lambda t: padded("Tabel 1", t) + padded("", t) + text(t),
    "empty rows": lambda t: text(t).replace("\n", "\n\n" + padded("", t) + "  \n"),
    "notes": lambda t: text(t) + "\nSumber: BPS, diolah\nAngka sementara\n",
    "padded notes": lambda t: text(t) + padded("Catatan: angka sementara", t) + padded("*) revisi", t),
    "total": lambda t: text(t) + "Jumlah" + ",9" * (t.shape[1] - 1),
    "column numbers": lambda t: text(t).replace("\n", "\n(1),(2),(3),(4),(5),(6)\n", 1),
    "a row of dashes": lambda t: text(t).replace("\n", "\n" + padded("-", t), 1),
    "no-break spaces": lambda t: text(t).replace(" ", "\xa0"),
    "trailing delimiter": lambda t: text(t).replace("\n", ",\n"),
    "stray spaces": lambda t: re.sub(r"(?m)(;|$|^)", " \\1\xa0", text(t, sep=";").rstrip()),
    "upper-case names": lambda t: text(
        t.rename(columns=lambda name: name if name[0] == "v" else name.upper())
    ),
    "dash for missing": lambda t: text(t, na_rep="-"),
    "NA for missing": lambda t: text(t, na_rep="NA"),
    "guarded codes": lambda t: text(t.assign(kec='="' + t["kec"] + '"')),
    "shuffled": lambda t: text(t.iloc[::-1, ::-1]),
    "index column": lambda t: t.to_csv(),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return load(
        tmp_path_factory.mktemp("clean"), SURVEY + AUXILIARY + MEAN, hh_csv=households(), areas_csv=areas()
    )


@pytest.mark.parametrize("form", FORMS)
def test_each_saved_form_gives_the_clean_result(tmp_path, clean, form):
    files = {"hh_csv": FORMS[form](households()), "areas_csv": FORMS[form](areas())}
    assert_same(load(tmp_path, SURVEY + AUXILIARY + MEAN, **files), clean)


@pytest.mark.parametrize("ending", ["xlsx", "parquet", "sav", "dta"])
def test_each_format_gives_the_clean_result(tmp_path, clean, ending):
    files = {f"hh_{ending}": households(), f"areas_{ending}": areas()}
    assert_same(load(tmp_path, (SURVEY + AUXILIARY + MEAN).replace("csv", ending), **files), clean)


def test_a_laid_out_workbook_gives_the_clean_result(tmp_path, clean):
    with xlsxwriter.Workbook(tmp_path / "areas.xlsx") as book:
        book.add_worksheet("Cover").write(0, 0, "Podes")
        sheet = book.add_worksheet("Data")
        sheet.merge_range(0, 1, 0, 5, "Tabel 1")
        sheet.write_row(2, 1, areas().columns)
        for number, row in enumerate(areas().astype(object).fillna("-").replace({0.25: "0,25"}).to_numpy()):
            sheet.write_row(3 + number, 1, row)
        sheet.write(8, 1, "Sumber: BPS")
    inputs = load(tmp_path, SURVEY + AUXILIARY.replace("csv", "xlsx") + MEAN, hh_csv=households())
    assert_same(inputs, clean)
    assert "areas.xlsx: row 9 held notes" in notes(inputs)


def read(folder, content, **options):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(folder / "t.csv", **{"text": ["a"], "numbers": ["b"], **options})


def test_codes_stay_text(tmp_path):
    codes = ["0101", "15.0", "3201010,00", "'007", "3.201.010", "32.01", "3.20101e+05", "1e5"]
    table = read(tmp_path, "a;b\n" + "".join(f"{code};1\n" for code in codes))
    assert table["a"].tolist() == ["0101", "15", "3201010", "007", "3201010", "32.01", "320101", "1e5"]
    assert table.index.tolist() == list(range(2, 10))


def test_a_last_area_without_data_is_not_taken_for_a_note(tmp_path):
    assert read(tmp_path, "a,b\nCiawi,1\nSumber Jaya,\n")["a"].tolist() == ["Ciawi", "Sumber Jaya"]


def test_optional_and_categorical_columns(tmp_path):
    table = read(tmp_path, "A,b,c,d\nx,1,coast,12%\ny,2,hill,7.5%\n", either=["c", "d", "e"], optional=["e"])
    assert table.to_dict("list") == {"a": ["x", "y"], "b": [1, 2], "c": ["coast", "hill"], "d": [12, 7.5]}


@pytest.mark.parametrize("content", ["a;b\nx;1.234\ny;5.678\n", "a,b\nx,1.234\ny,950\n", 'a,b\nx,"1,234"\n'])
def test_an_ambiguous_number_names_the_setting(tmp_path, content):
    with pytest.raises(InputError, match=r'"b" is ambiguous.*row.*decimal = "," .*\[file."t.csv"\]'):
        read(tmp_path, content)


@pytest.mark.parametrize(("decimal", "expected"), [(",", 1234), (".", 1.234)])
def test_the_setting_decides(tmp_path, decimal, expected):
    assert read(tmp_path, "a;b\nx;1.234\n", saved_as=SavedAs(decimal=decimal))["b"].item() == expected
    settings = f'{SURVEY}{MEAN}[file."hh.csv"]\ndecimal = "{decimal}"'
    inputs = load(tmp_path, settings, hh_csv=text(households().assign(w=1, kapita="1.234"), sep=";"))
    assert set(inputs.observations["y"][".value"]) == {expected}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a;b\nx;1.5\ny;2,5\nz;3.5\n", '"b" is not a number in row 3'),
        ("a,b\nx,inf\n", '"b" is not a number in row 2'),
        ("a,b\nx,1,5\ny,2\n", "number of cells differs .* row 2"),
        ("a,b,c\n1,1,1\n2,2", "number of cells differs .* row 3"),
        ('a,b,c\n1,1,"x\n2,2,y\n3,3,z\n', "quote in row 2 is not closed"),
        ("a,b\n1.50101E+14,1\n", "a spreadsheet has rounded in row 2"),
        ("a,b,b\nx,1,2\n", 'several columns named "b"'),
        ("a,bb\nx,1\n", 'no column "b". Did you mean "bb"'),
        ("a,b\n", "no rows of data"),
        ("", "is empty"),
        ("a,b\nИлиф,1\n".encode("cp1251"), "set encoding"),
        ("a,b\nDésa,1\n".encode() + "Désa,2\n".encode("cp1252"), "set encoding"),
    ],
)
def test_what_cannot_be_read_safely_is_refused_by_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize("sign", "±€\u200b\N{MINUS SIGN}")
def test_a_short_file_of_signs_is_still_utf_8(tmp_path, sign):
    assert read(tmp_path, f"a,b\nx{sign}y,1\n")["a"].item() == f"x{sign}y"


def test_only_a_guessed_code_page_is_noted(tmp_path):
    for name, count in (("Kecamatan 1", 0), ("Désa", 1)):
        findings = Findings()
        read(tmp_path, f"a,b\n{name},1\n".encode("cp1252"), findings=findings)
        assert len(findings.notes) == count


def test_a_stated_encoding_is_used(tmp_path):
    table = read(tmp_path, "a,b\nИлиф,1\n".encode("cp1251"), saved_as=SavedAs(encoding="cp1251"))
    assert table["a"].item() == "Илиф"


def test_two_like_sheets_need_the_setting(tmp_path):
    with pd.ExcelWriter(tmp_path / "hh.xlsx", engine="xlsxwriter") as book:
        households().to_excel(book, sheet_name="2023", index=False)
        households().assign(kapita=7).to_excel(book, sheet_name="2024", index=False)
    settings = SURVEY.replace("csv", "xlsx") + MEAN
    assert 'set sheet = "2023" under [file."hh.xlsx"]' in refusal(tmp_path, settings)
    inputs = load(tmp_path, settings + '[file."hh.xlsx"]\nsheet = "2024"')
    assert set(inputs.observations["y"][".value"]) == {7}
