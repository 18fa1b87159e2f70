"""The finished results that the reports are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from ..schemas.config import Config
from ..schemas.inputs import Note


@dataclass(frozen=True)
class ReleaseResults:
    """Codes and periods are text, "" where there is none. Estimates are on the published scale.

    areas: a row for each area: area, name, parent, parent_name, region, population.
    estimates: ESTIMATE_COLUMNS and perhaps COUNT_COLUMNS, with nothing withheld. An area that no model reaches
        has NaN and "withheld".
    tables: the tables of the steps by name, as docs/release-folder.md lists them. Each starts with `indicator`
        and `region`. A step that did not run has no table.
    notes: what was dropped, repaired or assumed while reading the inputs.
    shapes: shapely geometries by area code, those without data included; empty without boundaries.
    provenance: for the quality report: "inputs" (file name -> SHA-256) and "versions" (package -> version).
    """

    config: Config
    created: datetime
    areas: pd.DataFrame
    estimates: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[Note, ...] = ()
    shapes: Mapping[str, Any] = field(default_factory=dict)
    provenance: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def rse_gains(self) -> pd.DataFrame:
        """By indicator: the number of `areas` with an RSE from both the survey and the model in the last period, and
        their medians, `direct_rse` and `sampled_rse`. Withheld areas count, or the medians would flatter both."""
        keys, rows = ["indicator", "area", "period"], self.estimates
        rows = rows[rows["period"] == max(rows["period"], key=lambda period: (len(period), period))]
        candidates = self.tables.get("candidates", rows)
        direct = candidates.loc[candidates["model"] == "direct", [*keys, "rse"]]
        both = rows[[*keys, "rse"]].merge(direct, on=keys, suffixes=("", "_direct")).dropna()
        return both.groupby("indicator", sort=False).agg(
            areas=("area", "size"), direct_rse=("rse_direct", "median"), sampled_rse=("rse", "median")
        )

    @property
    def local_time(self) -> datetime:
        """`created` in the office: in the schedule's time zone if it names one, or else in this machine's."""
        schedule = self.config.schedule
        named = schedule is not None and "timezone" in schedule.model_fields_set
        return self.created.astimezone(ZoneInfo(schedule.timezone) if schedule and named else None)
