"""One indicator's data in one region, and the two steps that make it ready for the models."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config import Indicator
from kecil.schemas.config.estimation import DRAWS, Selection
from kecil.schemas.errors import InputError
from kecil.schemas.inputs import Grouped, Note
from kecil.schemas.wording.message import Message

from ..estimators.alignment import AREA_KEYS
from ..estimators.candidate import CensusRows, ModelData, Reselection, Strata
from ..finishing.tables import direct_table, note_table
from .face_value import EXCESS, extreme_notes, is_direct, with_own_excess, with_possible_errors
from .selection.clusters import Clustered
from .selection.variables import select_variables
from .survey.by_area import PSUS, DirectEstimates, from_records, from_table, has_populations, per_unit
from .survey.direct import LonelyPsu

# The count of PSUs alone gives an expanded total an RSE of 1 / sqrt(PSUs): 25% at this many.
_FEWEST_PSUS_TO_EXPAND = 16


@dataclass(frozen=True)
class IndicatorData:
    """`areas`, `candidates` and `observations` are as in `Inputs`, for one region.

    `lonely_psu` and `selection` stay with the data, as every fold and bootstrap repeats the steps that use them.
    """

    indicator: Indicator
    region: str
    areas: pd.DataFrame
    candidates: tuple[str, ...]
    observations: pd.DataFrame
    census: CensusRows | None = None
    neighbours: pd.DataFrame | None = None
    lonely_psu: LonelyPsu = "adjust"
    selection: Selection = field(default_factory=Selection)
    seed: int = 1
    draws: int = DRAWS
    breakdowns: tuple[Grouped, ...] = ()
    strata: Strata | None = None

    @property
    def has_records(self) -> bool:
        return col.VALUE in self.observations

    @property
    def label(self) -> str:
        return label_of([self])

    def seed_for(self, purpose: str) -> int:
        """A random stream for each region and purpose, whatever the order of the work. Indicators share it, so
        that the draws of one variable's mean and poverty indices agree with one another. Only the categories of
        shares have their own."""
        names = json.dumps(
            [self.seed, self.region, purpose, *[self.indicator.id] * bool(self.indicator.part_of)]
        )
        return int(hashlib.sha256(names.encode()).hexdigest()[:8], 16)


def label_of(indicators: Sequence[IndicatorData]) -> str:
    names, region = ", ".join(data.indicator.id for data in indicators), indicators[0].region
    return f"{names} in {region}" if region else names


def estimate_directly(data: IndicatorData) -> DirectEstimates:
    indicator = data.indicator
    if not data.has_records:
        modelled_rate = indicator.is_rate and indicator.models != ["direct"]
        table, notes = with_possible_errors(data.observations, indicator.is_rate)
        direct = from_table(table, indicator.smooth, modelled_rate, indicator.is_automatic)
        return replace(direct, notes=(*notes, *direct.notes))
    records, design = data.observations, (indicator.statistic, data.lonely_psu, data.areas)
    direct = from_records(records, *design)
    notes = list(_expansion_warnings(data, direct))
    if EXCESS in records and is_direct(indicator):
        without = records.assign(**{col.VALUE: records[col.VALUE] - records[EXCESS]})
        direct = with_own_excess(direct, from_records(without, *design))
    elif EXCESS in records:
        notes += extreme_notes(records)
    return replace(direct, notes=(*direct.notes, *notes))


def select_covariates(
    data: IndicatorData, direct: DirectEstimates, clusters: Clustered | None = None
) -> ModelData:
    """Select on the direct estimates, and put together all that the models are fitted on."""
    indicator, records = data.indicator, data.observations
    areas = (clusters or data).areas.merge(direct.rows, on=AREA_KEYS, how="left", sort=True)
    areas[col.SAMPLE_SIZE] = areas[col.SAMPLE_SIZE].mask(areas[col.DIRECT].isna(), 0)
    given = [] if indicator.models == ["direct"] else indicator.covariates
    selected = select_variables(per_unit(indicator.statistic, areas), data.candidates, data.selection, given)
    # A record has no ratio of its own, so the models of a ratio are given the direct estimates alone.
    # So are those of a survey with replicate weights, which a model of the records would ignore.
    has_values = data.has_records and col.DENOMINATOR not in records and not col.replicates(records)
    return ModelData(
        statistic=indicator.statistic,
        areas=areas,
        covariates=selected.covariates,
        candidates=selected.usable,
        covariate_errors=indicator.covariate_errors,
        sample=records[records[col.VALUE].notna()].reset_index(drop=True) if has_values else None,
        unit_covariates=tuple(indicator.unit_covariates),
        census=data.census,
        neighbours=data.neighbours,
        draws=data.draws,
        strata=data.strata,
        forced=tuple(name for name in data.selection.force if name in selected.covariates),
        selection=Reselection(data.candidates, data.selection, data.seed_for("selection"))
        if indicator.covariates is None
        else None,
        tables={
            "direct": direct_table(direct.rows),
            "selection": selected.table,
            "notes": note_table("direct", direct.notes),
        },
    )


def prepare(data: IndicatorData, clusters: Clustered | None = None) -> ModelData:
    return select_covariates(data, estimate_directly(data), clusters)


def _expansion_warnings(data: IndicatorData, direct: DirectEstimates) -> Iterator[Note]:
    """Without a population, an area's total grows with the number of PSUs that happened to fall in it. The totals
    that look precise enough to publish are then those that drew too many, so their intervals seldom hold."""
    indicator, records = data.indicator, data.observations
    if indicator.statistic != "total" or has_populations("total", data.areas):
        return
    areas_are_strata = records.groupby(col.STRATUM)[col.AREA].nunique().max() == 1
    from_census = data.census is not None and col.UNIT in records and indicator.models != ["direct"]
    if areas_are_strata or from_census or direct.rows[PSUS].median() >= _FEWEST_PSUS_TO_EXPAND:
        return
    text = Message("total_needs_population")
    if indicator.is_automatic:
        raise InputError(f'{text} To publish those sums all the same, set models = ["direct"].')
    yield Note(text, "warning")
