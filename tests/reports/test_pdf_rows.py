"""Rows that are drawn without WeasyPrint's layout, against the same rows with it."""

import io
import re

import pypdf
import pytest
from pypdf.generic import ContentStream

from kecil.reports.office_styles import restyles_tables
from kecil.reports.publication import document, write_publication_part
from kecil.reports.rendering import require_pdf
from reports.examples import example_results

NAMES = ["Awal", "A & <b>", "W" * 30, "Ujung  Dua", "Nama yang sangat panjang sekali " * 2, "Désa Ñ", "قرية"]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The publication's style, and its table of errors over two pages."""
    pages = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(document, "write_pdf", lambda html, path: pages.append(html))
        results = example_results(64, 1, shapes=False, names=NAMES)
        write_publication_part(results, "report", tmp_path_factory.mktemp("rows"))
    head, _, rest = pages[0].partition("</head>")
    table = rest[rest.index('<section id="errors">') : rest.index('<section id="use">')]
    return f"{head}</head><body>{table}"


def read(html):
    require_pdf()
    from kecil.reports.pdf.document import pdf_of

    return pypdf.PdfReader(io.BytesIO(pdf_of(html)), strict=True)


def marked_text(page):
    """By mark, in the order of drawing: the glyphs, their font, colour and place."""
    found, mark, state, saved = {}, None, {}, []
    for operands, operator in ContentStream(page["/Contents"], page.pdf).operations:
        if operator == b"BDC":
            mark = operands[1]["/MCID"]
        elif operator == b"q":
            saved.append(dict(state))
        elif operator == b"Q":
            state = saved.pop()
        elif operator in (b"Tm", b"Tf", b"rg"):
            state[operator] = [each if isinstance(each, str) else float(each) for each in operands]
        elif operator == b"TJ":
            found.setdefault(mark, []).extend([str(operands), *state[b"Tf"], *state[b"rg"], *state[b"Tm"]])
    return found


def cells(pdf):
    """Each cell of the structure tree: its tag, its text as drawn, and the texts of its own two headers."""
    texts = {page.indirect_reference.idnum: marked_text(page) for page in pdf.pages}
    root = pdf.root_object["/StructTreeRoot"]
    owners = dict(zip(texts, root["/ParentTree"]["/Nums"][1::2], strict=False))

    def drawn(element):
        for child in element["/K"]:
            if isinstance(child, int):
                page = element.raw_get("/Pg").idnum
                assert owners[page][child] == element.indirect_reference
                yield from texts[page].get(child, ())
            else:
                assert child.get_object().raw_get("/P") == element.indirect_reference
                yield from drawn(child.get_object())

    def within(element):
        if element["/S"] in ("/TD", "/TH"):
            yield element
        else:
            for child in element["/K"]:
                if not isinstance(child, int):
                    yield from within(child.get_object())

    found = list(within(root["/K"][0].get_object()))
    headers = {cell["/ID"]: next(drawn(cell)) for cell in found if "/ID" in cell}
    return [
        [cell["/S"], *drawn(cell), *(headers[each] for each in cell["/A"].get("/Headers", [])[:2])]
        for cell in found
    ]


def test_the_pages_and_tags_are_those_of_the_usual_layout(source, monkeypatch):
    require_pdf()
    from kecil.reports.pdf import document as pdf_document

    laid_out, layout = [], pdf_document._layout
    monkeypatch.setattr(pdf_document, "_layout", lambda html: laid_out.append(html) or layout(html))
    quick, usual = read(source), read(source.replace(" data-line", ""))
    first, second, _ = (sum(map(int, re.findall(r'" data-rows="(\d)', html))) for html in laid_out)
    assert first - 1 == second > 50  # the name of wide letters did not fit
    assert len(quick.pages) == len(usual.pages) == 2
    for ours, theirs in zip(quick.pages, usual.pages, strict=True):
        in_order = [[each[0] for each in marked_text(page).values()] for page in (ours, theirs)]
        assert in_order[0] == in_order[1]
    for ours, theirs in zip(cells(quick), cells(usual), strict=True):
        assert ours == pytest.approx(theirs, abs=0.01)


@pytest.mark.parametrize(
    "rule",
    [
        "body { text-transform: uppercase }",
        "#errors table { line-height: 2 }",
        "section { position: absolute }",
    ],
)
def test_a_style_that_the_quick_way_cannot_follow_gets_the_usual_layout(source, rule):
    rows = source.replace("</style>", rule + "</style>").split("</tr>")
    short = "</tr>".join([*rows[:5], *rows[12:14], rows[-1]])
    assert cells(read(short)) == cells(read(short.replace(" data-line", "")))


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("office.css", ":root { --ink: #000 } h1, .band { font-family: serif; text-align: left }", False),
        ("cover.html", "{% if screen %}<table><tr><td>{{ title }}</table>{% endif %}", False),
        ("office.css", "td { color: red }", True),
        ("office.css", "@media print { #errors :nth-child(3) { color: red } }", True),
        ("cover.html", "<style>.stripe { color: red }</style>", True),
        ("table.html", "", True),
    ],
)
def test_an_offices_rules_for_cells_are_noticed(tmp_path, name, text, expected):
    (tmp_path / name).write_text(text)
    assert restyles_tables(tmp_path) is expected
