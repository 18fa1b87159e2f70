"""The web page in headless Chromium: in English on a desktop and in Indonesian on a phone, unless a test says more."""

import os
import shutil
from types import SimpleNamespace

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright
from reports.examples import HOSTILE, example_results, with_ranks

from kecil.reports.exports.csv_files import read_csv
from kecil.reports.publication import volumes
from kecil.reports.translations import catalogue
from kecil.schemas.wording.numbers import number, printed_decimals
from reports import outputs

PHONE, DESKTOP = 390, 1280
once = pytest.mark.parametrize("site", ["id"], indirect=True)
NAMES = [*HOSTILE, "W" * 70, "Sukaharja", *(f"Place {at}" for at in range(7)), "Sukaharja"]


def release(language):
    results = example_results(24, 1, periods=2, names=NAMES, language=language)
    results.areas["parent_name"] = ["Gemawan"] * 14 + ["Kota Médan"] * 10
    return with_ranks(results, priority={"count": 5}, threshold=10)


RESULTS = release("en")
AREAS, LATEST = RESULTS.areas, RESULTS.estimates.query("period == '2024'")


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if chromium is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        yield playwright.chromium.launch(
            executable_path=chromium, chromium_sandbox=not is_root, args=["--disable-background-networking"]
        )


@pytest.fixture(scope="module", params=["id", "en"])
def site(request, browser, tmp_path_factory):
    language, width = request.param, PHONE if request.param == "id" else DESKTOP
    public = outputs.write_publication(release(language), tmp_path_factory.mktemp("public"), pdf=False)
    page, events = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    for event in ("console", "pageerror", "dialog", "request"):
        page.on(event, lambda found: events.append(getattr(found, "url", found)))
    address, words = (public / "report.html").as_uri(), catalogue("publication", language)
    page.goto(address)
    yield SimpleNamespace(
        page=page, public=public, address=address, language=language, words=words, events=events
    )
    page.close()


@pytest.fixture
def page(site):
    """Nothing is logged, and nothing but the page is asked for."""
    yield site.page
    assert {str(event).partition("#")[0] for event in site.events if not str(event).startswith("data:")} == {
        site.address
    }


def names(table):
    return table.locator("th[scope=row]:visible").all_text_contents()


def printed(row, language):
    return number(row["estimate"], printed_decimals(row["estimate"], row["se"]), language)


def test_an_areas_address_survives_a_reload_and_back_stays_in_the_report(site, page):
    dialog, search = page.get_by_role("dialog"), page.locator("#profiles").get_by_role("searchbox")
    search.fill("<script")
    search.press("Enter")
    for step in (lambda: None, page.reload):
        step()
        expect(dialog.get_by_role("heading", level=2)).to_have_text(f"{HOSTILE[0]}, Gemawan")
        assert page.url == f"{site.address}#area=1101010"
    page.go_back()
    expect(dialog).to_be_hidden()
    page.go_forward()
    expect(dialog).to_be_visible()
    page.keyboard.press("Escape")
    expect(page).to_have_url(site.address)


@once
def test_a_profile_has_every_period_with_its_change_and_a_named_trend(site, page):
    dialog, own = page.get_by_role("dialog"), RESULTS.estimates.query("area == '1101040'")
    page.goto(f"{site.address}#area=1101040")
    expect(dialog.get_by_role("rowheader")).to_have_text(["2023", "2024"])
    cells = dialog.get_by_role("cell").all_text_contents()
    for text, (_, row) in zip(cells[::2], own.iterrows(), strict=True):
        assert text.startswith(printed(row, site.language))
    assert cells[1] == "" and "2023: " in cells[3]
    assert dialog.locator(".trend .name").text_content() == "$x$"
    assert dialog.evaluate("box => box.scrollWidth <= box.clientWidth")
    assert [violation["id"] for violation in Axe().run(page, context="dialog").response["violations"]] == []
    page.keyboard.press("Enter")
    expect(page).to_have_url(site.address)
    assert page.locator("[data-trend] .name").text_content() == "$x$"


def test_search_takes_titles_and_parents_and_shows_every_match(page):
    box, table = page.locator("#profiles"), page.locator("#estimates .table")
    both = ["Sukaharja, Gemawan", "Sukaharja, Kota Médan"]
    for typed, expected in [
        ("Kec. Sukaharja", both),
        ("Sukaharja, Gemawan", both[:1]),
        ("suka harja kota medan", both[1:]),
        ("1101040", ["$x$, Gemawan"]),
        ("Kabupaten Gemawan", [f"{name}, Gemawan" for name in NAMES[:14]]),
        ("zzz", []),
    ]:
        for place in (box, table):
            place.get_by_role("searchbox").fill(typed)
        assert box.get_by_role("link").all_text_contents() == expected
        assert names(table) == [each.rpartition(", ")[0] for each in expected]
    assert table.get_by_role("status").text_content().endswith("0 / 24")
    table.get_by_role("searchbox").fill("")
    labels = page.locator(".table input, select").evaluate_all("boxes => boxes.map((box) => box.ariaLabel)")
    assert len(set(labels)) == len(labels) > 5


