import base64
from dataclasses import replace

import pandas as pd
import pytest
from reports.examples import example_results

from kecil.reports.exports.csv_files import read_csv
from kecil.reports.publication.findings import key_findings
from kecil.reports.publication.published import publish
from kecil.reports.publication.trends import trend_chart
from reports import outputs

AREA = "1101040"


def panel(areas=6, **values):
    indicator = {"id": "p0", "kind": "poverty_headcount", "variable": "y", "poverty_line": 5e5, "decimals": 2}
    results = example_results(areas, 1, periods=3, shapes=False, indicator=[indicator])
    return outputs.changed(results, AREA, period="2023", status="withheld", **values)


@pytest.fixture(scope="module")
def public(tmp_path_factory):
    return outputs.write_publication(panel(), tmp_path_factory.mktemp("panel"), pdf=False)


def test_changes_agree_across_files_and_need_both_ends(public):
    changes = read_csv(public / "changes.csv", ["area", "from_period", "period"])
    assert set(changes["area"]) == {"1101010", "1101020", "1101050", "1101060"}
    given = panel().tables["changes"].merge(changes[["area", "period"]]).sort_values(["area", "period"])
    assert changes[["change", "lower", "upper"]].to_numpy() == pytest.approx(
        given[["change", "lower", "upper"]].to_numpy()
    )
    table = outputs.page(public / "report.html").get_element_by_id("table-4")
    rows = {row[0]: row[2:4] for row in outputs.table_rows(table)}
    assert rows[AREA] == ["NA", ""]
    for row in changes[changes["period"] == "2023"].itertuples():
        verdict = "Rose" if row.lower > 0 else "Fell" if row.upper < 0 else "Not clear"
        numbers = f"{row.change:+.2f} ({row.lower:+.2f} to {row.upper:+.2f})".replace("-", "\N{MINUS SIGN}")
        assert rows[row.area] == [numbers, verdict]
    in_workbook = [row[6] for row in outputs.sheets(public / "estimates.xlsx")["2 Change p0"][4:]]
    assert in_workbook == pytest.approx(changes["change"].tolist())


@pytest.mark.parametrize("areas", [6, 50])
def test_no_trend_or_change_depends_on_a_withheld_figure(tmp_path, areas):
    other = panel(areas, estimate=500.0, lower=1.0, upper=999.0)
    other.tables["changes"].loc[lambda rows: rows["area"] == AREA, ["change", "lower", "upper"]] = [
        490,
        400,
        600,
    ]
    first = outputs.files(outputs.write_publication(panel(areas), tmp_path / "a", pdf=False))
    assert first == outputs.files(outputs.write_publication(other, tmp_path / "b", pdf=False))


def test_findings_are_for_the_latest_period_and_trends_for_all(public):
    text = outputs.visible_text(public / "report.html")
    latest = panel().estimates.query("period == '2024' and status != 'withheld'")["estimate"]
    assert f"range from {latest.min():.2f} to {latest.max():.2f} percent" in text
    assert "From 2023 to 2024" in text and "trend by sub-district (percent), 2022\N{EN DASH}2024" in text
    assert "change by sub-district (percentage points), 2023" in text
    assert set(pd.read_csv(public / "estimates.sdmx.csv")["TIME_PERIOD"]) == {2022, 2023, 2024}


def test_only_the_chosen_models_changes_are_published():
    results = panel()
    results.tables["changes"]["model"] = "another"
    assert publish(results).changes.empty


def test_periods_that_are_not_years_are_ordered_by_value(tmp_path):
    results = example_results(4, 1, periods=2, shapes=False)
    results.estimates["period"] = results.estimates["period"].map({"2023": "9", "2024": "10"})
    results.tables.clear()
    outputs.write_publication(results, tmp_path, pdf=False)
    assert pd.read_csv(tmp_path / "estimates.sdmx.csv")["PERIOD"].tolist() == [9, 10] * 4
    text = outputs.visible_text(tmp_path / "report.html")
    assert "Poverty rate (percent), 10" in text and "Where no interval is given for a change" in text


def test_the_areas_that_rose_or_fell_are_named_in_the_findings_and_the_trend():
    results = panel(30)
    changes, names = results.tables["changes"], results.areas["name"]
    changes[["change", "lower", "upper"]] = 0.1, -1, 1
    for at, figures in {0: (3, 2, 4), 4: (-5, -6, -4)}.items():
        changes.loc[changes["area"] == results.areas["area"][at], ["change", "lower", "upper"]] = figures
    published = publish(results)
    text = " ".join(map(str, key_findings(published, published.measures[0])))
    assert f"Clear rises: {names[0]} in " in text and f"Clear falls: {names[4]} in " in text
    image = base64.b64decode(trend_chart(published, published.measures[0]).image.partition(",")[2]).decode()
    assert [name for name in names if f">{name}<" in image] == [names[0], names[4]]


def test_a_break_and_an_unprinted_period_are_explained(tmp_path):
    results = panel()
    rows, changes = results.estimates, results.tables["changes"]
    tables = {
        "supporting": rows[rows["period"] != "2024"],
        "changes": changes[changes["area"] != "1101010"],
        "breaks": pd.DataFrame(
            {"area": ["1101010"], "period": "2024", "others": "1101020", "is_joint": True}
        ),
    }
    results = replace(results, estimates=rows[rows["period"] == "2024"], tables=tables)
    section = outputs.page(
        outputs.write_publication(results, tmp_path, pdf=False) / "report.html"
    ).get_element_by_id("changes")
    first, second = results.areas["name"][:2]
    assert outputs.table_rows(section)[0][1:3] == [first, "\N{DOUBLE DAGGER}"]
    assert "not the difference of two printed figures: 2023" in section.text_content()
    assert (
        f"{first} has other borders from 2024" in section.text_content()
        and f"include {second}." in section.text_content()
    )
