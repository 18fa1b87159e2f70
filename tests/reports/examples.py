"""Synthetic release results of any size. Import with `from reports.examples import example_results`."""

import itertools
import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import shapely

from kecil.models.judging.ranks import parent_ranks, ranks
from kecil.reports.results import ReleaseResults
from kecil.schemas.config import Config, Indicator
from kecil.schemas.inputs import Note
from kecil.schemas.outputs import COUNT_COLUMNS, ESTIMATE_COLUMNS
from kecil.schemas.wording.message import Message

HOSTILE = ["<script>alert(1)</script>", "{{ 7*7 }}", "=1+1", "$x$", "../x", '"><img src="file:///none.png">']

# The indicator, its typical value and its typical RSE.
INDICATORS = [
    ({"id": "p0", "kind": "poverty_headcount"}, 11.0, 17),
    ({"id": "pce", "kind": "mean", "label": {"en": "Spending per person", "id": "Pengeluaran per kapita"},
      "unit": {"en": "rupiah a month", "id": "rupiah sebulan"}}, 1_250_000.0, 7),
    ({"id": "mys", "kind": "mean_years_of_schooling"}, 8.4, 5),
    ({"id": "p1", "kind": "poverty_gap"}, 1.9, 24),
]  # fmt: skip
_STARTS = ["Suka", "Ci", "Tanjung ", "Karang", "Pasir ", "Sumber", "Batu ", "Muara ", "Giri", "Tegal", "Wana"]
_ENDS = ["maju", "sari", "jaya", "mulya", "wangi", "rejo", "asih", "mekar", "luhur", "harja", "damai", "baru"]


def example_results(
    areas=24, indicators=2, regions=1, periods=1, language="en", shapes=True, names=(), seed=1, **sections
):
    """`names` replace the first areas' names, and `sections` replace sections of the configuration
    ([areas] is `areas_section`).

    The second area is non-sampled, and the third is withheld for the first indicator.
    """
    rng = np.random.default_rng(seed)
    table = _areas(areas, regions, names, rng)
    years = [str(2025 - periods + step) for step in range(periods)] if periods > 1 else [""]
    chosen = INDICATORS[:indicators]
    estimates = pd.concat([_estimates(table, years, *each, rng) for each in chosen], ignore_index=True)
    title = {"en": "Poverty and welfare in Nusa Contoh", "id": "Kemiskinan dan kesejahteraan di Nusa Contoh"}
    config = {
        "format": 1,
        "release": {"id": "example", "title": title, "language": language},
        "survey": {"files": ["households.csv"], "columns": {"area": "area", "weight": "weight"}},
        "auxiliary": {"files": ["areas.csv"], "columns": {"area": "area"}},
        "areas": sections.pop("areas_section", {}),
        "indicator": [
            {**each, "variable": "y"} | ({"poverty_line": 5e5} if "poverty" in each["kind"] else {})
            for each, _, _ in chosen
        ],
        "publication": {"about": {"en": "All data are synthetic.", "id": "Semua data bersifat sintetis."}},
    }
    return ReleaseResults(
        config=Config.model_validate(config | sections),
        created=datetime(2025, 3, 14, 9, 30, tzinfo=UTC),
        areas=table,
        estimates=estimates[ESTIMATE_COLUMNS],
        tables=_tables(estimates, rng),
        notes=(Note(Message("records_weightless", count=3), "warning"),),
        shapes=_shapes(table["area"], rng) if shapes else {},
        provenance={"inputs": {"households.csv": "0" * 64}, "versions": {"kecil": "0.1.0"}},
    )


def with_ranks(results, **planning):
    """Add ranks and aggregates from independent normal draws. `planning` holds keys of the first indicator."""
    first, *others = results.config.indicator
    first = Indicator.model_validate(first.model_dump(exclude_unset=True) | planning)
    results = replace(results, config=results.config.model_copy(update={"indicator": [first, *others]}))
    rng, places, sums = np.random.default_rng(0), [], []
    people = results.estimates["area"].map(results.areas.set_index("area")["population"]) / 100
    counts = (
        results.estimates[["estimate", "lower", "upper"]].mul(people, axis=0).set_axis(COUNT_COLUMNS, axis=1)
    )
    estimates = results.estimates.join(counts[results.estimates["indicator"] == "p0"])
    for (name, period), rows in estimates.dropna(subset="estimate").groupby(["indicator", "period"]):
        values = rows["estimate"].to_numpy()
        draws = rng.normal(values[:, None], rows[["se"]], (len(rows), 200))
        parents, members = np.unique(rows["parent"], return_inverse=True)
        shares = np.vstack([np.ones(len(rows)), members == np.arange(len(parents))[:, None]])
        shares /= shares.sum(axis=1, keepdims=True)
        means, limit = shares @ draws, first.threshold if name == first.id else None
        chances = {
            "p_above_parent": (draws > means[1 + members]).mean(axis=1),
            "p_above_threshold": np.nan if limit is None else (draws > limit).mean(axis=1),
        }
        own = ranks(values, draws, first.priority if name == first.id else None)
        places.append(own.assign(indicator=name, area=rows["area"].to_numpy(), period=period, **chances))
        names = results.areas.groupby("parent")["parent_name"].first()[parents]
        table = pd.DataFrame(
            {"level": ["all"] + ["parent"] * len(parents), "area": ["", *parents], "name": ["", *names]}
        )
        lower, upper = np.quantile(means, [0.025, 0.975], axis=1)
        table = table.assign(indicator=name, period=period, estimate=shares @ values, se=means.std(axis=1))
        table = table.assign(
            rse=100 * table["se"] / table["estimate"], lower=lower, upper=upper, status="reliable", reason=""
        )
        sums.append(table.join(parent_ranks(table, means)))
    found = {"public_ranks": pd.concat(places), "aggregates": pd.concat(sums, ignore_index=True)}
    return replace(
        results, estimates=estimates, tables={**results.tables, **found, "ranks": found["public_ranks"]}
    )


