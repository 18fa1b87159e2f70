import numpy as np
import pandas as pd
import pyreadstat
import pytest
from input_files import AUXILIARY, MEAN, SURVEY, areas, changed, households, load, notes, refusal, save

from kecil.schemas.config.saved_as import SavedAs
from kecil.schemas.errors import InputError
from kecil.schemas.findings import Findings
from kecil.schemas.readers import read_table

RANDOM = np.random.default_rng(0)
AMOUNTS = {
    "rupiah": RANDOM.lognormal(13.7, 0.5, 600).round(),
    "dollars": RANDOM.lognormal(6, 1, 600).round(),
    "members": RANDOM.integers(1, 9, 600),
    "years": RANDOM.integers(0, 19, 600),
    "age": RANDOM.integers(15, 76, 600),
    "old age": RANDOM.integers(0, 97, 600),
    "percent": RANDOM.uniform(60, 96, 600).round(1),
    "dummy": RANDOM.integers(0, 2, 600),
    "scores": RANDOM.normal(size=600).round(3),
    "change": RANDOM.integers(-3, 12, 600),
    "scale": RANDOM.integers(-1, 2, 600),
    "strata weights": np.repeat([20, 35, 50], 200),
}


def verdict(path, **options):
    findings = Findings()
    try:
        read_table(path, numbers=["a"], findings=findings, **options)
    except InputError as error:
        assert "missing = { a = [...] }" in str(error)
        return "stop"
    return "warn" if any(note.level == "warning" for note in findings.notes) else "pass"


@pytest.mark.parametrize(
    ("column", "added", "expected"),
    [
        ("rupiah", [99999998] * 5, "stop"),
        ("rupiah", [999999999], "stop"),
        ("rupiah", [9999999, 9999998, 8888888], "stop"),
        ("rupiah", [9999999] * 4 + [25_000_000], "stop"),
        ("rupiah", [-9] * 30, "stop"),
        ("rupiah", [-1], "warn"),
        ("rupiah", [999] * 2, "warn"),
        ("dollars", [99999.99], "stop"),
        ("members", [99], "stop"),
        ("years", [98, 99], "stop"),
        ("years", [-1] * 40, "stop"),
        ("age", [99] * 30, "stop"),
        ("age", [999], "stop"),
        ("dummy", [9] * 12, "stop"),
        ("scores", [-999], "stop"),
        ("change", [-99] * 3, "stop"),
        ("rupiah", [98_750_000, 250_000_000, 100_000_000], "pass"),
        ("rupiah", [999_999] * 3 + [0] * 50, "pass"),
        ("rupiah", [-9, -120_000, -45_300], "pass"),
        ("dollars", [99, 999, 999, 999, 98], "pass"),
        ("old age", [97, 98, 99, 99], "pass"),
        ("percent", [99, 99, 99.9, 98], "pass"),
        ("percent", [0.4, 1.3, -1], "pass"),
        ("change", [], "pass"),
        ("years", [-2, -2], "pass"),
        ("dollars", [0, 1, -1, -2, -3] * 9, "stop"),
        ("scale", [], "pass"),
        ("scores", [-1, -2], "pass"),
        ("strata weights", [99] * 200, "pass"),
    ],
)
def test_codes_are_told_from_amounts(tmp_path, column, added, expected):
    path = save(pd.DataFrame({"a": np.r_[AMOUNTS[column], added]}), tmp_path / "t.parquet")
    assert verdict(path) == expected
    assert verdict(path, saved_as=SavedAs(missing={"a": []})) == "pass"


@pytest.mark.parametrize(
    ("text", "expected"), [("Tidak tahu", "stop"), ("Don't know", "stop"), ("None", "pass")]
)
def test_a_label_may_say_that_a_value_is_no_answer(tmp_path, text, expected):
    table = pd.DataFrame({"a": np.r_[AMOUNTS["age"], [0] * 20]})
    pyreadstat.write_sav(table, str(tmp_path / "t.sav"), variable_value_labels={"a": {0: text}})
    assert verdict(tmp_path / "t.sav") == expected


