"""The registry entries of the area-level models."""

from collections.abc import Callable
from functools import partial
from typing import get_args

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message, list_of

from ..candidate import Candidate, ModelData, Request
from ..fit import Fit
from .area_variance import Method
from .data import pooled_psus, release_table
from .fay_herriot import BACK_TRANSFORMS, Transform, fit_fay_herriot
from .huber import HuberMse, fit_huber
from .measurement_error import MAX_GROUPS, error_matrix, fit_ybarra_lohr
from .spatial import MAX_AREAS, fit_spatial
from .student import fit_student
from .transforms import (
    Transformed,
    linearised_arcsine,
    linearised_log,
    require_positive,
    require_proportions,
    to_arcsine,
    to_log,
)

_QUICK_GROUPS = 30
_RESPONSE = "The direct estimate"
_NO_NEIGHBOURS = Message("needs_neighbours")
_NO_ERRORS = Message("needs_covariate_errors")


def _fit_normal(scaled: Transformed, request: Request, transform: Transform | None = None) -> Fit:
    way_back = request.options.get("back_transform", "auto")
    return fit_fay_herriot(
        scaled, request.options["method"], transform, None if way_back == "auto" else way_back, guarded=True
    )


def _fit_linear(model_data: ModelData, request: Request) -> Fit:
    return _fit_normal(Transformed(release_table(model_data), 0.0), request)


def _fit_log(model_data: ModelData, request: Request) -> Fit:
    data, psus = release_table(model_data), pooled_psus(model_data)
    require_positive(data, _RESPONSE)
    return _fit_normal(to_log(data) if psus is None else linearised_log(data, psus), request, "log")


def _fit_arcsine(model_data: ModelData, request: Request) -> Fit:
    data, psus = release_table(model_data), pooled_psus(model_data)
    require_proportions(data, _RESPONSE)
    if psus is not None:
        return _fit_normal(linearised_arcsine(data, psus), request, "arcsine")
    size = model_data.areas[col.EFFECTIVE_SIZE].to_numpy(dtype=float)[data.sampled]
    return _fit_normal(to_arcsine(data, size if (size > 0).all() else None), request, "arcsine")


def _fit_robust(estimator: Callable[..., Fit], model_data: ModelData, request: Request) -> Fit:
    return estimator(
        release_table(model_data), **request.options, replicates=request.replicates, seed=request.seed
    )


def _fit_spatial(model_data: ModelData, request: Request) -> Fit:
    if model_data.neighbours is None:
        raise InputError(_NO_NEIGHBOURS)
    return fit_spatial(release_table(model_data), model_data.neighbours)


def _fit_ybarra_lohr(model_data: ModelData, request: Request) -> Fit:
    data = release_table(model_data)
    errors = error_matrix(model_data.areas, data, _errors_in_use(model_data), col.AREA)
    return fit_ybarra_lohr(data, errors**2, MAX_GROUPS if request.replicates else _QUICK_GROUPS)


def _errors_in_use(model_data: ModelData) -> dict[str, str]:
    return {
        name: column for name, column in model_data.covariate_errors.items() if name in model_data.covariates
    }


def _log_objection(model_data: ModelData) -> Message | None:
    areas = model_data.areas[col.AREA][model_data.areas[col.DIRECT] <= 0]
    if len(areas):
        return Message("no_logarithm", areas=list_of(areas))
    return None


def _arcsine_objection(model_data: ModelData) -> Message | None:
    direct = model_data.areas[col.DIRECT]
    areas = model_data.areas[col.AREA][(direct < 0) | (direct > 1)]
    if len(areas) and model_data.is_rate:
        return Message("no_arcsine", areas=list_of(areas))
    return None if model_data.is_rate else Message("rates_only")


def _spatial_objection(model_data: ModelData) -> Message | None:
    if model_data.neighbours is None or model_data.neighbours.empty:
        return _NO_NEIGHBOURS
    if model_data.areas[col.AREA].nunique() > MAX_AREAS:
        return Message("too_many_areas", most=MAX_AREAS)
    return None


