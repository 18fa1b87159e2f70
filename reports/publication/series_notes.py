"""What a reader must know of a series: breaks, and periods that only lent strength."""

import pandas as pd

from .published import Published, natural_order
from .words import Phrase, Words

_MOST_BREAKS = 12  # that a note lists


def unprinted_notes(words: Words, changes: pd.DataFrame) -> list[Phrase]:
    unprinted = set(changes["from_period"][~changes["from_printed"].astype(bool)])
    periods = [words.given(period) for period in sorted(unprinted, key=natural_order)]
    return [words("note_unprinted", periods=words.series(periods), count=len(periods))] if periods else []


def break_notes(published: Published, breaks: pd.DataFrame) -> list[Phrase]:
    words, labels = published.words, published.areas.set_index("area")["label"]
    notes = []
    for row in breaks[breaks["area"].isin(labels.index)].head(_MOST_BREAKS).itertuples():
        others = ", ".join(labels.get(code, code) for code in row.others.split(", "))
        if row.period:
            notes.append(words("note_break", name=labels[row.area], period=row.period))
        if row.is_joint:
            notes.append(
                words(
                    "note_break_joint" if row.period else "note_joint", name=labels[row.area], others=others
                )
            )
    more = words("note_more_breaks") if len(breaks) > _MOST_BREAKS else None
    return [words.joined([*notes, more])] if notes else []
