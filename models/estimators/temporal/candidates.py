"""The registry entries of the models over several periods."""

from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from kecil.models.prepare.survey.by_area import PSUS
from kecil.models.prepare.survey.smoothing import blend_with_own
from kecil.schemas import columns as col
from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message, list_of

from ..area.data import pooled_psus
from ..breaks import break_terms
from ..candidate import Candidate, ModelData, Request
from ..fit import Fit
from .panel import Standardised, panel_data
from .posterior import Family, Priors, Variances
from .rao_yu import Method, rao_yu
from .rao_yu_bayes import MAX_DRAWS, TARGET_ESS, rao_yu_bayes
from .reml import estimate_components

_LEVEL = 0.01
_QUICK_ESS = 60
_SHARED_OPTIONS = {"period_effects": ("auto", "always", "never")}


def periods_differ(data: pd.DataFrame, **columns: Any) -> bool:
    """The Wald test of the period effects in a REML fit. False where they cannot be estimated.

    Without them, a movement that all areas share, such as inflation, is shrunk away like noise.
    """
    try:
        panel = panel_data(data, period_effects=True, **columns)
    except InputError:  # any fault that is not the period effects' own is reported by the fit itself
        return False
    count = len(panel.periods) - 1
    if count == 0:
        return False
    standard = Standardised.of(panel.x, panel.y, panel.variance)
    blocks = estimate_components(panel, standard, adjusted=False).blocks
    to_effects = standard.to_terms[-count:]
    effects = standard.ordinary[-count:] + to_effects @ blocks.beta
    wald = effects @ np.linalg.solve(to_effects @ blocks.covariance @ to_effects.T, effects)
    return bool(fdtrc(count, panel.observed.sum() - len(panel.terms), wald / count) < _LEVEL)


def _arguments(model_data: ModelData, request: Request) -> tuple[dict[str, Any], tuple[Message, ...]]:
    """The estimators' keywords, and a note if the data chose period effects."""
    arguments = {**model_data.area_arguments(), "period": col.PERIOD}
    choice = request.options["period_effects"]
    if choice == "auto" and periods_differ(model_data.areas, **arguments):
        note = Message("own_intercepts")
        return {**arguments, "period_effects": True}, (note,)
    return {**arguments, "period_effects": choice == "always"}, ()


def _with_breaks(model_data: ModelData) -> ModelData:
    """Each break that the direct estimates can measure becomes a covariate."""
    terms, kept = break_terms(model_data.areas), list[str]()
    observed = terms[model_data.areas[col.DIRECT].notna()]
    for name in terms:
        if np.linalg.matrix_rank(observed[[*kept, name]]) > len(kept):
            kept.append(name)
    return replace(
        model_data, areas=model_data.areas.join(terms[kept]), covariates=(*model_data.covariates, *kept)
    )


def _fit_eblup(model_data: ModelData, request: Request) -> Fit:
    model_data = _with_breaks(model_data)
    arguments, notes = _arguments(model_data, request)
    fit = rao_yu(model_data.areas, method=request.options["method"], **arguments)
    if fit.parameters["sigma2_innovation"] == 0:
        # A zero would publish each area's changes as if the covariates explained them wholly.
        fit = rao_yu(model_data.areas, method="amrl", **arguments)
        notes += (Message("time_variance_adjusted"),)
    return replace(fit, notes=(*notes, *fit.notes))


def _fit_bayes(family: Family, model_data: ModelData, request: Request) -> Fit:
    model_data = _with_breaks(model_data)
    arguments, notes = _arguments(model_data, request)
    options = {name: value for name, value in request.options.items() if name not in _SHARED_OPTIONS}
    if request.replicates == 0:
        options |= {"target_ess": _QUICK_ESS, "max_draws": 64 * _QUICK_ESS}
    size = col.SAMPLE_SIZE if model_data.areas[col.SAMPLE_SIZE].notna().any() else None
    areas = model_data.areas
    if family == "lognormal" and pooled_psus(model_data) is not None:
        areas = areas.assign(**{col.VARIANCE: _in_proportion(areas)})
        notes += (Message("relative_variances"),)
    fit = rao_yu_bayes(areas, family=family, sample_size=size, seed=request.seed, **options, **arguments)
    return replace(fit, notes=(*notes, *fit.notes))


