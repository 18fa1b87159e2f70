"""A province whose every household is known, and so its true figures."""

from dataclasses import dataclass

import pandas as pd

_POVERTY_LINE = 520_000.0


@dataclass(frozen=True)
class Province:
    """areas: area, regency, people, covariates. households: area, regency, block, members, expenditure."""

    areas: pd.DataFrame
    households: pd.DataFrame

    def truth(self, poverty_line: float = _POVERTY_LINE) -> pd.DataFrame:
        """Each area's mean and poverty indicators per person, indexed by area."""
        spending, members = self.households["expenditure"], self.households["members"]
        gap = (1 - spending / poverty_line).clip(lower=0)
        values = pd.DataFrame({"mean": spending, "fgt0": gap > 0, "fgt1": gap, "fgt2": gap**2})
        area = self.households["area"]
        sums = values.mul(members, axis=0).groupby(area, observed=True).sum()
        truth = sums.div(members.groupby(area, observed=True).sum(), axis=0)
        return truth.set_axis(truth.index.astype(str))
