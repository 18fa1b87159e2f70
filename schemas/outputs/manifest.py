"""manifest.json: what a release was made from, and the checksum of each of its files."""

import hashlib
import json
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from ..errors import InputError, QualityError

FILE_NAME = "manifest.json"
_FORMAT = 2


class Manifest(BaseModel):
    format: Literal[1, 2] = 2
    id: str
    periods: list[str] = []  # those that are published; empty in format 1, and where the data have none
    created: datetime
    status: Literal["released", "blocked"]  # a blocked release failed a gate, and has no public folder
    seed: int
    fingerprint: str  # of the settings, inputs and code together
    code: str
    versions: dict[str, str]
    config_folder: str  # from the release folder; the paths in `settings` and `inputs` start there
    settings: dict[str, Any]
    inputs: dict[str, str]
    models: dict[str, dict[str, str]]  # indicator -> region -> the model that was published
    overrides: dict[str, str]  # gate -> the reason for which it was overridden
    outputs: dict[str, str]

    def content(self) -> bytes:
        return _sealed(self.model_dump(mode="json"))


def _sealed(fields: dict[str, Any]) -> bytes:
    """The manifest carries its own checksum, as no other file can."""
    checksum = hashlib.sha256(json.dumps(fields).encode()).hexdigest()
    return (json.dumps(fields | {"checksum": checksum}, indent=2) + "\n").encode()


def read_manifest(folder: Path) -> Manifest:
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(
            f"{folder} is not a release: it has no {FILE_NAME}. Name the folder that `kecil run` made."
        )
    content = path.read_bytes()
    try:
        fields = {name: value for name, value in json.loads(content).items() if name != "checksum"}
        if _sealed(fields) == content:
            if fields["format"] > _FORMAT:
                raise InputError(f"{path} has format {fields['format']}, from a later Kecil. Upgrade Kecil.")
            return Manifest.model_validate(fields)
    except (json.JSONDecodeError, UnicodeDecodeError, AttributeError, ValidationError):
        pass
    raise QualityError(f"{path} was changed after the release was made. Restore it from a copy.")
