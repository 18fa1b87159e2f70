"""The first page, and the gates behind it."""

from dataclasses import replace

import pandas as pd
import pytest
from reports.examples import example_results
from reports.quality.complete import read_table, with_tables, write_html

from kecil.models.judging.judge import apply_gates
from kecil.reports.pdf import write_pdf
from kecil.reports.quality.wording import Wording
from kecil.schemas.wording.message import encoded
from reports import outputs


def gated(results, **tables):
    """Without the tables that the annexes draw from, which the verdict does not need."""
    gates = apply_gates(results.config.gates, results.estimates.assign(region=""), tables)
    return replace(results, tables=tables | {"gates": gates})


def front(results, folder):
    return " ".join(outputs.page(write_html(results, folder)).find_class("front")[0].text_content().split())


def sound(**sections):
    results = example_results(2, 1, shapes=False, **sections)
    return replace(results, notes=())


def check(verdict, p_value, name="bias"):
    row = {
        "indicator": "p0",
        "region": "",
        "check": name,
        "period": "",
        "verdict": verdict,
        "p_value": p_value,
    }
    return pd.DataFrame([row | {"detail": "The slope is 3.", "message": encoded("The slope is 3.")}])


def test_a_sound_release_has_nothing_to_review(tmp_path):
    text = front(gated(sound(), diagnostics=check("pass", 0.4)), tmp_path)
    assert "Fit to publish Every quality gate passed. Of 1 diagnostic, 1 passed." in text
    assert "review" not in text


def test_a_failed_gate_is_explained_with_its_remedy(tmp_path):
    results = gated(sound(), diagnostics=check("fail", 1e-12))
    text = front(results, tmp_path)
    assert "Not fit to publish" in text
    assert "The gate “Model diagnostics” failed for Poverty rate" in text
    assert "The slope is 3." in text
    assert 'diagnostics = "your reason" under [gates.override]' in text
    assert "public/" not in outputs.visible_text(tmp_path / "quality.html")
    assert read_table(tmp_path / "quality.html", "What the gates found")["Verdict"].tolist() == [
        "Fail",
        "Pass",
    ]


def test_an_override_is_named_with_its_reason(tmp_path):
    results = sound(gates={"override": {"diagnostics": "The board accepted it."}})
    text = front(gated(results, diagnostics=check("fail", 1e-12)), tmp_path)
    assert "Released under an override" in text
    assert "“The board accepted it.”" in text


def test_a_failed_check_that_is_no_gate_still_calls_for_review(tmp_path):
    text = front(gated(sound(), diagnostics=check("fail", 1e-12, "residual_normality")), tmp_path)
    assert "Fit to publish, with 1 point to review" in text
    [point] = read_table(tmp_path / "quality.html", "Points to review").to_dict("records")
    assert point["What was found"].startswith("Normality of residuals: the diagnostic fails for Poverty rate")
    assert "the intervals of those areas may be too narrow" in point["What it means for the figures"]
    assert point["What to do"].startswith("Have the sub-districts furthest from the model checked")


def test_the_rule_for_rates_is_stated_where_it_is_set(tmp_path):
    assert "percentage points" not in front(gated(sound(quality={"max_interval_width": 0})), tmp_path)
    text = front(gated(sound(quality={"max_interval_width": 12.5})), tmp_path)
    assert "published with caution if its 95% interval is no wider than 12.5 percentage points" in text


def test_the_date_and_time_are_the_offices(tmp_path):
    results = sound(schedule={"cron": "0 2 * * *", "timezone": "Asia/Jayapura"})
    results = replace(results, tables={}, created=results.created.replace(hour=20))
    assert "on 15 March 2025 at 05:30 WIT" in outputs.visible_text(write_html(results, tmp_path))


@pytest.mark.parametrize(("score", "flagged"), [(1.3, True), (1.05, False)])
def test_a_pinned_model_is_flagged_if_another_is_clearly_better(tmp_path, score, flagged):
    indicator = {"id": "p0", "kind": "mean", "variable": "y", "model": "fay_herriot"}
    comparison = pd.DataFrame(
        {"indicator": "p0", "region": "", "model": ["fay_herriot", "log_fay_herriot"], "outcome": ["chosen", "fitted"],
         "score": [score, 1.0], "score_se": [0.1, 0.0]}
    )  # fmt: skip
    text = front(gated(sound(indicator=[indicator]), comparison=comparison), tmp_path)
    assert ("predicts better than the pinned model" in text) == flagged


