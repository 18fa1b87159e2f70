"""Synthetic Sakernas deliveries, against rates and standard errors that are worked out here from the answers."""

from functools import cache

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from releases import estimate

from kecil.flows.demos.sakernas import as_delivered
from kecil.models.studies.simulation.labour import draw_labour_province, draw_labour_sample
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.schemas.inputs.load import load_inputs

RELEASE = """\
format = 1
release.id = "work"
survey = {{ layout = "sakernas-{year}", files = ["{file}"]{survey} }}
areas.level = "{level}"
[[indicator]]
id = "tpt"
kind = "unemployment_rate"
models = ["direct"]
[[indicator]]
id = "tpak"
kind = "participation_rate"
models = ["direct"]
"""
NARROW = ", labour.not_seeking = []"


@cache
def sample():
    rng = np.random.default_rng(0)
    persons = draw_labour_sample(draw_labour_province(rng, regencies=3), rng)
    persons = persons[persons["block"] % 3 == 0].reset_index(drop=True)
    # Children who work, and are in neither rate.
    return persons.assign(
        age=persons["age"].mask(persons.index % 9 == 0, 12), weight=persons["weight"].round(4)
    )


def delivery(year):
    return as_delivered(sample(), year, np.random.default_rng(0))


def write(folder, table, year, file="work.csv", survey="", level="regency"):
    if file.endswith(".sav"):
        pyreadstat.write_sav(table, folder / file)
    else:
        table.to_csv(folder / file, index=False)
    (folder / "release.toml").write_text(RELEASE.format(year=year, file=file, survey=survey, level=level))
    return folder / "release.toml"


def by_hand(above, below):
    """A ratio of totals in percent, with its standard error by the delta method from their covariance matrix."""
    persons = sample()
    adult = persons["weight"] * (persons["age"] >= 15)
    psus = pd.DataFrame({"y": adult * above, "x": adult * below})
    psus = psus.groupby([persons["regency"], persons["urban"], persons["block"]]).sum()
    covariance = sum(len(stratum) * stratum.cov() for _, stratum in psus.groupby(level=[0, 1])).to_numpy()
    y, x = psus.sum()
    gradient = np.array([1 / x, -y / x**2])
    return pytest.approx([100 * y / x, 100 * np.sqrt(gradient @ covariance @ gradient)], rel=1e-9)


def totals():
    return {"tpt": (sample()["unemployed"], sample()["active"]), "tpak": (sample()["active"], 1)}


@pytest.mark.parametrize("year", [2020, 2023, 2024])
def test_rates_and_standard_errors_are_those_of_a_ratio(tmp_path, year):
    tables = estimate(write(tmp_path, delivery(year), year, survey=NARROW * (year > 2020)))
    estimates = tables["estimates"].set_index(["indicator", "area"])
    whole = tables["aggregates"].query("level == 'all'").set_index("indicator")
    assert len(estimates) == 6
    for (name, area), row in estimates.iterrows():
        own = sample()["regency"] == area
        assert [row["estimate"], row["se"]] == by_hand(*(total * own for total in totals()[name]))
    for name, row in whole.iterrows():
        assert [row["estimate"], row["direct_se"]] == by_hand(*totals()[name])
    # The only province is the whole.
    figures = tables["aggregates"].groupby("indicator")[["estimate", "se", "lower", "upper"]]
    assert figures.size().tolist() == [2, 2]
    np.testing.assert_allclose(figures.first(), figures.last(), rtol=1e-12)


def test_a_file_as_bps_saves_it_gives_the_province(tmp_path):
    """Codes are floating point, PSUs are numbered afresh in each regency, and the places have names."""
    table = delivery(2020)
    table["ID_NKS"] = table.groupby("KODE_KAB")["ID_NKS"].rank(method="dense")
    table = table.astype(float).assign(NAMA_PROV="NUSA", NAMA_KAB="KAB " + table["KODE_KAB"].astype(str))
    estimates = estimate(write(tmp_path, table, 2020, "work.sav", level="province"))["estimates"]
    for _, row in estimates.iterrows():
        assert (row["area"], row["name"]) == ("98", "NUSA")
        assert [row["estimate"], row["se"]] == by_hand(*totals()[row["indicator"]])
    areas = load_inputs(load_config(write(tmp_path, table, 2020))).areas
    assert areas[[".name", ".parent_name"]].to_numpy().tolist() == [[f"KAB {n}", "NUSA"] for n in (1, 2, 3)]


def warnings(config):
    return " ".join(note.text for note in load_inputs(load_config(config)).notes if note.level == "warning")


