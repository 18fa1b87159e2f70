"""The formats of outlines, and their limits. A run asks this before it loads any library that reads them."""

from pathlib import Path

from ..errors import InputError

SIGNATURES = {
    ".shp": rb"\x00\x00\x27\x0a",
    ".gpkg": rb"SQLite format 3\x00",
    ".sqlite": rb"SQLite format 3\x00",
    ".fgb": rb"fgb\x03",
    ".kml": rb"\W*<",
    ".gml": rb"\W*<",
    ".tab": rb"(?i)\s*!table",
    ".mif": rb"(?i)\s*version",
}
JSON_LINES = (".geojsonl", ".geojsons")
JSON = (".geojson", ".json", ".topojson", *JSON_LINES)
XML = (".kml", ".gml")
ARCHIVES = (".zip", ".kmz")
GEODATABASE = ".gdb"
ENDINGS = (*JSON, *SIGNATURES, GEODATABASE, *ARCHIVES)
_MAX_BYTES, _MAX_TEXT_BYTES = 20 * 10**9, 2 * 10**9  # text is held in memory whole
SMALLER = "Simplify the outlines, or keep only the release's region."


def require_readable_size(path: Path, size: int | None = None) -> None:
    """size: in bytes, if not that of the file itself."""
    limit = _MAX_TEXT_BYTES if path.suffix.lower() in (*JSON, *XML, *ARCHIVES) else _MAX_BYTES
    if (size or path.stat().st_size) > limit:
        raise InputError(
            f"{path.name} is over {limit / 1e9:g} GB{' when unpacked' if size else ''}, the limit for outlines in "
            f"this format. {SMALLER}"
        )
