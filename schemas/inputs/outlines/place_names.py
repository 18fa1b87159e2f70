"""The names that only the outlines have."""

import re

import pandas as pd

from ... import columns as col
from ...findings import Findings
from ...wording.message import Message
from ..areas.names import holds_names, is_name

_SAYS_NAME = re.compile(r"(?i)nam[aeo]|nom|^nm|^wadm|_(en|id)$")
_MOSTLY = 0.8


def named_as_outlined(
    areas: pd.DataFrame, labels: pd.DataFrame, file: str, findings: Findings
) -> pd.DataFrame:
    """`areas`, with names for the areas and parents that have only codes. labels: each feature's texts, by its area."""
    for code, name in ((col.AREA, col.NAME), (col.PARENT, col.PARENT_NAME)):
        codes = areas[code]
        nameless = ((areas[name] == codes) | (areas[name] == "")) & ~codes.map(is_name).astype(bool)
        owners = labels.index.map(dict(zip(areas[col.AREA], codes, strict=True)))
        if nameless.any() and (names := _names(labels.set_axis(owners))) is not None:
            areas = areas.assign(**{name: codes.map(names).where(nameless).fillna(areas[name]).astype("str")})
            findings.note(Message("names_from_outlines", file=file, column=str(names.name)))
    return areas


def _names(labels: pd.DataFrame) -> pd.Series | None:
    """The column with one text for each place, and mostly another for each. Among several, the heading decides."""
    places = labels.groupby(level=0)
    texts = places.first().where(places.nunique() == 1)
    least = max(2, _MOSTLY * len(texts))
    found = [name for name in texts if texts[name].nunique() >= least and holds_names(texts[name])]
    headed = [name for name in found if _SAYS_NAME.search(name)]
    return texts[(headed or found)[0]] if headed or len(found) == 1 else None
