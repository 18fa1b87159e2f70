import bz2
import gzip
import lzma
import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata
from input_files import AUXILIARY, MEAN, SURVEY, areas, assert_same, households, load, save
from support import shared_file

from kecil.schemas.config.saved_as import SavedAs
from kecil.schemas.errors import InputError
from kecil.schemas.readers import read_table
from kecil.schemas.readers.table import TableFile

NA, END = -(2**31), struct.pack(">i", 254)
LATIN_1, UTF_8, NATIVE = 4, 8, 0


def ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def char(text, mark=UTF_8):
    raw = text.encode() if isinstance(text, str) else text
    return ints(9, -1) if text is None else ints(9 | mark << 12, len(raw)) + raw


def pairs(**members):
    tagged = (ints(0x402, 1) + char(name.replace("__", ".")) + value for name, value in members.items())
    return b"".join(tagged) + END


def vector(kind, length, body, attributes):
    """R's own serialisation, as "R Internals" gives it."""
    flags = (0x200 if attributes else 0) | (0x100 if "class" in attributes else 0)
    return ints(kind | flags, length) + body + (pairs(**attributes) if attributes else b"")


def strings(*texts, mark=UTF_8):
    return vector(16, len(texts), b"".join(char(text, mark) for text in texts), {})


def integers(*values, kind=13, **attributes):
    return vector(kind, len(values), ints(*values), attributes)


def doubles(*values, form="d", **attributes):
    return vector(14, len(values), struct.pack(f">{len(values)}{form}", *values), attributes)


def of_class(*names):
    return {"class": strings(*names)}


def frame(classes=(), rows=None, **columns):
    about = {"names": strings(*columns), "row.names": rows or integers(NA, -3)}
    return vector(19, len(columns), b"".join(columns.values()), about | of_class(*classes, "data.frame"))


def recipe(name, state):
    return ints(238, 2, 1) + char(name) + END + state + END


def saved(path, content, native="UTF-8", workspace=False, pack=gzip.compress):
    head = b"RDX3\n" * workspace + b"X\n" + ints(3, 0x40400, 0x30500, len(native)) + native.encode()
    path.write_bytes(pack(head + content))
    return path


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (integers(1, NA, 3), ["1", None, "3"]),
        (integers(1, NA, 0, kind=10), ["1", None, "0"]),
        (doubles(0x3FF8 << 48, 0x7FF00000000007A2, 0, form="q"), ["1.5", None, "0"]),
        (strings("Désa", None, "007"), ["Désa", None, "007"]),
        (strings(b"D\xe9sa", b"a", b"b", mark=LATIN_1), ["Désa", "a", "b"]),
        (integers(2, NA, 1, levels=strings("20", "10"), **of_class("factor")), ["10", None, "20"]),
        (doubles(19783, np.nan, -1, **of_class("Date")), ["2024-03-01", None, "1969-12-31"]),
        (doubles(0, 61200, np.nan, tzone=strings("Asia/Jakarta"), **of_class("POSIXct")),
         ["1970-01-01 07:00:00", "1970-01-02", None]),
        (doubles(3201010101010001234, -(2**63), 5, form="q", **of_class("integer64")),
         ["3201010101010001234", None, "5"]),
        (doubles(1, 98, 999, na_values=doubles(98), na_range=doubles(900, np.inf)), ["1", None, None]),
        (doubles(1, 2, 3, dim=integers(3, 1)), ["1", "2", "3"]),
        (recipe("compact_intseq", doubles(3, 3, -1)), ["3", "2", "1"]),
        (recipe("deferred_string", ints(2) + integers(100000, NA, 3) + integers(0)), ["100000", None, "3"]),
    ],
    ids=range(13),
)  # fmt: skip
def test_each_kind_of_column(tmp_path, column, expected):
    read = read_table(saved(tmp_path / "t.rds", frame(["tbl_df", "tbl"], a=column)), text=["a"])["a"]
    assert [None if pd.isna(text) else text for text in read] == expected


def test_labels_row_names_and_list_columns(tmp_path):
    labels = doubles(1, 2, names=strings("Yes", "No"))
    coded = doubles(1, 2, 1, labels=labels, **of_class("haven_labelled"))
    nested = vector(19, 3, doubles(1) * 3, {})
    path = saved(tmp_path / "t.rds", frame(["data.table"], strings("x", "y", "z"), a=coded, b=nested))
    assert TableFile(path, [], SavedAs()).value_labels("a") == {1: "Yes", 2: "No"}
    read = read_table(path, text=["row.names"], numbers=["a"])
    assert read.to_dict("list") == {"row.names": ["x", "y", "z"], "a": [1, 2, 1]}
    with pytest.raises(InputError, match='no column "b"'):
        read_table(path, numbers=["b"])


@pytest.mark.parametrize(("native", "setting"), [("CP1251", None), ("UTF-8", "cp1251")])
def test_unmarked_texts_are_in_the_sessions_encoding(tmp_path, native, setting):
    path = saved(tmp_path / "t.rds", frame(a=strings("Илиф".encode("cp1251"), mark=NATIVE)), native)
    assert read_table(path, text=["a"], saved_as=SavedAs(encoding=setting))["a"].item() == "Илиф"


