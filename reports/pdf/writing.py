"""A PDF's objects as a file (ISO 32000-1, 7.5.7 and 7.5.8).

pydyf's own writer compresses at the slowest level, and for the identifier that PDF/A needs does it all twice.
"""

import hashlib
import itertools
import struct
import zlib
from io import BytesIO
from typing import Any

import pydyf

_IN_A_STREAM = 4000  # objects, so that a reader need not unpack all the tags to show a page
_ENTRY = struct.Struct(">BIH")


def write_objects(pdf: Any, version: str, output: BytesIO) -> None:
    pdf.add_object(pdf.info)
    entries = [_ENTRY.pack(0, 0, 65535)] * len(pdf.objects)
    output.write(b"%%PDF-%b\n%%\xf0\x9f\x96\xa4\n" % version.encode())

    def write(number: int, data: bytes) -> None:
        entries[number : number + 1] = [_ENTRY.pack(1, output.tell(), 0)]
        output.write(b"%d 0 obj\n%b\nendobj\n" % (number, data))

    small = []
    for item in pdf.objects[1:]:
        if not isinstance(item, pydyf.Stream):
            small.append(item)
        elif item.compress:
            content = b"\n".join([each if type(each) is bytes else _bytes(each) for each in item.stream])
            write(item.number, _stream(dict(item.extra), content))
        else:
            write(item.number, item.data)
    for start in range(0, len(small), _IN_A_STREAM):
        items = small[start : start + _IN_A_STREAM]
        data = [item.data for item in items]
        offsets = itertools.accumulate((len(each) + 1 for each in data), initial=0)
        index = b" ".join([b"%d %d" % (item.number, at) for item, at in zip(items, offsets, strict=False)])
        for place, item in enumerate(items):
            entries[item.number] = _ENTRY.pack(2, len(entries), place)
        keys = {"Type": "/ObjStm", "N": len(items), "First": len(index) + 1}
        write(len(entries), _stream(keys, b"\n".join([index, *data])))
    position, digest = output.tell(), hashlib.sha256(output.getvalue()).hexdigest()[:32]
    keys = {
        "Type": "/XRef", "W": "[1 4 2]", "Size": len(entries) + 1, "Root": pdf.catalog.reference,
        "Info": pdf.info.reference, "ID": f"[<{digest}> <{digest}>]",
    }  # fmt: skip
    write(len(entries), _stream(keys, b"".join([*entries, _ENTRY.pack(1, position, 0)])))
    output.write(b"startxref\n%d\n%%%%EOF\n" % position)


def _bytes(item: Any) -> bytes:
    return bytes(item.data) if isinstance(item, pydyf.Object) else str(item).encode("ascii")


def _stream(keys: dict[str, Any], content: bytes) -> bytes:
    packed = zlib.compress(content, 5)
    head = pydyf.Dictionary(keys | {"Filter": "/FlateDecode", "Length": len(packed)})
    return b"%b\nstream\n%b\nendstream" % (head.data, packed)
