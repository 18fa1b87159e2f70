"""A reader who knows every weight adds and subtracts all that is public, and learns no few households' figure."""

from datetime import UTC, datetime
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from releases import estimate

from kecil.reports.exports.csv_files import read_csv
from kecil.reports.publication.published import publish
from kecil.reports.results import ReleaseResults
from kecil.schemas.config import load_config
from reports import outputs

CODES = [f"a{number:02d}" for number in range(12)]
AREAS = pd.DataFrame({"kec": CODES, "kab": np.repeat(list("PQR"), 4), "zone": list("NS") * 6})
AREAS = AREAS.assign(people=1000 + 150 * np.arange(12), x=np.sin(np.arange(12)))
FILTERS = {"all": [1, 2, 3], "most": [1, 2], "some": [1]}


def households(sizes):
    """`sizes` holds each area's households of the kinds 1, 2 and 3."""
    rng = np.random.default_rng(0)
    rows = [
        (code, kind + 1) for code, own in zip(CODES, sizes, strict=True) for kind in np.repeat(range(3), own)
    ]
    homes = pd.DataFrame(rows, columns=["kec", "kind"]).merge(AREAS)
    return homes.assign(
        block=homes["kec"] + (homes.index % 3).astype(str),
        w=(homes["people"] / homes.groupby("kec")["kec"].transform("size")).round(6),
        y=np.exp(7 + 0.3 * homes["x"] + rng.normal(0, 0.1, len(homes))).round(2),
    )


def release(folder, homes, model="direct", extra="", names=tuple(FILTERS)):
    homes.to_csv(folder / "homes.csv", index=False)
    AREAS.to_csv(folder / "areas.csv", index=False)
    AREAS[["kec", "zone"]].set_axis(["area", "group"], axis=1).to_csv(folder / "zones.csv", index=False)
    text = f"""
        format = 1
        release.id = "few"
        survey = {{ files = ["homes.csv"], columns = {{ area = "kec", stratum = "kab", psu = "block", weight = "w" }} }}
        auxiliary = {{ files = ["areas.csv"], columns = {{ area = "kec", parent = "kab", population = "people" }} }}
        areas.groups.zone = "zones.csv"
        estimation = {{ replicates = 20, folds = 2, draws = 200 }}
        {extra}
    """
    for name in names:
        text += f'[[indicator]]\nid = "{name}"\nkind = "mean"\nvariable = "y"\nmodels = ["{model}"]\n'
        text += 'covariates = ["x"]\n' * (model != "direct") + "priority.count = 3\n"
        text += f'filter = {{ column = "kind", in = {FILTERS[name]} }}\n' * (name != "all")
    (folder / "release.toml").write_text(text)
    tables = estimate(folder / "release.toml")
    places = (
        tables["estimates"][["area", "name", "parent", "region"]].drop_duplicates().assign(parent_name="")
    )
    created = datetime(2025, 3, 14, tzinfo=UTC)
    return ReleaseResults(load_config(folder / "release.toml"), created, places, tables["estimates"], tables)


def sums_in(estimates, aggregates, homes):
    """The survey's weighted means that these figures give, each as a row of weights over the households. The reader
    also adds up the areas of a group, and takes the other areas out of its figure."""
    rows = []
    for name, areas in estimates.dropna(subset="estimate").groupby("indicator"):
        inside = homes["w"] * homes["kind"].isin(FILTERS[name])
        size, figure = inside.groupby(homes["kec"]).sum(), areas.set_index("area")["estimate"]
        claims = [([code], value) for code, value in figure.items()]
        for level, column in {"all": None, "parent": "kab", "zone": "zone"}.items():
            for group, codes in AREAS.groupby(column or (lambda _: ""))["kec"]:
                own = aggregates.query(f"indicator == {name!r} and level == {level!r} and area == {group!r}")
                added = size[codes] @ figure.reindex(codes) / size[codes].sum()
                claims += [(codes, added), *((codes, value) for value in own["estimate"])]
        for codes, value in claims:
            weights = inside * homes["kec"].isin(codes)
            if np.isclose(weights @ homes["y"] / weights.sum(), value, rtol=1e-7):
                rows.append(weights / weights.sum())
    return np.array(rows)


