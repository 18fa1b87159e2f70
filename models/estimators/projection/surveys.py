"""Either survey's records, with their weighted means by area and the variances of those.

Taylor variances are too noisy from a few PSUs, and none comes from one. So the parts between and within PSUs are
pooled over all areas, and scaled to each. An area with many PSUs blends that with its Taylor variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from kecil.models.prepare.survey.design import Stage, pair_codes, sums
from kecil.models.prepare.survey.smoothing import blend_with_own, pooled_variances
from kecil.schemas import columns as col

from ..design import Design
from ..fit import Codes, Flags, Floats
from ..unit.records import area_positions


@dataclass(frozen=True)
class LargeSurvey:
    """A large survey in memory, as `ModelData.census`."""

    rows: pd.DataFrame
    is_sample = True

    def __call__(self) -> Iterator[pd.DataFrame]:
        yield self.rows


@dataclass(frozen=True)
class CodedSurvey:
    """n records in M areas. What is given by area is NaN where the survey has no record."""

    areas: pd.Index  # (M,)
    area: Codes  # (n,): positions in `areas`
    stratum: Codes
    psu: Codes  # unique across strata
    weight: Floats  # positive, and already multiplied by the household size
    x: Floats  # (n, p), without an intercept

    @classmethod
    def of(cls, records: pd.DataFrame, design: Design, areas: pd.Index) -> Self:
        """`records` has AREA, STRATUM, PSU, WEIGHT and the covariates."""
        stratum = pd.factorize(records[col.STRATUM])[0]
        psu = pair_codes(stratum, pd.factorize(records[col.PSU])[0])[0]
        area = area_positions(records[col.AREA], areas, "the auxiliary data")
        weight = records[col.WEIGHT].to_numpy(dtype=float)
        return cls(areas, area, stratum, psu, weight, design.matrix(records, col.AREA)[:, 1:])

    @cached_property
    def share(self) -> Floats:
        """Of each record in its area's weight."""
        return self.weight / self._sums(self.weight)[self.area]

    @cached_property
    def cell(self) -> Codes:
        """The part of a PSU that lies in one area."""
        return pair_codes(self.psu, self.area)[0]

    @cached_property
    def _stage(self) -> Stage:
        stratum_of_psu = np.zeros(self.psu.max() + 1, dtype=np.intp)
        stratum_of_psu[self.psu] = self.stratum
        return Stage(self.psu, stratum_of_psu, np.ones(self.stratum.max() + 1))

    @cached_property
    def psus(self) -> Floats:
        return np.rint(self._sums(1 / np.bincount(self.cell)[self.cell]))

    @property
    def sampled(self) -> Flags:
        return self.psus > 0

    @property
    def degrees(self) -> float:
        """Of freedom, for the variance between the PSUs of an area."""
        return float(np.sum(self.psus[self.sampled] - 1))

    def _sums(self, values: Floats) -> Floats:
        return sums(self.area, values, len(self.areas))

    def mean(self, values: Floats) -> Floats:
        """Of values (n,) or (n, k)."""
        if values.ndim > 1:
            return np.column_stack([self.mean(column) for column in values.T])
        return np.where(self.sampled, self._sums(self.share * values), np.nan)

    def taylor_variance(self, values: Floats) -> Floats:
        """Of `mean`, with PSUs drawn with replacement within strata. It is NaN in an area of one PSU."""
        linearised = self.share * (values - self.mean(values)[self.area])
        variance = self._stage.variance(linearised, self.area, len(self.areas), lonely_adds_square=True)
        return np.where(self.psus > 1, variance, np.nan)

    def variance_of_total(self, values: Floats) -> float:
        return float(self.covariance_of_sums((self.weight * values)[:, None]).item())

    def covariance_of_sums(self, amounts: Floats) -> Floats:
        """Of the columns of amounts (n, k), which are weighted. A PSU alone in its stratum adds its square."""
        totals = pd.DataFrame(amounts).groupby([self.stratum, self.psu]).sum()
        strata = totals.groupby(level=0)
        count = strata[0].transform("size").to_numpy()[:, None]
        apart = totals.to_numpy() - (count > 1) * strata.transform("mean").to_numpy()
        return apart.T @ (apart * count / np.maximum(count - 1, 1))


def variance_of_amounts(survey: CodedSurvey, values: Floats) -> Floats:
    """The records show how wide an area is within its PSUs, and hardly whether its PSUs differ to match. So it
    gets the larger of two variances: with both parts scaled, or only that within PSUs."""
    deviation, usable = _deviations(survey, values)
    spread = _relative_spread(np.abs(deviation[usable]), survey.area[usable], len(survey.areas))
    scaled_between, within = _parts(survey, values / spread[survey.area])
    between = np.maximum(scaled_between * spread**2, _parts(survey, values)[0])
    return blend_with_own(between + within * spread**2, survey.taylor_variance(values), survey.psus)


def variance_of_rates(survey: CodedSurvey, values: Floats, information: Floats) -> Floats:
    """`information` is each area's p(1 - p). The part within PSUs follows it, and that between them its square."""
    between, within = _parts(survey, values)
    own = information[survey.area]
    pooled = between * information**2 / np.mean(own**2) + within * information / np.mean(own)
    return blend_with_own(pooled, survey.taylor_variance(values), survey.psus)


def _parts(survey: CodedSurvey, values: Floats) -> tuple[Floats, Floats]:
    """If no area has two PSUs, what lies between them includes the areas' own differences, and half is taken."""
    labels = pd.Series(survey.area), pd.Series(survey.psu)
    whole = np.full(len(survey.areas), np.nan)
    whole[survey.sampled] = pooled_variances(values, survey.weight, *labels, is_rate=True).variance
    deviation, usable = _deviations(survey, values)
    within = np.minimum(deviation @ deviation / max(usable.sum(), 1) * survey.mean(survey.share), whole)
    return (whole - within) * (1 if survey.degrees else 0.5), within


def _deviations(survey: CodedSurvey, values: Floats) -> tuple[Floats, np.ndarray]:
    """From the PSU's mean, or from the area's where records were drawn singly; and which records have one."""
    group = survey.cell if len(values) >= 2 * (survey.cell.max() + 1) else survey.area
    size = np.bincount(group)[group]
    return (values - sums(group, values)[group] / size) * np.sqrt(size / np.maximum(size - 1, 1)), size > 1


def _relative_spread(distance: Floats, area: Codes, areas: int) -> Floats:
    """Each area's mean distance over that of all, drawn towards 1 as far as chance explains their scatter."""
    if not (distance > 1e-9).any():
        return np.ones(areas)
    count, relative = np.bincount(area, minlength=areas), distance / distance.mean()
    own = sums(area, relative, areas) / np.maximum(count, 1)
    scatter = max(np.sum((relative - own[area]) ** 2) / np.maximum(count - 1, 0).sum(), 0.1)
    noise = scatter / np.maximum(count, 1)
    real = max(float(np.average((own - 1) ** 2 - noise, weights=count)), 0.0)
    return 1 + (count > 0) * real / (real + noise) * (own - 1)
