"""What makes WeasyPrint's file PDF/A."""

import io
from typing import Any

from PIL import Image


def make_archival(document: Any, pdf: Any) -> None:
    """Mend what WeasyPrint leaves against PDF/A."""
    for item in pdf.objects:
        if getattr(item, "extra", {}).get("Subtype") == "/Image":
            item.extra["Interpolate"] = "false"
            if item.extra["ColorSpace"] == "/DeviceCMYK":
                _convert_to_rgb(item)
        elif isinstance(item, dict) and item.get("S") == "/Figure" and "Alt" not in item:
            item["S"] = "/NonStruct"  # decoration, such as a legend's swatch, is not announced as a figure
            del item["A"]
    if any(font.missing for font in document.fonts.values()):
        del pdf.catalog[
            "Metadata"
        ]  # a character that no font has breaks PDF/A, so the file must not claim it


def _convert_to_rgb(jpeg: Any) -> None:
    """The file declares sRGB, and a logo made for print is often CMYK."""
    converted = io.BytesIO()
    with Image.open(io.BytesIO(jpeg.stream[0].data)) as picture:
        picture.convert("RGB").save(converted, "JPEG", quality=95, subsampling=0)
    jpeg.stream = [converted.getvalue()]
    jpeg.extra["ColorSpace"] = "/DeviceRGB"
    jpeg.extra.pop("Decode", None)
