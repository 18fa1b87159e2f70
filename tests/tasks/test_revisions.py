"""What counts as a revision, against which release, and what the public is told."""

import shutil
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from releases import command, edit
from reports.examples import example_results
from stored import store, with_release

from kecil.reports.exports.csv_files import read_csv
from kecil.reports.publication.revised import public_revisions
from kecil.schemas.errors import InputError, QualityError
from kecil.schemas.outputs import COUNT_COLUMNS
from kecil.tasks.release_folder.approval import approve_release
from kecil.tasks.release_folder.editions import require_comparable
from kecil.tasks.release_folder.revisions import with_revisions
from reports import outputs

REASON = "A weight was corrected."
A, B, C, D, E = (f"11010{number}0" for number in range(1, 6))


def release(figures=None, period="2024", later=0, **sections):
    """Five areas at 12.43 with an error of 0.3, which is printed as 12.4. figures: area -> other cells."""
    results = example_results(5, 1, shapes=False, **sections)
    usual = {"estimate": 12.43, "se": 0.3, "lower": 11.8, "upper": 13.0, "status": "reliable", "reason": ""}
    periods = [period] if isinstance(period, str) else period
    rows = pd.concat([results.estimates.assign(period=each, **usual) for each in periods], ignore_index=True)
    results = replace(results, estimates=rows, tables={}, created=results.created + timedelta(days=later))
    for area, cells in (figures or {}).items():
        outputs.changed(results, area, **cells)
    return results


def without(results, area):
    estimates, areas = results.estimates.query("area != @area"), results.areas.query("area != @area")
    return replace(results, estimates=estimates, areas=areas)


def compared(results, found=(), **keys):
    results = with_release(results, **keys)
    areas = results.estimates[["area", "period"]].add_prefix(".")
    require_comparable(results.config, areas)
    tables = with_revisions({**results.tables, "estimates": results.estimates}, results.config, {}, found)
    return replace(results, tables=tables)


def revised(results):
    rows = results.tables.get("revisions", pd.DataFrame(columns=["area", "period"]))
    return list(zip(rows["area"], rows["period"], strict=True))


def verdict(results):
    return results.tables["gates"].set_index("gate")["verdict"]["revisions"]


@pytest.mark.parametrize(
    ("version", "cells", "is_revised"),
    [
        (2, {"estimate": 12.43 + 2e-15}, False),
        (2, {"estimate": 12.38}, False),
        (2, {"estimate": 12.46}, True),
        (2, {"se": 0.25, "upper": 12.9, "status": "caution"}, False),
        (2, {"estimate": 12.1, "se": 5.0}, False),  # 12.4 is now printed as 12
        (2, {"estimate": 12.6, "se": 5.0}, True),
        (2, {"estimate": 12.41, "se": 0.03}, False),  # and here as 12.41
        (2, {"status": "withheld"}, True),
        (1, {"estimate": 12.41, "se": 0.03}, True),  # format 1 printed 12.43
        (1, {}, False),
    ],
)
def test_a_figure_is_revised_if_it_changes_as_printed(tmp_path, version, cells, is_revised):
    old = store(release(), tmp_path / "old", format=version)
    new = compared(release({A: cells} if cells else None), previous=old)
    assert revised(new) == [(A, "2024")] * is_revised
    assert verdict(new) == ("fail" if is_revised else "pass")


