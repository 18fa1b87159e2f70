"""How each area's figure came about, from its sample to its status."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.wording.numbers import decimals_for
from .document import Block, Column, Paragraph, table
from .links import area_anchor
from .scope import Scope
from .text import sentences
from .wording import largest

_KEYS = ["indicator", "area", "period"]
_MOST_PRINTED = 40  # a page
_WIDE_PAGE = 900.0  # a landscape page, measured in the table's smaller type
_FURTHEST = 6
_ON_WIDE_PAGE_ONLY = ("records", "direct_se", "benchmark_shift", "range_shift")


def with_accounts(scope: Scope) -> Scope:
    """Add "accounts", a row for each estimate. `modelled` is the model's own, before any adjustment."""

    def taken(name: str, *keys: str, **columns: str) -> pd.DataFrame:
        renamed = {source: target for target, source in columns.items()}
        return scope[name][[*_KEYS, *keys, *renamed]].rename(columns=renamed)

    rows = scope["estimates"]
    for details in (
        taken("direct", direct="estimate", direct_se="model_se", psus="psus"),
        taken("candidates", "model", modelled="estimate"),
        taken(
            "own_sample", "model", predicted="predicted", own_reading="own_reading", own_weight="own_weight"
        ),
        taken("projection", "model", projection="projection"),
        taken("restrictions", restriction="reason", limit="status"),
    ):
        rows = rows.merge(details, how="left")
    rows = rows.assign(
        predicted=rows["predicted"].fillna(rows["projection"]),
        is_reread=rows["own_reading"].notna() & ~np.isclose(rows["own_reading"], rows["direct"], 1e-6),
        psus=rows["psus"].mask(rows["direct"].isna() & rows["psus"].notna().any(), 0),
    )
    return replace(scope, tables={**scope.tables, "accounts": rows})


def every_area(scope: Scope) -> Iterator[Block]:
    """For a scope of one region."""
    say, rows = scope.say, scope["accounts"].sort_values("area", kind="stable")
    parents = dict(zip(scope.results.areas["area"], scope.results.areas["parent"], strict=True))
    names = [scope.parent_names.get(parents[code]) or parents[code] for code in rows["area"]]
    columns = [
        replace(scope.area_column(rows["area"], 2.3), areas=()),
        say.words("parent", names, 1.4),
        scope.indicator_column(rows["indicator"], 1.9),
        *_steps(scope, rows),
        say.figures("rse", rows["rse"], 1, 0.7),
        say.words("status_and_reason", _statuses(scope, rows), 2.6),
    ]
    first = ~rows["area"].duplicated()
    anchors = [
        area_anchor(code) if is_first else "" for code, is_first in zip(rows["area"], first, strict=True)
    ]
    found = table(say("accounts_caption"), columns, _note(scope, rows), page_width=_WIDE_PAGE)
    yield Paragraph(say("accounts_intro"))
    yield replace(
        found, anchors=anchors, search=say("accounts_search"), is_printed=len(rows) <= _MOST_PRINTED
    )


def area_index(scope: Scope, annexes: Mapping[str, str]) -> Iterator[Block]:
    """Which region's annex explains each area."""
    say, areas = scope.say, scope.results.areas.sort_values("area")
    columns = [
        scope.area_column(areas["area"]),
        say.words("parent", areas["parent_name"].where(areas["parent_name"] != "", areas["parent"])),
        say.words("region", areas["region"].map({name: scope.region_name(name) for name in annexes})),
    ]
    yield Paragraph(say("index_intro"))
    yield replace(table(say("index_caption"), columns), search=say("accounts_search"), is_printed=False)


def furthest_moved(scope: Scope) -> Iterator[Block]:
    """For a scope of one indicator and region: where the final figure is furthest from the direct one."""
    say, rows = scope.say, scope["accounts"]
    distance = ((rows["estimate"] - rows["direct"]).abs() / rows["direct_se"])[rows["basis"] != "direct"]
    if (shown := largest(rows, distance.dropna(), _FURTHEST)).empty:
        return
    weights = rows["own_weight"][rows["direct"].notna() & (rows["basis"] == "model")].dropna()
    summary = ""
    if len(weights):
        low, median, high = (say.percent(100 * each, 0) for each in weights.quantile([0, 0.5, 1]))
        summary = say("weights_summary", low=low, median=median, high=high)
    if text := sentences(summary, _example(scope, shown.iloc[0])):
        yield Paragraph(text)
    steps = [each for each in _steps(scope, shown) if each.title not in map(say, _ON_WIDE_PAGE_ONLY)]
    yield table(say("moved_caption"), [scope.area_column(shown["area"]), *steps], say("moved_note"))


