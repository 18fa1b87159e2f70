import base64
import builtins
from xml.etree import ElementTree

import pytest

from kecil.reports.figures import draw
from kecil.reports.rendering import render_html, require_pdf, write_pdf
from kecil.schemas.errors import InputError, KecilError


@pytest.mark.parametrize(
    "markup", ['<img src="{}">', '<link rel="attachment" href="{}">', "<style>@import '{}';</style>"]
)
def test_a_pdf_reads_no_file(tmp_path, markup):
    (tmp_path / "private.txt").write_text("private")
    with pytest.raises(InputError, match="data: addresses"):
        write_pdf(markup.format((tmp_path / "private.txt").as_uri()), tmp_path / "a.pdf")
    assert not (tmp_path / "a.pdf").exists()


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


def test_a_chart_keeps_text_as_text_and_never_varies():
    def paint(figure):
        figure.subplots().set_title("$x$ <b> $\\bad{$\x01")

    address = draw(paint)
    assert address == draw(paint)
    assert (
        "$x$ <b> $\\bad{$ " in ElementTree.fromstring(base64.b64decode(address.partition(",")[2])).itertext()
    )
