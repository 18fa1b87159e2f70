"""approval.json: who approved which manifest, and when."""

from datetime import datetime
from pathlib import Path
from typing import Literal

from .sealed import Sealed

FILE_NAME = "approval.json"


class Approval(Sealed):
    format: Literal[1] = 1
    id: str
    by: str
    approved: datetime
    manifest: str  # the SHA-256 of manifest.json, which has that of every other file


def read_approval(folder: Path) -> Approval:
    return Approval.read(folder / FILE_NAME)
