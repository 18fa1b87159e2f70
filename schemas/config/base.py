"""What the sections of release.toml share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, StringConstraints, ValidationInfo


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    # Backslashes count as separators everywhere, so that one release.toml serves Windows and Linux.
    return Path((info.context or {}).get("folder", ""), str(path).replace("\\", "/"))


# A path written relative to release.toml, and absolute once loaded.
InputPath = Annotated[Path, AfterValidator(_beside_config)]

# No column's name has these no-break spaces: the readers turn them into plain ones.
_BETWEEN_PARTS = "\xa0+\xa0"


def _as_one_name(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value
    if not value or not all(isinstance(part, str) and part.strip() for part in value):
        raise ValueError("should be a column's name, or a list of names")
    if len({part.strip().casefold() for part in value}) < len(value):
        raise ValueError("names a column twice")
    return _BETWEEN_PARTS.join(value)


# The column that holds a code. A list of columns becomes one name, which the readers take for one column.
CodeColumn = Annotated[str, BeforeValidator(_as_one_name)]


def code_parts(column: str) -> list[str]:
    """The file's own columns behind a name: several for a code that was given as a list, else the one."""
    return column.split(_BETWEEN_PARTS)


# Ids become folder and file names, so they are kept to characters that are safe everywhere.
Identifier = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]

# One text for both languages, or { en = "...", id = "..." }.
Text = str | dict[str, str]


def _says_something(text: Text) -> Text:
    wordings = [text] if isinstance(text, str) else text.values()
    if not wordings or not all(wording.strip() for wording in wordings):
        raise ValueError("is empty. Say why, in a sentence")
    return text


Statement = Annotated[Text, AfterValidator(_says_something)]


def in_language(text: Text, language: str) -> str:
    """Return the text in `language`, or in the other one if that is all there is."""
    return text if isinstance(text, str) else text.get(language) or next(iter(text.values()), "")
