import csv

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from kecil.reports.exports.csv_files import read_csv, write_csv


def test_formulas_are_made_inert_and_nothing_else_changes(tmp_path):
    risky, plain = (
        ["=1+1", "+A1", "-2+3", "@SUM(1)", "\tx", " =1"],
        ["0101", "-1", "NA", "'t Veld", "a\r=1", "é"],
    )
    write_csv(pd.DataFrame({"=name": risky + plain, "value": -1.5}), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "value"]
    assert rows == [[text, "-1.5"] for text in [f"'{text}" for text in risky] + plain]


@given(st.lists(st.tuples(st.text("='-@1 N,\"\n"), st.floats(allow_infinity=False)), min_size=1))
def test_reading_undoes_writing(tmp_path_factory, rows):
    frame, path = pd.DataFrame(rows, columns=["text", "value"]), tmp_path_factory.mktemp("csv") / "a.csv"
    write_csv(frame, path)
    pd.testing.assert_frame_equal(read_csv(path, ["text"]), frame, check_exact=True)
