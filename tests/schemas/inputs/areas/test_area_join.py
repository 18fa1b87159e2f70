"""The one join of areas, through each kind of file. All names are synthetic."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from input_files import load, notes, refusal
from releases import estimate

from kecil.schemas import columns as col
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.schemas.findings import Findings
from kecil.schemas.inputs.areas.groups import read_groups
from kecil.schemas.inputs.areas.join import KnownAreas
from kecil.schemas.inputs.areas.names import Listing
from kecil.schemas.inputs.areas.neighbours import read_neighbours
from kecil.schemas.inputs.areas.targets import read_targets

CODES = ["1501", "1502", "1503", "1504"]
NAMES = ["Damar", "Rotan Hulu", "Kenari", "Kota Damar"]
SWAPPED = ["1501", "1503", "1502", "1504"]
AUXILIARY = '[auxiliary]\nfiles = ["areas.csv"]\ncolumns = { area = "kode" }\n'
DIRECT = '[direct]\nfiles = ["d.csv"]\ncolumns = { area = "kode" }\n'
GIVEN = '[[indicator]]\nid = "y"\nkind = "mean"\nestimate = "y"\nstandard_error = "se"\nmodels = ["direct"]\n'
SURVEY = '[survey]\nfiles = ["hh.csv"]\ncolumns = { area = "kode", weight = "w", psu = "psu" }\n'
MEAN = '[[indicator]]\nid = "y"\nkind = "mean"\nvariable = "y"\nmodels = ["direct"]\n'
BY_NAME = '[areas]\njoin_by = "name"\n'


def areas(codes=CODES, names=NAMES, **more):
    return pd.DataFrame({"kode": codes, "nama": names, **more})


def direct(codes=CODES, names=NAMES, **more):
    return areas(codes, names, y=[11.0, 12, 13, 14], se=1.0, **more)


def records(codes=CODES, names=NAMES):
    rows = direct(codes, names).loc[np.repeat(range(4), 3)]
    return rows.assign(w=20, psu=range(12), y=rows["y"] * 1000).rename(columns={"nama": "wilayah"})


def figures(inputs, column=col.DIRECT):
    return inputs.observations["y"].groupby(col.AREA)[column].mean().tolist()


def warnings(inputs):
    return [note.text for note in inputs.notes if note.level == "warning"]


def test_codes_of_two_agencies_stop_until_a_key_says_what_to_believe(tmp_path):
    files = {
        "areas_csv": areas(names=[f"KAB. {name.upper()}" for name in NAMES[:3]] + NAMES[3:]),
        "d_csv": direct(SWAPPED),
    }
    found = refusal(tmp_path, DIRECT + AUXILIARY + GIVEN, **files)
    assert "d.csv" in found and "areas.csv" in found and '"Kenari" is 1502 here and 1503 there' in found
    assert figures(load(tmp_path, DIRECT + AUXILIARY + BY_NAME + GIVEN)) == [11, 12, 13, 14]
    by_code = BY_NAME.replace("name", "code")
    assert figures(load(tmp_path, DIRECT + AUXILIARY + by_code + GIVEN)) == [11, 13, 12, 14]


def test_another_style_is_nothing_and_another_spelling_a_note(tmp_path):
    names = ["Kabupaten DAMAR", "Rotan Ulu", "K É N A R I", "Damar"]
    inputs = load(tmp_path, DIRECT + AUXILIARY + GIVEN, areas_csv=areas(), d_csv=direct(names=names))
    assert figures(inputs) == [11, 12, 13, 14] and not warnings(inputs)
    assert 'joined by code: 1502 is "Rotan Ulu" for "Rotan Hulu".' in notes(inputs)


def matched(known, keys, **labels):
    return known.match(
        Listing("t.csv", "kode", pd.Series(keys, dtype="str"), pd.DataFrame(labels, range(len(keys))))
    )


@pytest.fixture
def known(tmp_path):
    table = areas(names=["Damar", "Kenari", "Kenari", "Kota Damar"], kab=["Hulu", "Hulu", "Hilir", "Hilir"])
    settings = DIRECT + AUXILIARY.replace("{ area", '{ parent = "kab", area') + GIVEN
    return load(tmp_path, settings, areas_csv=table, d_csv=direct().drop(columns="nama")).known


def test_names_alone_match_and_parents_tell_namesakes_apart(known, tmp_path):
    keys = ["KENARI", "Kenari", "Kab. Damar", "Damar City", "Kenari"]
    match = matched(known, keys, induk=["Kab. Hilir", "HULU", "Hulu", "Hilir", "Tengah"])
    assert match.codes.tolist() == ["1503", "1502", "1501", "1504", "Kenari (Tengah)"] and not match.faults
    assert "Kenari (1502 or 1503)" in matched(known, keys).faults[0]
    assert matched(KnownAreas(["Damar"]), ["Kota Damar", "DAMAR"]).codes.tolist() == ["Kota Damar", "Damar"]
    (tmp_path / "n.csv").write_text("from,to\nDAMAR,kota damar\n")
    assert read_neighbours(tmp_path / "n.csv", known)["from"].tolist() == ["1501", "1504"]


@pytest.mark.parametrize(
    ("codes", "names", "fault"),
    [
        (CODES, ["Kota Damar", "Kenari", "Kenari", "Kab. Damar"], "other codes"),
        (["1501", "1502", "1503", "1571"], ["Damar", "Kenari", "Kenari", "Kota Damar"], "1571 here and 1504"),
        (CODES, ["Pinus", "Cemara", "Meranti", "Bakau"], "those of other areas"),
        (CODES, ["Damar", "Kenari", "Kenari", "Renamed"], None),
        ([*CODES, "1601"], ["Damar", "Kenari", "Kenari", "Damar", "Kenari"], None),
    ],
)
def test_names_contradict_codes_only_if_no_namesake_explains_them(known, codes, names, fault):
    faults = matched(known, codes, nama=names).faults
    assert fault in faults[0] if fault else not faults


def test_further_tables_match_by_name_in_any_style(tmp_path):
    more = pd.DataFrame(
        {"kode": ["KOTA DAMAR", "KENARI", "ROTAN HULU", "DAMAR", "PINUS", "PINUS"], "x": range(6)}
    )
    files = {"areas_csv": areas(NAMES)[["kode"]], "d_csv": direct(NAMES), "more_csv": more}
    further = '[[auxiliary.tables]]\nfiles = ["more.csv"]\ncolumns = { area = "kode" }\n'
    inputs = load(tmp_path, DIRECT + AUXILIARY + further + GIVEN, **files)
    assert inputs.areas.set_index(col.AREA)["x"][NAMES].tolist() == [3, 2, 1, 0] and not warnings(inputs)
    beside = AUXILIARY.replace('"areas.csv"', '"areas.csv", "more.csv"')
    assert load(tmp_path, DIRECT + beside + GIVEN, more_csv=more[:4]).areas.equals(inputs.areas)
    assert "more.csv has none of the" in refusal(
        tmp_path, DIRECT + AUXILIARY + further + GIVEN, more_csv=more[4:]
    )


def test_a_survey_is_held_to_its_names_and_its_value_labels(tmp_path):
    files = {"areas_csv": areas(), "hh_csv": records(SWAPPED)}
    assert 'hh.csv: the names in "wilayah"' in refusal(tmp_path, SURVEY + AUXILIARY + MEAN, **files)
    labels = {"kode": dict(zip(map(int, SWAPPED), NAMES, strict=True))}
    table = records(SWAPPED).drop(columns="wilayah").astype({"kode": int})
    pyreadstat.write_sav(table, str(tmp_path / "hh.sav"), variable_value_labels=labels)
    inputs = load(tmp_path, SURVEY.replace("csv", "sav") + AUXILIARY + BY_NAME + MEAN)
    assert figures(inputs, col.VALUE) == [11_000, 12_000, 13_000, 14_000]


def test_a_surveys_other_items_are_no_names_of_areas(tmp_path):
    items = records().assign(
        r102=[1, 2] * 6, R103=list("abcdefghijkl"), nama=[f"Head {c}" for c in "abcdefghijkl"]
    )
    settings = (SURVEY + AUXILIARY + MEAN).replace("kode", "kec")
    files = {"hh_csv": items[::3], "areas_csv": areas()}
    inputs = load(
        tmp_path, settings, **{name: t.rename(columns={"kode": "kec"}) for name, t in files.items()}
    )
    assert "Head" not in notes(inputs)
    assert len(load(tmp_path, settings, hh_csv=items.rename(columns={"kode": "kec"})).areas) == 4


def test_poverty_lines_and_groups_pass_through_the_join(tmp_path):
    groups = '[areas]\ngroups.side = "groups.csv"\n'
    settings = (
        SURVEY + AUXILIARY + groups + MEAN.replace("mean", "poverty_gap") + 'poverty_line = "lines.csv"\n'
    )
    lines = areas(SWAPPED, line=[9000, 10_000, 11_000, 12_000])
    sides = areas(SWAPPED, group=list("aabb")).rename(columns={"kode": "area"})
    files = {"areas_csv": areas(), "hh_csv": records(), "lines_csv": lines, "groups_csv": sides}
    assert 'lines.csv: the names in "nama"' in refusal(tmp_path, settings, **files)
    inputs = load(
        tmp_path, settings, lines_csv=lines.assign(kode=lines["nama"].str.upper())[["kode", "line"]]
    )
    assert figures(inputs, col.POVERTY_LINE) == [9000, 10_000, 11_000, 12_000]
    with pytest.raises(InputError, match=r"groups\.csv: the names"):
        read_groups(load_config(tmp_path / "release.toml"), inputs.areas, inputs.known)
    misspelled = "kode,line\nDamar,9000\nRotan Ulu,9500\n15,8000\n"
    assert "Rotan Ulu for 1502" in refusal(tmp_path, settings, lines_csv=misspelled)


def test_a_group_or_region_in_another_case_is_the_same_one(tmp_path):
    sides = ["North", "North", "NORTH.", "South"]
    settings = (
        DIRECT + AUXILIARY.replace(" }", ', region = "side" }') + '[areas]\ngroups.side = "g.csv"\n' + GIVEN
    )
    groups = pd.DataFrame({"area": CODES, "group": sides})
    inputs = load(tmp_path, settings, areas_csv=areas(side=sides), d_csv=direct(), g_csv=groups)
    grouped, _ = read_groups(load_config(tmp_path / "release.toml"), inputs.areas, inputs.known)
    assert inputs.areas[col.REGION].tolist() == ["North"] * 3 + ["South"]
    assert grouped.query("level == 'side'")["group"].tolist() == ["North"] * 3 + ["South"]


def test_official_figures_pass_through_the_join(tmp_path):
    def targets(official, more=""):
        auxiliary = AUXILIARY.replace(" }", ', parent = "kab", parent_name = "nama_kab" }')
        benchmark = '[benchmark]\nfile = "o.csv"\ncolumns.parent = "kode"\nmeans.y = "y"\nexact = true\n'
        places = areas(list("abcd"), kab=CODES, nama_kab=NAMES).drop(columns="nama")
        files = {"areas_csv": places, "d_csv": direct(list("abcd")).drop(columns="nama"), "o_csv": official}
        inputs = load(tmp_path, DIRECT + auxiliary + more + benchmark + GIVEN, **files)
        config = load_config(tmp_path / "release.toml")
        found = read_targets(config, config.indicator[0], inputs.areas, Findings(), inputs.known)
        return found.sort_values("parent")["target"].tolist()

    assert targets(direct()) == targets(direct(SWAPPED), BY_NAME) == [11, 12, 13, 14]
    assert targets(direct(codes=[name.upper() for name in NAMES]).drop(columns="nama")) == [11, 12, 13, 14]
    with pytest.raises(InputError, match=r'o\.csv: the names in "nama" stand under other codes'):
        targets(direct(SWAPPED))


def test_a_table_of_psus_is_held_to_its_names(tmp_path):
    settings = SURVEY.replace('area = "kode", ', "") + 'area_lookup = "l.csv"\n' + AUXILIARY + MEAN
    lookup = records(SWAPPED)[["psu", "kode", "wilayah"]].rename(columns={"kode": "area"})
    files = {"areas_csv": areas(), "hh_csv": records()[["psu", "w", "y"]], "l_csv": lookup}
    assert 'l.csv: the names in "wilayah"' in refusal(tmp_path, settings, **files)
    assert figures(load(tmp_path, settings + BY_NAME), col.VALUE) == [11_000, 12_000, 13_000, 14_000]


def test_a_census_is_held_to_its_names(tmp_path):
    settings = SURVEY + AUXILIARY + '[census]\nfiles = ["c.parquet"]\ncolumns = { area = "kode" }\n' + MEAN
    files = {"areas_csv": areas(), "hh_csv": records(), "c_parquet": records(SWAPPED)}
    assert 'c.parquet: the names in "wilayah"' in refusal(tmp_path, settings, **files)
    assert "never joined by name" in refusal(tmp_path, settings + BY_NAME)
    assert len(load(tmp_path, settings, c_parquet=records()).areas) == 4


def test_a_plain_name_that_many_records_share_is_their_areas(tmp_path):
    many = records(["010", "020", "010", "020"]).loc[np.repeat(range(4), 3)].assign(psu=range(36))
    assert 'as "nama" shows' in refusal(
        tmp_path, SURVEY + MEAN, hh_csv=many.rename(columns={"wilayah": "nama"})
    )
    heads = many.assign(nama=[f"Head {'abcdefghi'[n // 4]}" for n in range(36)])
    assert len(load(tmp_path, SURVEY + MEAN, hh_csv=heads).areas) == 2


def test_short_codes_that_restart_are_no_areas(tmp_path):
    villages = pd.DataFrame(
        {"R102": [1, 1, 1, 2], "R103": ["010", "010", "020", "010"], "schools": [1, 2, 3, 4]}
    )
    named = villages.drop(columns="R102").assign(R103N=["Damar", "DAMAR", "Kenari", "Rotan"])
    recipe = AUXILIARY.replace("kode", "R103") + 'recipes.all = { sum = ["schools"] }\n'
    files = {"d_csv": direct(["010", "020", "", ""])[:2], "areas_csv": named}
    found = refusal(tmp_path, DIRECT + recipe + GIVEN, **files)
    assert 'column "R103" gives one code to several areas' in found and "010 (Damar, DAMAR, Rotan)" in found
    assert 'as "R102" shows' in refusal(tmp_path, DIRECT + recipe + GIVEN, areas_csv=villages)
    inputs = load(tmp_path, DIRECT + recipe + GIVEN, areas_csv=named.replace({"Rotan": "Kec. Damer"}))
    assert inputs.areas["all"].tolist() == [7, 3]


def panel(last):
    rows = [("15" + f"{n:02d}", year, 400_000 + 900 * n, 14.0) for year in (2023, 2024) for n in range(1, 7)]
    table = pd.DataFrame(rows[:-1] + last, columns=["kode", "year", "people", "y"])
    return table.assign(se=0.5)


@pytest.mark.parametrize(("people", "changes"), [(240_000, 5), (409_000, 6)])
def test_an_area_that_splits_under_its_code_has_no_change(tmp_path, people, changes):
    columns = 'files = ["d.csv"]\ncolumns = { area = "kode", period = "year"'
    settings = f'[direct]\n{columns} }}\n[auxiliary]\n{columns}, population = "people" }}\ncandidates = []\n'
    table = panel([("1506", 2024, people, 8.0), ("1513", 2024, 160_000, 23.0)])
    inputs = load(tmp_path, settings + GIVEN, d_csv=table)
    assert len(warnings(inputs)) == 6 - changes
    found = estimate(tmp_path / "release.toml")["changes"]
    assert found["area"].tolist() == [f"150{n}" for n in range(1, changes + 1)]
    assert "The population of 6 areas adds up to 2,418,900 in 2023." in notes(inputs)
    assert "d.csv: 13 rows of direct estimates." in notes(inputs)


def test_two_years_of_three_may_not_share_their_lines(tmp_path):
    years = pd.concat(records()[3 * (year % 2) :].assign(year=year) for year in (2022, 2023, 2024))
    settings = SURVEY.replace("{ area", '{ period = "year", area') + MEAN.replace("mean", "poverty_gap")
    settings += 'poverty_line = { column = "gk" }\n'
    years["gk"] = years["y"] + (years["year"] == 2024) * 500
    assert "same poverty lines in 2022 and 2023" in refusal(tmp_path, settings, hh_csv=years)
    assert load(tmp_path, settings, hh_csv=years[years["year"] > 2022]).areas[col.PERIOD].nunique() == 2


def test_a_row_that_may_be_a_total_stops_until_it_is_settled(tmp_path):
    table = direct(names=["Damar", "Jawa Tengah", "Kenari", "Pinus"]).assign(se=[1, 0.8, 1, 1])
    assert "areas.total_rows" in refusal(tmp_path, DIRECT + GIVEN, d_csv=table)
    assert figures(load(tmp_path, DIRECT + "[areas]\ntotal_rows = []\n" + GIVEN)) == [11, 12, 13, 14]
    assert figures(load(tmp_path, DIRECT + "[areas]\ntotal_rows = [1502]\n" + GIVEN)) == [11, 13, 14]
