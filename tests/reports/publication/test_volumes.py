import pytest
from reports.examples import example_results, with_ranks

from kecil.reports.exports.csv_files import read_csv
from kecil.reports.public_folder import publication_parts
from kecil.reports.publication import volumes
from kecil.reports.publication.published import publish
from reports import outputs


def plan(results):
    return volumes.plan_volumes(publish(results))


def test_all_regencies_of_a_country_fit_in_one_report():
    assert publication_parts(publish(example_results(514, 4, regions=38, shapes=False))) == [
        "report",
        "exports",
    ]


def test_provinces_get_their_names_only_where_codes_are_bps_codes():
    results = example_results(900, 1, regions=3, shapes=False, areas_section={"level": "subdistrict"})
    assert [each.stem for each in plan(results)] == [
        "volumes/01-aceh",
        "volumes/02-sumatera-utara",
        "volumes/03-sumatera-barat",
    ]
    assert [each.name for each in plan(example_results(900, 1, regions=3, shapes=False))] == [
        f"Region {code}" for code in (11, 12, 13)
    ]


@pytest.mark.parametrize("has_parents", [True, False])
def test_one_large_region_is_divided_without_splitting_parents(has_parents):
    results = example_results(1380, 4, shapes=False)
    if not has_parents:
        results.areas[["parent", "parent_name"]] = ""
    found = plan(results)
    assert [area for each in found for area in each.areas] == results.areas["area"].tolist()
    assert len(found) == 3 and all(400 < len(each.areas) <= 675 for each in found)
    assert not has_parents or all(each.areas[0].endswith("010") for each in found)


def test_the_volumes_hold_every_area_once_and_the_summary_links_to_them(tmp_path, monkeypatch):
    monkeypatch.setattr(volumes, "_MOST_AREAS", 50)
    results = with_ranks(example_results(90, 1, regions=2), priority={"count": 12}, decimals=2)
    results.areas["region"] = results.areas["region"].map({"11": "../x", "12": "..\\X"})
    public = outputs.write_publication(results, tmp_path / "public", pdf=False)
    assert list(tmp_path.iterdir()) == [public]
    summary = outputs.page(public / "report.html")
    links = summary.get_element_by_id("volumes").xpath(".//a/@href")
    assert links == [f"volumes/0{n}-x.{suffix}" for n in (1, 2) for suffix in ("html", "pdf")]
    for path in public.rglob("*.html"):
        targets = [
            link for link in outputs.page(path).xpath("//a/@href") if not link.startswith(("#", "data:"))
        ]
        assert len(targets) > 8 and all((path.parent / link).is_file() for link in targets)
    rows = [
        row
        for link in links[::2]
        for row in outputs.table_rows(outputs.page(public / link).get_element_by_id("estimates"))
    ]
    listed = [row[1] for row in outputs.table_rows(summary.get_element_by_id("ranks"))]
    assert listed == read_csv(public / "priority.csv", ["area"])["area"][:22].tolist()
    table = read_csv(public / "estimates.csv", ["area"])
    assert [row[0] for row in rows] == table["area"].tolist()
    overview = outputs.table_rows(summary.get_element_by_id("volumes"))
    assert overview[0][1:4] == [
        f"{value:.2f}" for value in table["estimate"][:45].agg(["min", "median", "max"])
    ]
