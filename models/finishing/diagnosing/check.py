"""The outcome of one diagnostic."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from kecil.schemas.wording.message import Message

_WARN_BELOW = 0.05
_FAIL_BELOW = 0.001


@dataclass(frozen=True)
class Outcome:
    verdict: Literal["pass", "warn", "fail", "not_applicable"]
    detail: Message
    statistic: float = np.nan
    p_value: float = np.nan


def not_applicable(reason: Message) -> Outcome:
    return Outcome("not_applicable", reason)


def tested(statistic: float, p_value: float, detail: Message) -> Outcome:
    """The verdict that a p-value gives. A test that could not be computed never passes."""
    if np.isnan(p_value):
        return not_applicable(Message("test_not_computed"))
    if p_value >= _WARN_BELOW:
        return Outcome("pass", detail, float(statistic), float(p_value))
    return Outcome("fail" if p_value < _FAIL_BELOW else "warn", detail, float(statistic), float(p_value))