CANDIDATES = (
    Candidate(
        name="fay_herriot",
        title={"en": "Fay-Herriot", "id": "Fay-Herriot"},
        summary={
            "en": "Each estimate is a weighted average of the area's survey figure and a prediction from its "
            "known characteristics. The smaller the area's sample, the more weight the prediction gets.",
            "id": "Setiap estimasi adalah rata-rata tertimbang dari angka survei suatu wilayah dan prediksi "
            "berdasarkan karakteristik wilayah itu. Makin kecil sampelnya, makin besar bobot prediksinya.",
        },
        complexity=20,
        fit=_fit_linear,
        linear=True,
        options={"method": get_args(Method)},
    ),
    Candidate(
        name="log_fay_herriot",
        title={"en": "Log Fay-Herriot", "id": "Fay-Herriot log"},
        summary={
            "en": "The area's survey figure and a prediction from its known characteristics are averaged on the "
            "logarithmic scale, and converted back. This suits positive figures of which a few are very large.",
            "id": "Angka survei suatu wilayah dan prediksi berdasarkan karakteristiknya dirata-ratakan pada skala "
            "logaritma, lalu dikembalikan ke skala semula. Cara ini cocok untuk angka positif yang sebagian "
            "kecilnya sangat besar.",
        },
        complexity=25,
        fit=_fit_log,
        objection=_log_objection,
        options={"method": get_args(Method), "back_transform": ("auto", *BACK_TRANSFORMS["log"])},
    ),
    Candidate(
        name="arcsine_fay_herriot",
        title={"en": "Arcsine Fay-Herriot", "id": "Fay-Herriot arcsinus"},
        summary={
            "en": "The area's survey rate and a prediction from its known characteristics are averaged on a scale "
            "made for proportions, and converted back. Estimates and intervals stay between 0 and 100 percent.",
            "id": "Angka survei suatu wilayah dan prediksi berdasarkan karakteristiknya dirata-ratakan pada skala "
            "khusus untuk proporsi, lalu dikembalikan ke skala semula. Estimasi dan selangnya selalu berada di "
            "antara 0 dan 100 persen.",
        },
        complexity=26,
        fit=_fit_arcsine,
        objection=_arcsine_objection,
        options={"method": get_args(Method), "back_transform": BACK_TRANSFORMS["arcsine"]},
    ),
    Candidate(
        name="huber_fay_herriot",
        title={"en": "Huber Fay-Herriot", "id": "Fay-Herriot Huber"},
        summary={
            "en": "Each estimate combines the area's survey figure with a prediction from its known "
            "characteristics. The influence of any one extreme survey figure on the other areas is capped.",
            "id": "Setiap estimasi menggabungkan angka survei suatu wilayah dengan prediksi berdasarkan "
            "karakteristiknya. Pengaruh angka survei yang ekstrem terhadap wilayah lain dibatasi.",
        },
        complexity=30,
        fit=partial(_fit_robust, fit_huber),
        automatic_for_rates=False,
        robust=True,
        linear=True,
        options={"k": 1.345, "bias_correction": False, "mse": get_args(HuberMse)},
    ),
    Candidate(
        name="student_fay_herriot",
        title={"en": "Student t Fay-Herriot (t-SAE)", "id": "Fay-Herriot t-Student (t-SAE)"},
        summary={
            "en": "Each estimate is a weighted average of the area's survey figure and a prediction from its known "
            "characteristics. The model expects some extreme survey figures, and gives them little weight.",
            "id": "Setiap estimasi adalah rata-rata tertimbang dari angka survei suatu wilayah dan prediksi "
            "berdasarkan karakteristiknya. Model ini memperhitungkan adanya angka survei yang ekstrem, dan "
            "memberinya bobot kecil.",
        },
        complexity=32,
        fit=partial(_fit_robust, fit_student),
        automatic_for_rates=False,
        robust=True,
        linear=True,
        options={"df": 3, "area_variance": None},
    ),
    Candidate(
        name="spatial_fay_herriot",
        title={"en": "Spatial Fay-Herriot", "id": "Fay-Herriot spasial"},
        summary={
            "en": "Each estimate combines the area's survey figure, a prediction from its known characteristics, "
            "and what the survey found in the areas around it.",
            "id": "Setiap estimasi menggabungkan angka survei suatu wilayah, prediksi berdasarkan "
            "karakteristiknya, dan hasil survei di wilayah-wilayah sekitarnya.",
        },
        complexity=35,
        fit=_fit_spatial,
        linear=True,
        objection=_spatial_objection,
    ),
    Candidate(
        name="ybarra_lohr",
        title={"en": "Ybarra-Lohr", "id": "Ybarra-Lohr"},
        summary={
            "en": "Each estimate is a weighted average of the area's survey figure and a prediction from its "
            "characteristics, some of which are themselves estimates. The less certain those are, the more "
            "weight the survey figure gets.",
            "id": "Setiap estimasi adalah rata-rata tertimbang dari angka survei suatu wilayah dan prediksi "
            "berdasarkan karakteristiknya, yang sebagian juga merupakan hasil estimasi. Makin tidak pasti "
            "karakteristik itu, makin besar bobot angka surveinya.",
        },
        complexity=28,
        fit=_fit_ybarra_lohr,
        linear=True,
        objection=lambda model_data: None if _errors_in_use(model_data) else _NO_ERRORS,
    ),
)
