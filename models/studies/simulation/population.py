"""Populations whose true figures are known, and samples from them with a survey's own design."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from kecil.models.estimators.alignment import AREA_KEYS
from kecil.models.estimators.fit import Floats
from kecil.models.estimators.projection.surveys import LargeSurvey
from kecil.models.prepare.indicator_data import IndicatorData
from kecil.models.prepare.survey.by_area import record_sizes, record_values
from kecil.models.prepare.survey.statistics import linearised
from kecil.schemas import columns as col
from kecil.schemas.errors import InputError, listing

STRATUM_KEYS = [col.PERIOD, col.STRATUM]


@dataclass(frozen=True)
class AreaPopulation:
    """True figures by area and period. A sample adds normal errors, with the variances of `observed`."""

    data: IndicatorData
    truth: pd.Series
    observed: pd.DataFrame

    def draw(self, rng: np.random.Generator) -> IndicatorData:
        rows = self.observed
        truth = self.truth.reindex(pd.MultiIndex.from_frame(rows[AREA_KEYS])).to_numpy()
        direct = rng.normal(truth, np.sqrt(rows[col.VARIANCE]))
        if self.data.indicator.is_rate:
            direct = np.clip(direct, 0, 1)
        return replace(self.data, observations=rows.assign(**{col.DIRECT: direct}))


@dataclass(frozen=True)
class RecordPopulation:
    """`units` has the columns of survey records; its weights count the people that each unit holds.

    design: by period and stratum, how many PSUs to draw (`psus`) and how many units in each (`take`). PSUs are
        drawn with probability proportional to their units. With an infinite `take` they are drawn alike, and whole.
    """

    data: IndicatorData
    units: pd.DataFrame
    design: pd.DataFrame

    @cached_property
    def truth(self) -> pd.Series:
        units, statistic = self.units.dropna(subset=col.VALUE), self.data.indicator.statistic
        values = record_values(units, statistic)
        if self.data.indicator.is_distributional:
            cells = units.groupby(AREA_KEYS).ngroup()
            values = linearised(statistic, values, units[col.WEIGHT].to_numpy(), cells)
        amount = values * units[col.WEIGHT]
        sums = (
            units.assign(amount=amount, size=record_sizes(units)).groupby(AREA_KEYS)[["amount", "size"]].sum()
        )
        return (
            sums["amount"] if statistic == "total" else sums["amount"] / sums["size"].where(sums["size"] > 0)
        )

    @cached_property
    def _frame(self) -> tuple[np.ndarray, pd.DataFrame]:
        """Each unit's PSU number, and each PSU's size, take and chance of selection."""
        groups = self.units.groupby([*STRATUM_KEYS, col.PSU])
        psus = groups.size().reset_index(name="size").join(self.design, on=STRATUM_KEYS)
        measure = psus["size"].where(np.isfinite(psus["take"]), 1.0).to_numpy(dtype=float)
        chance = np.zeros(len(psus))
        for rows in psus.groupby(STRATUM_KEYS).indices.values():
            chance[rows] = inclusion_chances(measure[rows], psus["psus"].iloc[rows[0]])
        return groups.ngroup().to_numpy(), psus.assign(
            chance=chance, take=np.minimum(psus["take"], psus["size"])
        )

    @cached_property
    def _for_large_survey(self) -> "RecordPopulation":
        """The latest period, under the survey's design with as many more PSUs as the large survey has records."""
        assert self.data.census is not None
        latest, records = self.units[col.PERIOD].max(), own_records(self.data)
        times = sum(map(len, self.data.census())) / max((records[col.PERIOD] == latest).sum(), 1)
        design = self.design.assign(psus=np.ceil(self.design["psus"] * times))
        return RecordPopulation(self.data, self.units[self.units[col.PERIOD] == latest], design)

    def draw(self, rng: np.random.Generator) -> IndicatorData:
        data = replace(self.data, observations=self._sample(rng))
        if not getattr(data.census, "is_sample", False):
            return data
        large = self._for_large_survey._sample(rng).drop(columns=col.VALUE)
        weight = large[col.WEIGHT] / large[col.HOUSEHOLD_SIZE]
        return replace(data, census=LargeSurvey(large.assign(**{col.WEIGHT: weight})))

    def _sample(self, rng: np.random.Generator) -> pd.DataFrame:
        psu, psus = self._frame
        drawn = np.zeros(len(psus), dtype=bool)
        for rows in psus.groupby(STRATUM_KEYS).indices.values():
            order = rng.permutation(rows)  # systematic sampling from a shuffled list
            passed = np.floor(np.cumsum([rng.random(), *psus["chance"].to_numpy()[order]]))
            drawn[order] = np.diff(passed) > 0
        inside = np.flatnonzero(drawn[psu])
        place = pd.Series(rng.random(len(inside))).groupby(psu[inside]).rank().to_numpy()
        taken = inside[place <= psus["take"].to_numpy()[psu[inside]]]
        expansion = (psus["size"] / psus["take"] / psus["chance"]).to_numpy()[psu[taken]]
        sample = self.units.iloc[taken].reset_index(drop=True)
        return sample.assign(**{col.WEIGHT: sample[col.WEIGHT] * expansion})


Population = AreaPopulation | RecordPopulation


def inclusion_chances(measure: Floats, count: int) -> Floats:
    """Proportional to `measure` and summing to `count`, except that none is above 1."""
    certain = np.zeros(len(measure), dtype=bool)
    while not certain.all():
        chance = np.where(certain, 1.0, measure * (count - certain.sum()) / measure[~certain].sum())
        if not (chance > 1).any():
            return chance
        certain |= chance > 1
    return np.ones(len(measure))


def own_records(data: IndicatorData) -> pd.DataFrame:
    """Without those that only stand for PSUs outside the region."""
    records = data.observations
    inside = records[col.AREA].isin(data.areas[col.AREA]) & (records[col.WEIGHT] > 0)
    return records[inside].reset_index(drop=True)


def survey_design(records: pd.DataFrame) -> pd.DataFrame:
    sizes = records.groupby([*STRATUM_KEYS, col.PSU]).size().groupby(STRATUM_KEYS)
    return pd.DataFrame({"psus": sizes.size(), "take": np.ceil(sizes.median())})


def supplied_population(survey: IndicatorData, census: IndicatorData) -> RecordPopulation:
    """`census` holds every unit in place of a sample. It is sampled as `survey` was."""
    units, design = own_records(census), survey_design(own_records(survey))
    unmatched = survey_design(units).index.symmetric_difference(design.index)
    if len(unmatched):
        raise InputError(
            f"Strata {listing(unmatched.get_level_values(col.STRATUM))} are in only one of the survey and the "
            "population, so the survey's design cannot be repeated. Give both the same strata."
        )
    return RecordPopulation(survey, units, design)
