"""A census's names of areas, held against those of the other files."""

from pathlib import Path

import pandas as pd

from .. import columns as col
from ..config import Config
from ..errors import InputError
from ..findings import Findings
from ..readers.fields import Field
from ..readers.table import TableFile
from ..sources.area_join import KnownAreas
from ..sources.area_labels import SEEN, label_columns
from ..sources.area_listing import Listing
from ..sources.area_names import holds_names
from .files import read_census


def check_area_names(path: Path, column: str, known: KnownAreas, config: Config, findings: Findings) -> None:
    """A census is read piece by piece under its own codes, so its names can only confirm them."""
    file, nothing = TableFile(path, [column], config.saved_as(path)), pd.Series(dtype="str")
    listed, head = Listing(file.name, column, nothing, pd.DataFrame(), config.areas.level), file.head(SEEN)
    names = [name for name in label_columns(listed, head, known) if holds_names(head[name])]
    # Each person's own name would not fit into memory.
    names = [name for name in names if not head[name].is_unique or any(map(known.named, head[name].dropna()))]
    if not names or not file.has(column):
        return
    fields = [Field(col.AREA, column, "text"), *(Field(name, name, "text") for name in names)]
    pieces = read_census(path, config.saved_as(path), fields, Findings())
    rows = pd.concat(piece.drop_duplicates() for piece in pieces).drop_duplicates(ignore_index=True)
    listed = Listing(file.name, column, rows[col.AREA], rows[names], config.areas.level)
    codes = known.join(listed, findings)
    if (rows[col.AREA].isin(known) & (codes != rows[col.AREA])).any():
        raise InputError(
            f"{file.name}: its names stand under other codes in the release, and a census is never joined by name. "
            f'Put the release\'s codes into column "{column}".'
        )