def test_the_publication_shows_what_changed_and_no_figure_that_is_not_public(tmp_path):
    hidden = {"status": "withheld", "reason": "imprecise"}
    old = release({B: {"estimate": 71.111, **hidden}, C: {"estimate": 31.3}, D: {"estimate": 72.222}})
    secret = {"estimate": 73.333, "status": "withheld", "reason": "by_office"}
    figures = {A: {"estimate": 19.51, "status": "caution"}, C: {"estimate": 74.444, **hidden}, D: secret}
    new = compared(
        without(release(figures), E), previous=store(old, tmp_path / "old", format=1), reason=REASON
    )
    assert (verdict(new), len(revised(new))) == ("pass", 4)
    folder = outputs.write_publication(new, tmp_path / "public", pdf=False)
    rows = read_csv(folder / "revisions.csv", ["area", "period"])
    assert list(rows)[:5] == ["indicator", "area", "period", "old", "new"]
    assert list(rows["area"]) == [A, B, C, D, E]
    np.testing.assert_array_equal(rows["old"], [12.43, np.nan, 31.3, np.nan, 12.43])
    np.testing.assert_array_equal(rows["new"], [19.51, 12.43, np.nan, np.nan, np.nan])
    assert rows["change"].count() == 1
    for name, content in outputs.files(folder).items():
        assert not any(figure in content for figure in (b"71.11", b"72.22", b"73.33", b"74.44")), name
    page = outputs.page(folder / "report.html")
    cover = " ".join(page.find_class("cover")[0].text_content().split())
    assert "Revised edition This edition revises 5 figures published on 14 March 2025." in cover
    assert REASON in cover
    assert "This edition revises 5 figures" in outputs.workbook_xml(folder / "estimates.xlsx")
    printed = [row[-2:] for row in outputs.table_rows(page.get_element_by_id("revisions"))]
    assert printed == [["12.43", "19.5*"], ["…", "12.4"], ["31.30", "NA"], ["H", "H"], ["12.43", "…"]]

    # An SDMX receiver replaces an observation whole with R, and removes it with D.
    sent = read_csv(folder / "estimates.sdmx.csv", ["REF_AREA"]).set_index("REF_AREA")
    assert list(sent["ACTION"]) == list("RRRRD")
    assert np.isnan(sent["OBS_VALUE"][C]) and sent["OBS_STATUS"][C] == "Q"


def test_a_larger_areas_figure_needs_a_reason_too(tmp_path):
    def with_total(value):
        rows = release().estimates.head(1).assign(area="", level="all", estimate=value, count=np.nan)
        return replace(release(), tables={"aggregates": rows.assign(count_lower=np.nan, count_upper=np.nan)})

    new = compared(with_total(12.6), previous=store(with_total(12.4), tmp_path / "old"))
    assert (revised(new), verdict(new)) == ([], "fail")
    folder = outputs.write_publication(new, tmp_path / "public", pdf=False)
    assert read_csv(folder / "aggregate_revisions.csv")[["old", "new"]].to_numpy().tolist() == [[12.4, 12.6]]
    table = outputs.page(folder / "report.html").get_element_by_id("revisions")
    assert outputs.table_rows(table) == [["All sub-districts", "12.4", "12.6"]]


def test_a_groups_revision_is_listed_unless_it_is_a_secret(tmp_path):
    def with_groups(values, **second):
        rows = release().estimates.iloc[[0, 0]].reset_index(drop=True)
        rows = rows.assign(breakdown="sex", group=["1", "2"], estimate=values, population=500.0)
        rows = rows.reindex(columns=[*rows, *COUNT_COLUMNS])
        rows.loc[1, list(second)] = list(second.values())
        return replace(release(), tables={"breakdowns": rows})

    old = store(with_groups([10.0, 15.0], status="reliable"), tmp_path / "old")
    new = compared(with_groups([11.0, 16.0], status="withheld", reason="few_households"), previous=old)
    assert verdict(new) == "fail"
    rows = public_revisions(new, "").tables["breakdown_revisions"].set_index("group")
    np.testing.assert_array_equal(rows.loc[["1", "2"], ["old", "new"]], [[10, 11], [np.nan, np.nan]])


def test_next_years_release_revises_nothing(tmp_path, capsys):
    old, new = store(release(), tmp_path / "old"), without(release({A: {"estimate": 19.5}}, "2025"), E)
    judged = compared(new, previous=old)
    assert (revised(judged), verdict(judged), "withdrawn" in judged.tables) == ([], "pass", False)
    folder = outputs.write_publication(judged, tmp_path / "public", pdf=False)
    assert read_csv(folder / "revisions.csv").empty
    assert not outputs.page(folder / "report.html").find_class("revision")
    output = command(capsys, "diff", old, store(new, tmp_path / "new"))[1]
    assert output == "The earlier release is of 2024 and the later of 2025, so it revises nothing.\n"


