"""A synthetic population made to resemble a user's data.

Each area gets a new level (`levels`). With survey records, it is then filled with copies of PSUs drawn from its
strata and moved to that level. That is done on the scale of normal scores and mapped back through the survey's own
quantiles, which keeps the variable's distribution whether it is an amount, a count or a yes and no. What unit
covariates explain is not moved: areas get their differences in those by which PSUs they copy.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, softmax

from kecil.models.estimators.alignment import AREA_KEYS
from kecil.models.estimators.fit import Floats
from kecil.models.estimators.unit.census import in_pieces, with_census_columns
from kecil.models.prepare.indicator_data import IndicatorData, prepare
from kecil.models.prepare.survey.by_area import SIZE, from_records
from kecil.schemas import columns as col

from .levels import draw_levels
from .population import STRATUM_KEYS, AreaPopulation, Population, RecordPopulation, own_records, survey_design

_MIX = ".mix"
_TIMES_THE_SAMPLE = 20


def resembling(data: IndicatorData, rng: np.random.Generator) -> Population:
    model_data = prepare(data)
    if model_data.sample is not None:
        return _from_records(data, model_data.covariates, rng)
    areas = model_data.areas
    if data.has_records:  # a ratio, which is simulated as finished estimates with the survey's denominators
        sizes = data.areas[AREA_KEYS].merge(areas)[SIZE].fillna(areas[SIZE].median()).to_numpy()
        indicator = data.indicator.model_copy(update={"area_denominator": col.DENOMINATOR})
        data = replace(data, indicator=indicator, areas=data.areas.assign(**{col.DENOMINATOR: sizes}))
    levels = draw_levels(areas, model_data.covariates, rng)
    low = 0.0 if (areas[col.DIRECT].dropna() >= 0).all() else -np.inf
    truth = levels["level"].clip(low, 1.0 if model_data.is_rate else np.inf)
    observed = areas.loc[areas[col.DIRECT].notna(), [*AREA_KEYS, col.DIRECT, col.VARIANCE, col.SAMPLE_SIZE]]
    return AreaPopulation(data, truth, observed.reset_index(drop=True))


@dataclass(frozen=True)
class _Scores:
    """latent: a normal score for each value, with ties broken at random. mean: its mean over the value's ties.
    kept: the share of a shift in `latent` that shows in `mean`; 1 without ties."""

    ordered: Floats
    latent: pd.Series
    mean: pd.Series
    kept: float

    @classmethod
    def of(cls, values: pd.Series, rng: np.random.Generator) -> "_Scores":
        known = values.dropna()
        shuffled = known.iloc[rng.permutation(len(known))]
        latent = ndtri((shuffled.rank(method="first") - 0.5) / len(known)).reindex(values.index)
        mean = latent.groupby(values).transform("mean")
        return cls(np.sort(known.to_numpy()), latent, mean, max(float(mean.var() / latent.var()), 1e-6))

    def values(self, latent: Floats) -> Floats:
        place = np.minimum(np.nan_to_num(ndtr(latent)) * len(self.ordered), len(self.ordered) - 1)
        return np.where(np.isnan(latent), np.nan, self.ordered[place.astype(int)])


def _from_records(
    data: IndicatorData, covariates: tuple[str, ...], rng: np.random.Generator
) -> RecordPopulation:
    records = _with_census_columns(own_records(data), data)
    line = records[col.POVERTY_LINE] if data.indicator.is_poverty else 1.0
    scores = _Scores.of(records[col.VALUE] / line, rng)
    psu = records.groupby([*STRATUM_KEYS, col.PSU, col.AREA]).ngroup()

    def levels_of(values: pd.Series) -> pd.DataFrame:
        direct = from_records(records.assign(**{col.VALUE: values}), "mean", "adjust", data.areas).rows
        return draw_levels(data.areas.merge(direct, on=AREA_KEYS, how="left"), covariates, rng)

    explained = _explained(scores.mean, records, [*data.indicator.unit_covariates, *_census_columns(data)])
    levels = levels_of(scores.mean - explained)
    mixes = levels_of(explained)["level"] if explained.std() > 1e-6 else levels["level"] * 0

    # What is left of a PSU once its area's level is taken out: its departure from the regression and its
    # parent's effect, shrunk so as to lose the area variance.
    own = records[AREA_KEYS].join(levels, on=AREA_KEYS)
    departure = (scores.mean - explained - own["synthetic"]).groupby(psu).transform("mean")
    between = (departure**2).groupby(records[col.PERIOD]).transform("mean")
    removed = 1 - np.sqrt((1 - own["area_variance"] / between).clip(lower=0))
    rest = scores.latent - (own["synthetic"] + removed * departure) / scores.kept

    mixed = records.assign(**{_MIX: explained.groupby(psu).transform("mean")})
    rows, placed = _copy_psus(mixed, psu, data.areas, mixes, rng)
    units = records.iloc[rows].reset_index(drop=True).assign(**placed)
    level = units[AREA_KEYS].join(levels["level"], on=AREA_KEYS)["level"]
    values = scores.values(rest.to_numpy()[rows] + level.to_numpy() / scores.kept)
    units[col.VALUE] = values * (units[col.POVERTY_LINE] if data.indicator.is_poverty else 1.0)
    units[col.WEIGHT] /= _TIMES_THE_SAMPLE
    return _population(data, units, survey_design(records).assign(take=np.inf))


def _census_columns(data: IndicatorData) -> list[str]:
    first = None if data.census is None else next(data.census(), None)
    keys = (col.AREA, col.UNIT, col.COUNT, col.HOUSEHOLD_SIZE, col.WEIGHT, col.STRATUM, col.PSU)
    return [] if first is None else [name for name in first.columns if name not in keys]


def _with_census_columns(records: pd.DataFrame, data: IndicatorData) -> pd.DataFrame:
    if data.census is None:
        return records
    return with_census_columns(records, data.census, col.UNIT, _census_columns(data))


def _population(data: IndicatorData, units: pd.DataFrame, design: pd.DataFrame) -> RecordPopulation:
    """Give the data the population's own census and sizes, in place of the real ones."""
    if data.census is not None and not getattr(data.census, "is_sample", False):
        units = units.assign(**{col.WEIGHT: units[col.HOUSEHOLD_SIZE], col.UNIT: units.index.astype(str)})
        latest = units[units[col.PERIOD] == units[col.PERIOD].max()]
        linked = [col.UNIT] if col.UNIT in data.observations and len(latest) == len(units) else []
        census = latest[[col.AREA, *linked, col.HOUSEHOLD_SIZE, *_census_columns(data)]]
        data = replace(data, census=in_pieces(census.assign(**{col.COUNT: 1.0})))
    people = data.areas[AREA_KEYS].join(units.groupby(AREA_KEYS)[col.WEIGHT].sum(), on=AREA_KEYS)[col.WEIGHT]
    areas = data.areas.assign(**{col.POPULATION: people.where(data.areas[col.POPULATION].notna())})
    return RecordPopulation(replace(data, areas=areas), units, design)


