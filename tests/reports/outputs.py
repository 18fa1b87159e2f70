"""Writing a publication, and reading each of its files back as a user's program would."""

import base64
import re
import zipfile

import lxml.html
import pypdf
import pytest
from python_calamine import CalamineWorkbook

from kecil.reports.public_folder import publication_parts, write_publication_part
from kecil.reports.publication import booklets, document
from kecil.reports.publication.published import publish


def write_publication(results, folder, pdf=True):
    """With `pdf` false the PDF files, which take most of the time, hold their HTML source instead."""
    with pytest.MonkeyPatch.context() as patch:
        if not pdf:
            for module in (document, booklets):
                patch.setattr(module, "write_pdf", lambda html, path: path.write_bytes(html.encode()))
        published = publish(results)
        for part in publication_parts(published):
            write_publication_part(published, part, folder)
    return folder


def changed(results, area, indicator="p0", period=None, **values):
    """Overwrite cells of the results' estimates."""
    rows = results.estimates
    chosen = (rows["area"] == area) & (rows["indicator"] == indicator)
    rows.loc[chosen if period is None else chosen & (rows["period"] == period), list(values)] = list(
        values.values()
    )
    return results


def files(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def pdf_pages(path):
    return [page.extract_text() for page in pypdf.PdfReader(path).pages]


def page(path):
    return lxml.html.fromstring(path.read_text(encoding="utf-8"))


def visible_text(path):
    body = page(path).body
    for script in body.findall("script"):
        script.drop_tree()
    return " ".join(" ".join(body.itertext()).split())


def table_rows(table):
    return [
        [cell.text_content().strip() for cell in row]
        for row in table.xpath(".//tbody/tr[not(@class='parent')]")
    ]


def sheets(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}


def embedded(path):
    """The contents of the data: addresses in a page."""
    found = re.findall(r'"data:([^";,]+)[^",]*;base64,([^"]+)"', path.read_text(encoding="utf-8"))
    return [(media_type, base64.b64decode(content)) for media_type, content in found]


def workbook_xml(path):
    with zipfile.ZipFile(path) as archive:
        return "".join(archive.read(name).decode() for name in archive.namelist())
