"""An indicator's direct estimates for every area of a release, with the variances that its models will use."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kecil.models.estimators.alignment import AREA_KEYS
from kecil.models.estimators.fit import Codes, Floats
from kecil.schemas import columns as col
from kecil.schemas.config.indicator import AMOUNTS, Statistic
from kecil.schemas.errors import InputError
from kecil.schemas.inputs import Note
from kecil.schemas.wording.message import Message, list_of, prefixed

from .design import pair_codes, sums
from .direct import LonelyPsu, direct_by_design, unit_values
from .smoothing import (
    Pooled,
    blend_with_own,
    pooled_variances,
    replicates_over_psus,
    variance_function,
    without_dependence_on_rate,
)
from .statistics import STATISTICS, linearised

PSUS = ".psus"
HOUSEHOLDS = ".households"  # behind the direct estimate; NaN where unknown
DESIGN_EFFECT = ".design_effect"
SIZE = ".size"  # the survey's estimate of the indicator's denominator; NaN for finished estimates
REVISITS = ".revisits"  # the other periods in which a PSU was surveyed, summed over the area's PSUs
EXACT = ".exact"  # whether the area was taken whole

DIRECT_COLUMNS = [
    col.DIRECT, col.VARIANCE, col.DESIGN_VARIANCE, col.DEGREES_OF_FREEDOM, col.SAMPLE_SIZE, col.EFFECTIVE_SIZE, PSUS,
    DESIGN_EFFECT, HOUSEHOLDS, SIZE, REVISITS, EXACT,
]  # fmt: skip
_COLUMNS = [*AREA_KEYS, *DIRECT_COLUMNS]
_FEWEST_FOR_VARIANCE_FUNCTION = 5
_EXACT = 1e-6  # the relative error that stands for none
_FREED_FROM_RATES = Message("variances_at_common_rate")
_FOLLOWING_RATES = Message("errors_follow_rates")


@dataclass(frozen=True)
class DirectEstimates:
    """`rows` has one row for each sampled area and period."""

    rows: pd.DataFrame
    notes: tuple[Note, ...]


def has_populations(statistic: Statistic, areas: pd.DataFrame) -> bool:
    """Whether the indicator is a total that can be modelled as a mean per unit of population."""
    return statistic == "total" and bool(areas[col.POPULATION].notna().all())


def per_unit(statistic: Statistic, areas: pd.DataFrame) -> pd.DataFrame:
    """The areas with such a total divided by their populations; any other indicator stays as it is."""
    return rescale(areas, 1 / areas[col.POPULATION]) if has_populations(statistic, areas) else areas


def record_values(records: pd.DataFrame, statistic: Statistic) -> Floats:
    """What each validated survey record contributes to the indicator. To a median or the like, that is its amount."""
    line = records[col.POVERTY_LINE].to_numpy() if statistic.startswith("fgt") else None
    return unit_values(records[col.VALUE].to_numpy(), statistic, line)


def record_sizes(records: pd.DataFrame) -> pd.Series:
    """What each record adds to the indicator's denominator: its weight, times its own denominator in a ratio."""
    return (records[col.WEIGHT] * records.get(col.DENOMINATOR, 1.0)).where(records[col.VALUE].notna(), 0.0)


def from_records(
    records: pd.DataFrame, statistic: Statistic, lonely_psu: LonelyPsu, areas: pd.DataFrame
) -> DirectEstimates:
    """Each period is a survey of its own. A total is its mean times the population, where that is known."""
    by_population = has_populations(statistic, areas)
    pieces, notes = [], []
    for period, wave in records.groupby(col.PERIOD):
        area = pd.factorize(wave[col.AREA], sort=True)[0]
        size = sums(area, record_sizes(wave).to_numpy())
        if size.any():
            found, remarks = _one_wave(wave, "mean" if by_population else statistic, lonely_psu)
            place = found[col.AREA].index
            households = _households(wave, area, statistic)[place]
            found |= {col.PERIOD: period, HOUSEHOLDS: households, SIZE: size[place], REVISITS: 0}
            pieces.append(pd.DataFrame({name: found[name] for name in _COLUMNS}))
            notes += [Note(prefixed(period, remark)) for remark in remarks]
    if not pieces:
        raise InputError(
            "No survey record has a value for this indicator. Check its variable and its filter."
        )
    rows = pd.concat(pieces, ignore_index=True)
    if len(pieces) > 1:
        rows[REVISITS] = _revisits(records, rows)
    if by_population:
        rows = rescale(rows, rows[AREA_KEYS].merge(areas, on=AREA_KEYS)[col.POPULATION])
        notes.append(Note(Message("direct_total")))
    return DirectEstimates(rows, tuple(notes))


