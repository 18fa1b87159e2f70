"""Households and their members, in every kind of file."""

import numpy as np
import pytest
from input_files import load, notes, refusal
from surveys import DESIGN, direct, households, indicator, loaded, sums, survey, warnings

from kecil.schemas import columns as col

WEIGHED = f'{DESIGN}, weight = "w"'
KEYED = f'{WEIGHED}, household = "home"'


def homes():
    return households().assign(home=np.arange(600) + 1, spending=lambda t: t["kapita"] * t["members"])


def members(table=None):
    table = homes() if table is None else table
    rows = table.loc[table.index.repeat(table["members"])]
    return rows.assign(number=rows.groupby(level=0).cumcount() + 1).reset_index(drop=True)


def figures(inputs, statistic="mean"):
    return direct(inputs, statistic)[col.DIRECT].to_numpy()


def person_means():
    return pytest.approx(sums(homes(), homes()["kapita"]) / sums(homes(), 1))


def household_totals(name="spending"):
    return pytest.approx((homes()["w"] * homes()[name]).groupby(homes()["kec"]).sum())


@pytest.mark.parametrize(
    "rows", [members().sample(frac=1, random_state=1), members().query("number < 4")], ids=["all", "adults"]
)
def test_a_size_on_each_members_row_is_not_multiplied(tmp_path, rows):
    assert "household_size would count each" in refusal(tmp_path, survey() + indicator(), hh_csv=rows)
    inputs = load(tmp_path, survey(f'{KEYED}, household_size = "members"') + indicator())
    assert inputs.observations["y"][col.WEIGHT].sum() == pytest.approx(rows["w"].sum())


@pytest.mark.parametrize("order", [["members"], ["block", "members"]])
def test_households_in_any_order_are_households(tmp_path, order):
    assert figures(loaded(tmp_path, survey() + indicator(), homes().sort_values(order))) == person_means()


@pytest.mark.parametrize("person, restart", [("", 600), (', person = "number"', 10)])
def test_members_are_told_apart_by_their_households_key(tmp_path, person, restart):
    rows = members().eval("home = home % @restart")
    inputs = loaded(tmp_path, survey(KEYED + person) + indicator(), rows)
    assert figures(inputs) == person_means()
    assert inputs.observations["y"][col.HOUSEHOLD].nunique() == 600


def test_without_a_key_the_members_numbers_count_the_households(tmp_path):
    inputs = loaded(tmp_path, survey(f'{WEIGHED}, person = "number"') + indicator(), members())
    assert inputs.observations["y"][col.HOUSEHOLD].nunique() == 600
    inputs = loaded(
        tmp_path, survey(f'{WEIGHED}, person = "id"') + indicator(), members().reset_index(names="id")
    )
    assert col.HOUSEHOLD not in inputs.observations["y"]
    assert "counts persons" in notes(inputs)


def test_files_are_joined_by_a_key_that_restarts(tmp_path):
    table = homes().eval("home = home % 10")
    section = survey(f'{KEYED}, person = "number"', file='hh.csv", "persons.csv')
    persons = members(table)[["kec", "kab", "block", "home", "number"]]
    settings = section + indicator(keys='filter = { column = "number", min = 1 }')
    assert figures(loaded(tmp_path, settings, table, persons_csv=persons)) == person_means()


@pytest.mark.parametrize("copies", [[0, 1], np.arange(600)])
def test_copies_of_households_are_no_members(tmp_path, copies):
    rows = homes().iloc[[*range(600), *copies]]
    assert 'the key "home" is repeated' in refusal(tmp_path, survey(KEYED) + indicator(), hh_csv=rows)


def test_a_households_amount_on_each_members_row_counts_once(tmp_path):
    section = survey(f'{KEYED}, person = "number"')
    inputs = loaded(tmp_path, section + indicator("total", variable="spending"), members())
    assert figures(inputs, "total") == household_totals()
    mean = load(tmp_path, section + indicator("mean", 'per = "household"', "spending"))
    assert figures(mean) * homes().groupby("kec")["w"].sum().to_numpy() == household_totals()
    assert figures(load(tmp_path, section + indicator("total")), "total") == household_totals()  # per head
    assert 'set per = "household"' in refusal(tmp_path, section + indicator("total", variable="work"))
    once = load(tmp_path, section + indicator("total", 'per = "household"', "work"))
    assert figures(once, "total") == household_totals("work")
    ratio = indicator("ratio", 'denominator = "work"', "spending")
    assert "once for each member" in refusal(tmp_path, section + ratio)


def test_each_members_own_amount_is_summed(tmp_path):
    section = survey(f'{KEYED}, person = "number"')
    inputs = loaded(tmp_path, section + indicator("total", variable="number"), members())
    assert figures(inputs, "total").sum() == pytest.approx(members().eval("w * number").sum())
    assert "columns.relation" in refusal(
        tmp_path, section + indicator("total", 'per = "household"', "number")
    )


def test_one_person_in_each_household_needs_a_word(tmp_path):
    columns = f'{KEYED}, person = "number", household_size = "members"'
    heads = members().query("number == 1")
    assert "no household has two" in refusal(tmp_path, survey(columns) + indicator(), hh_csv=heads)
    assert not warnings(load(tmp_path, survey(f'{columns}, person_weight = "w"') + indicator()))
