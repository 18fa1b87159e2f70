"""Languages, and what an office can change."""

import re

import pypdf
import pytest
from PIL import Image
from pydantic import ValidationError
from reports.examples import example_results, with_ranks

from kecil.reports.public_folder import check_publication
from kecil.schemas.config.publication import Publication
from kecil.schemas.errors import InputError
from kecil.schemas.wording.numbers import as_printed
from reports import outputs


def test_an_indonesian_report_has_no_english_and_no_raw_key(tmp_path):
    results = with_ranks(example_results(5, 4, periods=2, language="id"), priority={"count": 2}, threshold=10)
    outputs.write_publication(results, tmp_path, pdf=False)
    page = outputs.page(tmp_path / "report.html")
    labels = page.xpath("//@alt | //@aria-label | //@data-search | //@data-hint | //@data-choose")
    cells = [
        str(cell)
        for rows in outputs.sheets(tmp_path / "estimates.xlsx").values()
        for row in rows
        for cell in row
    ]
    text = " ".join(
        [
            outputs.visible_text(tmp_path / "report.html"),
            outputs.visible_text(tmp_path / "report.pdf"),
            *labels,
            *cells,
        ]
    )
    assert page.get("lang") == "id" and "menurut kecamatan" in text
    text = re.sub(r"\S+\.(csv|xlsx|xml|geojson)", "", text)  # the files' names
    assert not re.findall(r"(?i)\b(?:the|of|and|by|not|area|estimate|table|source|nan|none)\b|[{}_]", text)
    first = results.estimates.query("indicator == 'pce'").iloc[0]
    assert f"{as_printed(first['estimate'], first['se']):,.0f}".replace(",", ".") in text


def test_both_languages_share_one_report(tmp_path):
    outputs.write_publication(example_results(3, 1, language="both", shapes=False), tmp_path, pdf=False)
    heading = outputs.page(tmp_path / "report.html").get_element_by_id("findings").find("h2")
    assert heading.text_content() == "1 Temuan utama Key findings"
    assert heading.xpath("*[@lang='en']/text()") == ["Key findings"]


def test_an_office_sets_its_name_logo_colours_texts_and_templates(tmp_path):
    Image.new("RGB", (30, 20), "red").save(tmp_path / "logo.png")
    folder = tmp_path / "templates" / "publication"
    folder.mkdir(parents=True)
    (folder / "use.html").write_text(
        '{% include "kecil/publication/use.html" %}<p>Checked by {{ office }}</p>'
    )
    section = {
        "office": "Office <of> Contoh", "logo": tmp_path / "logo.png", "primary_colour": "#0b5d3b",
        "foreword": "A foreword.", "contact": "Ask us.", "reference_period": "March 2024", "source": "Our survey",
        "catalogue_number": "3205.11", "issue_date": "2025-07-01", "templates": folder.parent,
        "texts": {"section_findings": "In brief", "areas": "wards", "table": {"id": "Daftar {number}"}},
    }  # fmt: skip
    public = outputs.write_publication(
        example_results(3, 1, shapes=False, publication=section), tmp_path / "public"
    )
    pages = outputs.pdf_pages(public / "report.pdf")
    expected = ["Checked by Office <of> Contoh", "A foreword.", "Ask us.", "3 wards, March 2024"]
    expected += ["Source: Our survey", "3205.11", "Issued 1 July 2025", "In brief", "Table 1."]
    for text in (" ".join(" ".join(pages).split()), outputs.visible_text(public / "report.html")):
        assert [each for each in expected if each not in text] == []
    assert len(pypdf.PdfReader(public / "report.pdf").pages[0].images) == 1
    assert "--primary: #0b5d3b" in (public / "report.html").read_text(encoding="utf-8")


def test_all_faults_are_found_before_any_result_exists(tmp_path):
    Image.effect_noise((50, 50), 9).save(tmp_path / "logo.png")
    (tmp_path / "logo.png").write_bytes((tmp_path / "logo.png").read_bytes()[:200])
    (tmp_path / "base.css").write_text("\n{% if %}")
    section = {
        "logo": tmp_path / "logo.png",
        "templates": tmp_path,
        "texts": {"content": "x", "table": "{n}"},
    }
    with pytest.raises(InputError) as caught:
        check_publication(example_results(3, 1, publication=section).config)
    expected = ['Did you mean "contents"', "Its fields are: number", "base.css, line 2", "undamaged PNG"]
    assert all(part in problem for part, problem in zip(expected, caught.value.problems, strict=True))


def test_a_misplaced_template_is_not_ignored(tmp_path):
    (tmp_path / "cover.html").write_text("x")
    with pytest.raises(InputError, match=r"publication/cover\.html"):
        check_publication(example_results(3, 1, publication={"templates": tmp_path}).config)


@pytest.mark.parametrize("colour", ["red", "#123456;}", "#ffcc00"])
def test_colours_must_be_plain_and_legible(colour):
    with pytest.raises(ValidationError, match="colour"):
        Publication(primary_colour=colour)