def _areas(count, regions, names, rng):
    region = np.arange(count) * regions // count
    within = np.arange(count) - np.searchsorted(region, region)
    parents = [f"{11 + r}{1 + w // 14:02d}" for r, w in zip(region, within, strict=True)]
    pool = [(start + end).title() for start, end in itertools.product(_STARTS, _ENDS)]
    order = rng.permutation(len(pool))
    made = [pool[order[i % len(pool)]] + (f" {1 + i // len(pool)}" * (i >= len(pool))) for i in range(count)]
    return pd.DataFrame(
        {
            "area": [f"{parent}{10 * (1 + w % 14):03d}" for parent, w in zip(parents, within, strict=True)],
            "name": [*names, *made[len(names) :]][:count],
            "parent": parents,
            "parent_name": [f"Kabupaten {pool[int(parent) * 7 % len(pool)]}" for parent in parents],
            "region": [parent[:2] if regions > 1 else "" for parent in parents],
            "population": rng.integers(8_000, 90_000, count).astype(float),
        }
    )


def _estimates(areas, years, indicator, typical, typical_rse, rng):
    count = len(areas)
    position = np.arange(count)
    sampled = position % 7 != 1
    level = typical * np.exp(typical_rse / 45 * (0.7 * rng.normal(size=count) + np.sin(position / 9)))
    frames = []
    for step, year in enumerate(years):
        estimate = level * np.exp(-0.04 * step + 0.05 * rng.normal(size=count))
        rse = typical_rse * np.exp(0.25 * rng.normal(size=count)) * np.where(sampled, 1, 1.5)
        if indicator["id"] == "p0":
            rse[position % 40 == 2] = 61.7
        se = estimate * rse / 100
        frames.append(
            areas.assign(
                indicator=indicator["id"],
                period=year,
                estimate=estimate,
                se=se,
                rse=rse,
                lower=np.maximum(estimate - 1.96 * se, 0),
                upper=estimate + 1.96 * se,
                sample_size=np.where(sampled, rng.integers(1, 9, count) * 10, 0),
                basis=np.where(sampled, "model", np.where(position % 2, "cluster", "synthetic")),
                model="fay_herriot",
                status=np.select([rse <= 25, rse <= 50], ["reliable", "caution"], "withheld"),
            )
        )
    return pd.concat(frames)


def _tables(estimates, rng):
    keys = ["indicator", "region"]
    sampled = estimates[estimates["basis"] == "model"]
    direct = sampled[[*keys, "area", "period", "sample_size"]].assign(
        estimate=sampled["estimate"] * np.exp(sampled["rse"] / 70 * rng.normal(size=len(sampled))),
        se=1.7 * sampled["se"],
        rse=lambda rows: 100 * rows["se"] / rows["estimate"],
        deff=1.8,
        psus=sampled["sample_size"] // 10,
        model_se=1.6 * sampled["se"],
    )
    figures = ["estimate", "se", "rse", "lower", "upper", "basis"]
    tables = {"direct": direct, "candidates": estimates[[*keys, "model", "area", "period", *figures]]}
    before = estimates.groupby(["indicator", "area"])[["period", "estimate"]].shift()
    if before["period"].notna().any():
        change, se = estimates["estimate"] - before["estimate"], 0.5 * estimates["se"]
        changes = estimates[[*keys, "model", "area"]].assign(
            from_period=before["period"], period=estimates["period"], change=change, se=se
        )
        tables["changes"] = changes.assign(lower=change - 1.96 * se, upper=change + 1.96 * se).dropna()
    return tables


def _shapes(codes, rng):
    """A bent grid, with one more cell that has no data."""
    codes = [*codes, "9999999"]
    columns = math.ceil(math.sqrt(1.5 * len(codes)))
    rows = math.ceil(len(codes) / columns)
    grid = np.stack(np.meshgrid(np.arange(columns + 1.0), -np.arange(rows + 1.0)), axis=-1)
    corners = [106, -2] + 0.1 * (grid + rng.uniform(-0.3, 0.3, grid.shape))
    cells = (divmod(position, columns) for position in range(len(codes)))
    return {
        code: shapely.Polygon(corners[[r, r, r + 1, r + 1], [c, c + 1, c + 1, c]])
        for code, (r, c) in zip(codes, cells, strict=True)
    }
