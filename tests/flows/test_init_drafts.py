"""Drafts of release.toml from folders as users have them."""

import json
import os
import tomllib

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from kecil.flows.cli.init import start_release
from kecil.flows.cli.init.proposal import propose
from kecil.flows.demos.dbf_writer import write_dbf
from kecil.flows.demos.sakernas import as_delivered
from kecil.models.studies.simulation.labour import draw_labour_province, draw_labour_sample
from kecil.schemas.config import load_config
from kecil.schemas.config.saved_as import SavedAs
from kecil.schemas.errors import InputError
from kecil.schemas.inputs.load import load_inputs
from kecil.schemas.readers.table import TableFile

AREAS, EACH = 24, 20


@pytest.fixture
def areas():
    rng, number = np.random.default_rng(1), np.arange(AREAS)
    kab = 3201 + number // 8
    return pd.DataFrame(
        {
            "kec": kab * 1000 + 10 * (number % 8 + 1),
            "kab": kab,
            "lights": rng.normal(size=AREAS).round(4),
            "roads": rng.uniform(size=AREAS).round(4),
        }
    )


@pytest.fixture
def households(areas):
    rng, rows = np.random.default_rng(2), areas.loc[areas.index.repeat(EACH)].reset_index(drop=True)
    return rows[["kec"]].assign(
        block=rows.index // 10,
        w=np.repeat(rng.uniform(50, 150, len(rows) // 10), 10).round(2),
        members=rng.integers(1, 8, len(rows)),
        kapita=np.exp(13.5 + 0.3 * rows["lights"] + rng.normal(0, 0.5, len(rows))).round(),
    )


@pytest.fixture
def estimates(areas):
    rng = np.random.default_rng(3)
    se = rng.uniform(20, 60, AREAS).round(2)
    return areas.assign(y=(800 + 100 * areas["lights"] + rng.normal(0, 70, AREAS)).round(2), se=se)


def drafted(folder, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return tomllib.loads(propose(folder).as_toml())


def loaded(folder):
    start_release(folder)
    return load_inputs(load_config(folder / "release.toml"))


def undecided(*choices):
    return {"undecided": list(choices)}


def test_two_weights_and_two_outcomes_are_left_to_the_user(tmp_path, households):
    table = households.assign(bobot=households["w"] * 1.1, income=households["kapita"][::-1].to_numpy())
    config = drafted(tmp_path, survey=table)
    assert config["survey"]["columns"]["weight"] == undecided("w", "bobot")
    assert config["indicator"][0]["variable"] == undecided("kapita", "income")
    with pytest.raises(InputError) as error:
        loaded(tmp_path)
    assert [p.split(": ")[1] for p in error.value.problems] == [
        "survey.columns.weight",
        "indicator[1].variable",
    ]
    assert '"w", "bobot"' in error.value.problems[0]


def test_a_column_may_be_called_undecided(tmp_path, households):
    households.assign(undecided="no").to_csv(tmp_path / "survey.csv", index=False)
    text = propose(tmp_path).as_toml() + '[file."survey.csv"]\nmissing = { undecided = [9] }\n'
    (tmp_path / "release.toml").write_text(text, encoding="utf-8")
    assert load_config(tmp_path / "release.toml").file["survey.csv"].missing == {"undecided": [9]}


@pytest.mark.parametrize("name", ["q7", "w_child"])
def test_a_weight_without_a_plain_name_is_left_to_the_user(tmp_path, households, name):
    weight = drafted(tmp_path, survey=households.rename(columns={"w": name}))["survey"]["columns"]["weight"]
    assert name in weight["undecided"]


def test_a_body_weight_is_not_taken_for_the_sampling_weight(tmp_path, households):
    table = households.rename(columns={"w": "q7"}).assign(
        weight=households.index % 9 + 8, height=households.index % 7 + 80
    )
    assert drafted(tmp_path, survey=table)["survey"]["columns"]["weight"] == undecided(
        "weight", "q7", "members", "kapita", "height"
    )


@pytest.mark.parametrize("change", ["weights", "rows"])
def test_persons_are_not_counted_twice(tmp_path, households, change):
    table = households.assign(w=households["w"] * households["members"])
    if change == "rows":
        table = households.assign(hhid=households.index).loc[households.index.repeat(households["members"])]
    assert "household_size" not in drafted(tmp_path, survey=table)["survey"]["columns"]


def test_a_households_total_is_not_taken_for_an_amount_per_person(tmp_path, households):
    table = households.assign(pengeluaran=households.pop("kapita") * households["members"])
    assert drafted(tmp_path, survey=table)["indicator"][0]["per_capita"] == undecided(True, False)


def test_no_poverty_line_is_invented(tmp_path, households):
    config = drafted(tmp_path, survey=households)
    assert [indicator["kind"] for indicator in config["indicator"]] == ["mean"]
    assert "poverty_line" not in config["survey"]


def test_lines_under_other_names_and_of_two_years(tmp_path, households, areas):
    lines = pd.DataFrame(
        {"Kode Kab": [3201, 3202, 3203] * 2, "Tahun": np.repeat([2023, 2024], 3), "Garis Kemiskinan": 5e5}
    )
    poverty = drafted(tmp_path, survey=households, areas=areas, gk=lines)["indicator"][1]
    assert poverty["line_columns"] == {"line": "Garis Kemiskinan", "area": "Kode Kab", "period": "Tahun"}
    assert poverty["line_period"] == undecided("2023", "2024")


@pytest.mark.parametrize("with_province", [False, True])
def test_codes_that_restart_in_each_regency_are_kept_apart(tmp_path, households, with_province):
    code = households.pop("kec")
    parts = {"kode_prov": code // 100_000} if with_province else {}
    households.assign(**parts, kode_kab=code // 1000 % 100, kode_kec=code % 1000).to_csv(
        tmp_path / "ruta.csv", index=False
    )
    assert len(loaded(tmp_path).areas) == AREAS


def test_parts_of_a_code_are_joined_to_whole_codes(tmp_path, households, areas):
    code = households.pop("kec")
    table = households.assign(prov=code // 100_000, kab=code // 1000 % 100, kec=code % 1000)
    assert drafted(tmp_path, survey=table, areas=areas)["areas"]["level"] == "subdistrict"
    assert loaded(tmp_path).candidates == ("lights", "roads")


def test_an_area_without_a_plain_name_is_left_to_the_user_with_the_columns(tmp_path, households, areas):
    table = households.rename(columns={"kec": "q1"})
    assert drafted(tmp_path, a=table, b=areas)["survey"]["columns"]["area"] == undecided(*table)
    config = drafted(tmp_path, a=households, b=areas.drop(columns="kab").rename(columns={"kec": "z"}))
    assert config["auxiliary"]["columns"]["area"] == "z"


def test_of_two_unlike_surveys_neither_is_taken(tmp_path, households):
    other = households.rename(columns={"kapita": "q1"})[:100]
    assert drafted(tmp_path, a=households, b=other)["survey"]["files"] == undecided("a.csv", "b.csv")


@pytest.mark.parametrize("place", ["own file", "among covariates"])
def test_true_values_under_any_name_are_no_covariates(tmp_path, households, areas, place):
    truth = areas[["kec"]].assign(q=np.exp(13.625 + 0.3 * areas["lights"]))
    tables = {"areas": areas, "extra": truth} if place == "own file" else {"areas": areas.merge(truth)}
    auxiliary = drafted(tmp_path, survey=households, **tables)["auxiliary"]
    assert auxiliary["candidates"] == ["lights", "roads"]
    assert "tables" not in auxiliary


def test_by_products_of_direct_estimates_are_no_covariates(tmp_path, estimates):
    y, se = estimates["y"], estimates["se"]
    table = estimates.assign(
        a=y - 1.96 * se, b=y + 1.96 * se, c=se / y, d=np.log(y), e=1 / se**2, eblup=y * 0.9, n=30
    )
    config = drafted(tmp_path, table=table)
    assert config["auxiliary"]["candidates"] == ["lights", "roads"]
    assert (config["indicator"][0]["estimate"], config["indicator"][0]["standard_error"]) == ("y", "se")


def test_a_count_of_cases_is_neither_the_estimate_nor_a_covariate(tmp_path, areas):
    rng = np.random.default_rng(4)
    p, se, n = rng.uniform(0.1, 0.3, AREAS), rng.uniform(0.01, 0.03, AREAS), rng.integers(200, 2000, AREAS)
    table = areas.assign(p=p.round(4), ee=se.round(4), CV=(100 * se / p).round(2), n=n, y=(p * n).round())
    config = drafted(tmp_path, table=table)
    assert config["indicator"][0]["estimate"] == undecided("lights", "roads", "p", "ee", "y")
    assert config["auxiliary"]["candidates"] == []


def test_a_margin_of_error_needs_its_level(tmp_path, estimates):
    margin = drafted(tmp_path, table=estimates.rename(columns={"se": "y_moe"}))["indicator"][0]["margin"]
    assert margin == {"column": "y_moe", "level": {"undecided": [90, 95]}}


def test_what_members_repeat_is_not_counted_again(tmp_path, households):
    members = households.eval("spending = kapita * members").drop(columns="kapita")
    members = members.loc[members.index.repeat(members["members"])]
    assert "household_size" not in drafted(tmp_path, survey=members)["survey"]["columns"]
    members["ruta"] = members.index % 10 + 1  # within the block
    config = drafted(tmp_path, survey=members.drop(columns="members"))
    assert config["survey"]["columns"]["household"] == "ruta"
    assert config["indicator"][0]["per"] == undecided("household", "person")


def test_replicate_weights_are_no_rival_weights(tmp_path, households):
    replicates = {f"repw{n}": households["w"] * ((households["block"] + n) % 3) for n in range(1, 13)}
    survey = drafted(tmp_path, survey=households.drop(columns="block").assign(**replicates))["survey"]
    assert (survey["columns"]["weight"], survey["replicates"]["prefix"]) == ("w", "repw")


def test_each_estimate_gets_its_own_error(tmp_path, estimates):
    table = estimates.rename(columns={"y": "pengeluaran", "se": "se_pengeluaran"})
    table = table.assign(p0_rse=table["se_pengeluaran"] / 2, p0=10 + table["roads"] ** 2 + table.index % 5)
    first, second = drafted(tmp_path, table=table)["indicator"]
    assert (first["kind"], first["estimate"], first["standard_error"]) == (
        "mean",
        "pengeluaran",
        "se_pengeluaran",
    )
    assert (second["kind"], second["estimate"], second["rse"]) == ("poverty_headcount", "p0", "p0_rse")


def test_what_may_be_a_rate_does_not_pass_for_a_mean(tmp_path, estimates):
    config = drafted(tmp_path, table=estimates.assign(y=estimates["y"] / 50, se=estimates["se"] / 50))
    assert config["indicator"][0]["kind"] == undecided("mean", "proportion", "poverty_headcount")


def test_parts_are_stacked_years_are_waves_and_copies_are_rivals(tmp_path, households):
    half = len(households) // 2
    for name in ("parts", "years", "copies"):
        (tmp_path / name).mkdir()
    assert drafted(tmp_path / "parts", a=households[:half], b=households[half:])["survey"]["files"] == [
        "a.csv",
        "b.csv",
    ]
    waves = drafted(tmp_path / "years", s2023=households, s2024=households)["survey"]["waves"]
    assert waves == [{"period": 2023, "files": ["s2023.csv"]}, {"period": 2024, "files": ["s2024.csv"]}]
    assert drafted(tmp_path / "copies", a=households, b=households)["survey"]["files"] == undecided(
        "a.csv", "b.csv"
    )


def test_each_year_brings_its_own_lines_and_areas(tmp_path, households, areas):
    for year in (2024, 2025):
        (tmp_path / str(year)).mkdir()
        lines = pd.DataFrame({"kec": areas["kec"], "poverty_line": 250 * year})
        asked = households.assign(age=households.index % 50) if year == 2025 else households
        for name, table in {
            "survey": asked,
            "lines": lines,
            "areas": areas.assign(roads=areas["roads"] + year),
        }.items():
            table.to_csv(tmp_path / str(year) / f"{name}.csv", index=False)
    (tmp_path / "crosswalk.csv").write_text("from,to\n3209010,3201010\n")
    inputs, text = loaded(tmp_path), (tmp_path / "release.toml").read_text()
    lines = inputs.observations["p0"].groupby(".period")[".poverty_line"].mean()
    assert lines.to_dict() == {"2024": 250 * 2024, "2025": 250 * 2025}
    assert inputs.areas["roads"].astype(int).astype(str).equals(inputs.areas[".period"])
    assert "# publish_periods = [2025]" in text
    assert tomllib.loads(text)["survey"]["crosswalk"] == "crosswalk.csv"


def test_a_single_year_dates_the_release(tmp_path, households):
    assert drafted(tmp_path, survey_2025=households)["release"]["period"] == 2025


def test_the_sheets_of_a_workbook_have_their_own_roles(tmp_path, households, areas):
    with pd.ExcelWriter(tmp_path / "data.xlsx", engine="xlsxwriter") as book:
        for name, table in {
            "notes": pd.DataFrame({"About": ["Made up"]}),
            "areas": areas,
            "survey": households,
        }.items():
            table.to_excel(book, sheet_name=name, index=False)
    assert loaded(tmp_path).candidates == ("lights", "roads")


@pytest.fixture(scope="module")
def labour():
    rng = np.random.default_rng(4)
    return draw_labour_sample(draw_labour_province(rng), rng).iloc[::10]


@pytest.mark.parametrize("year", [2020, 2023, 2024])
def test_a_round_of_sakernas_is_known_by_its_columns(tmp_path, labour, year):
    config = drafted(tmp_path, data=as_delivered(labour, year, np.random.default_rng(5)))
    assert config["survey"]["layout"] == f"sakernas-{year}"
    assert [indicator["kind"] for indicator in config["indicator"]] == [
        "unemployment_rate",
        "participation_rate",
    ]
    assert config["areas"]["level"] == "regency"
    assert [indicator["models"] for indicator in config["indicator"]] == [["direct"]] * 2


@pytest.mark.parametrize(
    ("name", "layout"),
    [("kor23rt", "susenas-2023"), ("blok43", None), ("ssn202409_blok43", None), ("susenas_2031", None)],
)
def test_waves_with_the_same_columns_need_a_date(tmp_path, households, name, layout):
    table = households.rename(columns={"block": "PSU", "w": "WERT", "members": "R301", "kapita": "KAPITA"})
    table = table.assign(R101=32, R102=table.pop("kec") // 1000 % 100, R105=1, URUT=table.index)
    found = drafted(tmp_path, **{name: table})["survey"]["layout"]
    assert found == layout if layout else "susenas-2024" in found["undecided"]


def test_boundaries_that_outline_the_areas_bring_rasters(tmp_path, households, areas):
    def square(number, code):
        ring = [[number, 0], [number + 1, 0], [number + 1, 1], [number, 1], [number, 0]]
        return {"properties": {"code": int(code)}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    for name, codes in {"here": areas["kec"], "elsewhere": areas["kec"] + 100_000}.items():
        (tmp_path / f"{name}.geojson").write_text(
            json.dumps({"features": [square(*each) for each in enumerate(codes)]})
        )
    for name in ("viirs_2023", "worldpop", "layer", "poverty_rate"):
        (tmp_path / f"{name}.tif").touch()
    config = drafted(tmp_path, survey=households, areas=areas)
    assert config["areas"]["boundaries"] == "here.geojson"
    assert [raster["statistic"] for raster in config["auxiliary"]["rasters"]] == [
        undecided("mean", "sum"),
        "mean",
        "sum",
    ]
    assert config["auxiliary"]["candidates"] == ["lights", "roads", "layer", "viirs_2023", "worldpop"]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such file names")
def test_odd_names_stay_text(tmp_path, households, areas):
    file, column = 'a "b"\n[direct] # é\u202e.csv', 'kapita """ \\n\n\'€\' \x7f'
    households.rename(columns={"kapita": column}).to_csv(tmp_path / file, index=False)
    areas.rename(columns={"roads": "jalan \\ 道 #"}).to_csv(tmp_path / "areas.csv", index=False)
    areas.to_csv(tmp_path / "back\\slash.csv", index=False)
    assert all(line.isprintable() for line in start_release(tmp_path))
    config = load_config(tmp_path / "release.toml")
    assert [path.name for path in config.survey.files] == [file]
    assert load_inputs(config).candidates == ("lights", "jalan \\ 道 #")


def test_strays_are_passed_over_with_a_word_and_no_value_is_shown(tmp_path, households):
    households.to_csv(tmp_path / "survey.csv", index=False)
    households.to_csv(tmp_path / "headless.csv", index=False, header=False)
    strays = {"~$a.xlsx": b"x", ".~lock.a.csv#": b"x", "a.docx": b"PK\x03\x04", "b.dta": b"<stata_dta>",
              "empty.csv": b"",
              "settings.json": b"{}", "lights.tif": b"II*\0"}  # fmt: skip
    for name, content in strays.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "first").mkdir()
    (tmp_path / "first" / "manifest.json").write_text("{}")
    households.to_csv(tmp_path / "first" / "survey.csv", index=False)
    assert set(propose(tmp_path).passed) == {*strays, "headless.csv", "first/"}
    shown = "\n".join(start_release(tmp_path)) + (tmp_path / "release.toml").read_text(encoding="utf-8")
    assert 'files = ["survey.csv"]' in shown
    assert not any(f"{value:.0f}" in shown for value in households["kapita"])


def test_a_folder_without_a_survey_gets_the_example(tmp_path, areas):
    areas.to_csv(tmp_path / "wilayah.csv", index=False)
    assert "Still needed:" in start_release(tmp_path)
    assert "households.csv" in (tmp_path / "release.toml").read_text(encoding="utf-8")


WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False, sep=";", decimal=","),
    "parquet": pd.DataFrame.to_parquet,
    "dbf": write_dbf,
    "dta": lambda table, path: table.to_stata(path, write_index=False),
    "sav": pyreadstat.write_sav,
    "xlsx": lambda table, path: table.to_excel(path, index=False, engine="xlsxwriter"),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_each_format_gives_its_first_rows_and_the_same_draft(tmp_path, households, ending):
    path = tmp_path / f"survey.{ending}"
    WRITERS[ending](households, path)
    head = TableFile(path, [], SavedAs()).head(25)
    assert list(head["block"].astype(float)) == list(households["block"][:25])
    columns = drafted(tmp_path)["survey"]["columns"]
    assert columns == {"area": "kec", "psu": "block", "weight": "w", "household_size": "members"}


def test_a_table_of_psus_places_the_records(tmp_path, households, areas):
    lookup = pd.DataFrame({"psu": households["block"], "area": households.pop("kec")}).drop_duplicates()
    truth = areas.assign(q=np.exp(13.625 + 0.3 * areas["lights"]))
    assert (
        drafted(tmp_path, survey=households, areas=truth, psus=lookup)["survey"]["area_lookup"] == "psus.csv"
    )
    assert loaded(tmp_path).candidates == ("lights", "roads")


def test_first_rows_within_one_province_do_not_hide_that_codes_restart(tmp_path, households, monkeypatch):
    monkeypatch.setattr("kecil.flows.cli.init.folder._MOST_ROWS", 200)
    table = households.drop(columns="kec").assign(
        state=households.index // 240 + 1, county=households.index % 240 // 20
    )
    assert drafted(tmp_path, survey=table)["survey"]["columns"]["area"] == ["state", "county"]


def test_two_rounds_of_one_year_are_not_joined(tmp_path, households):
    table = households.rename(columns={"block": "PSU", "w": "WERT", "members": "R301", "kapita": "KAPITA"})
    table = table.assign(R101=32, R102=1, R105=1)
    survey = drafted(tmp_path, ssn202403=table.drop(columns="KAPITA"), ssn202409=table)["survey"]
    assert survey["files"] == undecided(["ssn202403.csv"], ["ssn202409.csv"])
