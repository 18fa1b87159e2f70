"""The report in Indonesian, and in both languages."""

import re
from dataclasses import replace

import lxml.etree
import pandas as pd
import pytest
from reports.examples import example_results
from reports.quality.complete import complete_results, read_table, said, with_tables, write_html

from kecil.reports import quality
from kecil.reports.translations import catalogue
from kecil.schemas.inputs import Note
from kecil.schemas.wording.catalogue import read_catalogue
from kecil.schemas.wording.message import MESSAGES, Message, as_message
from reports import outputs


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """A release that a gate stopped. One of its notes is an error's plain English."""
    gates = {"max_median_rse": 1.5, "max_withheld": 0, "override": {"max_withheld": "Disetujui pimpinan."}}
    results = complete_results(areas=12, indicators=1, periods=2, language="id", gates=gates)
    tables = results.tables
    results = with_tables(
        replace(results, notes=(*results.notes, Note(as_message("The file is odd.")))),
        comparison=tables["comparison"].assign(
            **said("reason", "comparison_prefers", preferred="fay_herriot")
        ),
        selection=tables["selection"].assign(**said("reason", "variable_weak", correlation=0.02, least=0.1)),
        diagnostics=tables["diagnostics"].assign(
            verdict="fail", **said("detail", "intervals_apart", areas="1101010")
        ),
        coefficients=tables["coefficients"].assign(term=["intercept", "village_a"]),
        covariate_balance=tables["covariate_balance"].assign(term="anggota"),
    )
    return write_html(results, tmp_path_factory.mktemp("internal"))


def words(text):
    return set(re.findall(r"\b[a-z]{2,}\b", text.lower()))


def vocabulary(language):
    texts = [*catalogue("quality", language).values(), *read_catalogue(MESSAGES, language).values()]
    return words(re.sub(r"\{\w+", " ", " ".join(texts)))


def test_no_english_is_left(report):
    page = outputs.page(report)
    for marked in page.xpath("//*[@lang='en']"):
        marked.drop_tree()
    charts = [lxml.etree.fromstring(content) for _, content in outputs.embedded(report)]
    texts = [
        *page.xpath("//body//text()[not(parent::script)] | //title/text()"),
        *page.xpath("//@alt | //@aria-label | //@data-found | //@data-many"),
        *re.findall(r'content: "([^"]*)"', page.findtext(".//style")),
        *(text for chart in charts for text in chart.xpath("//*[local-name()='text']/text()")),
    ]
    assert len(charts) == 6
    shown = re.sub(
        r"\S+\.csv|[a-z_]+ = |\(publishable\)|\bexample\b", " ", " ".join(texts)
    )  # files, keys and the release's id
    assert words(shown) & (vocabulary("en") - vocabulary("id")) == set()
    assert not words(shown) & {"the", "of", "and", "is", "for", "with", "are", "to"}


def test_only_the_settings_are_english(report):
    page = outputs.page(report)
    assert page.get("lang") == "id"
    assert {each.tag for each in page.xpath("//*[@lang='en']")} == {"th", "td"}
    assert set(page.xpath("//table[.//*[@lang]]/caption/text()")) == {"Pengaturan yang berlaku"}
    assert "Sebanyak 3 amatan berpenimbang 0" in page.find_class("front")[0].text_content()


def test_numbers_and_dates_are_indonesian(report):
    text = outputs.visible_text(report)
    assert "disusun pada 14 Maret 2025" in text
    assert "batasnya 1,5%" in text
    assert re.findall(r"\b\d+\.\d{1,2}\b(?!\.)", re.sub(r"pukul \S+|= \S+|kecil \S+", "", text)) == []
    [row] = read_table(report, "Konvergensi").to_dict("records")
    assert (row["R-hat terbesar"], row["ESS terkecil"]) == ("1,004", "2.350")
    charts = b"".join(content for _, content in outputs.embedded(report)).decode()
    assert re.search(r">\d+,\d+<", charts)
    assert not re.search(r">\d+\.\d+<", charts)


def test_a_verdict_keeps_its_colour(report):
    cells = outputs.page(report).xpath("//table[caption='Temuan gerbang kualitas']//td[2]")
    assert {(cell.text, cell.get("class")) for cell in cells} == {
        ("Gagal", "fail"),
        ("Dikecualikan", "overridden"),
        ("Lolos", "pass"),
    }


def test_both_adds_indonesian_files_that_link_to_each_other(tmp_path, monkeypatch):
    (tmp_path / "quality").mkdir()
    (tmp_path / "quality/mandate.html").write_text("<p>Mandat ({{ block.language }})</p>")
    results = example_results(2, 1, 2, language="both", shapes=False, publication={"templates": tmp_path})
    results, folder = replace(results, tables={"gates": pd.DataFrame()}), tmp_path / "internal"
    monkeypatch.setattr(quality, "write_pdf", lambda html, path: path.touch())
    for part in quality.quality_parts(results):
        quality.write_quality_part(results, part, folder)
    assert sorted(path.name for path in folder.glob("*.pdf")) == ["quality.id.pdf", "quality.pdf"]
    for language, ending in (("en", ".html"), ("id", ".id.html")):
        main, annex = (outputs.page(folder / f"{stem}{ending}") for stem in ("quality", "quality-12"))
        assert (main.get("lang"), annex.get("lang")) == (language, language)
        assert main.xpath("//td/a/@href") == [f"quality-11{ending}", f"quality-12{ending}"]
        assert annex.xpath("//p/a/@href") == [f"quality{ending}", "#every-area"]
        assert f"Mandat ({language})" in main.text_content()


@pytest.mark.parametrize(
    ("language", "line"),
    [
        ("en", 'Indicator "Poverty rate": the overall direct estimate is 7.81% in 2023; 1,230% in 2024.'),
        (
            "id",
            'Indikator "Persentase penduduk miskin": estimasi langsung keseluruhannya 7,81% pada 2023; '
            "1.230% pada 2024.",
        ),
    ],
)
def test_the_first_page_has_the_account_of_what_was_read(tmp_path, language, line):
    figures = [
        Message("in_period", what=Message("percent", value=value), period=year)
        for year, value in (("2023", 7.81), ("2024", 1230))
    ]
    note = Note(Message("overall_of_records", indicator="p0", figures=figures), "account")
    results = example_results(1, 1, 1, language=language, shapes=False)
    report = write_html(replace(results, notes=(note,), tables={}), tmp_path)
    assert outputs.page(report).xpath("//*[@class='front']/ul[@class='account']/li/text()") == [line]
    assert outputs.visible_text(report).count(line) == 1
