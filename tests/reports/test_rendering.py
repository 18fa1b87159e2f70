import base64
import builtins
import io
import itertools
import os
import time
from types import SimpleNamespace

import pypdf
import pytest
from fontTools.misc import timeTools
from fontTools.ttLib import TTFont
from PIL import Image

from kecil.reports.pdf import font_specimen, require_pdf, write_pdf
from kecil.reports.publication.branding import logo_address
from kecil.reports.rendering import render_html
from kecil.schemas.errors import InputError, KecilError


@pytest.mark.parametrize(
    "markup", ['<img src="{}">', '<link rel="attachment" href="{}">', "<style>@import '{}';</style>"]
)
def test_a_pdf_reads_no_file(tmp_path, markup):
    (tmp_path / "private.txt").write_text("private")
    with pytest.raises(InputError, match="data: addresses"):
        write_pdf(markup.format((tmp_path / "private.txt").as_uri()), tmp_path / "a.pdf")
    assert not (tmp_path / "a.pdf").exists()


def with_web_font(folder):
    """A web font always goes through fontTools. This one is taken from a PDF."""
    write_pdf('<html lang="en"><p>2024', folder / "font.pdf")
    fonts = pypdf.PdfReader(folder / "font.pdf").pages[0]["/Resources"]["/Font"]
    descriptor = next(iter(fonts.values()))["/DescendantFonts"][0]["/FontDescriptor"]
    file = next(descriptor[key] for key in descriptor if key.startswith("/FontFile"))
    font, saved = TTFont(io.BytesIO(file.get_data())), io.BytesIO()
    font.flavor = "woff"
    font.save(saved)
    source = f"url(data:font/woff;base64,{base64.b64encode(saved.getvalue()).decode()})"
    return f"<style>@font-face {{ font-family: own; src: {source} }} b {{ font-family: own }}</style>"


def test_a_pdf_does_not_depend_on_the_clock(tmp_path, monkeypatch):
    html, days = with_web_font(tmp_path) + "<p>Kecil <b>2024</b>", itertools.count(time.time(), 86_400)
    monkeypatch.delenv("SOURCE_DATE_EPOCH", raising=False)
    monkeypatch.setattr(timeTools, "time", SimpleNamespace(**vars(time) | {"time": lambda: next(days)}))
    for name in "ab":
        write_pdf(html, tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert "SOURCE_DATE_EPOCH" not in os.environ


def picture(mode, colour, path, alt):
    Image.new(mode, (8, 8), colour).save(path)
    return f'<img src="{logo_address(path)}" alt="{alt}">'


def tags(element):
    yield element
    for child in element["/K"]:
        if not isinstance(child, int):
            yield from tags(child.get_object())


def test_a_pdf_is_tagged_and_archival(tmp_path, caplog):
    """What veraPDF asks of the parts that Kecil mends. docs/publication.md has the full check."""
    pictures = picture("CMYK", (0, 255, 255, 0), tmp_path / "a.jpg", "Logo")
    pictures += picture("RGBA", (0, 0, 255, 99), tmp_path / "a.png", "")
    table = "<table><tr><th>Area<tr><td>1</table>"
    write_pdf(f'<html lang="id"><title>Judul</title><h1>Judul</h1>{table}{pictures}', tmp_path / "a.pdf")
    pdf = pypdf.PdfReader(tmp_path / "a.pdf", strict=True)
    catalogue = pdf.root_object
    assert b'pdfaid:part="2" pdfaid:conformance="A"' in catalogue["/Metadata"].get_data()
    assert catalogue["/Lang"] == "id" and len(pdf.trailer["/ID"]) == 2
    elements = list(tags(catalogue["/StructTreeRoot"]["/K"][0].get_object()))
    by_kind = {element["/S"]: element for element in elements}
    assert {"/H1", "/Table"} <= by_kind.keys()
    assert by_kind["/TD"]["/A"]["/Headers"] == [by_kind["/TH"]["/ID"]]
    assert [element["/Alt"] for element in elements if element["/S"] == "/Figure"] == ["Logo"]
    logo, swatch = (each.get_object() for each in pdf.pages[0]["/Resources"]["/XObject"].values())
    assert not any(each["/Interpolate"].value for each in (logo, swatch, swatch["/SMask"]))
    assert logo["/ColorSpace"] == "/DeviceRGB" and "/Decode" not in logo
    assert Image.open(io.BytesIO(logo.get_data())).getpixel((4, 4)) == pytest.approx((255, 0, 0), abs=3)
    assert not caplog.records


def test_a_pdf_with_a_character_that_no_font_has_claims_no_conformance(tmp_path):
    write_pdf('<html lang="id"><p>Desa \U0010fffd', tmp_path / "a.pdf")
    assert "/Metadata" not in pypdf.PdfReader(tmp_path / "a.pdf").root_object


def test_the_specimen_of_fonts_is_steady_and_quiet(caplog):
    assert font_specimen.__wrapped__() == font_specimen()
    assert not caplog.records


def test_missing_pango_is_explained(monkeypatch):
    original = builtins.__import__

    def without_pango(name, *arguments):
        if name == "weasyprint":
            raise OSError("cannot load library 'libpango-1.0-0'")
        return original(name, *arguments)

    monkeypatch.setattr(builtins, "__import__", without_pango)
    with pytest.raises(KecilError, match=r"(?s)cannot load library.*apt install libpango"):
        require_pdf()


@pytest.mark.parametrize(
    "source",
    ["{{ text.__class__.__mro__ }}", "{{ typo }}", "{% include '../a' %}", "{% if %}", "{{ 1 + text }}"],
)
def test_an_offices_template_is_confined_and_its_faults_are_explained(tmp_path, source):
    (tmp_path / "a").write_text("private")
    (tmp_path / "templates").mkdir()
    (tmp_path / "templates" / "page.html").write_text(source)
    with pytest.raises(InputError, match=r"page\.html"):
        render_html("page.html", tmp_path / "templates", text="x")
