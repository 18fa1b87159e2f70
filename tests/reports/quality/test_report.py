"""What the report says about complete results."""

import re

import numpy as np
import pytest
from reports.examples import HOSTILE
from reports.quality.complete import complete_results, read_table
from scipy.stats import shapiro

from kecil.reports.quality import quality_parts, write_quality_part
from reports import outputs

TITLE = " ".join(HOSTILE)
RESULTS = complete_results(
    areas=24, indicators=1, names=HOSTILE, release={"id": "example", "title": TITLE, "seed": 77},
    run={"webhook": "http://127.0.0.1/secret-token"},
)  # fmt: skip
TABLES = RESULTS.tables
for table in ("convergence", "traces"):
    TABLES[table]["name"] = TABLES[table]["name"].replace({"rho": "$x$ <script>"})


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("internal")
    assert quality_parts(RESULTS) == ["quality"]
    write_quality_part(RESULTS, "quality", folder)
    return folder / "quality.html"


def numbers(cells):
    return [float(cell.replace(",", "").replace("\N{MINUS SIGN}", "-")) for cell in cells]


def codes(cells):
    return [cell[-8:-1] for cell in cells]


def test_the_verdict_comes_first_and_the_19_standard_headings_follow(report):
    headings = [heading.text for heading in outputs.page(report).iter("h2")]
    assert headings[0].startswith("Fit to publish")
    assert [heading.split(".")[0] for heading in headings[2:21]] == [str(number) for number in range(1, 20)]
    assert headings[21:] == ["Annex 1. Clusters", "Annex 2. Poverty rate (p0)", "Every sub-district"]
    pages = outputs.pdf_pages(report.with_suffix(".pdf"))
    assert pages[1].startswith("1. Contact")
    listed = int(re.search(r"13\. Accuracy\s*(\d+)", pages[0])[1])
    assert "13. Accuracy" in pages[listed - 1]


def test_no_raw_key_or_missing_value_shows(report):
    text = outputs.visible_text(report) + " ".join(outputs.pdf_pages(report.with_suffix(".pdf")))
    assert not re.search(r"\b(nan|NaN|inf|None(?! of)|fay_herriot|held_out_psus|not_applicable)\b|<NA>", text)


def test_the_users_text_stays_text(report):
    page = outputs.page(report)
    assert len(page.xpath("//script")) == 1  # the search
    assert all(image.get("src").startswith("data:") and image.get("alt") for image in page.iter("img"))
    assert page.find(".//h1").text == TITLE
    assert "{{ 7*7 }}" in outputs.pdf_pages(report.with_suffix(".pdf"))[0]
    assert HOSTILE[0] in read_table(report, "The areas that a robust fit")["Sub-district"][0]
    pictures = b"".join(content for _, content in outputs.embedded(report))
    assert b">$x$ &lt;script&gt;<" in pictures


def test_provenance_is_given_but_no_secret(report):
    text = outputs.visible_text(report)
    for fact in (
        "households.csv " + "0" * 64,
        "kecil 0.1.0",
        "The seed is 77.",
        "max_vif = 5",
        "3 records with a weight of 0",
    ):
        assert fact in text
    assert "secret-token" not in report.read_text(encoding="utf-8")


def test_every_variable_has_its_fate_and_reason(report):
    shown = read_table(report, "The fate of each")
    assert shown["Reason"].tolist() == TABLES["selection"]["reason"].tolist()
    assert shown["Fate"].tolist() == ["Selected", "Dropped", "Dropped"]


def test_the_comparison_gives_scores_and_the_reason(report):
    shown = read_table(report, "The candidates")
    assert shown["Score (SE)"].tolist()[:3] == ["1.500", "1.510 (0.010)", "1.540 (0.020)"]
    assert "DIC" not in shown
    assert "Chosen: Fay-Herriot. It scores best. Student t" in outputs.visible_text(report)
    assert read_table(report, "Candidates set aside").values.tolist() == [
        ["Rao-Yu", "Not suited", "It needs several periods."]
    ]


def test_disagreement_is_ranked_in_standard_errors_without_the_baselines(report):
    wide = TABLES["candidates"].pivot(index="area", columns="model", values="estimate")
    models = wide.drop(columns=["direct", "synthetic"])
    ranges = ((models.max(axis=1) - models.min(axis=1)) / RESULTS.estimates.set_index("area")["se"]).nlargest(
        5
    )
    shown = read_table(report, "The areas where the models disagree")
    assert codes(shown["Sub-district"]) == ranges.index.tolist()
    assert np.allclose(numbers(shown["Range"]), ranges, atol=0.05)


def test_normality_tests_and_weights(report):
    shown = read_table(report, "Shapiro-Wilk").values
    for row, (_, rows) in zip(shown, TABLES["residuals"].groupby("model"), strict=True):
        assert np.allclose(
            numbers(row[1:]), [*shapiro(rows["residual"]), *shapiro(rows["effect"])], atol=5e-4
        )
    assert read_table(report, "The areas that a robust fit")["Weight: Huber Fay-Herriot"].tolist() == ["0.21"]


def test_non_sampled_areas_are_shown_with_and_without_clusters(report):
    shown = read_table(report, "Non-sampled areas without and with")
    given = TABLES["cluster_effect"].set_index("area").loc[codes(shown["Sub-district"])]
    assert len(shown) == len(TABLES["cluster_effect"])
    assert np.allclose(numbers(shown["Without"]), given["synthetic"], atol=0.05)
    assert np.allclose(numbers(shown["With"]), given["cluster"], atol=0.05)


def test_balance_convergence_and_benchmarking(report):
    assert read_table(report, "Covariates of the unit-level")["Difference (%)"].tolist() == ["+10.0"]
    [row] = read_table(report, "Convergence").to_dict("records")
    assert (row["Largest R-hat"], row["Smallest ESS"]) == ("1.004", "2,350")
    assert "moved 2 aggregates to the direct estimates, by 2.0% on average" in outputs.visible_text(report)


def test_every_chart_is_drawn(report):
    captions = " ".join(caption.text for caption in outputs.page(report).iter("figcaption"))
    for chart in (
        "dendrogram",
        "Pooled against own",
        "RSEs of the candidates",
        "RSE by area",
        "Q-Q",
        "Trace",
    ):
        assert chart in captions
