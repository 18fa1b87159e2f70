"""Results laid out as the tables of a release, which docs/release-folder.md lists."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.inputs import Note
from kecil.schemas.wording.message import encoded

from ..estimators.fit import relative_standard_error
from ..prepare.survey.by_area import DESIGN_EFFECT, HOUSEHOLDS, PSUS

Tables = dict[str, pd.DataFrame]

_ESTIMATE_COLUMNS = ["area", "period", "estimate", "se", "rse", "lower", "upper", "basis"]
_IN_INDICATOR_UNITS = {
    "estimates": ["estimate", "se", "lower", "upper"],
    "breakdowns": ["estimate", "se", "lower", "upper"],
    "candidates": ["estimate", "se", "lower", "upper"],
    "direct": ["estimate", "se", "model_se"],
    "cluster_effect": ["synthetic", "synthetic_se", "cluster", "cluster_se"],
    "own_sample": ["predicted", "own_reading", "psu_se"],
    "changes": ["change", "se", "lower", "upper"],
    "long_changes": ["change", "se", "lower", "upper"],
    "projection": ["projection", "projection_se", "correction", "correction_se"],
    "benchmark": ["target", "before", "after", "target_se"],
}


def direct_table(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "area": rows[col.AREA],
            "period": rows[col.PERIOD],
            "estimate": rows[col.DIRECT],
            "se": np.sqrt(rows[col.DESIGN_VARIANCE]),
            "rse": relative_standard_error(rows[col.DIRECT], rows[col.DESIGN_VARIANCE]),
            "deff": rows[DESIGN_EFFECT],
            "sample_size": rows[col.SAMPLE_SIZE],
            "psus": rows[PSUS],
            "model_se": np.sqrt(rows[col.VARIANCE]),
            "households": rows[HOUSEHOLDS],
        }
    )


def led_by(table: pd.DataFrame, **columns: object) -> pd.DataFrame:
    others = {name: values for name, values in table.items() if name not in columns}
    return pd.DataFrame(columns | others, table.index)


def with_standard_error(estimates: pd.DataFrame) -> pd.DataFrame:
    return estimates.assign(se=np.sqrt(estimates["mse"]))[_ESTIMATE_COLUMNS]


def note_table(step: str, notes: Iterable[Note]) -> pd.DataFrame:
    return pd.DataFrame(
        [(step, note.level, note.text, encoded(note.text)) for note in notes],
        columns=["step", "level", "text", "message"],
        dtype=str,
    )


def scaled(tables: Mapping[str, pd.DataFrame], factor: float) -> Tables:
    return {
        name: table.assign(**{column: table[column] * factor for column in _IN_INDICATOR_UNITS.get(name, ())})
        for name, table in tables.items()
    }


def labelled(tables: Mapping[str, pd.DataFrame], indicator: str, region: str) -> Tables:
    return {name: led_by(table, indicator=indicator, region=region) for name, table in tables.items()}


def stacked(parts: Iterable[Mapping[str, pd.DataFrame]]) -> Tables:
    """Join tables of the same name. An empty one is left out."""
    pieces: dict[str, list[pd.DataFrame]] = {}
    for part in parts:
        for name, table in part.items():
            if len(table):
                pieces.setdefault(name, []).append(table)
    joined = {name: pd.concat(tables, ignore_index=True) for name, tables in pieces.items()}
    return {name: table.fillna({"period": ""}) for name, table in joined.items()}