def test_a_round_without_the_question_on_not_seeking_stops_until_it_is_given(tmp_path):
    table = delivery(2023).assign(why=np.arange(len(sample())) % 4)
    with pytest.raises(InputError, match=r"survey\.labour\.not_seeking is not set"):
        warnings(write(tmp_path, table, 2023))
    assert warnings(write(tmp_path, table, 2023, survey=", labour.not_seeking = []")) == ""
    config = write(tmp_path, table, 2023, survey=', labour.not_seeking = { column = "why", in = 1 }')
    assert warnings(config) == ""
    added = ~sample()["active"] & (table["why"] == 1)
    tpt = estimate(config)["aggregates"].query("level == 'all' and indicator == 'tpt'").iloc[0]
    assert [tpt["estimate"], tpt["direct_se"]] == by_hand(*(total | added for total in totals()["tpt"]))


def test_persons_without_an_answer_on_work_are_counted_in_a_warning(tmp_path):
    table = delivery(2020).astype(float)
    table.loc[[1, 2], ["R9A", "R9B", "R9C", "R10A"]] = [[0] * 4, [np.nan] * 4]
    assert "2 of" in warnings(write(tmp_path, table, 2020))


def test_households_are_counted_by_their_number_within_the_psu(tmp_path):
    table = delivery(2020)
    table["ID_NKS"] = table.groupby("KODE_KAB")["ID_NKS"].rank(method="dense")
    adults = sample()[sample()["age"] >= 15]

    def households(table):
        direct = estimate(write(tmp_path, table, 2020))["direct"]
        return direct.query("indicator == 'tpak'")["households"].tolist()

    assert households(table) == adults.groupby("regency")["household"].nunique().tolist()
    assert households(table.drop(columns="NO_DSRT")) == adults.groupby("regency").size().tolist()


def test_waves_of_two_definitions_are_refused(tmp_path):
    config = write(tmp_path, delivery(2020), 2020)
    delivery(2024).to_csv(tmp_path / "later.csv", index=False)
    waves = (
        '{ waves = [{ period = 2020, layout = "sakernas-2020", files = "work.csv" }, '
        '{ period = 2024, layout = "sakernas-2024", files = "later.csv", labour.not_seeking = [] }]'
    )
    text = config.read_text().replace('{ layout = "sakernas-2020", files = ["work.csv"]', waves)
    config.write_text(text)
    with pytest.raises(InputError, match="In 2024 only those who seek work"):
        warnings(config)
    config.write_text(text.replace("waves =", "labour.not_seeking = [], waves ="))
    assert warnings(config) == ""


@pytest.mark.parametrize(
    ("change", "year", "message"),
    [
        (lambda table: table, 2023, "resemble sakernas-2024"),
        (lambda table: table, 2020, "resemble sakernas-2024"),
        (lambda table: table.assign(r38a=2, r38b=2), 2024, 'meets labour.seeking, in columns "R38A", "R38B"'),
        (lambda table: table.assign(k10=table["k10"] % 12), 2024, 'aged 15 or over in column "K10"'),
        (lambda table: table.drop(columns="kode_kab"), 2024, "survey.columns.regency"),
    ],
)
def test_files_that_do_not_fit_their_round_are_refused(tmp_path, change, year, message):
    with pytest.raises(InputError, match=message):
        warnings(write(tmp_path, change(delivery(2024)), year))


def test_any_labour_survey_can_state_its_own_questions(tmp_path):
    persons = sample()
    table = persons[["regency", "block", "weight", "age"]].assign(
        stratum=persons["regency"] + persons["urban"].astype(str),
        status=np.select([persons["unemployed"], persons["active"]], ["looking", "working"], "neither"),
    )
    config = write(tmp_path, table, 0)
    columns = (
        'columns = { area = "regency", stratum = "stratum", psu = "block", weight = "weight", age = "age" }'
    )
    text = config.read_text().replace('layout = "sakernas-0"', columns)
    config.write_text(text)
    with pytest.raises(InputError, match=r"survey\.labour\.employed must say who has work"):
        warnings(config)
    rules = 'labour.employed = { column = "status", in = "working" }, '
    rules += 'labour.seeking = { column = "status", in = "looking" }' + NARROW
    config.write_text(text.replace("files =", f"{rules}, files ="))
    for _, row in estimate(config)["aggregates"].query("level == 'all'").iterrows():
        assert [row["estimate"], row["direct_se"]] == by_hand(*totals()[row["indicator"]])