def _in_proportion(areas: pd.DataFrame) -> pd.Series:
    """Restate pooled variances so that psi / y^2 divides by y^2 pooled in the same way.

    Dividing by an area's own y^2 would give low direct estimates too little weight, and bias the fit upwards.
    """
    squares, psus = areas[col.DIRECT] ** 2, areas[PSUS].where(areas[col.DIRECT].notna())
    totals = (
        pd.DataFrame({"squares": squares * psus, "psus": psus}).groupby(areas[col.PERIOD]).transform("sum")
    )
    pooled, own = totals["squares"] / totals["psus"], squares * (psus - 1) / psus
    return areas[col.VARIANCE] * squares / blend_with_own(pooled.to_numpy(), own.to_numpy(), psus.to_numpy())


def _too_few_periods(model_data: ModelData) -> Message | None:
    periods = model_data.areas.loc[model_data.areas[col.DIRECT].notna(), col.PERIOD].nunique()
    return Message("needs_periods", count=periods) if periods < 3 else None


def _not_positive(model_data: ModelData) -> Message | None:
    areas = model_data.areas.loc[model_data.areas[col.DIRECT] <= 0, col.AREA]
    return Message("needs_positive_estimates", areas=list_of(areas)) if len(areas) else None


def _no_sample_sizes(model_data: ModelData) -> Message | None:
    sizes = model_data.areas.loc[model_data.areas[col.DIRECT].notna(), col.SAMPLE_SIZE]
    return None if np.all(sizes >= 1) else Message("needs_sample_sizes")


def _bayes(family: Family, en: tuple[str, str], id: tuple[str, str], **fields: Any) -> Candidate:
    """`en` and `id` hold the family's name and a sentence about it."""
    return Candidate(
        name=f"rao_yu_bayes_{family}",
        title={"en": f"Hierarchical Bayes Rao-Yu, {en[0]}", "id": f"Rao-Yu Bayes hierarki, {id[0]}"},
        summary={
            "en": "Each estimate combines the area's survey figures for all periods with a prediction from its "
            f"known characteristics. Its interval allows for doubt about the model's own parameters. {en[1]}",
            "id": "Setiap estimasi memadukan angka survei suatu wilayah pada semua periode dengan prediksi "
            "berdasarkan karakteristik wilayah itu. Selangnya memperhitungkan ketidakpastian parameter model. "
            f"{id[1]}",
        },
        fit=partial(_fit_bayes, family),
        options={
            **_SHARED_OPTIONS,
            "priors": get_args(Priors),
            "variances": get_args(Variances),
            "target_ess": TARGET_ESS,
            "max_draws": MAX_DRAWS,
        },
        panel=True,
        automatic_from_periods=2,
        **fields,
    )


CANDIDATES = (
    Candidate(
        name="rao_yu",
        title={"en": "Rao-Yu", "id": "Rao-Yu"},
        summary={
            "en": "Each estimate combines the area's survey figure, its figures for other periods, and a "
            "prediction from its known characteristics. The smaller the sample, the more the other two count.",
            "id": "Setiap estimasi memadukan angka survei suatu wilayah, angkanya pada periode lain, dan prediksi "
            "berdasarkan karakteristik wilayah itu. Makin kecil sampelnya, makin besar peran dua sumber terakhir.",
        },
        complexity=50,
        fit=_fit_eblup,
        objection=_too_few_periods,
        options={**_SHARED_OPTIONS, "method": get_args(Method)},
        panel=True,
        automatic_from_periods=2,
    ),
    _bayes(
        "normal",
        en=("normal", "Sampling errors are taken to be symmetric."),
        id=("normal", "Galat sampling dianggap simetris."),
        complexity=60,
    ),
    _bayes(
        "lognormal",
        en=("log-normal", "Areas and sampling errors are taken to vary in proportion to the level."),
        id=(
            "log-normal",
            "Keragaman antarwilayah dan galat sampling dianggap sebanding dengan besar nilainya.",
        ),
        complexity=62,
        objection=_not_positive,
    ),
    _bayes(
        "skewnormal",
        en=("skew-normal", "Sampling errors may be skewed, and more so in small samples."),
        id=("skew-normal", "Galat sampling boleh menjulur, terutama pada sampel kecil."),
        complexity=64,
        objection=_no_sample_sizes,
    ),
)
