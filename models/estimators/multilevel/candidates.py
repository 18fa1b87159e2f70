"""The registry entry of the multilevel model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from kecil.models.prepare.survey.by_area import record_values
from kecil.models.prepare.survey.statistics import STATISTICS
from kecil.schemas import columns as col
from kecil.schemas.wording.message import Message

from ..breaks import break_terms
from ..candidate import Candidate, CensusRows, ModelData, Request
from ..fit import Fit
from ..unit.census import with_census_columns
from ..unit.records import Columns
from ..unit.release_data import census_layout, survey_of
from .area_level import draw_from_direct
from .census import CensusCovariates
from .places import FEWEST_AREAS, Places, read_places
from .records import VisitRecords, read_records
from .results import DrawnFigures, as_fit
from .running import Effort
from .unit_level import POVERTY, VariableModel

_HEAP = 0.05  # of the records, with one value
_CENSUS_UNUSED = Message("census_unused")


def _fit(data: ModelData, request: Request) -> Fit:
    return _fit_together([data], request)[0]


def places_of(data: ModelData) -> Places:
    has_population = col.POPULATION in data.areas and data.areas[col.POPULATION].notna().all()
    return read_places(
        data.areas,
        list(data.candidates),
        col.AREA,
        period=col.PERIOD,
        parent=col.PARENT if col.PARENT in data.areas else None,
        cluster=data.cluster_column,
        population=col.POPULATION if has_population else None,
        neighbours=data.neighbours,
        forced=data.forced,
        breaks=break_terms(data.areas),
    )


def _fit_together(indicators: Sequence[ModelData], request: Request) -> list[Fit]:
    data, places = indicators[0], places_of(indicators[0])
    effort = Effort.of(data.draws) if request.replicates else Effort.quick()
    if data.sample is None:
        drawn = [draw_from_direct(places, each, effort, request.seed) for each in indicators]
    else:
        drawn = list(_from_records(indicators, places, effort, request))
    fits = [as_fit(draws, with_period=True) for draws in drawn]
    return [replace(fit, estimates=fit.estimates.drop(columns="indicator")) for fit in fits]


def _from_records(
    indicators: Sequence[ModelData], places: Places, effort: Effort, request: Request
) -> Iterator[DrawnFigures]:
    sample = units_of(indicators[0])
    records = records_of(sample, places)
    census = _census(indicators[0], sample, records, places)
    model = VariableModel(places, records, census, request.options["psu_size"] or None, effort, request.seed)
    by_line = {}
    for data in indicators:
        if data.statistic in POVERTY:
            line = survey_of(data)[col.POVERTY_LINE][sample.index].to_numpy(dtype=float)[records.row]
            if line.tobytes() not in by_line:
                by_line[line.tobytes()] = model.poverty(line)
            draws = by_line[line.tobytes()].only([data.statistic])
        else:
            draws = model.statistic(data.statistic) if data.statistic in STATISTICS else model.mean()
        unused = data.census is not None and census is None
        yield replace(draws, notes=(*draws.notes, _CENSUS_UNUSED)) if unused else draws


def records_of(sample: pd.DataFrame, places: Places) -> VisitRecords:
    return read_records(
        sample, places, col.VALUE, col.AREA, period=col.PERIOD, weight=col.WEIGHT, psu=col.PSU,
        household_size=col.HOUSEHOLD_SIZE,
    )  # fmt: skip


def mix_effects(data: ModelData) -> pd.Series | None:
    """For the rows of `data.sample`, as in `CensusCovariates`. None where no census says what the areas' mix is."""
    if (
        data.sample is None
        or data.has_large_survey
        or not (data.unit_covariates or data.census or data.strata)
    ):
        return None
    sample, places = _answered(data), places_of(replace(data, candidates=(), neighbours=None, forced=()))
    records = records_of(sample, places)
    census = _census(data, sample, records, places)
    if census is None or not census.terms:
        return None
    effects = census.mix_effects(record_values(sample, data.statistic)[records.row])
    return pd.Series(effects, sample.index[records.row]).reindex(data.sample.index, fill_value=0.0)