def _example(scope: Scope, row: pd.Series) -> str:
    say = scope.say
    if row[["predicted", "own_weight", "modelled"]].isna().any():
        return ""
    direct, reading, predicted, modelled = (
        say.number(row[name], scope.decimals) for name in ("direct", "own_reading", "predicted", "modelled")
    )
    sample = say("sample_of_psus", count=row["psus"]) if row["psus"] > 0 else say("sample_unknown")
    weight = say.percent(100 * row["own_weight"], 0)
    return sentences(
        say("example_direct", name=scope.area_name(row["area"]), sample=sample, direct=direct),
        say("example_reread", reading=reading) if row["is_reread"] else "",
        say("example_weighed", predicted=predicted, weight=weight, modelled=modelled),
    )


def _decimals(scope: Scope, rows: pd.DataFrame) -> pd.Series:
    """Each indicator keeps its own."""
    sizes = scope["estimates"]["estimate"].abs().groupby(scope["estimates"]["indicator"]).median()
    return rows["indicator"].map({name: decimals_for(size, 3) for name, size in sizes.items()})


def _is_moved(rows: pd.DataFrame, decimals: pd.Series) -> bool:
    return bool(((rows["estimate"] - rows["modelled"]).abs() >= 0.5 * 10.0**-decimals).any())


def _steps(scope: Scope, rows: pd.DataFrame) -> list[Column]:
    say, decimals, moved = scope.say, _decimals(scope, rows), rows["estimate"] - rows["modelled"]
    is_moved = _is_moved(rows, decimals) or len(scope["benchmark"])

    def figures(title: str, values: pd.Series, signed: bool = False) -> Column:
        cells = [say.number(*pair, signed) for pair in zip(values, decimals.tolist(), strict=True)]
        return say.words(title, cells, 1.0, "number")

    adjustment = "benchmark_shift" if len(scope["benchmark"]) else "range_shift"
    return [
        say.periods(rows),
        say.figures("psus", rows["psus"], 0, 0.6),
        say.figures("records", rows["sample_size"], 0, 0.7),
        figures("direct", rows["direct"]),
        figures("direct_se", rows["direct_se"]),
        *([figures("own_reading", rows["own_reading"])] if rows["is_reread"].any() else []),
        figures("predicted", rows["predicted"]),
        say.figures("own_weight", 100 * rows["own_weight"], 0, 0.8),
        *([figures("modelled", rows["modelled"]), figures(adjustment, moved, True)] if is_moved else []),
        figures("final", rows["estimate"]),
    ]


def _statuses(scope: Scope, rows: pd.DataFrame) -> list[str]:
    say, limits = scope.say, scope.config.quality
    reliable, caution = say.exact(limits.reliable_rse), say.exact(limits.caution_rse)
    rse, is_shown = rows["rse"], rows["status"] != "withheld"
    rules = {
        say("why_no_estimate"): rows["estimate"].isna(),
        "": (rows["limit"] == "withheld") | (rows["limit"].notna() & (rse <= limits.reliable_rse)),
        say("why_within", limit=reliable): rse <= limits.reliable_rse,
        say("why_above", limit=reliable): rse <= limits.caution_rse,
        say("why_narrow", limit=caution): is_shown,
        say("why_no_rse"): rse.isna(),
    }
    precision = np.select(list(rules.values()), list(rules), say("why_above", limit=caution))
    parts = zip(rows["status"], precision, rows["restriction"].fillna(""), strict=True)
    return [sentences(f"{say.term('status', status)}.", str(why), rule) for status, why, rule in parts]


def _note(scope: Scope, rows: pd.DataFrame) -> str:
    say, is_weighed = scope.say, rows["own_weight"].between(0, 1, "neither").any()
    return sentences(
        say("accounts_direct"),
        say("accounts_projection") if rows["projection"].notna().any() else "",
        say("accounts_predicted") if (rows["predicted"].notna() & rows["projection"].isna()).any() else "",
        say("accounts_weight") if is_weighed else "",
        say("accounts_reread") if rows["is_reread"].any() else "",
        say("accounts_benchmarked" if len(scope["benchmark"]) else "accounts_not_benchmarked"),
        say("accounts_adjusted")
        if _is_moved(rows, _decimals(scope, rows)) and scope["benchmark"].empty
        else "",
        say("accounts_files") if len(scope["own_sample"]) else "",
    )
