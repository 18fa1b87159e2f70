"""Files built byte by byte, as the formats of dBase and Visual FoxPro lay them out."""

import struct

import numpy as np
import pandas as pd
import pytest
from input_files import MEAN, SURVEY, households, load

from kecil.schemas.config import input_files, load_config
from kecil.schemas.config.saved_as import SavedAs
from kecil.schemas.errors import InputError
from kecil.schemas.findings import Findings
from kecil.schemas.readers import read_table


def dbf(folder, *fields, version=0x30, driver=0):
    """Each field is its name, type, cells and, if it has any, flags."""
    descriptors = b"DB866RU0".ljust(36, b"\0") if version == 4 else b""
    for name, kind, cells, *flags in fields:
        described = name.encode(), kind.encode(), len(cells[0])
        descriptors += (
            struct.pack("<32scH13x", *described)
            if version == 4
            else struct.pack("<11sc4xHB13x", *described, sum(flags))
        )
    descriptors += b"\r" + bytes(263 if version >= 0x30 else 0)
    records = [b" " + b"".join(cells) for cells in zip(*(field[2] for field in fields), strict=True)]
    sizes = len(records), 32 + len(descriptors), len(records[0])
    head = struct.pack("<4BIHH17xB2x", version, 124, 1, 1, *sizes, driver)
    (folder / "t.dbf").write_bytes(head + descriptors + b"".join(records) + b"\x1a")
    return folder / "t.dbf"


def packed(form, *values):
    return [struct.pack(form, *np.atleast_1d(value).tolist()) for value in values]


def texts(path, name="a", **options):
    return [None if pd.isna(text) else text for text in read_table(path, text=[name], **options)[name]]


def test_foxpro_nulls_and_varchars(tmp_path):
    path = dbf(
        tmp_path,
        ("plain", "I", packed("<i", 0, 1, 2)),
        ("v", "V", [b"ab \x02", b"full", b"   \x00"], 2),
        ("i", "I", packed("<i", 0, 0, 7), 2),
        ("n", "N", [b"  5", b"  0", b"  0"], 2),
        ("_NullFlags", "0", [bytes([0b0101]), bytes([0b1000]), bytes([0b0011])], 5),
        version=0x32,
    )
    assert texts(path, "plain") == ["0", "1", "2"]
    assert texts(path, "v") == ["ab", "full", None]
    assert texts(path, "i") == [None, "0", "7"]
    assert texts(path, "n") == ["5", None, "0"]


@pytest.mark.parametrize(
    ("version", "kind", "cells", "expected"),
    [
        (0x30, "Y", packed("<q", 12345678, -5000), ["1234.5678", "-0.5"]),
        (0x30, "B", packed("<d", 1.25, -3), ["1.25", "-3"]),
        (0x31, "I", packed("<i", 1, -2), ["1", "-2"]),
        (0x30, "T", packed("<ii", (2460371, 3_600_000), (0, 0)), ["2024-03-01 01:00:00", None]),
        (3, "D", [b"20240301", b"        ", b"00000000"], ["20240301", None, None]),
        (3, "L", [b"T", b"n", b"?"], ["1", "0", None]),
        (3, "F", [b"1.5E+02", b"  -2.25"], ["150", "-2.25"]),
        (3, "C", [b"x" * 300, b"y".ljust(300)], ["x" * 300, "y"]),
        (4, "+", [b"\x80\0\0\x01", b"\x7f\xff\xff\xfe", bytes(4)], ["1", "-2", None]),
        (4, "O", [b"\xbf\xf8" + bytes(6), b"\x40\x07" + b"\xff" * 6, bytes(8)], ["1.5", "-1.5", None]),
        (4, "C", ["Илиф".encode("cp866")], ["Илиф"]),
    ],
    ids=range(11),
)
def test_each_field_type(tmp_path, version, kind, cells, expected):
    path = dbf(tmp_path, ("a", kind, cells), ("z", "N", [b" 7"] * len(cells)), version=version)
    assert texts(path) == expected
    assert set(texts(path, "z")) == {"7"}


def test_a_memos_place_is_not_read_as_its_value(tmp_path):
    with pytest.raises(InputError, match='no column "a"'):
        read_table(dbf(tmp_path, ("a", "M", [b"        12"]), version=0x83), numbers=["a"])


def test_stars_are_empty_with_a_note(tmp_path):
    findings = Findings()
    assert texts(dbf(tmp_path, ("a", "N", [b" 12", b"***", b"   "])), findings=findings) == ["12", None, None]
    assert "stars in place of 1 of its numbers (row 2)" in findings.notes[0].text


@pytest.mark.parametrize(
    ("name", "encoding", "driver", "cpg"),
    [
        ("Илиф", "cp866", 0x65, None),
        ("Илиф", "cp1251", 0xC9, None),
        ("Désa", "cp850", 0x02, None),
        ("北京", "gbk", 0x4D, None),
        ("Désa", "utf-8", 0x57, None),
        ("Илиф", "cp1251", 0x57, "ANSI 1251\r\n"),
        ("Łódź", "iso8859-2", 0, "88592"),
        ("Илиф", "utf-8", 0xC9, "UTF-8"),
    ],
)
def test_the_code_page_is_honoured(tmp_path, name, encoding, driver, cpg):
    if cpg:
        (tmp_path / "t.cpg").write_text(cpg)
    assert texts(dbf(tmp_path, ("a", "C", [name.encode(encoding)]), driver=driver)) == [name]


def test_the_setting_stands_over_the_files_own_word(tmp_path):
    path = dbf(tmp_path, ("a", "C", ["Илиф".encode("cp1251")]), driver=0x65)
    (tmp_path / "t.cpg").write_text("Klingon")
    with pytest.raises(InputError, match=r"t\.cpg names no known encoding"):
        texts(path)
    assert texts(path, saved_as=SavedAs(encoding="cp1251")) == ["Илиф"]


def test_long_ids_keep_every_digit_unless_a_double_had_them(tmp_path):
    ids = [320100001000000001 + 1001 * n for n in range(20)]
    assert texts(dbf(tmp_path, ("a", "N", [b"%d" % each for each in ids]))) == list(map(str, ids))
    for field in (("a", "N", [b"%d" % float(each) for each in ids]), ("a", "B", packed("<d", *ids))):
        with pytest.raises(InputError, match="long ids"):
            texts(dbf(tmp_path, field))


def test_declared_codes_are_empty(tmp_path):
    path = dbf(tmp_path, ("a", "N", [b" 12", b" -9", b"999"]))
    assert texts(path, saved_as=SavedAs(missing={"a": [-9, 999]})) == ["12", None, None]


def test_a_cpg_file_is_an_input_of_the_release(tmp_path):
    load(tmp_path, SURVEY.replace("csv", "dbf") + MEAN, hh_dbf=households(), hh_cpg="UTF-8")
    assert tmp_path / "hh.cpg" in input_files(load_config(tmp_path / "release.toml"))
