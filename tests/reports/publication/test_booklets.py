import pandas as pd
import pytest
from releases import write_table_release
from reports.examples import example_results, with_ranks

from kecil.reports.public_folder import publication_parts
from kecil.reports.publication.booklets import booklet_paths, plan_booklets, write_booklet
from kecil.reports.publication.published import publish
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.tasks.reading import validate
from reports import outputs


def release(areas=30):
    return with_ranks(
        example_results(areas, 2, shapes=areas < 20, publication={"booklets": True}), priority={"count": 8}
    )


def test_a_booklet_holds_its_parents_part_of_the_publication_and_no_more(tmp_path):
    results = release()
    public = outputs.write_publication(results, tmp_path, pdf=False)
    report, booklet = outputs.page(public / "report.html"), outputs.page(public / "booklets/1102.pdf")
    assert report.get_element_by_id("files").xpath(".//li/a/@href") == [
        f"booklets/110{n}.pdf" for n in (1, 2, 3)
    ]
    is_own, text = results.areas["parent"] == "1102", booklet.text_content()
    assert [name in text for name in results.areas["name"]] == list(is_own)
    whole = outputs.table_rows(report.get_element_by_id("estimates"))[14:28]
    assert [row[1:5] for row in outputs.table_rows(booklet.get_element_by_id("table-2"))] == [
        row[2:6] for row in whole
    ]
    _, estimate, interval, _, rank = outputs.table_rows(report.get_element_by_id("aggregates"))[2]
    own = outputs.table_rows(booklet.get_element_by_id("table-1"))[0]
    assert (own[1], own[3]) == (f"{estimate} ({interval})", rank)
    assert f"among the 3 regencies is {'surely ' * ('surely ' + rank[0] in text)}{rank[0]}" in text


def test_a_booklet_has_a_few_pages(tmp_path):
    write_booklet(*plan_booklets(publish(release(16)), ["1101"]), tmp_path)
    pages = outputs.pdf_pages(tmp_path / "booklets/1101.pdf")
    assert (
        len(pages) <= 6
        and "What may be concluded" in pages[0]
        and "drawn toward" in " ".join(pages[-1].split())
    )


def test_each_parent_has_its_own_file_within_the_folder():
    results = release(5)
    results.areas["parent"] = ["../x", "..\\X", "NUL", "Kota Médan", "3201"]
    assert sorted(booklet_paths(publish(results)).values()) == [
        f"booklets/{name}.pdf" for name in ("3201", "Kota Médan", "NUL_", "_._X_", "_._x")
    ]


def test_booklets_are_made_only_on_request_and_need_parents(tmp_path):
    assert publication_parts(publish(example_results(30, 1, shapes=False))) == ["report", "exports"]
    areas = pd.DataFrame({"y": [2, 10, 30], "se": 1.0, "x1": range(3), "x2": 0})
    path = write_table_release(tmp_path, areas, 'models = ["direct"]\n[publication]\nbooklets = true')
    with pytest.raises(InputError, match="the areas have none"):
        validate(load_config(path))
