"""Kim and Rao's bias-corrected projection for domains, with both of its parts shrunk.

Kim and Rao (2012, Biometrika 99) fit a working model m(x) to the small survey. For area d, with means weighted
by each survey's own weights:

    P_d = the large survey's mean of m(x)              the synthetic projection
    C_d = the small survey's mean of y - m(x)          its bias, estimated
    P_d + C_d, with variance V_large(P_d) + V_small(C_d)

That is design-consistent whatever the model, but as noisy as C_d, and undefined without a sample. So here, with g the
model's link and M_d the small survey's mean of m(x),

    g(figure_d) = g(true P_d) + u_d,      where g(the small survey's expected mean of y) = g(M_d) + u_d,

and g(P_d) and u_d each have the area-level model of `shrinkage`. With many PSUs this is P_d + C_d again, or its ratio
or odds-ratio form. With none, u_d has the whole variance between areas. Every draw has its own error of the working
model's coefficients, which all areas share. The large survey's covariates are first calibrated to the small one's, as
far as they differ beyond chance (`agreement`), and every draw has its own error of that too.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kecil.models.finishing.draws import interval
from kecil.schemas import columns as col
from kecil.schemas.errors import InputError, listing
from kecil.schemas.wording.message import Message, list_of

from ..cluster_effects import basis_labels
from ..design import Design
from ..fit import Codes, Fit, Floats, estimate_table
from .agreement import survey_shifts
from .shrinkage import AreaLinks, Shrinkage
from .surveys import CodedSurvey, variance_of_amounts, variance_of_rates
from .working_model import IDENTITY, LOG, LOGIT, Link, WorkingModel, covariate_scales, fit_working_model

FEWEST_AREAS = 3
LINKS = ("auto", "identity", "log")

_LOGIT_UNIT = 1.8  # the standard deviation of the logistic distribution
_CONTEXT_SLOPE = 0.5  # the prior scale of the correction's slope on the projection
_LINE_SLOPE = 3.0  # and of its slope on the log poverty line
_FURTHEST = 2.5  # standard deviations of the areas' projections
_MOST_LINEARISATIONS = 60
_LONGEST_STEP = 0.5
_SETTLED = 0.1  # posterior standard deviations
_CALIBRATION_STEPS = 4
_PILOT_PAIRS = 50
_MOST_ZEROS = 0.05
_FLOOR = 0.01  # of the mean. A category of zeros would have no finite logarithm.
_MOST_UNSEEN = 0.05  # of the large survey's weight, in categories that the small one lacks


@dataclass(frozen=True)
class Problem:
    """small, large: records with AREA, STRATUM, PSU, WEIGHT and the `covariates`. values: of the small survey.

    areas, parent, scores, line: by area. `scores` are from `area_scores`; `line` is the poverty line, or 1.
    """

    small: pd.DataFrame
    values: Floats
    large: pd.DataFrame
    covariates: list[str]
    is_rate: bool
    areas: pd.Index
    parent: Codes
    scores: Floats
    line: Floats


def project(problem: Problem, link: str, calibrate: bool, count: int, rng: np.random.Generator) -> Fit:
    """The estimate is the mean of `count` joint draws."""
    values, top = problem.values, 1.0
    if (
        link == "auto"
        and not problem.is_rate
        and values.min() >= 0
        and _MOST_ZEROS < np.mean(values == 0) < 1
    ):
        # Such an amount's spread follows its mean as a rate's does, so it is modelled as a share of the largest.
        top = float(values.max())
        problem = replace(problem, values=values / top, is_rate=True)
    design = _design(problem)
    small, large = (
        CodedSurvey.of(records, design, problem.areas) for records in (problem.small, problem.large)
    )
    _require_enough(small, large, problem.values)
    terms = design.terms[1:]
    shift, covariance = survey_shifts(small, large, terms, calibrate)
    means = balance(small, large, terms)
    model = _working_model(small, problem, link, covariate_scales(np.vstack([small.x, large.x])))
    large = replace(large, x=large.x - shift)
    streams = rng.spawn(4)
    errors = model.draw_errors(count, streams[0])
    projected = _projections(model, _filled(large, small), problem, errors, streams[1])
    corrections, shrinkage = _corrections(model, small, problem, projected, errors, streams[2])
    doubt = np.sqrt(np.maximum(model.slopes @ covariance @ model.slopes, 0))
    draws = top * model.link.mean(projected + corrections + streams[3].normal(0, doubt, count))
    estimate = draws.mean(axis=1)
    estimates = estimate_table(
        problem.areas, estimate, draws.var(axis=1), basis_labels(small.sampled), interval(draws, estimate)
    )
    return Fit(
        "projection",
        estimates,
        model.coefficients(design.terms),
        shrinkage.parameters,
        {"converged": model.converged and bool(np.isfinite(draws).all()), "scale": model.link.name},
        tuple(notes(model, small, large, np.array(terms)[shift != 0].tolist())),
        {"projection": parts_table(model, small, large, problem.values, top), "covariate_balance": means},
        draws,
    )


def _design(problem: Problem) -> Design:
    """The small survey says which covariates are categories. It may lack a rare one, as a region or a fold can."""
    levels, large = {}, problem.large
    for name in problem.covariates:
        if pd.api.types.is_numeric_dtype(problem.small[name]):
            continue
        seen = set(problem.small[name].dropna().astype(str))
        weights = large[col.WEIGHT].groupby(large[name].dropna().astype(str)).sum()
        if (unseen := weights[~weights.index.isin(seen)]).sum() > _MOST_UNSEEN * weights.sum():
            raise InputError(
                f'Covariate "{name}" has categories that the small survey lacks: {listing(unseen.index)}. Code it the '
                "same way in both surveys, or merge them with a sampled category."
            )
        levels[name] = (*sorted(seen), *unseen.index)
    return Design(tuple(problem.covariates), levels)


def _require_enough(small: CodedSurvey, large: CodedSurvey, values: Floats) -> None:
    for name, survey in (("small", small), ("large", large)):
        if (count := survey.sampled.sum()) < FEWEST_AREAS:
            raise InputError(f"The {name} survey reaches {count} areas, and projection needs {FEWEST_AREAS}.")
    if np.ptp(values) == 0:
        raise InputError(
            "Every record of the small survey has the same value. Check the variable, and any poverty line."
        )
    if len(values) < 2 * (terms := small.x.shape[1] + 1):
        raise InputError(
            f"{len(values)} records are too few for {terms} coefficients. Use fewer covariates or categories."
        )
    if np.allclose(large.x, large.mean(large.x)[large.area], rtol=1e-9, atol=0):
        raise InputError(
            "No covariate varies within the areas of the large survey. Name covariates of households or persons."
        )


def _working_model(small: CodedSurvey, problem: Problem, link: str, scale: Floats) -> WorkingModel:
    values = problem.values
    if problem.is_rate:
        return fit_working_model(small, values, LOGIT, scale)
    is_positive = values.min() >= 0 and np.mean(values == 0) <= _MOST_ZEROS
    if link == "log" and not is_positive:
        raise InputError(
            f'link = "log" needs positive values, with at most {_MOST_ZEROS:.0%} of zeros. Use link = "identity".'
        )
    fits = [] if link == "log" else [fit_working_model(small, values, IDENTITY, scale)]
    if link != "identity" and is_positive:
        fits.append(fit_working_model(small, np.maximum(values, _FLOOR * values.mean()), LOG, scale))
    return min(fits, key=lambda fit: (not fit.converged, fit.misfit(small, values)))


def _filled(large: CodedSurvey, small: CodedSurvey) -> CodedSurvey:
    """The large survey, with the small one's records in the areas that it misses, weighted like its own."""
    own = ~large.sampled[small.area]
    if not own.any():
        return large
    return CodedSurvey(
        large.areas,
        np.r_[large.area, small.area[own]],
        np.r_[large.stratum, large.stratum.max() + 1 + np.unique(small.stratum[own], return_inverse=True)[1]],
        np.r_[large.psu, large.psu.max() + 1 + np.unique(small.psu[own], return_inverse=True)[1]],
        np.r_[large.weight, small.weight[own] * large.weight.mean() / small.weight.mean()],
        np.vstack([large.x, small.x[own]]),
    )


