"""SDMX-CSV 2, with its structure definition in SDMX-ML 2.1."""

import re
from collections.abc import Iterable
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from ...schemas.tables.timeline import Timeline
from ..publication.published import Published, estimates_table, natural_order
from ..rendering import render_html
from .csv_files import write_csv

# The concept's id, and the column of estimates.csv, which is also the key of its name.
_NUMBERS = {
    "STD_ERROR": "se", "RSE": "rse", "LOWER_BOUND": "lower", "UPPER_BOUND": "upper", "SAMPLE_SIZE": "sample_size",
    "PERSONS": "count", "PERSONS_LOWER": "count_lower", "PERSONS_UPPER": "count_upper",
}  # fmt: skip
_STATUSES = {"A": "normal", "E": "estimated", "U": "caution", "Q": "withheld", "O": "missing"}
_PARTS = {"semester": (2, "{}-S{}"), "quarter": (4, "{}-Q{}"), "month": (12, "{}-{:02d}")}
_BASES = ("direct", "model", "cluster", "synthetic")


def write_sdmx(published: Published, folder: Path) -> None:
    """Every observation replaces (R) the receiver's, so that a newly withheld figure leaves no value behind. One that
    the earlier release had, of an area that is gone, is deleted (D)."""
    words, section = published.words, published.config.publication
    agency, name = section.sdmx_agency, re.sub(r"\W", "_", published.config.release.id).upper()
    rows = estimates_table(published).assign(exists=published.estimates["exists"], ACTION="R")
    gone = published.withdrawn.merge(rows[["indicator", "period"]].drop_duplicates()).assign(ACTION="D")
    groups = published.aggregates.assign(ACTION="R")
    # "@" becomes "_", and gives way to any area's own code. _T is SDMX's code for a total.
    levels = groups["level"].str.upper()
    levels = levels.where(groups["level"].groupby(levels).transform("nunique") == 1, groups["level"])
    groups["area"] = (levels + "@" + groups["area"]).replace("ALL@", "@T")
    indicators = _identifiers(measure.id for measure in published.measures)
    places = {row.area: row.name for table in (published.areas, groups) for row in table.itertuples()}
    places |= {area: area for area in gone["area"] if area not in places}
    areas = _identifiers(places)
    codelists = {
        "INDICATOR": {indicators[measure.id]: measure.heading for measure in published.measures},
        "REF_AREA": {areas[code]: words.given(label) for code, label in places.items()},
    }
    dimensions = {"INDICATOR": ("indicator", indicators), "REF_AREA": ("area", areas)}
    periods = sorted(set(rows["period"]), key=natural_order)
    if times := _time_periods(periods):
        dimensions["TIME_PERIOD"] = ("period", times)
    elif any(periods):  # SDMX has no time period "3", so such periods are codes
        codes = _identifiers(periods)
        codelists["PERIOD"] = {code: words.given(period) for period, code in codes.items()}
        dimensions["PERIOD"] = ("period", codes)
    codelists["OBS_STATUS"] = {code: words(f"sdmx_{key}") for code, key in _STATUSES.items()}
    codelists["BASIS"] = {basis.upper(): words(f"basis_{basis}") for basis in _BASES}

    def message(found: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "STRUCTURE": "dataflow",
                "STRUCTURE_ID": f"{agency}:DF_{name}(1.0)",
                "ACTION": found["ACTION"],
                **{concept: found[column].map(codes) for concept, (column, codes) in dimensions.items()},
                "OBS_VALUE": found["estimate"],
                "OBS_STATUS": np.where(found["ACTION"] == "D", "", _observation_status(found)),
                "BASIS": found["basis"].fillna("").str.upper(),
                **{concept: found[column] for concept, column in _NUMBERS.items()},
            }
        )

    table = message(pd.concat([rows, gone], ignore_index=True) if len(gone) else rows)
    write_csv(table, folder / "estimates.sdmx.csv")
    if len(groups):
        write_csv(message(groups.assign(basis="", sample_size=np.nan)), folder / "aggregates.sdmx.csv")
    concepts = {
        "INDICATOR": "indicator", "REF_AREA": "area_heading", "TIME_PERIOD": "period", "PERIOD": "period",
        "OBS_VALUE": "estimate", "OBS_STATUS": "status", "BASIS": "basis", **_NUMBERS,
    }  # fmt: skip
    structure = render_html(
        "publication/structure.xml",
        section.templates,
        agency=agency,
        name=name,
        title=published.title,
        about=words.given(section.about or ""),
        day=published.day,
        concepts={
            concept: words(key, people=words("people").capital)
            for concept, key in concepts.items()
            if concept in table
        },
        codelists=codelists,
        definitions={indicators[measure.id]: measure.definition for measure in published.measures},
        dimensions=list(dimensions),
        attributes=["OBS_STATUS", "BASIS", *_NUMBERS],
    )
    (folder / "estimates.sdmx.xml").write_bytes(structure.encode())


def _time_periods(periods: list[str]) -> dict[str, str]:
    """As SDMX writes them: 2023, 2023-S1, 2023-Q3, 2023-09 or 2023-09-15. Empty unless they are of the calendar."""
    if all(re.fullmatch(r"\d{4}(-(0[1-9]|1[0-2]))?", period) for period in periods):
        return dict(zip(periods, periods, strict=True))
    if not all(period.isdecimal() for period in periods):
        return {}
    timeline = Timeline.of([int(period) for period in periods])
    times = {period: timeline.times[int(period)] for period in periods}
    if timeline.unit == "day":
        return {period: date.fromordinal(time).isoformat() for period, time in times.items()}
    # Within one year, the parts 1 and 2 may as well be quarters.
    if timeline.unit not in _PARTS or (timeline.unit == "semester" and len({p[:4] for p in periods}) == 1):
        return {}
    count, form = _PARTS[timeline.unit]
    return {period: form.format(time // count, time % count + 1) for period, time in times.items()}


def _observation_status(rows: pd.DataFrame) -> np.ndarray:
    cases = [
        ~rows["exists"].eq(True),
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