def _explained(scores: pd.Series, records: pd.DataFrame, names: list[str]) -> pd.Series:
    """The part of each score that the unit covariates explain, by their relation within areas."""
    known = records[scores.notna()]
    if not names:
        return scores * 0
    x = pd.DataFrame(
        {
            name: ndtri((column.rank() - 0.5) / len(known))
            if pd.api.types.is_numeric_dtype(column)
            else column
            for name, column in known[list(dict.fromkeys(names))].items()
        }
    )
    table = pd.get_dummies(x, dtype=float).fillna(0.0).assign(**{col.VALUE: scores})
    within = (table - table.groupby([known[key] for key in AREA_KEYS]).transform("mean")).to_numpy()
    slopes = np.linalg.lstsq(within[:, :-1], within[:, -1], rcond=1e-9)[0]
    return (table.drop(columns=col.VALUE) @ slopes).reindex(scores.index)


def _copy_psus(
    records: pd.DataFrame, psu: pd.Series, areas: pd.DataFrame, mixes: pd.Series, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the rows of `records` that make up the population, with their new areas and PSUs.

    The draw is tilted so that the mean of the column `_MIX` in each area comes near its value in `mixes`.
    """
    members = psu.groupby(psu).indices
    first = records[~psu.duplicated()].assign(number=psu)
    donors, homes = [], []
    for stratum, counts in _psus_by_area(first, areas):
        period, mix = stratum[col.PERIOD].iloc[0], stratum[_MIX].fillna(stratum[_MIX].mean()).fillna(0.0)
        centred, spread = (mix - mix.mean()).to_numpy(), first[_MIX].var()
        for area, count in counts.items():
            tilt = (mixes[area, period] - mix.mean()) / spread if spread > 0 else 0.0
            donors.append(rng.choice(stratum["number"], count, p=softmax(tilt * centred)))
        homes.append(np.repeat(counts.index, counts))
    copies = [members[number] for number in np.concatenate(donors)]
    sizes = [len(copy) for copy in copies]
    labels = np.arange(len(copies)).astype(str)
    return np.concatenate(copies), {
        col.AREA: np.repeat(np.concatenate(homes), sizes),
        col.PSU: np.repeat(labels, sizes),
    }


def _psus_by_area(psus: pd.DataFrame, areas: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, pd.Series]]:
    """For each stratum, its sampled PSUs and how many the population has in each of its areas.

    A non-sampled area lies in its parent's strata. Areas share a stratum by their populations, or equally; and
    by their sampled PSUs as far as those differ from that by more than chance.
    """
    for period, wave in psus.groupby(col.PERIOD):
        known = areas[areas[col.PERIOD] == period].set_index(col.AREA)
        seen = pd.crosstab(wave[col.AREA], wave[col.STRATUM]).reindex(known.index, fill_value=0)
        mix = seen
        for wider in (seen.groupby(known[col.PARENT]).transform("sum"), seen * 0 + seen.sum()):
            mix = mix + wider.mul(mix.sum(axis=1) == 0, axis=0)
        size = known[col.POPULATION] if (known[col.POPULATION] > 0).all() else 1.0
        mass = mix.mul(size / mix.sum(axis=1), axis=0)
        expected = mass * seen.sum() / mass.sum()
        cells = int((expected > 0).sum().sum())
        dispersion = ((seen - expected) ** 2 / expected).sum().sum() / max(cells - seen.shape[1], 1)
        expected += (seen - expected) * (1 - 1 / max(dispersion, 1))
        for name, stratum in wave.groupby(col.STRATUM):
            counts = np.ceil(_TIMES_THE_SAMPLE * expected[name]).astype(int)
            yield stratum, counts[counts > 0]