def _projections(
    model: WorkingModel, large: CodedSurvey, problem: Problem, errors: Floats, rng: np.random.Generator
) -> Floats:
    """Draws of g(true P_d)."""
    link, predicted, areas = model.link, model.predict(large), len(large.areas)
    unit = max(float(np.std(model.level(large))), 1e-9 * np.sqrt(model.covariance[0, 0]))
    linking = AreaLinks(problem.parent, np.empty((areas, 0)), problem.scores, np.zeros(areas), unit)
    start = link.level((large.psus * large.mean(predicted) + predicted.mean()) / (large.psus + 1))
    shrinkage = _fit_levels(link, large, predicted, linking, rng, start=start)
    levels = shrinkage.draws(model.gradient(large) @ errors, rng)
    return levels + _calibration(link, large, predicted, levels, rng)


def _corrections(
    model: WorkingModel,
    small: CodedSurvey,
    problem: Problem,
    projected: Floats,
    errors: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, Shrinkage]:
    """Draws of u_d. What of it follows the projection also follows the projection's error."""
    link, values, level = model.link, problem.values, model.level(small)
    predicted, centre = link.mean(level), projected.mean(axis=1)
    offset = link.level(small.mean(predicted))
    own = level - offset[small.area]
    unit = _LOGIT_UNIT if link is LOGIT else float(np.std((values - predicted) / link.spread(predicted)))
    linking, start = _linking(problem, centre, unit), np.zeros(len(offset))
    shrinkage = _fit_levels(link, small, values, linking, rng, start=start, offset=offset, own=own)
    following = _CONTEXT_SLOPE * shrinkage.known_slopes[0] * (projected - centre[:, None])
    moved = model.gradient(small) @ errors
    u = following + shrinkage.draws(-following - moved, rng)
    return u + _calibration(link, small, values, offset[:, None] + moved + u, rng, own), shrinkage