def test_the_priority_list_is_that_of_the_file_and_has_its_line(site, page):
    listed, (above, below) = (
        read_csv(site.public / "priority.csv", ["area"]),
        page.locator("#ranks tbody").all(),
    )
    assert (names(above), names(below)) == (list(listed["name"][:5]), list(listed["name"][5:15]))
    assert above.locator("td.text").all_text_contents()[::2] == list(listed["parent_name"][:5])
    assert (
        below.locator("th").first.evaluate("cell => parseFloat(getComputedStyle(cell).borderTopWidth)") >= 3
    )


@once
def test_sorting_by_keyboard_goes_by_value_and_back(site, page):
    table, withheld = page.locator("#estimates .table"), LATEST["status"] == "withheld"
    rse, last = LATEST[~withheld].set_index("name")["rse"].round(1), list(LATEST["name"][withheld])
    rising, falling = (list(each.sort_values(kind="stable").index) for each in (rse, -rse))
    for expected in (rising + last, falling + last, list(AREAS["name"])):
        table.get_by_role("button", name="RSE").press("Enter")
        assert names(table) == expected


def test_the_pointer_does_not_replace_a_chosen_area_and_each_map_says_its_class(site, page):
    figure, row = page.locator("#figure-1"), LATEST.iloc[3]
    figure.get_by_role("combobox").select_option("")
    figure.locator('[data-area="1101030"]').hover()
    assert figure.get_by_role("status").text_content() == f"=1+1: {site.words['gap_withheld']}."
    figure.get_by_role("combobox").select_option(row["area"])
    figure.locator('[data-area="1101050"]').hover()
    assert figure.get_by_role("status").text_content().startswith(f"$x$: {printed(row, site.language)} ")
    for other in page.locator(".map").all()[1:]:
        said = other.get_by_role("status").text_content().removeprefix("$x$: ").removesuffix(".")
        assert said in other.locator(".legend li").all_text_contents()
    figure.locator('[data-area="1101050"]').click()
    expect(page.get_by_role("dialog").get_by_role("heading", level=2)).to_have_text("../x, Gemawan")
    page.keyboard.press("Escape")
    expect(page).to_have_url(site.address)


def test_the_data_can_be_downloaded_and_indonesians_get_the_workbook_first(site, page):
    buttons = page.locator(".cover .button")
    assert (buttons.first.get_attribute("href") == "estimates.xlsx") == (site.language == "id")
    with page.expect_download() as started:
        page.get_by_role("link", name=site.words["download_csv"]).click()
    assert started.value.path().read_bytes() == (site.public / "estimates.csv").read_bytes()


def test_a_phone_shows_rank_and_count_and_keeps_names_under_their_heading(site, page):
    size, table = page.viewport_size, page.locator("#estimates .table")
    page.set_viewport_size({"width": PHONE, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    rank = table.locator("th.bracketed").last.bounding_box()
    assert table.locator("th.bracketed").count() == 2 and rank["x"] + rank["width"] <= PHONE
    table.locator(".scroll").evaluate("box => box.scrollLeft = 999")
    heading, name = (table.locator(part).first.bounding_box() for part in ("th.name", "th[scope=row]"))
    assert (
        heading["x"] == name["x"] >= 0 and table.locator("th.bracketed").last.bounding_box()["x"] < rank["x"]
    )
    chart = page.locator("img.chart").first
    expect(chart).to_have_js_property("currentSrc", page.locator("source").first.get_attribute("srcset"))
    assert chart.evaluate("image => (8 * 4 / 3 * image.width) / image.naturalWidth") >= 12, (
        "pixels of its type"
    )
    page.set_viewport_size(size)


@once
def test_the_page_is_accessible(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert [violation["id"] for violation in Axe().run(page).response["violations"]] == []


@once
def test_without_javascript_the_figures_are_there_and_no_dead_control_is(site, browser):
    plain = browser.new_page(viewport=site.page.viewport_size, java_script_enabled=False, offline=True)
    plain.goto(site.address)
    assert names(plain.locator("#estimates")) == list(AREAS["name"])
    assert plain.locator("#figure-1 svg").is_visible() and plain.locator("input, select, button").count() == 0
    plain.close()


def test_a_summary_sends_an_areas_address_on_to_its_volume(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(volumes, "_MOST_AREAS", 50)
    results = example_results(52, 1, regions=2, shapes=False, language="both")
    area, page = results.areas.iloc[-1], browser.new_page(offline=True)
    page.goto(
        f"{(outputs.write_publication(results, tmp_path, pdf=False) / 'report.html').as_uri()}#area={area['area']}"
    )
    expect(page.get_by_role("dialog").get_by_role("heading", level=2)).to_contain_text(area["name"])
    page.close()
