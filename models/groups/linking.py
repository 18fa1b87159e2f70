"""The multilevel model's linking model, for a quantity that each cell's sample reads once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError

from ..estimators.fit import Floats
from ..estimators.multilevel.places import Linking, Places
from ..estimators.multilevel.proportions import LOGIT_UNIT
from ..estimators.multilevel.readings import Readings
from ..estimators.multilevel.running import Effort, run_readings
from ..estimators.multilevel.tree import Nesting

_GUIDE_WIDTH = 1.0  # a guide may explain all there is


@dataclass(frozen=True)
class SideModel:
    """Arguments and results are by row of the areas' table. `guides` are further covariates, hardly shrunk."""

    places: Places
    draws: int

    def normal(
        self, value: Floats, precision: Floats, unit: float, guides: list[Floats], rng: np.random.Generator
    ) -> Floats:
        readings = Readings.of_areas(self._on_grid(value), self._on_grid(precision))
        return self._draw(readings, unit, guides, rng)

    def logits(self, rate: Floats, trials: Floats, guides: list[Floats], rng: np.random.Generator) -> Floats:
        count = self.places.shape[0]
        counts = self._on_grid(rate * trials), self._on_grid(trials)
        readings = Readings.binomial(Nesting(np.arange(count), count), *counts, has_psus=False)
        return self._draw(readings, LOGIT_UNIT, guides, rng)

    def _draw(
        self, readings: Readings, unit: float, guides: list[Floats], rng: np.random.Generator
    ) -> Floats:
        linking = Linking(self.places, readings.precision > 0)
        terms = linking.terms
        if varying := [(each - each.mean()) / each.std() for each in guides if each.std() > 1e-9]:
            terms = terms.with_group(
                "guides", np.stack(list(map(self._on_grid, varying)), axis=2), _GUIDE_WIDTH
            )
        run = run_readings(linking.structure(unit, terms), readings, Effort.of(self.draws), rng)
        if not run.converged:
            raise InputError("The model of its groups did not converge. Join the smallest group to another.")
        return linking.level(run.posterior, rng)[self.places.cell]

    def _on_grid(self, values: Floats | pd.Series) -> Floats:
        grid = np.zeros(self.places.shape)
        grid.flat[self.places.cell] = values
        return grid
