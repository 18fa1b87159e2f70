import pandas as pd
import pyreadstat
import pytest
from input_files import load, notes, refusal
from surveys import COLUMNS, direct, households, indicator, loaded, survey, warnings

WORDS = {1: "Bekerja", 2: "Tidak"}


def share(test, column="work"):
    return indicator("proportion", f'condition = {{ column = "{column}", {test} }}', "")


def worded():
    return households().assign(work=households()["work"].map(WORDS))


@pytest.mark.parametrize(
    "test, expected",
    [
        ('not_in = "Tidak"', '"work" has "Tidak" in no row. It holds numbers'),
        ('in = [1, "Tidak"]', '"work" has "Tidak" in no row'),
        ("in = [3, 4]", '"work" has 3, 4 in no row, so no row'),
        ("not_in = 0", '"work" has 0 in no row, so every row'),
        ("min = 3", '"work" is at least 3 in no row'),
        ("max = 2", 'every record meets its condition on "work"'),
    ],
)
def test_a_condition_that_decides_nothing_stops(tmp_path, test, expected):
    assert expected in refusal(tmp_path, survey() + share(test), hh_csv=households())


def test_filters_are_checked_too(tmp_path):
    mean = survey() + indicator()
    found = refusal(tmp_path, mean + 'filter = { column = "work", not_in = "No" }', hh_csv=worded())
    assert 'The filter of indicator "y": column "work" has "No" in no row' in found
    assert '"work" is not a number' in refusal(tmp_path, mean + 'filter = { column = "work", in = 1 }')
    assert "unit" in refusal(
        tmp_path, mean + 'filter = { column = "members", max = 500 }', hh_csv=households()
    )
    assert not warnings(loaded(tmp_path, mean + 'filter = { column = "members", min = 1 }'))


def test_a_list_may_hold_absent_codes_but_a_misspelling_is_flagged(tmp_path):
    inputs = loaded(tmp_path, survey() + share("in = [1, 7]"))
    assert ('"work" has 7 in no row' in notes(inputs), warnings(inputs)) == (True, "")
    assert not warnings(loaded(tmp_path, survey() + share('in = ["bekerja", "Sekolah"]'), worded()))
    assert '"Tdak" in no row' in refusal(tmp_path, survey() + share('in = ["Bekerja", "Tdak"]'))


@pytest.mark.parametrize("name, write", [("hh.sav", pyreadstat.write_sav), ("hh.dta", pyreadstat.write_dta)])
def test_value_labels_stand_for_their_codes(tmp_path, name, write):
    write(households(), str(tmp_path / name), variable_value_labels={"work": WORDS})
    by_label = load(tmp_path, survey(file=name) + share('not_in = "tidak"'))
    pd.testing.assert_frame_equal(direct(by_label), direct(loaded(tmp_path, survey() + share("in = 1"))))
    assert 'Did you mean "Tidak"?' in refusal(tmp_path, survey(file=name) + share('in = "Tidk"'))


def test_files_must_agree_on_a_label(tmp_path):
    for name, kab, labels in (("a.sav", 1, WORDS), ("b.sav", 2, {2: "Bekerja", 1: "Tidak"})):
        table = households()[households()["kab"] == kab]
        pyreadstat.write_sav(table, str(tmp_path / name), variable_value_labels={"work": labels})
    assert "has another code" in refusal(tmp_path, survey(file='a.sav", "b.sav') + share('in = "Tidak"'))


def test_a_rare_code_may_miss_a_wave_and_a_common_one_may_not(tmp_path):
    waves = f"[survey]\ncolumns = {{ {COLUMNS} }}\n"
    waves += "".join(f'[[survey.waves]]\nperiod = {year}\nfiles = "{year}.csv"\n' for year in (1, 2))
    first = households()
    first.loc[:2, "work"] = 9
    assert not warnings(load(tmp_path, waves + share("in = 9"), **{"1_csv": first, "2_csv": households()}))
    found = refusal(tmp_path, waves + share("in = 2"), **{"2_csv": first.replace({"work": {2: 5}})})
    assert "has 2 in no row of 2, though in many" in found


def account(inputs):
    return "\n".join(
        note.text for note in inputs.notes if note.level == "account" and "meets it" in note.text
    )


def test_the_account_shows_a_conditions_codes_and_no_amount(tmp_path):
    table = households().assign(work=[1] * 260 + [2] * 230 + [9] * 104 + [None] * 6)
    said = account(loaded(tmp_path, survey() + share("in = 1"), table))
    assert said.endswith('column "work" meets it: 1 (260); fails it: 2 (230), 9 (104); empty: 6.')
    table["kapita"] = [0] * 100 + [1234567] * 100 + list(range(500_000, 900_000, 1000))
    said = account(loaded(tmp_path, survey() + share("min = 800000", "kapita"), table))
    assert said.endswith("meets it: 200 rows; fails it: 0 (100), other values (300); empty: 0.")


def test_a_recoded_value_may_be_listed_under_both_codes(tmp_path):
    waves = f"[survey]\ncolumns = {{ {COLUMNS} }}\n"
    waves += "".join(f'[[survey.waves]]\nperiod = {year}\nfiles = "{year}.csv"\n' for year in (1, 2))
    files = {"1_csv": households(), "2_csv": households().replace({"work": {2: 5}})}
    assert not warnings(load(tmp_path, waves + share("in = [2, 5]"), **files))
