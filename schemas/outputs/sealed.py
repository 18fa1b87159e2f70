"""A JSON record with a format number. It carries its own checksum, as no other file can."""

import hashlib
import json
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from ..errors import InputError, QualityError


class Sealed(BaseModel):
    format: int  # a subclass's default is the latest that it reads

    def content(self) -> bytes:
        return _sealed(self.model_dump(mode="json"))

    @classmethod
    def read(cls, path: Path) -> Self:
        content = path.read_bytes()
        try:
            fields = {name: value for name, value in json.loads(content).items() if name != "checksum"}
            if _sealed(fields) == content:
                if fields["format"] > cls.model_fields["format"].default:
                    raise InputError(
                        f"{path} has format {fields['format']}, from a later Kecil. Upgrade Kecil."
                    )
                return cls.model_validate(fields)
        except (json.JSONDecodeError, UnicodeDecodeError, AttributeError, ValidationError):
            pass
        raise QualityError(f"{path} was changed after Kecil wrote it. Restore it from a copy.")


def _sealed(fields: dict[str, Any]) -> bytes:
    checksum = hashlib.sha256(json.dumps(fields).encode()).hexdigest()
    return (json.dumps(fields | {"checksum": checksum}, indent=2) + "\n").encode()
