"""The report in headless Chromium."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from reports.examples import HOSTILE
from reports.publication.test_browser import browser  # noqa: F401  (a fixture)
from reports.quality.complete import complete_results, write_html


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    gates = {"max_median_rse": 1, "max_withheld": 0, "override": {"max_withheld": "The board accepted it."}}
    results = complete_results(areas=12, indicators=1, names=["W" * 70, *HOSTILE], gates=gates)
    return write_html(results, tmp_path_factory.mktemp("internal"))


def test_it_is_accessible_and_self_contained(browser, report):  # noqa: F811
    page, events = browser.new_page(viewport={"width": 1280, "height": 800}, offline=True), []
    for event in ("console", "pageerror", "dialog", "request"):
        page.on(event, lambda found: events.append(str(getattr(found, "url", found))))
    page.goto(report.as_uri())
    assert [event for event in events if not event.startswith("data:")] == [report.as_uri()]
    for width in (1280, 360):  # the audit is of the narrower, where tables scroll
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert [violation["id"] for violation in Axe().run(page).response["violations"]] == []
    page.close()


def test_an_area_is_found_by_its_name_and_by_a_link(browser, report):  # noqa: F811
    page = browser.new_page(offline=True)
    page.goto(report.as_uri())
    shown = page.locator(".searchable tbody tr:visible th")
    names = shown.all_text_contents()
    assert len(names) == 12
    page.get_by_label("Find a figure").fill(f"Kec. {names[-1].upper()}")
    assert shown.all_text_contents() == names[-1:]
    assert page.locator("output").text_content() == "1 of 12 rows"
    page.get_by_label("Find a figure").fill("no such place")
    assert shown.count() == 0
    link = page.locator('th a[href^="#area-"]').first
    link.click()
    page.wait_for_function("document.querySelector('output').textContent.startsWith('1 of')")
    assert shown.all_text_contents() == [link.text_content()]
    page.close()
