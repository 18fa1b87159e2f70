"""Years of schooling, by the rule that BPS uses for its mean years of schooling (RLS)."""

import pandas as pd

from ...findings import Findings
from ...layouts import Layout
from ...wording.message import Message

_NEVER, _ATTENDING, _LEFT = 1, 2, 3
_COMPLETED = 8  # the grade of one who finished the level


def years_of_schooling(persons: pd.DataFrame, layout: Layout, findings: Findings) -> pd.Series:
    """Return each person's years; NaN where an answer that the rule needs is empty.

    Never attended: 0. Level completed: the certificate's years. In or out of an unfinished master's or
    doctorate: those years + 1. Any other unfinished level: those years + grade - 1.
    """
    levels = layout.school_levels
    attendance, level = persons[".attendance"], persons[".school_level"]
    grade, certificate = persons[".grade"].where(persons[".grade"] > 0), persons[".certificate"]
    certified = certificate.map({code: entry.years for entry in levels for code in entry.codes})
    postgraduate = level.isin([code for entry in levels if entry.postgraduate for code in entry.codes])
    beyond = (grade - 1).mask(postgraduate, 1.0).mask(grade == _COMPLETED, 0.0)
    years = (certified + beyond).where(attendance.isin([_ATTENDING, _LEFT])).mask(attendance == _NEVER, 0.0)

    assumed = certificate.isin([code for entry in levels if entry.assumed for code in entry.codes])
    dropouts = postgraduate & (attendance == _LEFT) & (grade != _COMPLETED)
    if assumed.any() or dropouts.any():
        findings.note(Message("schooling_assumed", professional=assumed.sum(), unfinished=dropouts.sum()))
    return years
