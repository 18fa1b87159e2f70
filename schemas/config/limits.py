"""The largest files that are read. A run asks before it takes their checksums, which would take minutes."""

from pathlib import Path

from ..errors import InputError

_MAX_BYTES, _MAX_TEXT_BYTES = 20 * 10**9, 2 * 10**9
_HELD_AS_TEXT = (".geojson", ".json", ".topojson", ".geojsonl", ".geojsons", ".kml", ".gml", ".zip", ".kmz")


def require_readable_size(path: Path, unpacked: int | None = None) -> None:
    """unpacked: an archive's bytes."""
    limit = _MAX_TEXT_BYTES if path.suffix.lower() in _HELD_AS_TEXT else _MAX_BYTES
    if (unpacked or path.stat().st_size) > limit:
        raise InputError(
            f"{path.name} is over {limit / 1e9:g} GB{' when unpacked' if unpacked else ''}, the limit for a file in "
            "this format. Keep only the release's region, split a table by rows, or simplify outlines."
        )
