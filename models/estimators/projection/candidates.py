"""The registry entry of projection."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kecil.models.prepare.survey.by_area import record_values
from kecil.schemas import columns as col
from kecil.schemas.config import Indicator
from kecil.schemas.wording.message import Message

from ..candidate import Candidate, CensusRows, ModelData, Request
from ..cluster_effects import basis_labels
from ..design import Design
from ..fit import Fit, Floats
from ..periods import by_period, join_periods
from .agreement import survey_shifts
from .estimator import FEWEST_AREAS, LINKS, Problem, project
from .shrinkage import area_scores
from .surveys import CodedSurvey


def _fit(data: ModelData, request: Request) -> Fit:
    """Each period of the small survey is projected on its own."""
    assert data.census is not None and data.sample is not None
    large, rng = _large_survey(data.census, data.sample), np.random.default_rng(request.seed)
    link, calibrate = request.options["link"], request.options["calibrate"]
    fits = {
        period: _with_basis(project(_problem(part, large), link, calibrate, data.draws, rng), part)
        for period, part in by_period(data)
    }
    draws = np.empty((len(data.areas), data.draws))
    for period, fit in fits.items():
        draws[(data.areas[col.PERIOD] == period).to_numpy()] = fit.draws
    return replace(join_periods(fits), draws=draws)


def _with_basis(fit: Fit, data: ModelData) -> Fit:
    if not data.use_clusters:
        return fit
    cluster, sampled = data.areas[col.CLUSTER], (fit.estimates["basis"] == "model").to_numpy()
    informed = (cluster.isin(cluster[sampled]) & (cluster != "")).to_numpy()
    return replace(fit, estimates=fit.estimates.assign(basis=basis_labels(sampled, informed)))


def require_alike(indicator: Indicator, records: pd.DataFrame, census: CensusRows) -> None:
    """Refuse covariates that the two surveys cannot have measured alike, before any model is fitted."""
    small = records[records[col.VALUE].notna() & (records[col.WEIGHT] > 0)]
    first = next(census(), None)
    if first is None or (_is_filtered(small) and col.INSIDE not in first):
        return
    large, names = _large_survey(census, small), [col.AREA, *indicator.unit_covariates]
    both = pd.concat([small[names], large[names]])
    varying = [name for name in names[1:] if both[name].nunique() > 1]
    if large.empty or not varying:
        return
    design, areas = Design.of(both, varying), pd.Index(both[col.AREA].unique())
    other = CodedSurvey.of(large, design, areas)
    calibrate = indicator.options.get("projection", {}).get("calibrate", False)
    for _, wave in small.groupby(col.PERIOD):
        survey_shifts(CodedSurvey.of(wave, design, areas), other, design.terms[1:], calibrate)


def _is_filtered(sample: pd.DataFrame) -> bool:
    """A total's records outside its filter are zeros, so it is a mean over everyone."""
    return col.INSIDE in sample and bool(sample[col.INSIDE].all())


def _large_survey(census: CensusRows, sample: pd.DataFrame) -> pd.DataFrame:
    """With a design, and weighted as the small survey is: by person, or by record."""
    rows = pd.concat(census(), ignore_index=True)
    if _is_filtered(sample) and col.INSIDE in rows:
        rows = rows[rows[col.INSIDE]]
    size = rows[col.HOUSEHOLD_SIZE] if (sample[col.HOUSEHOLD_SIZE] != 1).any() else 1.0
    design = {
        col.STRATUM: rows.get(col.STRATUM, ""),
        col.PSU: rows.get(col.PSU, rows.index),
        col.WEIGHT: rows[col.WEIGHT] * size,
    }
    return rows.assign(**design)[rows[col.WEIGHT] > 0]


def _problem(data: ModelData, large: pd.DataFrame) -> Problem:
    assert data.sample is not None
    small, areas = data.sample[data.sample[col.WEIGHT] > 0], data.areas
    columns = [*data.candidates, *filter(None, [data.cluster_column])]
    return Problem(
        small,
        record_values(small, data.statistic),
        large,
        list(data.unit_covariates),
        data.is_rate,
        pd.Index(areas[col.AREA]),
        pd.factorize(areas[col.PARENT])[0],
        area_scores(areas[columns], data.forced),
        _lines(small, areas) if col.POVERTY_LINE in small else np.ones(len(areas)),
    )


def _lines(small: pd.DataFrame, areas: pd.DataFrame) -> Floats:
    """Each area's mean poverty line. One without a sample takes its parent's, or else that of all."""
    own = areas[col.AREA].map(small.groupby(col.AREA)[col.POVERTY_LINE].mean())
    return own.fillna(own.groupby(areas[col.PARENT]).transform("mean")).fillna(own.mean()).to_numpy()


def _objection(data: ModelData) -> Message | None:
    if data.sample is None:
        return Message("needs_records")
    if not data.has_large_survey:
        return Message("needs_large_survey")
    if not data.unit_covariates:
        return Message("needs_shared_covariates")
    assert data.census is not None
    if (first := next(data.census(), None)) is None:
        return Message("large_survey_elsewhere")
    if _is_filtered(data.sample) and col.INSIDE not in first:
        chosen = getattr(data.census, "filter", None)
        if not (chosen and chosen.is_required):  # or else the check has found that it holds no others
            return Message("large_survey_unfiltered")
    if (count := data.areas[col.DIRECT].notna().groupby(data.areas[col.PERIOD]).sum().min()) < FEWEST_AREAS:
        return Message("needs_more_areas", least=FEWEST_AREAS, count=count)
    return None


CANDIDATES = (
    Candidate(
        name="projection",
        title={"en": "Projection onto a larger survey", "id": "Proyeksi ke survei yang lebih besar"},
        summary={
            "en": "A model from the survey that measures the indicator predicts it for each record of a larger survey "
            "that does not. An area's mean prediction is corrected by how far the model misses in that area, as far "
            "as its sample shows this. The interval counts the sampling errors of both surveys and the model's error.",
            "id": "Model dari survei yang mengukur indikator memprediksi nilainya untuk setiap sampel survei lebih "
            "besar yang tidak mengukurnya. Rata-rata prediksi suatu wilayah dikoreksi dengan selisih model di wilayah "
            "itu, sejauh ditunjukkan sampelnya. Selangnya memperhitungkan galat sampling kedua survei dan galat model.",
        },
        complexity=16,
        fit=_fit,
        objection=_objection,
        options={"link": LINKS, "calibrate": False},
        panel=True,
        covariates="all",
        census="sample",
    ),
)
