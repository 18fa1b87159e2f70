"""The forms for survey records: from records to joint draws of the indicators."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message

from ..fit import Floats
from .calibration import calibrate
from .census import CensusCovariates
from .households import Households
from .places import Linking, Places
from .population import FinitePopulation
from .proportions import averaged, binomial_weight, fit_proportions, left_out
from .records import VisitRecords
from .results import DrawnFigures
from .running import Effort
from .statistics import draw_statistic

POVERTY = ("fgt0", "fgt1", "fgt2")

_STEPS = ("fit", "mean", "binomial", "poverty", "statistic")
_FEWEST_REPLICATED = 10
_ONE_PSU = Message("hardly_two_psus")
_NO_POPULATION = Message("areas_taken_as_large")


class VariableModel:
    """One fit of a variable, from which all its indicators are drawn.

    Each step has its own random stream, so an indicator's draws are the same whatever others are asked for.
    """

    def __init__(
        self,
        places: Places,
        records: VisitRecords,
        census: CensusCovariates | None,
        psu_size: float | None,
        effort: Effort,
        seed: int,
    ) -> None:
        if census is not None:
            places = places.with_covariates(pd.DataFrame(census.means, columns=census.terms))
            if places.population is None and census.counts_people:
                places = replace(places, population=np.repeat(census.people, places.shape[1]))
        self._records, self._effort, self._seed = records, effort, seed
        self._linking = Linking(places, records.sampled)
        self._population = FinitePopulation(
            places, records, psu_size, census if census and census.terms else None
        )
        self._notes = (*_design_notes(self._population), *(census.notes() if census else ()))

    def mean(self) -> DrawnFigures:
        y, population, rng = self._records.y, self._population, self._stream("mean")
        if not np.isin(y, (0, 1)).all():
            return self._of_amounts({"mean": self._households.draw_mean(rng)})
        fit = fit_proportions(self._linking, population, y, self._effort, self._stream("fit"))
        rate = population.whole(y, population.draw_rate(calibrate(fit.chance, y, population, rng), rng))
        return DrawnFigures({"mean": rate}, self._linking, fit.run.summary, "logit", notes=self._notes)

    def poverty(self, line: Floats) -> DrawnFigures:
        """P0, P1 and P2 under each record's `line`."""
        records, poor = self._records, self._records.y < line
        _require_both_sides(poor)
        households, values = self._households, poor.astype(float)
        chances, deepest = households.poverty_chances(line)
        binomial = fit_proportions(
            self._linking, self._population, values, self._effort.lesser(), self._stream("binomial")
        )
        weight = binomial_weight(
            records,
            self._population.at_own_mix(values),
            left_out(chances[0], households.fit.readings, households.fit.run.posterior, records),
            left_out(binomial.chance, binomial.readings, binomial.run.posterior, records),
        )
        chances[0] = averaged(chances[0], binomial.chance, weight)
        figures = households.draw_poverty(chances, deepest, line, self._stream("poverty"))
        draws = self._of_amounts(dict(zip(POVERTY, figures, strict=True)))
        parameters = {**draws.parameters, "binomial_weight": weight}
        return replace(draws, parameters=parameters, others=(*draws.others, binomial.run.summary))

    def statistic(self, name: str) -> DrawnFigures:
        """One of `STATISTICS`."""
        drawn = draw_statistic(self._households, name, self._effort, self._stream("statistic"))
        draws = self._of_amounts({name: drawn.figure})
        return replace(draws, others=(*draws.others, drawn.run), statistic=drawn)

    @cached_property
    def _households(self) -> Households:
        return Households(self._linking, self._population, self._effort, self._stream("fit"))

    def _of_amounts(self, figures: Mapping[str, Floats]) -> DrawnFigures:
        fit = self._households.fit
        parameters = {"sigma2_e": float(np.mean(fit.spread**2))}
        return DrawnFigures(
            figures, self._linking, fit.run.summary, "score", 0.0, parameters, self._notes, fit.others
        )

    def _stream(self, step: str) -> np.random.Generator:
        return np.random.default_rng(self._seed).spawn(len(_STEPS))[_STEPS.index(step)]


def _require_both_sides(poor: np.ndarray) -> None:
    if poor.all() or not poor.any():
        raise InputError(
            f"{'Every' if poor.any() else 'No'} record is under the poverty line, so the sample cannot show "
            "where the poor are. Check that the line is in the variable's unit."
        )


def _design_notes(population: FinitePopulation) -> list[Message]:
    records = population.records
    psus = np.bincount(records.psu_area.group)
    unreplicated = records.has_psus and np.maximum(psus - 1, 0).sum() < min(
        _FEWEST_REPLICATED, (psus > 0).sum()
    )
    return [_ONE_PSU] * bool(unreplicated) + [_NO_POPULATION] * (not population.is_known)
