"""A synthetic survey that is large enough for the checks that rest on sampling error."""

import numpy as np
import pandas as pd
from input_files import load

from kecil.models.prepare.survey.by_area import from_records
from kecil.schemas import columns as col

DESIGN = 'area = "kec", stratum = "kab", psu = "block"'
COLUMNS = f'{DESIGN}, weight = "w", household_size = "members"'
POPULATED = (
    '[auxiliary]\nfiles = ["areas.csv"]\ncolumns = { area = "kec", parent = "kab", population = "people" }\n'
)


def survey(columns=COLUMNS, keys="", file="hh.csv"):
    return f'[survey]\nfiles = ["{file}"]\ncolumns = {{ {columns} }}\n{keys}\n'


def indicator(kind="mean", keys="", variable="kapita"):
    named = f'variable = "{variable}"' if variable else ""
    return f'[[indicator]]\nid = "y"\nkind = "{kind}"\n{named}\n{keys}\n'


def households():
    """Twelve areas in two regencies, each with five blocks of ten households."""
    rng = np.random.default_rng(1)
    block = np.repeat(np.arange(60), 10)
    table = pd.DataFrame({"kec": 101 + block // 5, "kab": 1 + block // 30, "block": block + 1})
    return table.assign(
        w=rng.uniform(80, 120, 60).round(1)[block],
        members=rng.integers(1, 8, 600),
        kapita=rng.lognormal(13.5, 0.4, 600).round(),
        work=rng.integers(1, 3, 600),
    )


def areas(times=1.0):
    table = households().eval("people = w * members * @times")
    return table.groupby(["kec", "kab"], as_index=False)["people"].sum().round()


def loaded(folder, settings, table=None, **files):
    return load(folder, settings, hh_csv=households() if table is None else table, **files)


def direct(inputs, statistic="mean"):
    """The direct estimates and their design variances, by area."""
    rows = from_records(inputs.observations["y"], statistic, "adjust", inputs.areas).rows
    return rows.set_index(rows[col.AREA].astype(int))[[col.DIRECT, col.DESIGN_VARIANCE, col.SAMPLE_SIZE]]


def sums(table, values):
    return (table["w"] * table["members"] * values).groupby(table["kec"]).sum()


def warnings(inputs):
    return "\n".join(note.text for note in inputs.notes if note.level == "warning")
