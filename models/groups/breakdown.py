"""One breakdown of a variable's indicators: each group in turn is parted from those that follow it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.inputs import Grouped

from ..choosing.fitting import ChosenModel
from ..estimators.candidate import ModelData
from ..estimators.estimation import fit_variable
from ..estimators.fit import Floats
from ..estimators.multilevel.candidates import places_of, records_of, units_of
from ..estimators.multilevel.population import FinitePopulation
from ..estimators.registry import CANDIDATES
from .contrast import Link, on_scale
from .linking import SideModel
from .members import Members, answered
from .parting import Modelled, as_surveyed, within
from .sizes import covered, group_shares, surveyed_shares

_TINY = 1e-300


class Breakdown:
    """Of indicators that have the same records, amounts and model. Arrays are (groups, rows of the areas, the
    estimate and then the draws); counted shares have no draws.

    size: by row, those whom the indicators cover. source: of the `shares`.
    """

    def __init__(self, variable: Sequence[tuple[ChosenModel, Grouped]]) -> None:
        chosen, grouped = variable[0]
        data, model_data = chosen.data, chosen.model_data
        self._seed = data.seed_for(f"by {grouped.breakdown}")
        members = Members.of(grouped, model_data.statistic, model_data.areas)
        rng = np.random.default_rng([self._seed, 0])
        self._model = (
            None if chosen.fit.model == "direct" else SideModel(places_of(model_data), model_data.draws)
        )
        self.size = covered(data, grouped, model_data.areas, self._model, rng)
        self.source = grouped.source if self._model and grouped.are_own else "survey"
        if self._model is None:
            self.shares = surveyed_shares(members, len(grouped.groups), model_data.draws, rng)
            return
        self.shares = group_shares(grouped, members, model_data.areas, self._model, rng)
        sample = units_of(_of_records(model_data, answered(grouped)))
        self._population = FinitePopulation(self._model.places, records_of(sample, self._model.places))
        by_group = [self._fitted_apart(variable, number) for number in range(len(grouped.groups))]
        self._apart = {
            each.data.indicator.id: np.array(own) for (each, _), *own in zip(variable, *by_group, strict=True)
        }

    def _fitted_apart(self, variable: Sequence[tuple[ChosenModel, Grouped]], group: int) -> list[Floats]:
        """A group's figures from its own records alone, in all areas; NaN where they allow no fit. They show how it
        follows the covariates, which an area with few of it cannot."""
        given, candidate = [], CANDIDATES["multilevel"]
        for chosen, grouped in variable:
            records, data = answered(grouped), chosen.model_data
            areas = data.areas.assign(**{col.POPULATION: self.size * self.shares[group, :, 0]})
            own = _of_records(data, records[records[col.GROUP] == grouped.groups[group]])
            given.append(replace(own, areas=areas))
        fits = fit_variable(candidate, given, candidate.request(None, 0, self._seed, for_scoring=True))
        return [
            np.full(len(self.size), np.nan) if isinstance(fit, str) else fit.estimates["estimate"].to_numpy()
            for fit in fits
        ]

    def split(self, chosen: ChosenModel, grouped: Grouped, whole: Floats, ceiling: Floats | None) -> Floats:
        """`whole` is finished. A total is parted as a mean, and the survey's own figure as the survey has it.

        ceiling: for the result, such as P0's for P1.
        """
        model_data, shares, rng = chosen.model_data, self.shares, np.random.default_rng([self._seed, 1])
        members = Members.of(grouped, model_data.statistic, model_data.areas)
        is_total = model_data.statistic == "total"
        link: Link = "identity" if (members.value < 0).any() else "logit" if model_data.is_rate else "log"
        ceiling = np.ones((len(shares), 1, 1)) if ceiling is None else ceiling
        figures, rest = [], whole / np.maximum(self.size, _TINY)[:, None] if is_total else whole
        for group in range(len(shares) - 1):
            left, own = shares[group:].sum(axis=0), members.only(members.group >= group)
            share = np.where(left > 0, shares[group] / np.maximum(left, _TINY), 0.5)
            later = slice(group + 1, None)
            if self._model is None:
                pair = as_surveyed(own, own.group == group, rest, share, rng)
            else:
                apart = self._apart[chosen.data.indicator.id]
                sides = on_scale(apart[group], link), on_scale(_mean(apart[later], shares[later, :, 0]), link)
                own_fits = np.where((share[:, 0] > 0) & (share[:, 0] < 1), sides[0] - sides[1], np.nan)
                modelled = Modelled(self._model, link, self._population, rng)
                pair = modelled.part(own, own.group == group, rest, share, left[:, :1], own_fits)
            if link == "logit" and members.value.max() <= 1:
                pair = within(pair, share, (ceiling[group], _mean(ceiling[later], shares[later])))
            figures.append(pair[0])
            rest = pair[1]
        found = np.array([*figures, rest])
        return found * shares * self.size[:, None] if is_total else found


def _of_records(data: ModelData, records: pd.DataFrame) -> ModelData:
    """The census and the strata are the whole's."""
    statistic = "mean" if data.statistic == "total" else data.statistic
    sample = records.reset_index(drop=True)
    return replace(data, statistic=statistic, sample=sample, unit_covariates=(), census=None, strata=None)


def _mean(figures: Floats, shares: Floats) -> Floats:
    return np.sum(figures * (shares + _TINY), axis=0) / np.sum(shares + _TINY, axis=0)
