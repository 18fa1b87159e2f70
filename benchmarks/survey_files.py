"""A survey of a population with a known truth, written as the files of a release."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

KINDS = {"mean": "mean", "P0": "poverty_headcount", "P2": "poverty_severity"}
KINDS |= {name: name for name in ("median", "gini", "bottom_share")}
_TRUTH = {"mean": "mean", "fgt0": "P0", "fgt2": "P2"}


@dataclass(frozen=True)
class Survey:
    """areas: area, regency, people and the covariates. sample: area, regency, block, members, weight, expenditure.

    truth: `Province.truth`. In a panel, all three have `period` too; in `truth` it follows the area in the index.
    """

    areas: pd.DataFrame
    sample: pd.DataFrame
    truth: pd.DataFrame
    covariates: Sequence[str]
    poverty_line: float
    neighbours: pd.DataFrame | None = None

    def true(self, indicator: str) -> pd.Series:
        """By area and period, with rates as fractions."""
        truth = self.truth.rename(columns=_TRUTH)[indicator]
        return truth if truth.index.nlevels == 2 else pd.concat({"": truth}).swaplevel()


def write_release(
    folder: Path,
    survey: Survey,
    indicators: Sequence[str],
    each: str = "",
    settings: str = "",
    files: Mapping[str, pd.DataFrame] | None = None,
    draws: int | None = 1000,
) -> Path:
    """All is at its default, but for the lines `each` in every indicator, the top-level keys `settings`, and the
    `draws`, of which an average over many releases needs fewer."""
    period = ', period = "period"' * ("period" in survey.sample)
    keys = ["area", "regency", *["period"] * bool(period)]
    tables = {
        "areas.csv": survey.areas[[*keys, "people", *survey.covariates]],
        "households.csv": survey.sample.filter([*keys, "block", "members", "weight", "expenditure", "farms"]),
        "neighbours.csv": survey.neighbours,
        **(files or {}),
    }
    for name, table in tables.items():
        if table is not None:
            table.to_csv(folder / name, index=False)
    design = 'stratum = "regency", psu = "block", weight = "weight", household_size = "members"'
    lines = [
        "format = 1",
        'release.id = "benchmark"',
        'survey.files = ["households.csv"]',
        f'survey.columns = {{ area = "area", {design}{period} }}',
        "survey.constant_prices = true",
        'auxiliary.files = ["areas.csv"]',
        f'auxiliary.columns = {{ area = "area", parent = "regency", population = "people"{period} }}',
        'areas.neighbours = "neighbours.csv"' * (survey.neighbours is not None),
        f"estimation.draws = {draws}" * bool(draws),
        settings,
    ]
    for name in indicators:
        lines += [
            "[[indicator]]",
            f'id = "{name}"',
            f'kind = "{KINDS[name]}"',
            'variable = "expenditure"',
            each,
        ]
        lines += [f"poverty_line = {survey.poverty_line}"] * KINDS[name].startswith("poverty")
    (folder / "release.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / "release.toml"
