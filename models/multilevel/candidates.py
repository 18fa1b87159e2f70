"""The registry entry of the multilevel model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas import columns as col
from ..averaged_mse import pooled_psus
from ..candidate import Candidate, CensusRows, ModelData, Request
from ..fit import Fit
from ..unit.census import with_census_columns
from ..unit.release_data import census_layout
from .area_level import DirectTable, draw_from_direct
from .census import Census, CensusColumns
from .places import FEWEST_AREAS, Places, read_places
from .records import Records, read_records
from .results import Draws, as_fit
from .running import Effort
from .unit_level import POVERTY, SurveyData, draw_from_records

_DIRECT_COLUMNS = {
    "estimate": col.DIRECT, "variance": col.VARIANCE, "sample_size": col.SAMPLE_SIZE,
    "effective_size": col.EFFECTIVE_SIZE, "design_variance": col.DESIGN_VARIANCE,
}  # fmt: skip
_CENSUS_UNUSED = "The census was not used, as it does not show the indicator's sub-population in every area."


def _fit(data: ModelData, request: Request) -> Fit:
    effort = Effort.of(data.draws) if request.replicates else Effort.quick()
    has_population = col.POPULATION in data.areas and data.areas[col.POPULATION].notna().all()
    places = read_places(
        data.areas,
        list(data.candidates),
        col.AREA,
        period=col.PERIOD,
        parent=col.PARENT if col.PARENT in data.areas else None,
        cluster=data.cluster_column,
        population=col.POPULATION if has_population else None,
        neighbours=data.neighbours,
    )
    if data.sample is None:
        columns = data.areas.reindex(columns=list(_DIRECT_COLUMNS.values())).to_numpy(float, na_value=np.nan)
        table = DirectTable(**dict(zip(_DIRECT_COLUMNS, columns.T, strict=True)), psus=pooled_psus(data))
        draws = draw_from_direct(places, table, data.is_rate, effort, request.seed)
    else:
        draws = _from_records(data, data.sample, places, effort, request)
    fit = as_fit(draws, with_period=True)
    return replace(fit, estimates=fit.estimates.drop(columns="indicator"))


def _from_records(
    data: ModelData, sample: pd.DataFrame, places: Places, effort: Effort, request: Request
) -> Draws:
    sample = sample[sample[col.VALUE].notna() & (sample[col.WEIGHT] > 0)]
    sample = sample.assign(**{col.WEIGHT: sample[col.WEIGHT] / sample[col.HOUSEHOLD_SIZE]})
    records = read_records(
        sample, places, col.VALUE, col.AREA, period=col.PERIOD, weight=col.WEIGHT, psu=col.PSU,
        household_size=col.HOUSEHOLD_SIZE,
    )  # fmt: skip
    is_poverty = data.statistic in POVERTY
    line = sample[col.POVERTY_LINE].to_numpy(dtype=float)[records.row] if is_poverty else None
    census = _census(data, sample, records, places)
    survey = SurveyData(places, records, line, census, request.options["psu_size"] or None)
    draws = draw_from_records(survey, [data.statistic if is_poverty else "mean"], effort, request.seed)
    unused = data.census is not None and census is None
    return replace(draws, notes=(*draws.notes, _CENSUS_UNUSED)) if unused else draws


def _census(data: ModelData, sample: pd.DataFrame, records: Records, places: Places) -> Census | None:
    """A total's records outside its filter are zeros, so its census is everyone. Other indicators' is the filter's."""
    if (rows := data.census) is None:
        return None
    names, has_ids = census_layout(rows)
    filtered = col.INSIDE in sample and bool(sample[col.INSIDE].all())
    if filtered and not set(places.areas) <= _areas_inside(rows):
        return None
    if names and has_ids and col.UNIT in sample:
        sample = with_census_columns(sample, rows, col.UNIT, names)

    def pieces() -> Iterator[pd.DataFrame]:
        return (piece[piece[col.INSIDE]] if filtered else piece for piece in rows())

    return Census(
        pieces, CensusColumns(names, col.AREA, col.COUNT, col.HOUSEHOLD_SIZE), sample, records, places.areas
    )


def _areas_inside(rows: CensusRows) -> set[str]:
    inside = (piece[col.AREA][piece.get(col.INSIDE, False) & (piece[col.COUNT] > 0)] for piece in rows())
    return {area for areas in inside for area in areas.unique()}


def _objection(data: ModelData) -> str | None:
    count = data.areas.loc[data.areas[col.DIRECT].notna(), col.AREA].nunique()
    return (
        f"It needs at least {FEWEST_AREAS} sampled areas, and there are {count}."
        if count < FEWEST_AREAS
        else None
    )


CANDIDATES = (
    Candidate(
        name="multilevel",
        title={"en": "Multilevel model", "id": "Model multilevel"},
        summary={
            "en": "Each estimate combines the area's own sample with those of its parent, its neighbours and other "
            "periods, and with a prediction from all of its known characteristics. Its interval allows for doubt "
            "about the model's own parameters.",
            "id": "Setiap estimasi memadukan sampel suatu wilayah dengan sampel wilayah induknya, tetangganya, dan "
            "periode lain, serta prediksi dari seluruh karakteristik wilayah itu. Selangnya memperhitungkan "
            "ketidakpastian parameter model.",
        },
        complexity=15,
        fit=_fit,
        objection=_objection,
        options={"psu_size": 0},
        panel=True,
        extrapolates=True,
        weighs_clusters=True,
        census="population",
    ),
)
