"""Checksums of files, settings and code, by which work is recognised as already done."""

import hashlib
import json
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from ..files import files_in

_PACKAGES = (
    "kecil", "numpy", "scipy", "pandas", "pyarrow", "pandera", "pyogrio", "pyreadstat", "python-calamine",
    "rdata", "shapely", "jinja2", "weasyprint", "fonttools", "prefect", "rasterio", "exactextract",
)  # fmt: skip
_SOURCE_FOLDERS = ("flows", "tasks", "reports", "models", "schemas")


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(value: Any) -> str:
    """The SHA-256 of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):  # that of an extra
            found[name] = metadata.version(name)
    return found


@cache
def source_checksum() -> str:
    """Covers Kecil's own files, templates and layouts included."""
    root = Path(__file__).parents[2]
    files = [path for folder in _SOURCE_FOLDERS for path in files_in(root / folder)]
    sources = [path for path in files if "__pycache__" not in path.parts]
    return fingerprint({path.relative_to(root).as_posix(): file_checksum(path) for path in sources})


@cache
def code_checksum() -> str:
    """Covers the versions of the libraries too."""
    return fingerprint([source_checksum(), versions()])