def _linking(problem: Problem, projection: Floats, unit: float) -> AreaLinks:
    """u_d may follow the projection and its square, as covariates often matter more between areas than within
    them; and the poverty line, which the large survey lacks."""
    apart = projection - projection.mean()
    trend = np.clip(apart / max(apart.std(), 1e-300), -_FURTHEST, _FURTHEST)
    context = _CONTEXT_SLOPE * apart
    known = np.column_stack([context, context * trend / 2, _LINE_SLOPE * np.log(problem.line)])
    return AreaLinks(problem.parent, known - known.mean(axis=0), problem.scores, trend, unit)


def _fit_levels(
    link: Link,
    survey: CodedSurvey,
    values: Floats,
    linking: AreaLinks,
    rng: np.random.Generator,
    *,
    start: Floats,
    offset: Floats | float = 0.0,
    own: Floats | float = 0.0,
) -> Shrinkage:
    """Fit u, where g(an area's expected mean of `values`) = offset + u. own: each record's level less its area's.

    An area's quasi-likelihood is replaced by a normal reading with the same score and information, both averaged
    over the posterior so far. So an area without any event has a finite reading. A full step from a rate that is
    far too low would overshoot, so steps are short, and halved when they turn back.
    """
    observed, u = survey.mean(values)[:, None], start[:, None]
    seed, step, pace = rng.integers(2**32), np.zeros(len(start)), np.ones(len(start))
    for _ in range(_MOST_LINEARISATIONS):
        mean, middle = link.mean(np.reshape(offset, (-1, 1)) + u), u.mean(axis=1)
        information = link.information(mean).mean(axis=1)
        readings = middle + link.score(observed, mean).mean(axis=1) / information
        residual = values - link.mean((offset + middle)[survey.area] + own)
        if link is LOGIT:
            variance = variance_of_rates(survey, residual, information) / information**2
        else:
            relative = residual / link.spread(mean.mean(axis=1))[survey.area]
            variance = variance_of_amounts(survey, relative / linking.unit) * linking.unit**2
        shrinkage = Shrinkage(linking, readings, variance, survey.degrees)
        if link is IDENTITY:
            return shrinkage
        drawn = shrinkage.rough_draws(_PILOT_PAIRS, np.random.default_rng(seed))
        step, last = np.where(survey.sampled, drawn.mean(axis=1) - middle, 0), step
        if (np.abs(step) < _SETTLED * drawn.std(axis=1)).all():
            return shrinkage
        pace = np.where(step * last < 0, pace / 2, np.minimum(1.2 * pace, 1))
        u = u + (drawn - u) * (pace / np.maximum(np.abs(step) / _LONGEST_STEP, 1))[:, None]
    raise InputError("The areas' levels did not settle. Use other covariates, or another model.")


