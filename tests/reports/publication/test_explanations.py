"""The publication says what was done, and why a figure is missing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from releases import edit, write_survey_release
from reports.examples import example_results

from kecil.reports.publication import explanations
from kecil.reports.publication.findings import reliability
from kecil.reports.publication.published import publish
from kecil.reports.publication.tables import estimate_tables
from kecil.schemas.config import load_config
from kecil.schemas.wording.message import Message, encoded
from kecil.tasks.reading import validate
from reports import outputs

FIT = {"indicator": "p0", "region": "", "model": "multilevel"}


def multilevel(parameters=(), terms=(), **sections):
    results = example_results(6, 1, shapes=False, **sections)
    results.estimates["model"] = "multilevel"
    results.tables["parameters"] = pd.DataFrame({"name": ["sigma2_u", *parameters], "value": 0.1, **FIT})
    results.tables["coefficients"] = pd.DataFrame(
        {"term": ["intercept", *terms], "estimate": 1.0, "se": 0.5, **FIT}
    )
    return results


def said(part, results):
    return " ".join(str(getattr(each, "text", each)) for each in part(publish(results)))


def test_the_method_names_only_what_the_fit_drew_on():
    alone = said(explanations.models, multilevel()) + said(explanations.sources, multilevel())
    assert not any(word in alone for word in ("neighbour", "period", "regency", "predictions rest"))
    text = said(explanations.models, multilevel(["sigma2_parent", "sigma2_spatial", "sigma2_u_time"]))
    assert "the same regency, neighbouring sub-districts and other periods." in text


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        ({}, ["a sample survey.", "such as night lights and schools.", "The poverty line is 500,000."]),
        (
            {
                "survey": {"files": ["a.dbf"], "layout": "susenas-2024"},
                "auxiliary": {"files": ["b.dbf"], "layout": "podes-2021"},
            },
            ["(Susenas), March 2024.", "(Podes), 2021.", "500,000 rupiah per person a month."],
        ),
        (
            {
                "publication": {
                    "survey": "the ENIGH",
                    "reference_period": "2022",
                    "covariate_source": "the census",
                }
            },
            ["from the ENIGH, 2022.", "from the census."],
        ),
    ],
)
def test_the_survey_its_period_the_covariates_and_the_line_are_stated(sections, expected):
    text = said(explanations.sources, multilevel(terms=["log(night_lights)", "schools"], **sections))
    assert [each for each in expected if each not in text] == []


def test_the_lines_of_a_file_are_stated_as_they_were_applied(tmp_path):
    edit(path := write_survey_release(tmp_path), "poverty_line = 900", 'poverty_line = "lines.csv"')
    (tmp_path / "lines.csv").write_text("kab,line\n01,850\n02,990\n99,5000\n")
    config = load_config(path)
    results = example_results(6, 1, shapes=False, indicator=config.indicator[1:])
    assert "from about 850 to 990." in said(
        explanations.sources, replace(results, notes=validate(config).notes)
    )


def test_the_surveys_median_rse_counts_withheld_areas_as_the_quality_report_does():
    results = example_results(8, 1, shapes=False)
    direct = results.tables["direct"].assign(model="direct", rse=[10, 20, 90, 30, 40, 50, 60])
    results.tables["candidates"] = direct
    assert "in 7 sampled sub-districts, the median RSE is 40.0% from the survey" in said(
        explanations.precision, results
    )


def test_each_blank_gives_its_own_reason():
    results = example_results(5, 1, shapes=False)
    results.tables["restrictions"] = pd.DataFrame(
        {"indicator": "p0", "area": ["1101010", "1101040"], "period": "", "status": "withheld"}
    ).assign(message=["", encoded(Message("held_by_office"))])
    results.estimates["status"] = ["withheld", "reliable", "withheld", "withheld", "withheld"]
    published = publish(outputs.changed(results, "1101050", estimate=np.nan))
    (table,) = estimate_tables(published)
    assert [row[3].strip() for row in table.groups[0][1] if row[0] != "1101020"] == ["C", "NA", "H", "…"]
    notes = " ".join(map(str, table.notes))
    assert all(
        f"{mark}\N{NO-BREAK SPACE}{word}" in notes
        for mark, word in [("C", "Confidential"), ("H", "Held back")]
    )
    assert (
        "1 is withheld as too uncertain, 1 is withheld to protect households, 1 is held back by the office and 1 could"
        in str(reliability(published.estimates, published.words))
    )
