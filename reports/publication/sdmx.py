"""SDMX-CSV 2, with its structure definition in SDMX-ML 2.1."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from ..csv_files import write_csv
from ..rendering import render_html
from .exports import estimates_table
from .published import Published, natural_order

# The concept's id, and the column of estimates.csv, which is also the key of its name.
_NUMBERS = {
    "STD_ERROR": "se", "RSE": "rse", "LOWER_BOUND": "lower", "UPPER_BOUND": "upper", "SAMPLE_SIZE": "sample_size",
}  # fmt: skip
_STATUSES = {"A": "normal", "E": "estimated", "U": "caution", "Q": "withheld", "O": "missing"}
_BASES = ("direct", "model", "cluster", "synthetic")


def write_sdmx(published: Published, folder: Path) -> None:
    words, rows = published.words, estimates_table(published)
    agency, name = (
        published.config.publication.sdmx_agency,
        re.sub(r"\W", "_", published.config.release.id).upper(),
    )
    indicators = _identifiers(measure.id for measure in published.measures)
    areas = _identifiers(published.areas["area"])
    codelists = {
        "INDICATOR": {indicators[measure.id]: measure.heading for measure in published.measures},
        "REF_AREA": {areas[row.area]: words.given(row.name) for row in published.areas.itertuples()},
    }
    keys = {"INDICATOR": rows["indicator"].map(indicators), "REF_AREA": rows["area"].map(areas)}
    if rows["period"].str.fullmatch(r"\d{4}(-(0[1-9]|1[0-2]))?").all():
        keys["TIME_PERIOD"] = rows["period"]
    elif (rows["period"] != "").any():  # SDMX has no time period "3", so such periods are codes
        periods = _identifiers(sorted(set(rows["period"]), key=natural_order))
        codelists["PERIOD"] = {code: words.given(period) for period, code in periods.items()}
        keys["PERIOD"] = rows["period"].map(periods)
    codelists["OBS_STATUS"] = {code: words(f"sdmx_{key}") for code, key in _STATUSES.items()}
    codelists["BASIS"] = {basis.upper(): words(f"basis_{basis}") for basis in _BASES}

    table = pd.DataFrame(
        {
            "STRUCTURE": "dataflow",
            "STRUCTURE_ID": f"{agency}:DF_{name}(1.0)",
            "ACTION": "I",
            **keys,
            "OBS_VALUE": rows["estimate"],
            "OBS_STATUS": _observation_status(published.estimates),
            "BASIS": rows["basis"].str.upper(),
            **{concept: rows[column] for concept, column in _NUMBERS.items()},
        }
    )
    write_csv(table, folder / "estimates.sdmx.csv")
    concepts = {
        "INDICATOR": "indicator", "REF_AREA": "area_heading", "TIME_PERIOD": "period", "PERIOD": "period",
        "OBS_VALUE": "estimate", "OBS_STATUS": "status", "BASIS": "basis", **_NUMBERS,
    }  # fmt: skip
    structure = render_html(
        "publication/structure.xml",
        published.config.publication.templates,
        agency=agency,
        name=name,
        title=published.title,
        about=words.given(published.config.publication.about or ""),
        day=published.day,
        concepts={concept: words(key) for concept, key in concepts.items() if concept in table},
        codelists=codelists,
        dimensions=list(keys),
        attributes=["OBS_STATUS", "BASIS", *_NUMBERS],
    )
    (folder / "estimates.sdmx.xml").write_bytes(structure.encode())


def _observation_status(rows: pd.DataFrame) -> np.ndarray:
    cases = [
        ~rows["exists"],
        rows["status"] == "withheld",
        rows["status"] == "caution",
        rows["basis"] != "direct",
    ]
    return np.select(cases, ["O", "Q", "U", "E"], "A")


def _identifiers(codes: Iterable[str]) -> dict[str, str]:
    """SDMX allows few characters in a code. Others become "_", and codes that are valid never change."""
    valid = {code: re.sub(r"^-|[^A-Za-z0-9_-]", "_", code) or "_" for code in codes}
    taken = {code for code, identifier in valid.items() if code == identifier}
    for code, identifier in valid.items():
        if code != identifier:
            while identifier in taken:
                identifier += "_"
            valid[code] = identifier
            taken.add(identifier)
    return valid
