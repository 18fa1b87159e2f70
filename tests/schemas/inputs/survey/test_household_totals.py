import numpy as np
import pytest
from input_files import delivered, load, refusal
from surveys import DESIGN, households, indicator, loaded, survey, warnings

SUSENAS = '[survey]\nlayout = "susenas-2024"\nfiles = ["blok43.csv"]\n[areas]\nlevel = "regency"\n'


def poverty(keys="", variable="kapita"):
    return indicator("poverty_headcount", f"poverty_line = 600000\n{keys}", variable)


def grown(power):
    return households().eval("kapita = kapita * members ** @power").round({"kapita": 0})


def test_the_layout_knows_totals_from_amounts_per_head(tmp_path):
    found = refusal(tmp_path, SUSENAS + poverty(variable="EXPEND"), blok43_csv=delivered("consumption"))
    assert 'column "EXPEND" is a household\'s total' in found
    assert "per_capita = true" in found
    assert '"KAPITA" is per capita already' in refusal(tmp_path, SUSENAS + poverty("per_capita = true", ""))
    assert not warnings(load(tmp_path, SUSENAS + poverty("per_capita = true", "EXPEND")))


@pytest.mark.parametrize("power", [0.75, 1])
def test_a_total_shows_by_its_growth_with_the_household(tmp_path, power):
    assert "Set per_capita = true" in refusal(tmp_path, survey() + poverty(), hh_csv=grown(power))
    assert "once for each member" in refusal(tmp_path, survey() + indicator("total"))
    for settled in (
        poverty("per_capita = true"),
        poverty("per_capita = false"),
        indicator("total", 'per = "household"'),
    ):
        assert not warnings(load(tmp_path, survey() + settled))


def test_a_total_shows_in_person_records(tmp_path):
    table = grown(1)
    persons = (
        table.loc[table.index.repeat(table["members"])].drop(columns="members").reset_index(names="home")
    )
    persons["person"] = np.arange(len(persons)) + 1
    section = survey(f'{DESIGN}, weight = "w", household = "home", person = "person"')
    assert "Set per_capita = true" in refusal(tmp_path, section + poverty(), hh_csv=persons)


def test_amounts_per_head_and_lines_per_household_pass(tmp_path):
    for power in (-0.4, 0, 0.2):
        assert not warnings(loaded(tmp_path, survey() + poverty(), grown(power)))
    own_lines = indicator("poverty_headcount", 'poverty_line = { column = "gk" }')
    assert not warnings(loaded(tmp_path, survey() + own_lines, grown(1).eval("gk = 600000 * members")))
    assert "Remove per_capita" in refusal(tmp_path, survey() + own_lines + "per_capita = true")


def test_an_amount_per_head_is_not_divided_again(tmp_path):
    again = survey() + poverty("per_capita = true")
    assert "per capita already" in refusal(tmp_path, again, hh_csv=grown(-0.4))
    assert "per capita already" in refusal(tmp_path, again, hh_csv=grown(0))
    assert not warnings(load(tmp_path, again + 'per = "person"'))
    rooms = grown(0.1).rename(columns={"kapita": "floor"})
    assert not warnings(loaded(tmp_path, survey() + indicator("mean", "per_capita = true", "floor"), rooms))
