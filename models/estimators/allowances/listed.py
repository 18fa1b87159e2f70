"""All that widens a fit's uncertainty, in order."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from ..candidate import Candidate, ModelData
from ..fit import Fit
from .extrapolation import allow_for_extrapolation
from .pooling import allow_for_pooling
from .selection import allow_for_selection
from .shape import allow_for_rates, allow_for_skewness
from .survey_design import allow_for_design

Stage = Literal["scored", "fitted", "published"]


def with_allowances(fit: Fit, candidate: Candidate, model_data: ModelData, *stages: Stage) -> Fit:
    """Apply the allowances of these stages. The fit's rows are those of `model_data.areas`.

    scored: every fit has them, in a comparison's folds too.
    fitted: a fit to all the data has them. They are left out of the folds, which are thinner than the real design.
    published: only the winner pays for them, after its diagnostics.

    Two are part of a model, as they act on its own scale: that for pooling in the log and arcsine Fay-Herriot
    models, and that for extrapolation in `multilevel`.
    From then on an error changes only where its estimate is moved: into range, into order, or to a benchmark.
    """
    allowances: list[tuple[Stage, bool, Callable[[Fit, ModelData], Fit]]] = [
        ("scored", candidate.robust, allow_for_skewness),
        ("scored", candidate.one_variance, allow_for_rates),
        ("scored", candidate.linear, allow_for_pooling),
        ("fitted", not candidate.totals, partial(allow_for_design, across_periods=candidate.panel)),
        ("fitted", not candidate.extrapolates, allow_for_extrapolation),
        ("published", fit.draws is None, allow_for_selection),
    ]
    for stage, applies, allow in allowances:
        if applies and stage in stages:
            fit = allow(fit, model_data)
    return fit