def _households(records: pd.DataFrame, area: Codes, statistic: Statistic) -> Codes:
    """By area. A total tells only of the households that add something to it."""
    values, weight = records[col.VALUE].to_numpy(), records[col.WEIGHT].to_numpy()
    household = pd.factorize(records[col.HOUSEHOLD])[0] if col.HOUSEHOLD in records else np.arange(len(area))
    counted = ~np.isnan(values) & (weight > 0) & ((values != 0) | (statistic != "total")) & (household >= 0)
    return np.bincount(pair_codes(household[counted], area[counted])[2], minlength=area.max() + 1)


def _revisits(records: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    visits = records.loc[
        records[col.VALUE].notna() & (records[col.WEIGHT] > 0), [*AREA_KEYS, col.PSU]
    ].drop_duplicates()
    others = visits.groupby([col.AREA, col.PSU])[col.PERIOD].transform("size") - 1
    return rows[AREA_KEYS].join(
        visits.assign(others=others).groupby(AREA_KEYS)["others"].sum(), on=AREA_KEYS
    )["others"]


def rescale(rows: pd.DataFrame, factor: pd.Series) -> pd.DataFrame:
    """Multiply the direct estimates by `factor`, and their variances by its square."""
    variances = {name: rows[name] * factor**2 for name in (col.VARIANCE, col.DESIGN_VARIANCE) if name in rows}
    return rows.assign(**{col.DIRECT: rows[col.DIRECT] * factor}, **variances)


def _one_wave(
    records: pd.DataFrame, statistic: Statistic, lonely_psu: LonelyPsu
) -> tuple[dict[str, Any], list[Message]]:
    """Columns for the sampled areas. Their index is each area's place among the records' sorted areas."""
    denominator = col.DENOMINATOR if col.DENOMINATOR in records else None
    arguments = {
        "y": col.VALUE, "area": col.AREA, "indicator": "ratio" if denominator else statistic,
        "poverty_line": col.POVERTY_LINE if statistic.startswith("fgt") else None, "denominator": denominator,
    }  # fmt: skip
    fit = direct_by_design(records, col.WEIGHT, lonely_psu=lonely_psu, **arguments)
    names = {
        "area": col.AREA, "estimate": col.DIRECT, "mse": col.DESIGN_VARIANCE, "df": col.DEGREES_OF_FREEDOM,
        "sample_size": col.SAMPLE_SIZE, "psus": PSUS, "deff": DESIGN_EFFECT,
    }  # fmt: skip
    sampled = fit.estimates[fit.estimates["estimate"].notna().to_numpy()]
    rows: dict[str, Any] = {new: sampled[old] for old, new in names.items()}
    own, remarks = rows[col.DESIGN_VARIANCE].to_numpy(), list(fit.notes)
    is_whole = _in_whole_stratum(records)
    if statistic == "total":
        # An expanded total varies mostly with the number of PSUs that fell in the area, which its own variance has.
        variance, size = np.where(own > 0, own, np.nanmax(own)), np.full(len(own), np.nan)
    else:
        deff = 1.0
        if scales := col.replicates(records):
            by_psus = direct_by_design(records.drop(columns=list(scales)), col.WEIGHT, **arguments).estimates
            deff = replicates_over_psus(own, by_psus["mse"][sampled.index].to_numpy(), rows[PSUS].to_numpy())
        pooled = _pooled(records, is_whole, rows[col.AREA], statistic)
        variance = blend_with_own(deff * pooled.variance, own, rows[PSUS].to_numpy())
        size = pooled.effective_size / deff
        remark = Message("variances_pooled", count=len(own), lacking=int((~(own > 0)).sum()))
        remarks += [remark, *pooled.notes]
    exact = rows[col.AREA].isin(_counted_in_full(records, is_whole)).to_numpy()
    if exact.any():
        # Models divide by a variance, so it cannot be 0.
        variance = np.where(exact, (_EXACT * np.abs(rows[col.DIRECT]).clip(lower=_EXACT)) ** 2, variance)
        rows[col.DESIGN_VARIANCE] = rows[col.DESIGN_VARIANCE].mask(exact, 0.0)
        remarks = [text for text in remarks if text.key != "no_variation"]
        remarks.append(Message("taken_whole", areas=list_of(rows[col.AREA][exact])))
    return rows | {col.VARIANCE: variance, col.EFFECTIVE_SIZE: size, EXACT: exact}, remarks


def _in_whole_stratum(records: pd.DataFrame) -> pd.Series:
    labels = records[col.STRATUM].unique()
    return records[col.STRATUM].isin([label for label in labels if str(label).startswith(col.WHOLE)])


def _counted_in_full(records: pd.DataFrame, is_whole: pd.Series) -> set[str]:
    """A stratum of the largest units reaches into sampled areas. An area with only those has lost the small ones by
    chance, and is not exact."""
    if not is_whole.any():
        return set()
    partly = (~is_whole).groupby(records[col.AREA]).transform("any")
    return set(records[col.AREA]) - set(
        records[col.AREA][partly.groupby(records[col.STRATUM]).transform("any")]
    )


def _pooled(records: pd.DataFrame, is_whole: pd.Series, areas: pd.Series, statistic: Statistic) -> Pooled:
    """For each of `areas`. Records that were taken with certainty add nothing to a variance, or to the pool."""
    is_ratio = col.DENOMINATOR in records
    used = records[col.VALUE].notna() & (records[col.WEIGHT] > 0)
    inside = records[used & records[col.AREA].isin(areas) if is_ratio else used]
    values = _linearised_ratio(inside) if is_ratio else record_values(inside, statistic)
    if statistic in STATISTICS:
        values = linearised(statistic, values, inside[col.WEIGHT].to_numpy(), inside[col.AREA])
        inside, values = inside[~np.isnan(values)], values[~np.isnan(values)]
    drawn = ~is_whole[inside.index].to_numpy()
    drawn |= not drawn.any()
    weight, area, is_rate = inside[col.WEIGHT], inside[col.AREA], statistic not in AMOUNTS
    pooled = pooled_variances(
        values[drawn], weight.to_numpy()[drawn], area[drawn], inside[col.PSU][drawn], is_rate
    )
    if drawn.all():
        return pooled
    share = ((weight * drawn).groupby(area).sum() / weight.groupby(area).sum()).to_numpy()
    variance, size = (
        np.full(len(share), pooled.variance.max()),
        np.full(len(share), pooled.effective_size.min()),
    )
    variance[share > 0] = pooled.variance * share[share > 0] ** 2
    size[share > 0] = pooled.effective_size / share[share > 0] ** 2
    return Pooled(variance, size, pooled.notes)


def _linearised_ratio(records: pd.DataFrame) -> Floats:
    """R + (y - R x) / mean(x), whose weighted mean in each area is its ratio R, with the same Taylor variance."""
    weight, y, x = (records[name] for name in (col.WEIGHT, col.VALUE, col.DENOMINATOR))
    units, above, below = (
        terms.groupby(records[col.AREA]).transform("sum") for terms in (weight, weight * y, weight * x)
    )
    ratio = above / below
    return (ratio + (y - ratio * x) * units / below).to_numpy()


def from_table(
    table: pd.DataFrame, smooth: bool, is_rate: bool = False, automatic: bool = False
) -> DirectEstimates:
    """Finished estimates keep their variances, with three exceptions: under `smooth`; a variance of zero; and
    errors that follow the rates, if the choice of model is `automatic`."""
    given, size = (
        table[col.VARIANCE].to_numpy(),
        table[col.SAMPLE_SIZE].to_numpy(dtype=float, na_value=np.nan),
    )
    zero = given == 0
    if zero.all():
        raise InputError(
            "No direct estimate has a variance above zero. Check the variance or standard_error column."
        )
    can_smooth = bool((size > 0).all()) and (~zero).sum() >= _FEWEST_FOR_VARIANCE_FUNCTION
    if smooth and not can_smooth:
        raise InputError(
            "smooth = true needs a sample size for every sampled area (direct.columns.sample_size), and at least "
            f"{_FEWEST_FOR_VARIANCE_FUNCTION} variances above zero. Give those, or remove smooth."
        )
    notes = [Note(Message("variances_smoothed"))] if smooth else []
    rate, usable = table[col.DIRECT].to_numpy(), given
    if is_rate and not smooth and (freed := without_dependence_on_rate(rate, given, size)) is not None:
        usable = freed if automatic else given
        notes.append(Note(_FREED_FROM_RATES) if automatic else Note(_FOLLOWING_RATES, "warning"))
    stand_in = variance_function(usable, size) if can_smooth else np.full(len(given), usable.max())
    variance = np.where(zero | smooth, stand_in, usable)
    # These variances belong to the mean rate, and an area's own rate no longer gives its effective size.
    at_mean_rate = is_rate and (smooth or usable is not given)
    if zero.any():
        source = Message("predicted_variance") if can_smooth else Message("largest_variance")
        text = Message("zero_variances", areas=list_of(table[col.AREA][zero]), stand_in=source)
        notes.append(Note(text, "warning"))
    rows = table.assign(
        **{
            col.VARIANCE: variance,
            col.EFFECTIVE_SIZE: rate.mean() * (1 - rate.mean()) / variance if at_mean_rate else np.nan,
            HOUSEHOLDS: size,
            EXACT: False,
            col.DESIGN_VARIANCE: np.where(zero, np.nan, given),
            col.DEGREES_OF_FREEDOM: np.inf,
            col.SAMPLE_SIZE: size,
        }
    )
    return DirectEstimates(rows.reindex(columns=_COLUMNS).reset_index(drop=True), tuple(notes))
