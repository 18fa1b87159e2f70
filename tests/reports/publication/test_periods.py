import pandas as pd
import pytest
from reports.examples import example_results

from kecil.reports.exports.csv_files import read_csv
from kecil.reports.publication.published import publish
from reports import outputs

AREA = "1101040"


def panel(areas=6, **values):
    results = example_results(areas, 1, periods=3, shapes=False)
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
    rows = {
        row[0]: row[2:]
        for row in outputs.table_rows(outputs.page(public / "report.html").get_element_by_id("table-4"))
    }
    assert rows[AREA] == ["NA"] * 4
    for row in changes[changes["period"] == "2024"].itertuples():
        verdict = "Rose" if row.lower > 0 else "Fell" if row.upper < 0 else "Not clear"
        numbers = [
            f"{value:+.2f}".replace("-", "\N{MINUS SIGN}") for value in (row.change, row.lower, row.upper)
        ]
        assert rows[row.area] == [*numbers, verdict]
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
