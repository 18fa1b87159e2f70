"""`kecil replicate`: a paper's published figures beside those that Kecil obtains."""

import math
import textwrap
from collections.abc import Callable
from importlib import import_module, resources
from typing import TYPE_CHECKING, Literal

from ...schemas.errors import InputError
from .. import demos

if TYPE_CHECKING:
    from ...models.studies.replication.study import StudyTable

# A study that needs data gets each file of flows/demos/data under a keyword, as models read no files.
_DATA = {"sumarni": {"bandung": "bandung.csv", "published": "bandung_published.csv"}}


def replicate(
    paper: Literal["sumarni", "sundara", "hariyanto", "wywial", "yuniarty"],
    *,
    replications: int | None = None,
    seed: int = 1,
) -> None:
    """Rerun a paper's study with Kecil's estimators, and print the published figures beside those obtained.

    Parameters
    ----------
    paper
        The paper, by its first author.
    replications
        How many data sets to simulate. Fewer are quicker, with larger Monte Carlo errors.
    seed
        The seed of the simulation.
    """
    if replications is not None and replications < 2:
        raise InputError(f"--replications is {replications}. Give 2 or more, or leave it out.")
    if seed < 0:
        raise InputError(f"--seed is {seed}. Give 0 or more.")
    import pandas as pd

    data = {}
    for keyword, name in _DATA.get(paper, {}).items():
        with (resources.files(demos) / "data" / name).open(encoding="utf-8") as file:
            data[keyword] = pd.read_csv(file, dtype={"area": str})
    study = import_module(f"...models.studies.replication.{paper}", __package__)
    print("\n\n".join(_text(table) for table in study.replicate(replications, seed, **data)))


def _text(table: "StudyTable") -> str:
    columns = table.rows.select_dtypes("float")
    formatters = {name: _formatter(values.dropna().tolist()) for name, values in columns.items()}
    rows = table.rows.to_string(index=False, na_rep="-", formatters=formatters)
    return "\n\n".join(part for part in (table.title, rows, textwrap.fill(table.remark, 110)) if part)


def _formatter(values: list[float]) -> Callable[[float], str]:
    """Give a column from two to six decimals: enough to show two digits of its smallest value."""
    smallest = min((abs(value) for value in values if 0 < abs(value) < 1), default=1)
    decimals = min(max(1 - math.floor(math.log10(smallest)), 2), 6)
    return lambda value: f"{value:.{decimals}f}"
