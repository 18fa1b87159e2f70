"""Aggregates beside the survey's direct figures."""

from dataclasses import replace

import numpy as np
import pandas as pd
from reports.examples import example_results
from reports.quality.complete import read_table, write_html

from reports import outputs

AGGREGATES = pd.DataFrame(
    [
        ("parent", "1101", "Hulu", 12.0, 9.0, 1.0, "caution", "", "11"),
        ("parent", "1201", "Hilir", 8.0, 8.5, 1.0, "withheld", "few_households", "12"),
        ("island", "<b>", "<b>", np.nan, np.nan, np.nan, "withheld", "incomplete", "11"),
        ("all", "", "", 10.0, 9.5, 0.5, "reliable", "", ""),
    ],
    columns=["level", "area", "name", "estimate", "direct", "direct_se", "status", "reason", "region"],
).assign(
    indicator="p0",
    period="",
    lower=lambda rows: rows["estimate"] - 2,
    upper=lambda rows: rows["estimate"] + 3,
)


def write(folder, regions):
    results = example_results(2, 1, regions, shapes=False)
    return write_html(replace(results, tables={"aggregates": AGGREGATES}), folder)


def test_each_stands_beside_the_direct_figure_and_the_withheld_are_explained(tmp_path):
    report = write(tmp_path, regions=1)
    rows = read_table(report, "Aggregates beside").values.tolist()
    assert [row[0] for row in rows] == ["All sub-districts", "island: <b>", "Hulu (1101)", "Hilir (1201)"]
    assert [float(cell) for cell in rows[2][1:7]] == [12, 10, 15, 9, 1, 3]
    assert [row[7] for row in rows[2:]] == ["Caution", "Withheld: few households"]
    bold = outputs.page(report).xpath("//tr[contains(@class, 'marked')]/th/text()")
    assert bold == ["Hulu (1101)"]
    text = outputs.visible_text(report)
    assert "Of 3 aggregates with a direct figure and standard error, 1 lies more than two" in text
    assert (
        "2 of 4 aggregates are withheld: 1 so as not to give away the answers of a few households and 1 because"
        in text
    )


def test_with_several_regions_the_parents_are_in_their_annexes(tmp_path):
    write(tmp_path, regions=2)
    shown = {
        path.stem: read_table(path, "Aggregates beside")["Aggregate"].tolist() for path in tmp_path.iterdir()
    }
    assert shown == {
        "quality": ["All sub-districts", "island: <b>"],
        "quality-11": ["Hulu (1101)"],
        "quality-12": ["Hilir (1201)"],
    }
