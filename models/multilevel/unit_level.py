"""The forms for survey records: from records to joint draws of the indicators."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...schemas.errors import InputError
from ..fit import Floats
from ..reuse import reused
from .calibration import calibrate
from .census import Census
from .indicators import Households
from .places import Linking, Places
from .population import Population
from .proportions import fit_proportions
from .records import Records
from .results import Draws
from .running import Effort
from .stacking import averaged, binomial_weight, left_out

POVERTY = ("fgt0", "fgt1", "fgt2")

_FEWEST_REPLICATED = 10
_ONE_PSU = (
    "Hardly any area has two PSUs, so the data do not show how much of the variation between PSUs lies between "
    "areas. The intervals allow for any split. More PSUs in each area, or larger areas, would narrow them."
)
_NO_POPULATION = (
    "Neither a population column nor weights that count the population were given, so each area is taken to be "
    "very large. The intervals of small areas may be too short."
)


@dataclass(frozen=True)
class SurveyData:
    """`line` is each record's poverty line."""

    places: Places
    records: Records
    line: Floats | None = None
    census: Census | None = None
    psu_size: float | None = None


def draw_from_records(data: SurveyData, indicators: Sequence[str], effort: Effort, seed: int) -> Draws:
    """Each step has its own random stream, so an indicator's draws are the same whatever others are asked for."""
    # The three poverty indices are drawn together. A census is read from files, which no argument shows.
    shared = data.line is not None and data.census is None
    draws = (reused(_draw) if shared else _draw)(data, "mean" in indicators, effort, seed)
    return replace(draws, figures={name: draws.figures[name] for name in indicators})


def _draw(data: SurveyData, with_mean: bool, effort: Effort, seed: int) -> Draws:
    places, records, census = data.places, data.records, data.census
    streams = dict(
        zip(("fit", "mean", "binomial", "poverty"), np.random.default_rng(seed).spawn(4), strict=True)
    )
    if census is not None:
        places = places.with_covariates(pd.DataFrame(census.means, columns=census.terms))
        if places.population is None:
            places = replace(places, population=np.repeat(census.people, places.shape[1]))
    linking, population = Linking(places, records.sampled), Population(places, records, data.psu_size)
    notes = (*_design_notes(population), *(census.notes() if census else ()))
    if np.isin(records.y, (0, 1)).all() and data.line is None:
        fit = fit_proportions(linking, population, records.y, effort, streams["fit"])
        chance = calibrate(fit.chance, records.y, population, streams["mean"])
        rate = population.whole(records.y, population.draw_rate(chance, streams["mean"]))
        return Draws({"mean": rate}, linking, fit.run.summary, "logit", notes=notes)

    if data.line is not None:
        _require_both_sides(records.y < data.line)
    households = Households(
        linking, population, census if census and census.terms else None, effort, streams["fit"]
    )
    figures, parameters = {}, {"sigma2_e": float(np.mean(households.amounts.spread**2))}
    others = households.amounts.others
    if with_mean:
        figures["mean"] = households.draw_mean(streams["mean"])
    if data.line is not None:
        chances, deepest = households.poverty_chances(data.line)
        poor, amounts = (records.y < data.line).astype(float), households.amounts
        binomial = fit_proportions(linking, population, poor, effort.lesser(), streams["binomial"])
        weight = binomial_weight(
            records,
            poor,
            left_out(chances[0], amounts.readings, amounts.run.posterior, records),
            left_out(binomial.chance, binomial.readings, binomial.run.posterior, records),
        )
        chances[0] = averaged(chances[0], binomial.chance, weight)
        figures |= zip(
            POVERTY, households.draw_poverty(chances, deepest, data.line, streams["poverty"]), strict=True
        )
        parameters["binomial_weight"], others = weight, (*others, binomial.run.summary)
    return Draws(figures, linking, households.amounts.run.summary, "score", 0.0, parameters, notes, others)


def _require_both_sides(poor: np.ndarray) -> None:
    if poor.all() or not poor.any():
        raise InputError(
            f"{'Every' if poor.any() else 'No'} record is under the poverty line, so the sample cannot show "
            "where the poor are. Check that the line is in the variable's unit."
        )


def _design_notes(population: Population) -> list[str]:
    records = population.records
    psus = np.bincount(records.psu_area.group)
    unreplicated = records.has_psus and np.maximum(psus - 1, 0).sum() < min(
        _FEWEST_REPLICATED, (psus > 0).sum()
    )
    return [_ONE_PSU] * bool(unreplicated) + [_NO_POPULATION] * (not population.is_known)
