"""Indicators that are means over people: the mean itself and FGT 0, 1 and 2. No population is simulated."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import roots_hermitenorm

from ..fit import Z_95, Floats
from .effects import Parameters, Uncertainty
from .error_shape import Shape
from .population import Cells
from .records import UnitRecords
from .transforms import Transform

ORDERS = {"mean": None, "fgt0": 0, "fgt1": 1, "fgt2": 2}

_NODES, _WEIGHTS = roots_hermitenorm(21)
_WEIGHTS /= _WEIGHTS.sum()
_VALUES_AT_ONCE = 500_000


@dataclass(frozen=True)
class Prediction:
    """One indicator in all M areas."""

    estimate: Floats
    mse: Floats
    lower: Floats
    upper: Floats


def contributions(name: str, y: Floats, line: Floats) -> Floats:
    """What each unit adds to the indicator: equation 2.2 of Sundara and others (2017)."""
    order = ORDERS[name]
    return y if order is None else np.where(y < line, (1 - y / line) ** order, 0.0)


@dataclass(frozen=True)
class _Expectation:
    """An indicator's expectation over the non-sampled part of each area."""

    order: int | None
    transform: Transform
    shape: Shape
    cells: Cells

    def of_cells(self, parameters: Parameters, power: int = 1) -> Floats:
        """(B, C): the mean of a unit's contribution, or of its square."""
        cells, shape, within = self.cells, self.shape, parameters.within_variance
        mean = parameters.beta @ cells.x.T + parameters.effect[:, cells.area]
        variance = parameters.effect_variance[:, cells.area] + within * shape.variance + cells.spread
        total = np.zeros(mean.shape)
        for probability, centre in zip(shape.probabilities, shape.centres, strict=True):
            moved = mean + centre * np.sqrt(within)
            if self.order is None:
                total += probability * self.transform.moment(power, moved, variance)
            else:
                total += probability * self.transform.gap(power * self.order, moved, variance, cells.line)
        return total

    def best(self, parameters: Parameters) -> Floats:
        """(B, M): the best predictor under each set of parameters."""
        batch = max(_VALUES_AT_ONCE // max(len(self.cells.area), 1), 1)
        parts = (
            parameters.take(slice(start, start + batch)) for start in range(0, len(parameters.beta), batch)
        )
        return np.concatenate([self.cells.total(self.of_cells(part) * self.cells.share) for part in parts])

    def given(self, known: Parameters, effect: Floats) -> tuple[Floats, Floats]:
        """The mean and variance (B, M) of the indicator, were the areas' effects those given (B, M)."""
        exact = replace(known, effect=effect, effect_variance=np.zeros_like(known.effect))
        first, second = self.of_cells(exact), self.of_cells(exact, 2)
        scatter = np.maximum(second - first**2, 0)
        return self.cells.total(first * self.cells.share), self.cells.total(
            scatter * self.cells.share_squares
        )


def predict_additive(
    name: str,
    records: UnitRecords,
    population: Cells,
    transform: Transform,
    shape: Shape,
    known: Parameters,
    uncertainty: Uncertainty,
) -> Prediction:
    """Equations 2.5, 2.6 and 2.9 of Sundara and others (2017), with the integral worked out."""
    observed = records.by_area(population.observed_share * contributions(name, records.y, records.line))
    estimate = observed + _Expectation(ORDERS[name], transform, shape, population).best(known)[0]
    expectation = _Expectation(ORDERS[name], transform, shape, population.coarse(known.beta[0]))
    centre = expectation.best(known)[0]

    unavoidable = known.effect_variance[0] + uncertainty.psu
    whole = unavoidable + uncertainty.estimation
    replicates = uncertainty.replicates
    sd = np.sqrt(whole if replicates is None else unavoidable)
    mean, scatter = expectation.given(known, known.effect + _NODES[:, None] * sd)
    mse = _WEIGHTS @ ((mean - _WEIGHTS @ mean) ** 2 + scatter)
    if replicates is not None:
        mse += np.mean((expectation.best(replicates) - centre) ** 2, axis=0)

    # The indicator is monotone in the effect, so the effect's limits give its own, skew included. The scatter
    # of the area's units about their expectation is added to each side as a square.
    side = np.array([[-1.0], [1.0]]) * (1 if name == "mean" else -1)
    mean, scatter = expectation.given(known, known.effect + side * uncertainty.critical * np.sqrt(whole))
    below, above = np.sqrt((mean - centre) ** 2 + Z_95**2 * scatter)
    lower, upper = estimate - below, estimate + above
    if name != "mean":
        estimate = np.minimum(estimate, 1) if name == "fgt0" else estimate
        lower = np.clip(lower, observed, estimate)
        upper = np.maximum(
            np.minimum(upper, observed + population.total(population.share)).clip(max=1), estimate
        )
    return Prediction(estimate, mse, lower, upper)
