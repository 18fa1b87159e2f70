"""Releases at the edges still read properly."""

import re
from dataclasses import replace

import numpy as np
import pytest
from reports.examples import example_results

from reports import outputs

SCALED = ["estimate", "se", "lower", "upper"]


def text_of(results, folder):
    outputs.write_publication(results, folder, pdf=False)
    text = outputs.visible_text(folder / "report.html")
    assert not re.findall(r"\b(?:nan|NaN|None|inf)\b|[{}_]", text)
    return text


def test_one_area(tmp_path):
    assert "estimates for 1 sub-district " in text_of(example_results(1, 1), tmp_path)


def test_an_indicator_may_be_withheld_everywhere(tmp_path):
    results = example_results(5, 2, periods=2)
    results.estimates.loc[results.estimates["indicator"] == "pce", "status"] = "withheld"
    assert "No estimate is precise enough to publish." in text_of(results, tmp_path)


def test_equal_and_exact_figures(tmp_path):
    results = example_results(5, 1)
    results.estimates[[*SCALED, "rse", "status"]] = [0.0, 0.0, 0.0, 0.0, np.inf, "reliable"]
    assert "none is named as higher" in text_of(results, tmp_path)


@pytest.mark.parametrize(
    ("factor", "pattern"), [(1e7, r"Rp\d+(,\d{3}){4}\b"), (-1e-9, r"Rp\W0\.00\d{2,3}\b")]
)
def test_decimals_suit_the_size_of_the_figures(tmp_path, factor, pattern):
    section = [{"id": "pce", "kind": "total", "variable": "y", "unit": "Rp"}]
    results = example_results(5, 2, shapes=False, indicator=section)
    results = replace(results, estimates=results.estimates.query("indicator == 'pce'"))
    results.estimates[SCALED] *= factor
    assert re.search(pattern, text_of(results, tmp_path))


def test_direct_estimates_are_not_called_modelled(tmp_path):
    results = example_results(4, 1, shapes=False)
    results.estimates[["basis", "model"]] = "direct"
    outputs.changed(results, "1101020", status="withheld", **dict.fromkeys([*SCALED, "rse"], np.nan))
    text = text_of(results, tmp_path)
    assert "from the survey alone, without a model" in text and "fewer than 10 households" in text
    assert "1 could not be estimated" in text and "Model-based" not in text


def test_codes_that_sdmx_forbids_stay_distinct(tmp_path):
    results = example_results(3, 1, shapes=False)
    codes = dict(zip(results.areas["area"], ["32.01", "32_01", "=A1"], strict=True))
    for table in (results.areas, results.estimates):
        table["area"] = table["area"].map(codes)
    outputs.write_publication(results, tmp_path, pdf=False)
    lines = (tmp_path / "estimates.sdmx.csv").read_text(encoding="utf-8").splitlines()
    assert [line.split(",")[4] for line in lines[1:]] == ["32_01_", "32_01", "_A1"]


def test_tables_cross_pages_with_their_header_and_lose_no_row(tmp_path):
    results = example_results(70, 1, shapes=False, names=[f"{'Long name ' * 9}{n}" for n in range(12)])
    pages = outputs.pdf_pages(outputs.write_publication(results, tmp_path) / "report.pdf")
    assert re.findall(r"^1\d{6}", "\n".join(pages), re.MULTILINE) == results.areas["area"].tolist()
    with_rows = [page for page in pages if re.search(r"^1\d{6}", page, re.MULTILINE)]
    assert len(with_rows) >= 2
    for page in with_rows:
        assert "(1) (2) (3)" in page and "Source:" in page and re.search(r"Table \d(\.|, continued)", page)
