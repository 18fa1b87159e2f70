"""A layout file: what a wave calls its columns, and what their values may be."""

from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ..config.base import Section
from ..config.conditions import Condition, LabourRules, Recipe, Several
from ..config.sources import AuxiliaryColumns, Level
from ..config.survey import SurveyColumns
from ..config.toml_file import read_toml, validate
from ..errors import InputError, listing, suggestion

_WAVES = Path(__file__).parent / "waves"


class SchoolLevel(Section):
    codes: Several[int] = Field(description="The level's codes.")
    years: float = Field(ge=0, description="The years that its certificate stands for.")
    postgraduate: bool = Field(default=False, description="Its grade is a flag, not a year.")
    assumed: bool = Field(default=False, description="No source confirms its years.")


class Layout(Section):
    """With `extends = "susenas-2024"`, tables are merged over that wave's, and `false` removes an entry."""

    name: str = Field(default="", description="Kecil sets this to the file's name.")
    section: Literal["survey", "auxiliary"] = Field(
        default="survey", description="The section that it serves."
    )
    period: str | None = Field(
        default=None, description='Such as "2025-03". It dates the release, and chooses the poverty lines.'
    )
    signature: list[str] = Field(default=[], description="Columns that tell this wave from others.")
    columns: dict[str, Several[str]] = Field(
        default={}, description="As in `release.toml`. A list means the first that the files have."
    )
    checks: dict[str, Condition] = Field(
        default={}, description="Named conditions that a numeric column's values must meet."
    )
    sums: dict[str, list[str]] = Field(default={}, description="Columns that equal the sum of others.")
    products: dict[str, list[str]] = Field(
        default={}, description="Columns that equal the product of others."
    )

    variables: dict[str, str] = Field(default={}, description="As in `[survey]`.")
    labour: LabourRules = Field(default={}, description="As in `[survey]`.")
    persons_only: bool = Field(default=False, description="Every file has a row for each person.")
    psus_restart: bool = Field(
        default=False, description="PSUs may be numbered afresh in each stratum, and households in each PSU."
    )
    household_totals: list[str] = Field(
        default=[], description='Columns whose default is `per = "household"`.'
    )
    zero_is_blank: list[str] = Field(
        default=[], description="Survey columns in which 0 marks a skipped question."
    )
    item_column: str = Field(default="", description="Marks files that list items and go unread.")
    school_levels: list[SchoolLevel] = Field(default=[], description="For years of schooling.")

    names: dict[Level, str] = Field(default={}, description="The column of names for each level.")
    families: list[str] = Field(default=[], description="The columns that add up to a village's families.")
    blank_is_zero: list[str] = Field(
        default=[], description="Village columns in which a skipped question means 0."
    )
    recipes: dict[str, Recipe] = Field(default={}, description="As in `[auxiliary]`.")


def built_in_layouts(section: str) -> list[Layout]:
    layouts = (_built_in(name) for name in _built_in_names())
    return [layout for layout in layouts if layout.section == section]


def load_layout(name: str | Path, section: str) -> Layout:
    """Return a built-in wave by its name, or the user's own layout from its path."""
    layout = _from_file(name) if isinstance(name, Path) else _built_in(name)
    if layout.section != section:
        raise InputError(
            f'Layout "{layout.name}" is for [{layout.section}], and cannot be used in [{section}].'
        )
    roles = (SurveyColumns if section == "survey" else AuxiliaryColumns).model_fields
    if unknown := [role for role in layout.columns if role not in roles]:
        raise InputError(
            *(f"{layout.name}: columns.{role}: unknown key.{suggestion(role, roles)}" for role in unknown)
        )
    return layout


def _built_in_names() -> list[str]:
    return sorted(path.stem for path in _WAVES.glob("*-[0-9]*.toml"))


@cache
def _built_in(name: str) -> Layout:
    if name.lower() not in _built_in_names():
        raise InputError(
            f'There is no layout "{name}". The built-in ones are {listing(_built_in_names(), 30)}. For another '
            "wave, map its columns under columns, or give the path of your own layout file, ending in .toml."
        )
    return _from_file(_WAVES / f"{name.lower()}.toml")


def _from_file(path: Path) -> Layout:
    name = path.stem if path.parent == _WAVES else path.name
    layout, problems = validate(Layout, {**_entries(path), "name": name}, path.parent)
    if layout is None or problems:
        raise InputError(*(f"{name}: {problem}" for problem in problems))
    return layout


def _entries(path: Path) -> dict[str, Any]:
    """The file's entries over those of the wave it extends. In a table, false removes an entry."""
    own = read_toml(path)
    base = own.pop("extends", None)
    if base is None:
        return own
    if base not in (wave.stem for wave in _WAVES.glob("*.toml")):
        near = suggestion(str(base), _built_in_names())
        raise InputError(f'{path.name}: extends = "{base}" is not a built-in layout.{near}')
    entries = _entries(_WAVES / f"{base}.toml")
    for key, value in own.items():
        if isinstance(value, dict) and isinstance(entries.get(key), dict):
            value = {name: entry for name, entry in (entries[key] | value).items() if entry is not False}
        entries[key] = value
    return entries