def recovered(sums, homes):
    """The sets of under ten households on which some combination of the sums rests alone."""
    lots = homes.groupby(["kec", "kind"]).indices
    small, rank = [key for key in lots if len(lots[key]) < 10], np.linalg.matrix_rank(sums, 1e-7)
    sets = (keys for count in (1, 2, 3) for keys in combinations(small, count))
    places = {keys: np.concatenate([lots[key] for key in keys]) for keys in sets}
    return [
        keys
        for keys, own in places.items()
        if len(own) < 10 and np.linalg.matrix_rank(np.delete(sums, own, axis=1), 1e-7) < rank
    ]


PLENTY = [12, 12, 12]
DESIGNS = {
    "one outside a filter": [[12, 12, 1], *[PLENTY] * 11],
    "two between filters": [PLENTY, [15, 2, 12], *[PLENTY] * 10],
    "thin areas": [[1, 1, 1], PLENTY, PLENTY, PLENTY, [2, 1, 1], [3, 3, 2], *[PLENTY] * 6],
    "a parent's few": [[12, 12, 1], *[[12, 12, 0]] * 3, *[PLENTY] * 8],
}


@pytest.mark.parametrize(
    ("design", "model", "extra"),
    [
        *((design, "direct", "") for design in DESIGNS),
        ("thin areas", "direct", "[benchmark]"),
        ("a parent's few", "fay_herriot", "[benchmark]"),
    ],
)
def test_no_few_households_figure_can_be_worked_out(tmp_path, design, model, extra):
    homes = households(DESIGNS[design])
    found = release(tmp_path, homes, model, extra)
    assert recovered(sums_in(found.estimates, found.tables["aggregates"], homes), homes), "nothing to protect"
    folder = outputs.write_publication(found, tmp_path / "public", pdf=False)
    estimates, aggregates = (
        read_csv(folder / f"{name}.csv", ["area"]) for name in ("estimates", "aggregates")
    )
    assert recovered(sums_in(estimates, aggregates, homes), homes) == []
    assert estimates["estimate"].count() >= 36 - 9 * (design == "thin areas") - 4
    assert aggregates.query("indicator == 'all'")["estimate"].count() >= 2


def test_filters_that_leave_enough_households_cost_nothing(tmp_path):
    found = release(tmp_path, households([[10, 10, 10]] * 12))
    assert "withheld" not in {*found.estimates["status"], *found.tables["aggregates"]["status"]}


def test_the_wider_figure_is_the_one_that_stays(tmp_path):
    found = release(tmp_path, households(DESIGNS["one outside a filter"]), names=["most", "all"])
    assert found.estimates.query("status == 'withheld'")[["indicator", "area"]].values.tolist() == [
        ["most", "a00"]
    ]


def test_thin_areas_that_hold_enough_together_leave_their_parent_public(tmp_path):
    found = release(tmp_path, households([[5, 0, 0], PLENTY, [6, 0, 0], *[PLENTY] * 9]), names=["all"])
    assert list(found.estimates.query("status == 'withheld'")["area"]) == ["a00", "a02"]
    assert "withheld" not in set(found.tables["aggregates"]["status"])


def test_no_public_rank_median_or_estimate_depends_on_a_secret_area(tmp_path):
    homes, shown = households([[1, 1, 1], *[[30, 30, 30]] * 11]), []
    for shift in (-300, 900):
        moved = homes.assign(y=homes["y"] + shift * (homes["kec"] == "a00"))
        published = publish(release(tmp_path, moved, names=["all"]))
        shown.append(published.estimates[["estimate", "rank", "median", "ranked"]])
        assert published.estimates["p_priority"].sum() == pytest.approx(3)
        assert list(published.aggregates.dropna(subset="estimate")["area"]) == ["Q", "R", "S"]
    pd.testing.assert_frame_equal(*shown)


def test_the_gap_of_an_areas_only_poor_household_is_secret(tmp_path):
    homes = households([PLENTY] * 12)
    homes["y"] = homes["y"].mask((homes.index % 3 == 0) & (homes["kec"] != "a00") | (homes.index == 0), 321.0)
    poverty = 'variable = "y"\npoverty_line = 400\nmodels = ["direct"]\n'
    kinds = {"p0": "poverty_headcount", "p1": "poverty_gap"}
    extra = "".join(
        f'[[indicator]]\nid = "{name}"\nkind = "{kind}"\n{poverty}' for name, kind in kinds.items()
    )
    restricted = release(tmp_path, homes, extra=extra, names=[]).tables["restrictions"]
    assert restricted[["indicator", "area", "status"]].values.tolist() == [["p1", "a00", "withheld"]]
