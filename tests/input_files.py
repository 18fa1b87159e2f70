"""Small synthetic input files, and loading them as a release does."""

from functools import cache

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from kecil.flows.demos.dbf_writer import write_dbf
from kecil.models.studies.simulation.delivery import Size, draw_delivery
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.schemas.inputs.load import load_inputs

HEAD = 'format = 1\n[release]\nid = "test"\n'
SURVEY = """
[survey]
files = ["hh.csv"]
columns = { area = "kec", stratum = "strata", psu = "block", weight = "w", household_size = "members" }
"""
AUXILIARY = """
[auxiliary]
files = ["areas.csv"]
columns = { area = "kec", name = "nama", parent = "kab", population = "people" }
"""
MEAN = '[[indicator]]\nid = "y"\nkind = "mean"\nvariable = "kapita"\n'


def areas():
    return pd.DataFrame(
        {
            "kec": ["0101", "0102", "0201", "0202"],
            "nama": ["Cibinong", "Désa Baru", "Bogor, Kota", "Sumber"],
            "kab": ["01", "01", "02", "02"],
            "people": [12345, 950, 1234567, 45000],
            "v1": [0.25, -1.5, 1234.5, 0.125],
            "v2": [1, np.nan, 4, 1200],
        }
    )


def households():
    return pd.DataFrame(
        {
            "kec": np.repeat(["0101", "0102", "0201"], 4),
            "strata": np.repeat(["01", "02"], [8, 4]),
            "block": np.repeat(np.arange(1, 7), 2),
            "w": np.linspace(100.5, 1200.5, 12),
            "members": [1, 2, 3, 4] * 3,
            "kapita": np.arange(1, 13) * 100_000,
        }
    )


@cache
def _delivery():
    return draw_delivery(np.random.default_rng(1), Size(1, 2, 6, 24, 120))


def delivered(name):
    """A table of a tiny synthetic delivery in the layouts of 2024."""
    return getattr(_delivery(), name).copy()


def save(table, path):
    writers = {
        ".csv": lambda: table.to_csv(path, index=False),
        ".xlsx": lambda: table.to_excel(path, index=False, engine="xlsxwriter"),
        ".parquet": lambda: table.to_parquet(path),
        ".dbf": lambda: write_dbf(table, path),
        ".sav": lambda: pyreadstat.write_sav(table, str(path)),
        ".dta": lambda: pyreadstat.write_dta(table, str(path)),
    }
    writers[path.suffix]()
    return path


def load(folder, settings, **files):
    """Write each table, text or bytes as a file (hh_csv is hh.csv), and load the release."""
    for name, content in files.items():
        path = folder / ".".join(name.rsplit("_", 1))
        if isinstance(content, pd.DataFrame):
            save(content, path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "release.toml").write_text(HEAD + settings, encoding="utf-8")
    return load_inputs(load_config(folder / "release.toml"))


def refusal(folder, settings, **files):
    with pytest.raises(InputError) as caught:
        load(folder, settings, **files)
    return str(caught.value)


def notes(inputs):
    return "\n".join(note.text for note in inputs.notes)


def changed(table, row, **values):
    table = table.astype(dict.fromkeys(values, object))
    for column, value in values.items():
        table.loc[row, column] = value
    return table.infer_objects()


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.areas, second.areas, check_exact=True)
    assert first.candidates == second.candidates
    for name, table in first.observations.items():
        pd.testing.assert_frame_equal(table, second.observations[name], check_exact=True)