def test_a_code_that_single_precision_rounded(tmp_path):
    path = save(pd.DataFrame({"a": np.float32([*AMOUNTS["rupiah"], 99999998])}), tmp_path / "t.parquet")
    assert verdict(path) == "stop"
    assert read_table(path, numbers=["a"], saved_as=SavedAs(missing={"a": 99999998}))["a"].count() == 600


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "sav", "dta"])
def test_declared_codes_become_empty_and_are_counted(tmp_path, ending):
    files = {f"hh_{ending}": changed(changed(households(), 0, kapita=99999998), 5, kapita=-9)}
    settings = SURVEY.replace("csv", ending) + MEAN
    message = refusal(tmp_path, settings, **files)
    assert "in 2 of 12 rows" in message
    assert "9999" not in message
    settings += f'[file."hh.{ending}"]\n'
    assert "in 1 of 12 rows" in refusal(tmp_path, settings + "missing = { kapita = [-9] }")
    inputs = load(tmp_path, settings + "missing = { KAPITA = [99999998, -9] }")
    assert inputs.observations["y"][".value"].sum() == households()["kapita"].drop([0, 5]).sum()
    assert '2 values of column "kapita" are codes' in notes(inputs)


def test_codes_that_are_words_or_are_written_with_separators(tmp_path):
    (tmp_path / "t.csv").write_text("a;b\n099;1.500,5\n7;99.999.998\n8;tt\n")
    saved_as = SavedAs(missing={"a": [99], "b": [99999998, "TT"]})
    table = read_table(tmp_path / "t.csv", text=["a"], numbers=["b"], saved_as=saved_as)
    assert table.dropna(subset="a")["a"].tolist() == ["7", "8"]
    assert table["b"].dropna().tolist() == [1500.5]


def test_weights_and_covariates_are_screened_and_ids_and_conditions_are_not(tmp_path):
    assert 'column "w" seems' in refusal(tmp_path, SURVEY + MEAN, hh_csv=changed(households(), 0, w=-9))
    many = pd.concat([areas(), areas().assign(kec=list("abcd"), v1=[1, 2, 3, 99999])])
    assert 'column "v1" seems' in notes(
        load(tmp_path, SURVEY + AUXILIARY + MEAN, hh_csv=households(), areas_csv=many)
    )
    assert 'column "v1" seems' in refusal(tmp_path, SURVEY + AUXILIARY + 'candidates = ["v1"]\n' + MEAN)
    coded = households().assign(job=[1, 2, 3, 999] * 3, block=np.repeat([1, 2, 3, 4, 5, 9999], 2))
    assert "seems" not in notes(
        load(tmp_path, SURVEY + MEAN + 'filter = { column = "job", in = [1, 2] }', hh_csv=coded)
    )


def test_settings_that_cannot_take_effect(tmp_path):
    settings = SURVEY + MEAN + '[file."hh.csv"]\n'
    message = refusal(tmp_path, settings + "missing = { kapta = [-9] }", hh_csv=households())
    assert 'no column "kapta" (missing under [file."hh.csv"]). Did you mean "kapita"' in message
    assert "sheet has no effect" in notes(load(tmp_path, settings + 'sheet = "a"'))
    settings = settings.replace("csv", "parquet") + 'encoding = "cp1251"\ndecimal = ","'
    said = notes(load(tmp_path, settings, hh_parquet=households()))
    assert "encoding has no effect" in said
    assert "decimal has no effect" in said


def test_amounts_in_a_condition_get_a_warning(tmp_path):
    table = households().sample(601, replace=True, random_state=0).assign(age=[*AMOUNTS["age"], 999])
    inputs = load(tmp_path, SURVEY + MEAN + 'filter = { column = "age", min = 18 }', hh_csv=table)
    assert 'column "age" seems' in notes(inputs)


def test_one_extreme_amount_is_named_by_its_row_and_a_heavy_tail_is_not(tmp_path):
    def said(amounts, settings=""):
        table = households().sample(600, replace=True, random_state=0).assign(kapita=amounts)
        inputs = load(tmp_path, SURVEY + MEAN + settings, hh_csv=table)
        return "".join(
            note.text for note in inputs.notes if note.level == "warning" and "kapita" in note.text
        )

    mistyped = np.where(np.arange(600) == 40, 1234567891, AMOUNTS["rupiah"])
    assert 'hh.csv: column "kapita" is far beyond its other amounts in row 42,' in said(mistyped)
    assert "1234" not in said(mistyped)
    assert said(mistyped, '[file."hh.csv"]\nmissing.kapita = []') == ""
    assert said((5e5 * (np.arange(0.5, 600) / 600) ** (-1 / 1.5)).round()) == ""  # Pareto's quantiles
