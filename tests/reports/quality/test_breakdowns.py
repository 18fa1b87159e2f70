"""The section on breakdowns."""

from dataclasses import replace

import numpy as np
import pandas as pd
from reports.examples import example_results
from reports.quality.complete import read_table, write_html

from reports import outputs

GROUPS = {"men": {"column": "sex", "in": 1}, "women": {"column": "sex", "in": 2}}


def test_each_group_has_the_source_of_its_population_and_its_count_of_each_status(tmp_path):
    results = example_results(
        2, 1, shapes=False,
        indicator=[{"id": "p0", "kind": "poverty_headcount", "variable": "y", "poverty_line": 1, "by": ["sex"]}],
        breakdown=[{"id": "sex", "label": "Sex", "groups": GROUPS, "labels": {"men": "Males"}}],
    )  # fmt: skip
    rows = {
        "group": ["men", "women"] * 2,
        "status": ["reliable", "withheld", "caution", "not_applicable"],
        "rse": [10, 60, 30, np.nan],
    }
    tables = {
        "breakdowns": pd.DataFrame(rows).assign(indicator="p0", breakdown="sex", population_source="census"),
        "gaps": pd.DataFrame({"level": ["area", "area", "all"], "verdict": ["lower", "unclear", "higher"]}),
    }
    report = write_html(replace(results, tables=tables), tmp_path)
    assert read_table(report, "The groups' figures").values.tolist() == [
        ["Sex: Males", "Poverty rate", "the census", "1", "1", "0", "0", "20.0"],
        ["Sex: women", "Poverty rate", "the census", "0", "0", "1", "1", "60.0"],
    ]
    text = outputs.visible_text(report)
    assert "Of 2 gaps between two groups of one sub-district, 1 has" in text
    assert '[[breakdown]] id = "sex"' in text
