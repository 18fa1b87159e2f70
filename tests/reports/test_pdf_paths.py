import io

import pypdf
import weasyprint.svg
from pypdf.generic import ContentStream

from kecil.reports.figures import data_address
from kecil.reports.pdf import paths
from kecil.reports.pdf.document import pdf_of

PLAIN = ["M1 2l3 -4 5 6 -7 0zM9 9l1 1 0 2z", "M1.5 2H9V-3h.01v2L4 4", "M3 3l2 2m0 -2l-2 2"]
OTHER = ["M1 1C2 2 3 3 4 1", "M1,1 L2,2", "m1 1l1e1 2", "M1 1 5 5", "M1 1l2 2zl3 3"]


def outlines():
    drawing = "".join(f'<path d="{path}" stroke="red"/>' for path in PLAIN + OTHER)
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" width="20" height="20">{drawing}</svg>'
    pdf = pypdf.PdfReader(io.BytesIO(pdf_of(f'<img src="{data_address(svg.encode(), "image/svg+xml")}">')))
    steps = ContentStream(pdf.pages[0]["/Contents"], pdf).operations
    steps = [(name, [float(each) for each in values]) for values, name in steps if name in b"m l h c".split()]
    return [step for step in steps if step != (b"m", [0, 0])]  # WeasyPrint begins each path there


def test_paths_are_drawn_as_by_weasyprint(monkeypatch):
    general, passed_on = paths.any_path, []
    monkeypatch.setattr(
        paths, "any_path", lambda svg, node, size: passed_on.append(node.get("d")) or general(svg, node, size)
    )
    ours = outlines()
    monkeypatch.setitem(weasyprint.svg.TAGS, "path", general)
    assert passed_on == OTHER
    assert ours == outlines() and len(ours) > 25