@pytest.mark.parametrize("ending", ["rds", "RData"])
@pytest.mark.parametrize(
    "pack",
    [bytes, gzip.compress, bz2.compress, lzma.compress, lambda b: pa.compress(b, "zstd", asbytes=True)],
)
def test_any_compression_is_read(tmp_path, ending, pack):
    path = saved(tmp_path / f"t.{ending}", frame(a=doubles(1, 2, 3)), pack=pack)
    assert read_table(path, numbers=["a"])["a"].tolist() == [1, 2, 3]


def test_sheet_names_the_object(tmp_path):
    objects = pairs(old=frame(a=doubles(1)), new=frame(a=doubles(2)), other=frame(b=doubles(3)), n=doubles(4))
    path = saved(tmp_path / "t.rda", objects, workspace=True)
    assert read_table(path, numbers=["b"])["b"].item() == 3
    assert read_table(path, numbers=["a"], saved_as=SavedAs(sheet="new"))["a"].item() == 2
    for sheet, cause in (
        (None, 'old, new. Set sheet = "old"'),
        ("nev", 'mean "new"'),
        ("n", "not a data frame"),
    ):
        with pytest.raises(InputError, match=cause):
            read_table(path, numbers=["a"], saved_as=SavedAs(sheet=sheet))


def test_what_is_no_table_is_refused(tmp_path):
    model = vector(19, 1, frame(a=doubles(1)), {"names": strings("model"), **of_class("lm")})
    for content in (doubles(1, 2), END, model):
        with pytest.raises(InputError, match="is not a data frame"):
            read_table(saved(tmp_path / "t.rds", content), numbers=["a"])
    path = saved(tmp_path / "t.rds", frame(a=doubles(*range(99))))
    for kept in (12, -30):
        (tmp_path / "cut.rds").write_bytes(path.read_bytes()[:kept])
        with pytest.raises(InputError, match="damaged"):
            read_table(tmp_path / "cut.rds", numbers=["a"])


def test_a_release_from_r_files_is_that_from_csv(tmp_path):
    settings = SURVEY + AUXILIARY + MEAN
    clean = load(tmp_path, settings, hh_csv=households(), areas_csv=areas())
    tables = {"hh": households(), "areas": areas()}
    rdata.write_rda(tmp_path / "all.rda", {name: as_objects(table) for name, table in tables.items()})
    assert_same(load(tmp_path, settings.replace("hh.csv", "all.rda").replace("areas.csv", "all.rda")), clean)


def as_objects(table):
    return table.astype(dict.fromkeys(table.select_dtypes("str"), object)).set_axis(
        pd.Index(table.columns, dtype=object), axis=1
    )


def test_the_papua_table_is_the_same_from_r(tmp_path):
    path = shared_file("data/papua_mys_disability_2021.csv")
    table = pd.read_csv(path)
    rdata.write_rds(tmp_path / "t.rds", as_objects(table))
    first, second = (read_table(each, either=list(table)) for each in (path, tmp_path / "t.rds"))
    pd.testing.assert_frame_equal(first, second.set_axis(first.index), check_exact=True)


@pytest.mark.parametrize("ending", ["parquet", "sav", "dta", "dbf", "xlsx"])
def test_a_wrong_ending_is_named_as_the_cause(tmp_path, ending):
    path = save(households(), tmp_path / f"t.{ending}").rename(tmp_path / "t.txt")
    with pytest.raises(InputError, match="Correct the ending"):
        read_table(path, numbers=["kapita"])


def test_no_binary_file_is_blamed_on_its_encoding(tmp_path):
    pyreadstat.write_xport(households(), str(tmp_path / "t.xpt"))
    households().to_feather(tmp_path / "t.feather")
    (tmp_path / "t.sas7bdat").write_bytes(bytes(12) + b"\xc2\xea\x81\x60" + bytes(99))
    (tmp_path / "t.bin").write_bytes(np.random.default_rng(0).bytes(5000))
    (tmp_path / "t.csv").write_bytes(gzip.compress(households().to_csv().encode()))
    for ending in ("xpt", "sas7bdat", "feather", "bin", "csv"):
        with pytest.raises(InputError, match="not a text file"):
            read_table(tmp_path / f"t.{ending}", numbers=["a"])


@pytest.mark.parametrize("program", ["spss", "stata"])
def test_the_labels_of_foreign_reach_the_screen(tmp_path, program):
    def read(text):
        ages, about = [*range(15, 75), *[0] * 10], {"names": strings("n", "a"), **of_class("data.frame")}
        if program == "spss":
            column = doubles(*ages, value__labels=vector(16, 1, char("0"), {"names": strings(text)}))
        else:
            column, about["val.labels"] = doubles(*ages), strings("", "age")
            about["label.table"] = vector(19, 1, integers(0, names=strings(text)), {"names": strings("age")})
        path = saved(tmp_path / "t.rds", vector(19, 2, doubles(*ages) + column, about))
        return read_table(path, numbers=["n", "a"])

    assert len(read("Under one year")) == 70
    with pytest.raises(InputError, match=r'column "a" seems to hold codes .* whose label means'):
        read("Don't know")


def test_a_file_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("kecil.schemas.readers.r_files.MAX_UNPACKED_BYTES", 1000)
    assert len(read_table(saved(tmp_path / "t.rds", frame(a=doubles(*[0] * 50))), numbers=["a"])) == 50
    with pytest.raises(InputError, match="the limit for an R file"):
        read_table(saved(tmp_path / "t.rds", frame(a=doubles(*[0] * 500))), numbers=["a"])
