"""manifest.json: what a release was made from, and the checksum of each of its files."""

from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from ..errors import InputError
from .sealed import Sealed

FILE_NAME = "manifest.json"


class Manifest(Sealed):
    format: Literal[1, 2] = 2
    id: str
    periods: list[str] = []  # those that are published; empty in format 1, and where the data have none
    created: datetime
    # A blocked release failed a gate, and has no public folder. A proof gets one when it is approved.
    status: Literal["released", "blocked", "proof"]
    seed: int
    fingerprint: str  # of the settings, inputs and code together
    code: str
    versions: dict[str, str]
    config_folder: str  # from the release folder; the paths in `settings` and `inputs` start there
    config_file: str = ""  # its name, by which an approval finds the webhook
    settings: dict[str, Any]
    inputs: dict[str, str]
    models: dict[str, dict[str, str]]  # indicator -> region -> the model that was published
    overrides: dict[str, str]  # gate -> the reason for which it was overridden
    outputs: dict[str, str]


def read_manifest(folder: Path) -> Manifest:
    if not (folder / FILE_NAME).is_file():
        raise InputError(
            f"{folder} is not a release: it has no {FILE_NAME}. Name the folder that `kecil run` made."
        )
    return Manifest.read(folder / FILE_NAME)