def test_the_overview_compares_the_same_areas(tmp_path):
    results = example_results(24, 1, shapes=False)
    estimates = results.estimates
    direct = results.tables["candidates"].assign(model="direct", rse=lambda rows: 2 * rows["rse"]).head(5)
    [row] = read_table(
        write_html(gated(results, candidates=direct), tmp_path), "The release in brief"
    ).to_dict("records")
    median = estimates["rse"].head(5).median()
    assert (row["Direct RSE"], row["Final RSE"]) == (f"{2 * median:.1f}", f"{median:.1f}")
    for status in ("reliable", "caution", "withheld"):
        assert int(row[status.title()]) == (estimates["status"] == status).sum()


def test_a_model_that_gains_nothing_is_flagged(tmp_path):
    results = sound()
    for ratio, flagged in ((1.1, False), (0.9, True)):
        direct = results.tables["candidates"].assign(model="direct", rse=ratio * results.estimates["rse"])
        text = front(gated(results, candidates=direct), tmp_path)
        assert ("Poverty rate are no more precise than the direct ones" in text) == flagged


def test_the_verdict_and_every_point_come_first_whatever_goes_wrong(tmp_path):
    names = [f"indicator_with_a_long_name_{number}" for number in range(12)]
    results = example_results(
        12, 1, regions=3, shapes=False,
        indicator=[{"id": name, "kind": "mean", "variable": "y"} for name in names],
        release={"id": "x" * 60, "title": "A long title of a release " * 20},
        publication={"about": "All data are synthetic. " * 40},
        gates={"max_withheld": 0, "max_median_rse": 1, "max_adjustment": 1, "override": {"max_withheld": "Why " * 99}},
    )  # fmt: skip
    results = replace(
        results, estimates=pd.concat(results.estimates.assign(indicator=name) for name in names)
    )
    checks = pd.concat(
        check("fail", 1e-12).assign(indicator=name, region="11", detail="Far off. " * 90) for name in names
    )
    benchmark = checks[["indicator", "region"]].assign(
        parent="1101", period="", method="ratio", adjustment=30.0
    )
    results = gated(results, diagnostics=checks.reset_index(drop=True), benchmark=benchmark)
    say, report = Wording("en", {}, {}), write_html(results, tmp_path, annexes=False)
    opening, _ = report.read_text(encoding="utf-8").split('<h2 id="section-2"')  # the rest only takes time
    write_pdf(opening, tmp_path / "quality.pdf")
    pages = outputs.pdf_pages(tmp_path / "quality.pdf")
    assert say("unfit") in pages[0] and say("faults") in pages[0]
    assert sum(len(read_table(report, say(caption))) for caption in ("faults", "points")) == 8
    text = " ".join(pages)
    assert text.index(say("points")) < text.index(say("contents"))


def test_revisions(tmp_path):
    results = gated(sound())
    assert "No earlier release" in outputs.visible_text(write_html(results, tmp_path))
    revisions = results.estimates[["indicator", "area", "period", "model"]].assign(
        region="", old=[10.0, 10.0], new=[10.5, 13.0], change=[0.5, 3.0], old_se=1.0, old_model="synthetic"
    )
    sentence = {
        "indicator": "",
        "region": "",
        "step": "revisions",
        "level": "info",
        "text": "Input changed: a.csv.",
    }
    text = front(with_tables(results, revisions=revisions, notes=pd.DataFrame([sentence])), tmp_path)
    assert "1 estimate moved from the earlier release by over two standard errors" in text
    assert outputs.visible_text(tmp_path / "quality.html").count("Input changed: a.csv.") == 1
    largest = read_table(tmp_path / "quality.html", "The largest revisions")
    assert largest["Size"].tolist() == ["3.00", "0.50"]
    assert largest["Change of model"][0] == "Synthetic regression to Fay-Herriot"
