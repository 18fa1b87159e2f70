"""The published figures as CSV and as GeoJSON."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ...schemas.outputs import AGGREGATE_COLUMNS, COUNT_COLUMNS, PLACE_COLUMNS, RANK_COLUMNS
from ..publication.published import FIGURES, RANK_FIGURES, Published, estimates_table
from ..publication.revised import PRINTING_COLUMNS
from .csv_files import write_csv


def write_csv_files(published: Published, folder: Path) -> None:
    write_csv(estimates_table(published), folder / "estimates.csv")
    write_csv(published.aggregates[AGGREGATE_COLUMNS], folder / "aggregates.csv")
    whole = dict.fromkeys(PLACE_COLUMNS, "Int64")
    write_csv(published.estimates[RANK_COLUMNS].astype(whole), folder / "ranks.csv")
    series = {
        "changes": published.changes.drop(columns="label"),
        "long_changes": published.long_changes.drop(columns="label"),
        "aggregate_changes": published.aggregate_changes,
        "breaks": published.breaks,
    }
    for name, table in series.items():
        if len(table):
            write_csv(table, folder / f"{name}.csv")
    for name, table in published.revisions.tables.items() if published.revisions else ():
        write_csv(table.drop(columns=PRINTING_COLUMNS), folder / f"{name}.csv")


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
