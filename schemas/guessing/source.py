"""What the rest of a release must know of its survey, or of its finished direct estimates."""

from dataclasses import dataclass, field

import pandas as pd

from .codes import Code
from .tables import Column, Table


@dataclass
class Source:
    """section: "survey" or "direct". table: the one whose columns are described. codes: its possible areas.
    taken: the columns that have a role. outcomes: those that are or may be estimated.
    people: what each record stands for, if the weight is known. topics: meanings in `names` that a layout estimates.
    """

    section: str
    table: Table
    codes: list[Code]
    has_layout: bool = False
    taken: list[Column] = field(default_factory=list)
    outcomes: list[Column] = field(default_factory=list)
    people: pd.Series | None = None
    topics: tuple[str, ...] = ()

    @property
    def free(self) -> list[Column]:
        """The columns without a role that vary, and are neither ids nor places."""
        labels = ("id", "household", "person", "name", "weight", "stratum", "psu")
        return [
            column
            for column in self.table.columns
            if column not in (*self.taken, *self.table.periods)
            and not (column.place or (column.named(*labels) and not column.named("other_weight")))
            and column.distinct > 1
            and not column.is_row_number
        ]
