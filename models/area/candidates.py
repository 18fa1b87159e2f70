"""The registry entries of the area-level models."""

from dataclasses import replace
from typing import get_args

from ..candidate import Candidate, Evidence, Request
from ..fit import Fit
from .area_variance import Method
from .fay_herriot import fay_herriot


def _fit_fay_herriot(evidence: Evidence, request: Request) -> Fit:
    arguments = evidence.area_arguments()
    fit = fay_herriot(evidence.areas, method=request.options["method"], **arguments)
    if fit.parameters["sigma2_u"] > 0:
        return fit
    # A zero would publish non-sampled areas as if the covariates explained everything.
    adjusted = fay_herriot(evidence.areas, method="amrl", **arguments)
    note = "The area variance was estimated at zero, so it was estimated again by adjusted REML (amrl)."
    return replace(adjusted, notes=(note, *adjusted.notes))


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
        fit=_fit_fay_herriot,
        options={"method": get_args(Method)},
    ),
)
