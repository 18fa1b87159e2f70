"""Medians, inequality, breakdowns and shares through a whole release of a synthetic population."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import shared_file

from kecil.models.chain import estimate_region
from kecil.models.judging.judge import judge_release
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.tasks.in_memory import estimate_release
from kecil.tasks.reading import validate

LINE = 750
HEAD = """
format = 1
release.id = "groups"
estimation = { draws = 400, folds = 2, replicates = 20 }
[survey]
files = ["persons.csv"]
columns = { area = "kec", stratum = "kab", psu = "block", weight = "w", household = "home", person = "no", age = "age" }
labour = { employed = { column = "status", in = 1 }, seeking = { column = "status", in = 2 }, not_seeking = [] }
[auxiliary]
files = ["areas.csv"]
columns = { area = "kec", parent = "kab", population = "people" }
candidates = ["x"]
[[breakdown]]
id = "place"
groups = { urban = { column = "urban", in = 1 }, rural = { column = "urban", in = 0 } }
population = { urban = "in_town", rural = "in_country" }
[[breakdown]]
id = "age"
groups.children = { column = "age", max = 17 }
groups.adults = { column = "age", min = 18, max = 59 }
groups.old = { column = "age", min = 60 }
"""
SHARES = """
[[indicator]]
id = "work"
kind = "shares"
filter = { column = "age", min = 15 }
categories.employed = { column = "status", in = 1 }
categories.unemployed = { column = "status", in = 2 }
categories.inactive = { column = "status", in = 3 }
"""
PINNED, DIRECT = 'models = ["multilevel"]', 'models = ["direct"]'
WORK = ["work_employed", "work_unemployed", "work_inactive"]


def indicator(name, kind, *keys):
    lines = [f'[[indicator]]\nid = "{name}"\nkind = "{kind}"', *keys]
    lines += ['variable = "kapita"'] * (not kind.endswith("_rate"))
    return "\n".join(lines + [f"poverty_line = {LINE}"] * kind.startswith("poverty")) + "\n"


@cache
def everyone():
    """32 areas of 20 blocks of 20 households. Towns are richer, and the first four areas have none."""
    rng = np.random.default_rng(0)
    x, area = rng.normal(size=32), np.repeat(np.arange(32), 20)
    urban = rng.random(640) < np.where(np.arange(32) < 4, 0, rng.uniform(0.2, 0.8, 32))[area]
    level = (0.2 * x + rng.normal(0, 0.08, 32))[area] + 0.4 * urban + rng.normal(0, 0.12, 640)
    block, size = np.repeat(np.arange(640), 20), rng.integers(1, 6, 12800)
    spread = rng.lognormal(-1, 0.2, 32)[area[block]]
    kapita = np.exp(6.9 + level[block] - 0.08 * size + spread * rng.normal(size=12800)).round()
    home = np.repeat(np.arange(12800), size)
    number = np.arange(len(home)) - np.repeat(size.cumsum() - size, size) + 1
    at = area[block[home]]
    return pd.DataFrame(
        {
            "kec": 100 + at, "kab": 1 + at % 4, "x": x[at], "block": block[home], "urban": 1 * urban[block[home]],
            "home": home, "no": number, "kapita": kapita[home],
            "age": np.where(number > 2, rng.integers(0, 25, len(home)), rng.integers(20, 75, len(home))),
            "status": np.argmax([0, -2, -0.5] + x[at, None] * [0, 0.3, -0.3] + rng.gumbel(size=(len(home), 3)), 1) + 1,
        }
    )  # fmt: skip


@cache
def surveyed():
    """Four blocks of eight households in each area, but none in the first and the last."""
    people = everyone()
    drawn = people[(people["block"] % 20 < 4) & (people["home"] % 20 < 8) & ~people["kec"].isin([100, 131])]
    return drawn.assign(w=12.5)


def write(folder, *settings, persons=None, head=HEAD):
    people = everyone().eval("people = 1\nin_town = urban\nin_country = 1 - urban")
    people.groupby(["kec", "kab", "x"])[["people", "in_town", "in_country"]].sum().to_csv(
        folder / "areas.csv"
    )
    (surveyed() if persons is None else persons).to_csv(folder / "persons.csv", index=False)
    (folder / "release.toml").write_text("\n".join([head, *settings]), encoding="utf-8")
    return load_config(folder / "release.toml")


def with_draws(config):
    found = validate(config)
    region = estimate_region(found.region(""))
    return judge_release([region], found.groups, found.inputs.areas, config), region


def rows(tables, name, indicator):
    return tables[name][tables[name]["indicator"] == indicator]


def gini(y):
    return (2 * np.arange(len(y)) + 1 - len(y)) @ np.sort(y) / (len(y) * y.sum())


@pytest.fixture(scope="module")
def amounts(tmp_path_factory):
    kinds = {"mean": "mean", "p0": "poverty_headcount", "p1": "poverty_gap"}
    settings = [indicator(name, kind, PINNED, 'by = ["place", "age"]') for name, kind in kinds.items()]
    settings += [indicator(name, name, PINNED) for name in ("median", "gini", "bottom_share")]
    settings += [indicator("sum", "total", 'models = ["fay_herriot"]', 'per = "person"', 'by = "place"')]
    return with_draws(write(tmp_path_factory.mktemp("amounts"), *settings, "[benchmark]"))


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    rates = indicator("tpt", "unemployment_rate", PINNED, 'by = "place"') + indicator(
        "tpak", "participation_rate", PINNED
    )
    return with_draws(write(tmp_path_factory.mktemp("work"), SHARES + PINNED, rates, "[benchmark]"))


@pytest.mark.parametrize(("name", "definition"), [("median", np.median), ("gini", gini)])
def test_a_statistic_beats_the_survey_and_a_parents_is_of_its_pooled_people(amounts, name, definition):
    tables, people = amounts[0], everyone()
    truth = people.groupby(people["kec"].astype(str))["kapita"].agg(definition)
    found, direct = (rows(tables, each, name).set_index("area") for each in ("estimates", "direct"))
    assert ((found["estimate"] - truth)[direct.index] ** 2).mean() < (
        (direct["estimate"] - truth) ** 2
    ).mean()
    assert truth.between(found["lower"], found["upper"]).mean() >= 0.85
    parents = rows(tables, "aggregates", name).query("level == 'parent'").set_index("area")
    pooled = people.groupby(people["kab"].astype(str))["kapita"].agg(definition)
    assert (((parents["estimate"] - pooled) / parents["se"]).abs() < 3).all()
    assert len(rows(tables, "ranks", name)) == 32
    assert name not in set(tables["benchmark"]["indicator"])


def test_the_inequality_of_all_includes_that_between_areas(amounts):
    whole = rows(amounts[0], "aggregates", "gini").query("level == 'all'").iloc[0]
    assert whole["estimate"] == pytest.approx(whole["direct"], abs=0.015)
    assert whole["estimate"] > rows(amounts[0], "estimates", "gini")["estimate"].mean() + 0.02
    assert rows(amounts[0], "estimates", "bottom_share")["estimate"].between(12, 35).all()


@pytest.mark.parametrize("name", ["mean", "p0", "p1", "sum", "tpt"])
def test_groups_give_the_benchmarked_whole_in_the_estimate_and_in_every_draw(amounts, work, name):
    tables, region = work if name == "tpt" else amounts
    for table, wholes, keys in (
        ("breakdowns", "estimates", ["area"]),
        ("breakdown_aggregates", "aggregates", ["level", "area"]),
    ):
        whole = rows(tables, wholes, name).set_index(keys)
        for _, parts in rows(tables, table, name).groupby("breakdown"):
            weight = (
                1
                if name == "sum"
                else parts["population"] / parts.groupby(keys)["population"].transform("sum")
            )
            sums = (
                parts.assign(estimate=parts["estimate"] * weight)
                .groupby(keys)[["estimate", "count"]]
                .sum(min_count=1)
            )
            pd.testing.assert_frame_equal(sums, whole.loc[sums.index, ["estimate", "count"]], rtol=1e-9)
    draws = next(each.values for each in region.draws if each.indicator == name)
    for each in (each for each in region.groups if each.indicator == name):
        np.testing.assert_allclose(
            (each.figures * (1 if name == "sum" else each.shares)).sum(0)[:, 1:], draws, atol=1e-9
        )


def test_groups_hold_their_truths_and_the_order_of_the_poverty_indices(amounts):
    people = everyone().assign(
        area=lambda table: table["kec"].astype(str), poor=lambda table: 100.0 * (table["kapita"] < LINE)
    )
    groups = (
        np.where(people["urban"], "urban", "rural"),
        pd.cut(people["age"], [-1, 17, 59, 99], labels=["children", "adults", "old"]).astype(str),
    )
    truth = pd.concat(people.groupby(["area", group])["poor"].mean() for group in groups)
    p0, p1 = (
        rows(amounts[0], "breakdowns", name).set_index(["area", "group"]).loc[truth.index]
        for name in ("p0", "p1")
    )
    assert truth.between(p0["lower"], p0["upper"]).mean() >= 0.88
    assert (p1["estimate"] <= p0["estimate"]).all()
    assert (p0["count"] > 0).all()


def test_a_group_without_people_is_not_applicable_and_estimated_sizes_have_an_error(amounts):
    tables, region = amounts
    empty = rows(tables, "breakdowns", "p0").query("status == 'not_applicable'")
    assert empty[["area", "group"]].to_numpy().tolist() == [[str(area), "urban"] for area in range(100, 104)]
    assert empty[["estimate", "count"]].isna().all(axis=None)
    shares = {each.breakdown: each.shares for each in region.groups}
    assert shares["place"].shape[2] == 1
    assert (shares["age"][:, :, 1:].std(axis=2) > 0.002).all()


def test_a_gap_is_clear_only_by_its_draws(amounts):
    gaps = rows(amounts[0], "gaps", "mean").query("verdict != 'withheld'")
    assert ((gaps["verdict"] == "unclear") == ((gaps["lower"] <= 0) & (gaps["upper"] >= 0))).all()
    overall = gaps.query("level == 'all'").set_index(["group", "other"])["verdict"]
    assert (overall["urban", "rural"], overall["children", "adults"]) == ("higher", "lower")


def test_a_breakdown_of_persons_leaves_the_whole_as_it_is_and_members_count_as_their_household(tmp_path):
    by_age = estimate_release(write(tmp_path, indicator("y", "mean", PINNED, 'by = "age"')))["estimates"]
    homes = surveyed().assign(size=surveyed().groupby("home")["no"].transform("size")).query("no == 1")
    head = HEAD.replace('household = "home", person = "no", age = "age"', 'household_size = "size"')
    plain = estimate_release(write(tmp_path, indicator("y", "mean", PINNED), persons=homes, head=head))[
        "estimates"
    ]
    np.testing.assert_allclose(by_age[["estimate", "se"]], plain[["estimate", "se"]], rtol=1e-6)


def test_direct_groups_are_the_surveys_own_and_give_no_household_away(tmp_path):
    persons = surveyed()
    lone = persons.query("kec == 110")["home"].iloc[0]
    persons = persons.assign(
        urban=persons["urban"].mask(persons["kec"] == 110, 1 * (persons["home"] == lone))
    )
    tables = estimate_release(
        write(tmp_path, indicator("y", "mean", DIRECT, 'by = "place"'), persons=persons)
    )
    found = tables["breakdowns"].dropna(subset="estimate").set_index(["area", "group"])
    own = persons.groupby([persons["kec"].astype(str), np.where(persons["urban"], "urban", "rural")])[
        "kapita"
    ].mean()
    np.testing.assert_allclose(found["estimate"], own[found.index])
    assert len(found) == len(own)
    assert set(found.loc["110", "status"]) == {"withheld"}
    assert tables["gaps"].query("area == '110'")["verdict"].tolist() == ["withheld"]
    assert tables["estimates"].query("area == '110'")["status"].tolist() == ["reliable"]


def test_a_region_may_have_no_record_of_a_group(tmp_path):
    persons = surveyed().query("kab < 3 or urban == 0")
    head = HEAD.replace('population = "people"', 'population = "people", region = "kab"').replace(
        "population = { urban", "# "
    )
    settings = indicator("y", "mean", 'models = ["fay_herriot"]', 'covariates = ["x"]', 'by = "place"')
    found = estimate_release(write(tmp_path, settings, persons=persons, head=head))["breakdowns"]
    urban = found.query("group == 'urban' and parent >= '3'")
    assert len(urban) == 16 and (urban["share"] < 0.05).all()
    assert "reliable" not in set(urban["status"])


def test_a_filter_that_nothing_shows_to_be_met_is_at_best_caution(tmp_path):
    urban, adults = 'filter = { column = "urban", in = 1 }', 'filter = { column = "age", min = 18 }'
    model = 'models = ["fay_herriot"]'
    tables = estimate_release(
        write(tmp_path, indicator("urban", "mean", model, urban), indicator("adults", "mean", model, adults))
    )
    status = tables["estimates"].set_index(["indicator", "area"])["status"]
    assert set(status["urban"]["100":"103"]) == {"caution"}
    assert "such people" in tables["restrictions"].set_index(["indicator", "area"])["reason"]["urban", "101"]
    assert status["adults", "100"] == "reliable"


def test_shares_add_up_in_every_draw_and_meet_their_targets(work):
    tables, region = work
    estimates = tables["estimates"].pivot(index="area", columns="indicator", values="estimate")
    np.testing.assert_allclose(estimates[WORK].sum(axis=1), 100)
    np.testing.assert_allclose(sum(each.values for each in region.draws if each.indicator in WORK), 100)
    parents = tables["aggregates"].query("level == 'parent'")
    np.testing.assert_allclose(parents["estimate"], parents["direct"], rtol=1e-8)


def test_a_rate_that_is_held_back_takes_the_shares_that_give_it(work, tmp_path):
    held = '[[withhold]]\narea = "105"\nindicator = "tpak"\nreason = "A flood stopped the survey."'
    rates = indicator("tpt", "unemployment_rate", 'by = "place"'), indicator("tpak", "participation_rate")
    config = write(tmp_path, SHARES, *rates, held)
    found = validate(config)
    estimates = judge_release([work[1]], found.groups, found.inputs.areas, config)["estimates"]
    assert set(estimates.query("reason == 'by_office'")["indicator"]) == {*WORK, "tpt", "tpak"}


def test_inequality_of_heavy_losses_is_refused_and_a_breakdown_repeats_no_fault(tmp_path):
    persons = surveyed().eval("kapita = kapita - 900")
    with pytest.raises(InputError, match="do not measure inequality"):
        validate(write(tmp_path, indicator("y", "gini"), persons=persons))
    blanks = surveyed().assign(kapita=lambda table: table["kapita"].mask(table["home"] % 50 == 0))
    notes = validate(write(tmp_path, indicator("y", "mean", 'by = "age"'), persons=blanks)).inputs.notes
    assert sum(note.text.key == "records_without_value" for note in notes) == 1


def test_a_median_of_a_few_values_is_left_to_the_survey(tmp_path):
    persons = surveyed().eval("kapita = kapita // 500")
    with pytest.raises(InputError, match="Most records share a few values"):
        estimate_release(write(tmp_path, indicator("y", "median", PINNED), persons=persons))


def test_labour_rates_follow_from_the_shares_in_every_draw(work):
    draws = {each.indicator: each.values for each in work[1].draws}
    np.testing.assert_allclose(draws["tpak"], 100 - draws["work_inactive"])
    np.testing.assert_allclose(draws["tpt"], 100 * draws["work_unemployed"] / draws["tpak"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max = 17", "max = 20", '"children", "adults" overlap in'),
        ("min = 60", "min = 65", 'records are in none of "children", "adults", "old"'),
        (
            'urban = "in_town", rural = "in_country"',
            'urban = "in_country", rural = "in_town"',
            'most of "urban" in the areas that are said to have the fewest',
        ),
        (', rural = "in_country"', "", "population has no column for rural"),
        ('by = ["age"', 'by = ["ages"', 'by names "ages".*"age"'),
        ('kind = "mean"', 'kind = "gini"', 'kind = "gini" cannot use by'),
        ("in = 3 }", "in = [2, 3] }", '"work_unemployed", "work_inactive" overlap'),
        ('categories.inactive = { column = "status", in = 3 }', "", 'Shares "work": .* are in none of'),
    ],
)
def test_faulty_groups_are_refused_by_name(tmp_path, old, new, words):
    text = HEAD + indicator("y", "mean", 'by = ["age", "place"]') + SHARES * ("work" in words)
    with pytest.raises(InputError, match=words):
        validate(write(tmp_path, head=text.replace(old, new)))


def test_a_census_or_a_recipe_counts_the_groups_as_columns_do(tmp_path):
    people, settings = everyone(), indicator("y", "mean", 'by = "place"')
    cells = people.groupby(["kec", "kab", "urban"], as_index=False).size()
    cells.to_csv(tmp_path / "cells.csv", index=False)
    census = '[census]\nfiles = ["cells.csv"]\ncolumns = { area = "kec", count = "size" }'
    counted = 'population = { urban = "in_town", rural = "in_country" }'
    villages = """[auxiliary]
        files = ["cells.csv"]
        columns = { area = "kec" }
        recipes.in_town = { sum = "size", where = { column = "urban", in = 1 } }
        recipes.in_country = { sum = "size", where = { column = "urban", in = 0 } }
    """
    start, end = HEAD.index("[auxiliary]"), HEAD.index("[[breakdown]]")
    heads = [HEAD, HEAD.replace(counted, "") + census, HEAD[:start] + villages + HEAD[end:]]
    first, *others = (
        validate(write(tmp_path, settings, head=head)).inputs.breakdowns["y"][0] for head in heads
    )
    for other in others:
        pd.testing.assert_frame_equal(other.counts, first.counts)
    assert [each.source for each in others] == ["census", "auxiliary"]


def test_rates_follow_the_cells_and_pass_the_gates():
    case = shared_file("cases/rates-follow-the-cells")
    tables = estimate_release(load_config(case / "release.toml"))
    truth = pd.read_csv(case / "truth.csv")["rate"]
    assert np.sqrt(((tables["estimates"]["estimate"] - truth) ** 2).mean()) < 0.06
    assert set(tables["gates"]["verdict"]) == {"pass"}
    assert tables["comparison"].sort_values("score")["model"].iloc[0] == "multilevel"


def test_the_surveys_own_shares_of_groups_have_their_error(tmp_path):
    _, region = with_draws(write(tmp_path, indicator("y", "mean", DIRECT, 'by = "place"')))
    urban = region.groups[0].shares[0]
    mixed = urban[np.isclose(urban[:, 0], 0.5, atol=0.3)]
    # Four PSUs, each of one kind.
    expected = np.sqrt(np.mean(mixed[:, 0] * (1 - mixed[:, 0])) / 3)
    assert mixed[:, 1:].std(axis=1).mean() == pytest.approx(expected, rel=0.3)
