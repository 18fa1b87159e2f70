"""The published figures as CSV and as GeoJSON."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ...models.judging.ranks import priority_places
from ...schemas.config import Config
from ...schemas.outputs import (
    AGGREGATE_COLUMNS,
    COUNT_COLUMNS,
    ESTIMATE_COLUMNS,
    PLACE_COLUMNS,
    PRIORITY_COLUMNS,
    RANK_COLUMNS,
)
from ..publication.blanking import FIGURES
from ..publication.groups import GROUP_COLUMNS
from ..publication.published import RANK_FIGURES, Published, estimates_table, natural_order
from ..publication.revised import PRINTING_COLUMNS
from ..results import ReleaseResults

_NAMES = ["name", "parent", "parent_name"]


def csv_tables(published: Published) -> dict[str, pd.DataFrame]:
    """The public ones, by name."""
    groups = published.groups
    further = {
        "priority": _priority(published.estimates, published.config),
        "changes": published.changes.drop(columns="label"),
        "long_changes": published.long_changes.drop(columns="label"),
        "aggregate_changes": published.aggregate_changes,
        "breaks": published.breaks,
        "breakdowns": groups.of_areas[[*ESTIMATE_COLUMNS, *COUNT_COLUMNS, *GROUP_COLUMNS]],
        "breakdown_aggregates": groups.of_aggregates[[*AGGREGATE_COLUMNS, *GROUP_COLUMNS]],
        "gaps": groups.gaps,
    }
    revisions = published.revisions.tables if published.revisions else {}
    return {
        "estimates": estimates_table(published),
        **{name: table for name, table in further.items() if len(table)},
        "aggregates": published.aggregates[AGGREGATE_COLUMNS],
        "ranks": _ranks(published.estimates),
        **{name: table.drop(columns=PRINTING_COLUMNS) for name, table in revisions.items()},
    }


def internal_ranks(results: ReleaseResults) -> dict[str, pd.DataFrame]:
    """The ranks and the priority list in which secret areas take their places too."""
    if "ranks" not in results.tables:
        return {}
    names = results.areas[["area", *_NAMES]]
    names = names.assign(parent_name=names["parent_name"].mask(names["parent_name"] == "", names["parent"]))
    rows = (
        results.estimates[["indicator", "area", "period"]]
        .merge(results.tables["ranks"], how="left")
        .merge(names)
    )
    priority = _priority(rows.join(priority_places(rows, results.config.indicator)), results.config)
    return {"ranks": _ranks(rows.dropna(subset="rank"))} | ({"priority": priority} if len(priority) else {})


def _ranks(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[[*RANK_COLUMNS, *_NAMES]].astype(dict.fromkeys(PLACE_COLUMNS, "Int64"))


def _priority(rows: pd.DataFrame, config: Config) -> pd.DataFrame:
    return in_priority_order(rows, config)[PRIORITY_COLUMNS].astype({"place": "Int64"})


def in_priority_order(rows: pd.DataFrame, config: Config) -> pd.DataFrame:
    """The rows of the priority lists: by indicator, the latest period first, and those without a place last."""
    rows = rows.dropna(subset="verdict")
    orders = {
        "indicator": [indicator.id for indicator in config.indicator],
        "period": sorted(set(rows["period"]), key=natural_order, reverse=True),
    }
    places = {name: pd.Index(order).get_indexer(rows[name]) for name, order in orders.items()}
    return rows.loc[rows.assign(**places).sort_values([*orders, "place", "area"]).index]


def write_geojson(published: Published, path: Path) -> None:
    """A feature for each area (RFC 7946), with properties such as `p0_estimate`, or `p0_2024_estimate`.

    Names that two indicators would share, whatever their case, get a colon after the id, which no id has.
    """
    table = published.areas.set_index("area", drop=False)[["area", "name", "parent", "parent_name"]]
    columns: dict[tuple[str, str], pd.Series] = {}
    for measure in published.measures:
        for period in measure.periods:
            prefix = f"{period}_" if len(measure.periods) > 1 else ""
            rows = published.rows(measure, period).set_index("area").reindex(table.index)
            given = [name for name in (*COUNT_COLUMNS, *RANK_FIGURES) if rows[name].notna().any()]
            columns |= {
                (measure.id, prefix + name): rows[name] for name in (*FIGURES, "basis", "status", *given)
            }
    claims = Counter("_".join(key).casefold() for key in columns)
    named = {
        ("_" if claims["_".join(key).casefold()] == 1 else ":").join(key): cells
        for key, cells in columns.items()
    }
    table = table.join(pd.DataFrame(named)).replace([np.inf, -np.inf], np.nan)
    table = table.astype(object).where(table.notna(), None)
    about = {
        measure.id: {"name": str(measure.heading), "definition": str(measure.definition or "")}
        for measure in published.measures
    }
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'{{"type":"FeatureCollection","indicators":{_compact(about)},"features":[')
        for position, properties in enumerate(table.to_dict("records")):
            shape = published.shapes.get(properties["area"])
            geometry = "null" if shape is None else shapely.to_geojson(shapely.orient_polygons(shape))
            text = _compact(properties)
            file.write(
                f'{"," * (position > 0)}\n{{"type":"Feature","properties":{text},"geometry":{geometry}}}'
            )
        file.write("\n]}\n")


def _compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
