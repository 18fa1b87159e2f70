"""What a paper's rerun returns. Each paper's module has `replicate(replications: int | None, seed: int)`."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class StudyTable:
    """Published figures beside obtained ones, with Monte Carlo errors where there is simulation."""

    title: str
    rows: pd.DataFrame
    remark: str = ""
