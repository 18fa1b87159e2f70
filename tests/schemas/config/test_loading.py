import subprocess
import sys

import pytest
from input_files import AUXILIARY, HEAD, MEAN, SURVEY

from kecil.schemas.config import input_files, load_config
from kecil.schemas.errors import InputError

CLEAN = HEAD + 'title = "Désa"\nlanguage = "id"\n' + SURVEY + AUXILIARY + MEAN
DIRECT = '[direct]\nfiles = ["d.csv"]\ncolumns = { area = "a" }\n'


def read(folder, content):
    path = folder / "release.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(path)


def problems(folder, content):
    with pytest.raises(InputError) as caught:
        read(folder, content)
    return caught.value.problems


def test_paths_are_absolute_and_beside_the_file(tmp_path, monkeypatch):
    read(tmp_path, CLEAN.replace('"hh.csv"', r"'data\hh.csv'"))
    monkeypatch.chdir(tmp_path.parent)
    config = load_config(tmp_path.relative_to(tmp_path.parent) / "release.toml")
    assert config.survey.files == [tmp_path / "data" / "hh.csv"]


def test_input_files_covers_every_section(tmp_path):
    more = """[[indicator]]\nid = "p0"\nkind = "poverty_gap"\nvariable = "y"\npoverty_line = "lines.csv"
        [areas]\nboundaries = "map.geojson"\n[census]\nfiles = ["areas.csv", "census.csv"]\ncolumns.area = "a"
    """
    names = sorted(path.name for path in input_files(read(tmp_path, CLEAN + more)))
    assert names == ["areas.csv", "census.csv", "hh.csv", "lines.csv", "map.geojson"]


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "  \n\n\t"),
        CLEAN.replace(" = ", "\xa0=\xa0"),
        CLEAN.replace("[survey]", "[Survey]").replace("kind", "KIND").replace('"mean"', '"Mean "'),
        CLEAN.replace('["hh.csv"]', '"hh.csv"'),
        CLEAN + "\x1a",
    ],
    ids=range(11),
)
def test_saved_forms_give_the_same_configuration(tmp_path, saved):
    assert read(tmp_path, saved) == read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("label = \u201cMean\u201d", "straight quotes"),
        ('label = "C:\\Users\\me"', "forward slashes"),
        ("decimals = 1,5", "decimal point"),
        ("smooth = True", "lower case"),
        ("label = Mean", "between quotes"),
    ],
)
def test_faulty_toml_names_the_line_and_the_remedy(tmp_path, line, remedy):
    (problem,) = problems(tmp_path, CLEAN + line + "\n")
    assert f"line {CLEAN.count(chr(10)) + 1}" in problem
    assert remedy in problem


def test_all_problems_come_in_one_pass_with_suggestions(tmp_path):
    faulty = CLEAN.replace("stratum", "stratun").replace('"id"\n', '"fr"\n') + 'estimate = "y"\n'
    faulty += '[[indicator]]\nid = "b"\nkind = "meen"\nfilter = { colum = "a", min = 1 }\n'
    faulty += "[qualty]\n[selection]\nmax_vf = 3"
    found = "\n".join(problems(tmp_path, faulty))
    for expected in (
        'survey.columns.stratun: unknown key. Did you mean "stratum"?',
        'qualty: unknown key. Did you mean "quality"?',
        'selection.max_vf: unknown key. Did you mean "max_vif"?',
        'indicator[2].filter.colum: unknown key. Did you mean "column"?',
        "release.language: should be",
        "indicator[2].kind: should be",
        'indicator "y": estimate belongs with [direct]',
    ):
        assert expected in found


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (MEAN, "exactly one of [survey]"),
        (SURVEY + DIRECT + MEAN, "exactly one of [survey]"),
        (SURVEY + MEAN + MEAN.replace('"y"', '"Y"'), '2 indicators have the id "y"'),
        (SURVEY + MEAN + "poverty_line = 5", "cannot use poverty_line"),
        (SURVEY + MEAN.replace('"mean"', '"poverty_gap"'), "set poverty_line"),
        (SURVEY + '[[indicator]]\nid = "y"\nkind = "total"', "needs variable"),
        (SURVEY + MEAN + 'covariates = ["a"]', "[auxiliary], which is missing"),
        (SURVEY + MEAN + 'filter = { column = "a" }', "needs in, not_in, min or max"),
        (SURVEY + MEAN + 'filter = "age > 25"', "should be a table"),
        (SURVEY + MEAN + '[file."h.csv"]\ndecimal = ","', 'Did you mean "hh.csv"'),
        (SURVEY + MEAN.replace("[[indicator]]", "[indicator]"), "double brackets"),
        (SURVEY + MEAN + '[areas]\nlevel = "regency"\nfit_by = "regency"', "a level above"),
        (SURVEY.replace('weight = "w",', "") + MEAN, "columns.weight: is required"),
        ('[survey]\nfiles = ["a.dbf"]\nlayout = "susenas-2024"\n' + MEAN, "areas.level: is required"),
        (SURVEY + '[[survey.waves]]\nperiod = 1\nfiles = ["a"]\n' + MEAN, "either files or"),
        (
            DIRECT + '[[indicator]]\nid = "y"\nkind = "mean"\nestimate = "y"',
            "one of standard_error and variance",
        ),
    ],
)
def test_rules_across_keys(tmp_path, settings, expected):
    assert expected in "\n".join(problems(tmp_path, HEAD + settings))


def test_a_newer_format_asks_for_an_upgrade_and_nothing_else(tmp_path):
    (problem,) = problems(tmp_path, "format = 2\n[future]\nkey = 1")
    assert "Upgrade Kecil" in problem


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: there is no such file"):
        load_config(tmp_path / "absent.toml")


def test_the_configuration_loads_without_pandas():
    code = "import sys, kecil.schemas.config; sys.exit('pandas' in sys.modules or 'pandera' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_file_over_the_limit_is_refused_before_any_step_reads_it(tmp_path, monkeypatch):
    monkeypatch.setattr("kecil.schemas.config.limits._MAX_TEXT_BYTES", 100)
    (tmp_path / "areas.geojson").write_bytes(bytes(101))
    (tmp_path / "release.toml").write_text(HEAD + SURVEY + '[areas]\nboundaries = "areas.geojson"\n' + MEAN)
    with pytest.raises(InputError, match=r"areas\.geojson is over .* the limit"):
        load_config(tmp_path / "release.toml")