def units_of(data: ModelData) -> pd.DataFrame:
    """The records that the model takes as separate. Members who only repeat their household's answer are one."""
    sample = _answered(data)
    if col.HOUSEHOLD not in sample or col.UNIT in sample:
        return sample
    homes = sample.groupby([col.PERIOD, col.AREA, col.PSU, col.HOUSEHOLD], dropna=False, sort=False).ngroup()
    answers = sample[[col.VALUE, *data.unit_covariates, *[col.GROUP] * bool(data.strata)]].assign(home=homes)
    first = ~homes.duplicated()
    if first.all() or (~answers.duplicated()).sum() > first.sum():
        return sample
    size, weight = sample[col.HOUSEHOLD_SIZE].groupby(homes), sample[col.WEIGHT].groupby(homes)
    return sample.assign(**{col.HOUSEHOLD_SIZE: size.transform("sum"), col.WEIGHT: weight.transform("mean")})[
        first
    ]


def _answered(data: ModelData) -> pd.DataFrame:
    """With each record's own weight, not yet multiplied by its household's size."""
    sample = survey_of(data)
    return sample[sample[col.VALUE].notna() & (sample[col.WEIGHT] > 0)]


def _census(
    data: ModelData, sample: pd.DataFrame, records: VisitRecords, places: Places
) -> CensusCovariates | None:
    """A total's records outside its filter are zeros, so its census is everyone. Other indicators' is the filter's."""
    rows = data.census
    names, has_ids = census_layout(rows) if rows else ([], False)
    if (strata := data.strata) and not names:
        columns = Columns(col.VALUE, [strata.name], col.AREA, count=col.COUNT)
        sample = sample.rename(columns={col.GROUP: strata.name})
        return CensusCovariates(strata, columns, sample, records, places.areas, counts_people=False)
    if rows is None:
        return None
    filtered = col.INSIDE in sample and bool(sample[col.INSIDE].all())
    if filtered and not set(places.areas) <= areas_inside(rows):
        return None
    if names and has_ids and col.UNIT in sample:
        sample = with_census_columns(sample, rows, col.UNIT, names)

    def pieces() -> Iterator[pd.DataFrame]:
        return (piece[piece[col.INSIDE]] if filtered else piece for piece in rows())

    columns = Columns(col.VALUE, names, col.AREA, household_size=col.HOUSEHOLD_SIZE, count=col.COUNT)
    return CensusCovariates(pieces, columns, sample, records, places.areas)


def areas_inside(rows: CensusRows) -> set[str]:
    inside = (piece[col.AREA][piece.get(col.INSIDE, False) & (piece[col.COUNT] > 0)] for piece in rows())
    return {area for areas in inside for area in areas.unique()}


def _objection(data: ModelData) -> Message | None:
    if data.statistic == "median" and data.sample is not None:
        shares = data.sample[col.VALUE].value_counts(normalize=True)
        if shares[shares > _HEAP].sum() > 0.5:
            return Message("median_of_heaps")
    count = data.areas.loc[data.areas[col.DIRECT].notna(), col.AREA].nunique()
    return Message("needs_more_areas", least=FEWEST_AREAS, count=count) if count < FEWEST_AREAS else None


CANDIDATES = (
    Candidate(
        name="multilevel",
        title={"en": "Multilevel model", "id": "Model multilevel"},
        summary={
            "en": "Each estimate combines the area's own sample with a prediction, which counts the more, the "
            "smaller the sample is. Its interval allows for doubt about the model's own parameters.",
            "id": "Setiap estimasi memadukan sampel suatu wilayah dengan sebuah prediksi, yang bobotnya makin besar "
            "jika sampelnya makin kecil. Selangnya memperhitungkan ketidakpastian parameter model.",
        },
        complexity=15,
        fit=_fit,
        fit_together=_fit_together,
        objection=_objection,
        options={"psu_size": 0},
        panel=True,
        extrapolates=True,
        weighs_clusters=True,
        distributions=True,
        covariates="all",
        census="population",
    ),
)
