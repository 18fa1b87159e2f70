"""The drawn rows in the structure tree, where they take the place of their empty boxes."""

from typing import Any

import pydyf

from .row_drawing import Filled


class _Written(pydyf.Object):
    """A PDF object that is already bytes, as tens of thousands of dictionaries take long to write."""

    data = b"null"


def tag_rows(pdf: Any, pages: list[list[Filled]]) -> None:
    root = _object(pdf, pdf.catalog["StructTreeRoot"])
    by_mark = _object(pdf, root["ParentTree"])["Nums"][1::2]
    for page, owners, boxes in zip(pdf.page_references, by_mark, pages, strict=False):
        for filled in boxes:
            _tag_box(pdf, filled, page, owners)


def _tag_box(pdf: Any, filled: Filled, page: bytes, owners: list[bytes]) -> None:
    """`owners` are the elements of the page's marks so far."""
    empty_cell = filled.box.children[0].mark
    empty_row = _object(pdf, empty_cell["P"])
    vacant = [empty_cell.number, empty_row.number]

    def added() -> _Written:
        item = _Written()
        if vacant:
            item.number = vacant.pop()
            pdf.objects[item.number] = item
        else:
            pdf.add_object(item)
        return item

    header = filled.table.children[0]
    columns = [cell.mark["ID"].data for cell in header.children[0].children] if header.is_header else []
    rows = []
    for tags in filled.tags:
        row, first = added(), len(owners)
        name = b"(%d)" % row.number if b"TH" in tags else b""
        for column, tag in enumerate(tags):
            if tag == b"TH":
                about = b"/ID%b/A<</O/Table/Scope/Row>>" % name
            else:
                about = b"/A<</O/Table/Headers[%b%b]>>" % (name, columns[column] if columns else b"")
            cell = added()
            cell.data = b"<</S/%b/P %d 0 R/Pg %b/K[%d]%b>>" % (tag, row.number, page, len(owners), about)
            owners.append(b"%d 0 R" % cell.number)
        row.data = b"<</S/TR/P %b/Pg %b/K[%b]>>" % (empty_row["P"], page, b" ".join(owners[first:]))
        rows.append(row.reference)
    siblings = _object(pdf, empty_row["P"])["K"]
    place = siblings.index(empty_row.reference)
    siblings[place : place + 1] = rows


def _object(pdf: Any, reference: bytes) -> Any:
    return pdf.objects[int(reference.split()[0])]
