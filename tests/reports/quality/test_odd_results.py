"""Results with little in them, with gaps, or with several regions and periods."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from reports.examples import example_results
from reports.quality.complete import complete_results, read_table, write_html

from kecil.reports.quality import quality_parts
from reports import outputs

_TEXT_OF_FAULTS = r"\b(nan|NaN|inf)\b|<NA>"


def test_a_release_without_any_table(tmp_path):
    text = outputs.visible_text(write_html(replace(example_results(3, 1), tables={}), tmp_path))
    assert "No quality gate was applied" in text
    assert "Annex 1" not in text


def test_tables_without_rows_or_values(tmp_path):
    results = complete_results(areas=3, indicators=1)
    blank = {
        name: rows.assign(**dict.fromkeys(rows.select_dtypes("float"), np.nan))
        for name, rows in results.tables.items()
        if name != "cluster_merges"
    }
    for tables in (blank, {name: rows.head(0) for name, rows in results.tables.items()}):
        assert not re.search(
            _TEXT_OF_FAULTS, outputs.visible_text(write_html(replace(results, tables=tables), tmp_path))
        )


def test_direct_estimates_that_leave_areas_empty_or_at_zero(tmp_path):
    results = example_results(4, 1)
    results.estimates[["basis", "model"]] = "direct"
    results.estimates.loc[1, ["estimate", "se", "rse", "status"]] = np.nan, np.nan, np.nan, "withheld"
    results.estimates.loc[2, ["estimate", "rse"]] = 0, np.nan
    report = write_html(replace(results, tables={"direct": results.tables["direct"]}), tmp_path)
    text = outputs.visible_text(report)
    assert "1 of them because no model reaches the area" in text
    assert "odelled" not in text
    assert not re.search(_TEXT_OF_FAULTS, text)
    assert read_table(report, "Estimates by what")["Basis"].tolist() == ["Own sample alone", "No estimate"]


def test_areas_with_one_psu_count_among_the_pooled(tmp_path):
    results = example_results(4, 1)
    direct = results.tables["direct"].assign(se=[np.nan, 0, 3.0], model_se=[5.0, 4.0, 3.0], psus=[1, 2, 2])
    report = write_html(replace(results, tables={"direct": direct}), tmp_path)
    text = outputs.visible_text(report)
    assert "missing in 1 case and zero in 1 case" in text
    assert "in place of the area's own in 2 cases" in text
    assert float(read_table(report, "Sampling errors")["Pooled SE"][1]) == pytest.approx(
        np.sqrt(12.5), abs=0.05
    )


def test_a_diagnostic_that_could_not_be_computed_does_not_look_converged(tmp_path):
    results = complete_results(areas=3, indicators=1)
    convergence = results.tables["convergence"].assign(r_hat=[1.0, np.nan])
    report = write_html(replace(results, tables={"convergence": convergence}), tmp_path)
    assert "Largest R-hat" not in read_table(report, "Convergence")
    assert "could not be computed for Hierarchical Bayes" in outputs.visible_text(report)


def test_each_check_shows_its_worst_period_and_changes_are_counted(tmp_path):
    results = complete_results(areas=12, indicators=1, periods=3)
    checks, changes = results.tables["diagnostics"], results.tables["changes"]
    checks.loc[(checks["period"] == "2023") & (checks["check"] == "bias"), "verdict"] = "warn"
    report = write_html(replace(results, tables={"diagnostics": checks, "changes": changes}), tmp_path)
    table = outputs.page(report).xpath("//table[caption='Diagnostics of the chosen model']")[0]
    assert outputs.table_rows(table)[0][:3] == ["Bias regression", "2023", "Warn"]
    fell = (changes["upper"] < 0).groupby(changes["period"]).sum()
    assert read_table(report, "Change between")["Areas that fell"].tolist() == fell.astype(str).tolist()


def test_each_region_has_an_annex_with_its_own_rows(tmp_path):
    results = complete_results(areas=12, indicators=1, regions=2)
    results = replace(results, tables={name: results.tables[name] for name in ("benchmark", "gates")})
    report = write_html(results, tmp_path)
    assert quality_parts(results) == ["quality", "quality-11", "quality-12"]
    assert outputs.page(report).xpath("//td/a/@href") == ["quality-11.html", "quality-12.html"]
    for region in ("11", "12"):
        [group] = read_table(tmp_path / f"quality-{region}.html", "Aggregates before")["Group"]
        assert group.endswith(f"({region}01)")


def test_a_regions_code_never_leads_out_of_the_folder(tmp_path):
    results = replace(example_results(4, 1), tables={})
    results.areas["region"] = ["../x", "..\\X", "x", "区"]
    write_html(results, tmp_path / "internal")
    written = outputs.files(tmp_path)
    assert len(written) == 5
    assert all(re.fullmatch(r"internal/quality[-a-z0-9]*\.html", name) for name in written)


def test_a_note_is_shown_once_under_the_models_that_gave_it(tmp_path):
    notes = pd.DataFrame(
        {
            "indicator": "p0",
            "region": "",
            "step": ["fay_herriot", "log_fay_herriot"],
            "level": "info",
            "text": "Zero.",
        }
    )
    text = outputs.visible_text(write_html(replace(example_results(3, 1), tables={"notes": notes}), tmp_path))
    assert "Fay-Herriot and Log Fay-Herriot: Zero." in text


def test_an_office_states_its_mandate(tmp_path):
    (tmp_path / "quality").mkdir()
    (tmp_path / "quality" / "mandate.html").write_text("<p>The Statistics Act.</p>")
    results = example_results(3, 1, publication={"templates": tmp_path, "office": "The office"})
    text = outputs.visible_text(write_html(replace(results, tables={}), tmp_path / "internal"))
    assert "6. Institutional mandate The Statistics Act." in text
    assert "1. Contact The office" in text


def test_the_same_results_give_the_same_page(tmp_path):
    results = example_results(40, 1)
    first, second = (write_html(results, tmp_path / name).read_bytes() for name in "ab")
    assert first == second