def _calibration(
    link: Link,
    survey: CodedSurvey,
    values: Floats,
    levels: Floats,
    rng: np.random.Generator,
    own: Floats | float = 0.0,
) -> Floats:
    """Draws of one shift of all `levels`, after which the survey's weighted residuals sum to zero.

    Shrinking weighs areas by precision, and a mean of few PSUs is biased where weights are informative. The shift
    removes both biases from the whole. It carries whatever design variance the draws of the whole lack.
    own: each record's level less its area's.
    """
    weight = np.bincount(survey.area, survey.weight, len(levels))[survey.sampled]
    shift, inside = 0.0, levels[survey.sampled]
    for _ in range(_CALIBRATION_STEPS):
        means = link.mean(inside + shift)
        slope = weight @ link.slope(means).mean(axis=1)
        shift += (survey.weight @ values - weight @ means.mean(axis=1)) / slope
    residual = values - link.mean(levels.mean(axis=1)[survey.area] + shift + own)
    lacking = max(survey.variance_of_total(residual) - (weight @ means).var(), 0)
    return shift + np.sqrt(lacking) / slope * rng.standard_normal(levels.shape[1])


def parts_table(
    model: WorkingModel, small: CodedSurvey, large: CodedSurvey, values: Floats, factor: float
) -> pd.DataFrame:
    """Kim and Rao's own P_d and C_d with their Taylor errors, before any shrinking."""
    predicted, residual = factor * model.predict(large), factor * (values - model.predict(small))
    return pd.DataFrame(
        {
            "area": small.areas,
            "projection": large.mean(predicted),
            "projection_se": np.sqrt(large.taylor_variance(predicted)),
            "projection_psus": large.psus,
            "correction": small.mean(residual),
            "correction_se": np.sqrt(small.taylor_variance(residual)),
            "correction_psus": small.psus,
        }
    )


def balance(small: CodedSurvey, large: CodedSurvey, terms: list[str]) -> pd.DataFrame:
    """Each term's mean in both surveys."""
    own, other = (np.average(each.x, axis=0, weights=each.weight) for each in (small, large))
    return pd.DataFrame({"term": terms, "survey_mean": own, "census_mean": other})


def notes(model: WorkingModel, small: CodedSurvey, large: CodedSurvey, apart: list[str]) -> list[Message]:
    found = [
        {
            "identity": Message("working_model_linear"),
            "log": Message("working_model_log"),
            "logit": Message("working_model_logistic"),
        }[model.link.name]
    ]
    if not large.sampled.all():
        found.append(Message("large_survey_misses", areas=list_of(large.areas[~large.sampled])))
    if not (small.degrees and large.degrees):
        found.append(Message("projection_one_psu"))
    if apart:
        found.append(Message("surveys_calibrated", terms=list_of(apart)))
    return found