def test_a_reprinted_period_is_compared_with_the_release_that_last_printed_it(tmp_path):
    first = store(release(period=""), tmp_path / "first", format=1)
    second = with_release(release(period="2025", later=365), previous=first, previous_period=2024)
    second = store(second, tmp_path / "second")
    pooled = outputs.changed(release(period=["2024", "2025", "2026"]), B, period="2024", estimate=19.51)
    pooled = outputs.changed(pooled, C, period="2025", estimate=9.0)
    assert revised(compared(pooled, previous=second)) == [(C, "2025"), (B, "2024")]
    shutil.rmtree(first)
    with pytest.raises(InputError, match=r"no longer in .*first"):
        compared(pooled, previous=second)
    assert verdict(compared(release(period="2026"), previous=second)) == "pass"
    found = [second, store(release(), tmp_path / "dated")]
    assert revised(compared(pooled, found)) == [(C, "2025"), (B, "2024")]


def test_years_are_never_compared_by_accident(tmp_path, capsys):
    undated, moved = store(release(period=""), tmp_path / "undated", format=1), {A: {"estimate": 19.5}}
    new = release(moved, "2025")
    with pytest.raises(InputError, match=r"Set release\.previous_period to the year"):
        compared(new, previous=undated)
    assert revised(compared(new, previous=undated, previous_period=2024)) == []
    assert revised(compared(new, previous=undated, previous_period=2025)) == [(A, "2025")]
    assert revised(compared(release(moved, ""), previous=undated)) == [(A, "")]
    assert "No estimate is compared" in " ".join(compared(new, [undated]).tables["notes"]["text"])

    dated = store(new, tmp_path / "dated")
    with pytest.raises(InputError, match=r"Set release\.period to the year"):
        compared(release(period=""), previous=dated)
    with pytest.raises(InputError, match=r"previous_period is 2024, but .* is of 2025"):
        compared(new, previous=dated, previous_period=2024)
    _, output, errors = command(capsys, "diff", undated, dated)
    assert ("No estimate is compared" in output, "--old-period" in errors) == (True, True)
    output = command(capsys, "diff", undated, dated, "--old-period", 2025)[1]
    assert "1 of 5 estimates are revised" in output
    assert output.split()[-6:] == [A, "2025", "12.43", "19.5", "7.07", "0.300"]


def test_an_undated_release_is_told_by_its_layout_or_its_cover(tmp_path):
    survey = {"files": ["households.dbf"], "layout": "susenas-2024"}
    old = store(release(period="", survey=survey), tmp_path / "layout", format=1)
    assert revised(compared(release({A: {"estimate": 19.5}}), previous=old)) == [(A, "2024")]
    old, new = (
        release(period="", publication={"reference_period": f"March {year}"}) for year in (2024, 2025)
    )
    with pytest.raises(InputError, match=r"Set release\.previous_period and release\.period"):
        compared(new, previous=store(old, tmp_path / "cover"))


def test_the_signer_is_told_that_previous_was_itself_revised(tmp_path):
    old, corrected = (
        store(release(), tmp_path / "old"),
        store(release(later=9), tmp_path / "newer", status="proof"),
    )
    approve_release(corrected, "Dewi", print)
    for previous, count in ((old, 1), (corrected, 0)):
        notes = compared(release(later=20), [corrected, old], previous=previous).tables["notes"]
        assert (
            sum("The release newer is later" in text for text in notes.query("level == 'warning'")["text"])
            == count
        )


def test_previous_must_be_a_release_that_readers_have(tmp_path):
    others = release()
    others.estimates["indicator"] = "poor"
    for folder, message in (
        (tmp_path / "nothing", "is not a release"),
        (store(release(), tmp_path / "waiting", status="proof"), "still waits for approval"),
        (store(release(), tmp_path / "blocked", status="blocked"), "was blocked"),
        (store(replace(others, config=release().config), tmp_path / "others"), "no indicator in common"),
    ):
        with pytest.raises(InputError, match=f"release.previous: .*{message}"):
            compared(release(), previous=folder)
    edit(store(release(), tmp_path / "altered") / "internal/estimates.csv", "12.43", "19.51")
    with pytest.raises(QualityError, match=r"estimates\.csv was changed"):
        compared(release(), previous=tmp_path / "altered")
