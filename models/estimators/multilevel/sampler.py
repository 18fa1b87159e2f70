"""The linking model that every form shares, and its sampler.

    level[a, t] = terms[a, t]'gamma + parent[r(a), t] + area[a, t];   a PSU's level adds its own effects.

Each effect has a part that lasts and, with several periods, a part that passes: an AR(1) for parents and areas, and
noise for PSUs. Each later period may add a shock to what is new in the areas, a half-Cauchy number of times (its jolt)
as wide as the usual news, so calm years do not tie down a year of shocks. A few areas may be unusual, with effects
`UNUSUAL` times as wide (Chakraborty, Datta and Mandal 2016).
The coefficients of each group of terms share a scale, and any covariate may be `MINOR` times as narrow as the
others (George and McCulloch 1993), so that the prior is a ridge or a selection as the data ask.

A sweep moves each standard deviation by a Metropolis step with the effects integrated out, and then draws the
coefficients and all effects at once from their exact normal distribution.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import cos, exp, isfinite, log, log1p, sin
from typing import TypeVar

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.special import expit

from ..fit import Codes, Floats
from .readings import (
    Readings,
    as_normal,
    counts_log_likelihood,
    move_areas,
    move_intercept,
    move_psus,
)
from .terms import COVARIATES, Terms, memory
from .tree import Effects, Nesting, TreeMessage, identity, invert, quadratic_sum, times

UNUSUAL = 4.0
USUAL_PRIOR = 19.0  # one area in twenty is expected to be unusual
MINOR = 0.1
FLAT = 100.0

# Factors of the lasting and passing variances in a usual area, one of unusual level, and one of unusual
# changes too.
_WIDTHS = np.array([[1, UNUSUAL, UNUSUAL], [1, 1, UNUSUAL]])[:, :, None, None] ** 2
_ACCEPTANCE = 0.44
_ROUNDING = 1e-12
_Kept = TypeVar("_Kept")


@dataclass(frozen=True)
class Structure:
    """`parent` is None without parent effects. `times` (T,) are in steps. `unit` is the scale of the priors."""

    terms: Terms
    parent: Nesting | None
    times: Floats
    unit: float = 1.0


@dataclass(frozen=True)
class Posterior:
    """Draws lie along the last axis, in the order of the chain.

    level: (areas, T, draws).
    psu_effects: (areas, T, draws), the sum of the effects of the PSUs that were visited.
    """

    level: Floats
    psu_effects: Floats
    coefficients: Floats
    scales: Mapping[str, Floats]

    @property
    def psu_sd(self) -> Floats:
        return np.hypot(self.scales["psu"], self.scales["psu_time"])

    def take(self, draws: Codes) -> "Posterior":
        scales = {name: values[draws] for name, values in self.scales.items()}
        return Posterior(
            self.level[..., draws], self.psu_effects[..., draws], self.coefficients[:, draws], scales
        )

    @classmethod
    def joined(cls, parts: Sequence["Posterior"]) -> "Posterior":
        level, psu_effects, coefficients = (
            np.concatenate([getattr(part, name) for part in parts], axis=-1)
            for name in ("level", "psu_effects", "coefficients")
        )
        scales = {name: np.concatenate([part.scales[name] for part in parts]) for name in parts[0].scales}
        return cls(level, psu_effects, coefficients, scales)


class Chain:
    """`readings` may be replaced between sweeps by others of the same PSUs."""

    def __init__(self, structure: Structure, readings: Readings, rng: np.random.Generator) -> None:
        self.structure, self.readings, self.rng = structure, readings, rng
        terms, self.periods = structure.terms, len(structure.times)
        self.jolts = [f"jolt {period}" for period in range(1, self.periods)]
        self.parent = structure.parent or Nesting(np.zeros(len(terms.matrix), dtype=np.intp), 1)
        levels = [
            "area",
            *["parent"] * (structure.parent is not None),
            *["psu"] * (readings.psu_scale is not None),
        ]
        self.free = levels + [f"{name}_time" for name in levels if self.periods > 1]
        self.state = {f"{name}{part}": 0.0 for name in ("area", "parent", "psu") for part in ("", "_time")}
        self.state |= dict.fromkeys([*self.free, *terms.groups], 0.25 * structure.unit) | {"rho": 0.5}
        self.state |= dict.fromkeys(self.jolts, 1.0)
        self.steps: dict[str, float] = {}
        self.adaptation = 0.0
        self.kind = np.zeros(len(terms.matrix), dtype=np.intp)
        self.widths = _WIDTHS.take(self.kind, axis=1)
        self.local = np.ones(len(terms.names))
        self.fixed: Floats = np.zeros((*terms.matrix.shape[:2], 1))
        self.visited = (readings.precision > 0)[:, :, None]
        self.informed = readings.area.sum(self.visited.sum(axis=(1, 2))) > 0
        self.shares = np.r_[1.0, np.zeros(1 + (self.periods > 1))]
        others = len(self.shares) - 1
        self.share_prior = np.array([USUAL_PRIOR, *[1 / others] * others])
        self._draw_coefficients(1)

    def warm_up(self, sweeps: int, draws_each: int = 1) -> Posterior:
        """Tune the steps. The second half of the sweeps is returned, for rough use."""
        parts = [self._sweep(draws_each, adaptation=2 / (sweep + 2) ** 0.5) for sweep in range(sweeps)]
        return Posterior.joined(parts[sweeps // 2 :])

    def run(self, sweeps: int, draws_each: int) -> Posterior:
        return Posterior.joined([self._sweep(draws_each) for _ in range(sweeps)])

    def _sweep(self, draws: int, adaptation: float = 0.0) -> Posterior:
        self.adaptation = adaptation
        self._move_effect_scales()
        coefficients, below, inherited = self._draw_coefficients(draws)
        effect = self._draw_area_effects(below, inherited)
        level, readings = inherited + effect, self.readings
        at_psus = readings.area.spread(level)
        psus = readings.draw_effects(at_psus, self.state["psu"], self.state["psu_time"], self.rng)
        self._draw_local_scales(coefficients[:, 0])
        state = self.state | {"unusual": 1 - self.shares[0]}
        if readings.trials is not None:
            self._renew_readings(at_psus[:, :, 0], psus[:, :, 0], effect[:, :, 0], coefficients[:, 0])
        scales = dict(zip(state, np.outer(list(state.values()), np.ones(draws)), strict=True))
        has_psus = readings.psu_scale is not None
        visited = readings.area.sum(psus * self.visited) if has_psus else np.zeros(level.shape)
        return Posterior(level, visited, coefficients, scales)

    def _renew_readings(self, level: Floats, psus: Floats, effect: Floats, coefficients: Floats) -> None:
        """Move the chain on the binomial likelihood. `level` is that of each PSU's area."""
        readings, rng, state = self.readings, self.rng, self.state
        if readings.psu_scale is not None:
            psus = move_psus(readings, level, psus, state["psu"], state["psu_time"], rng)
        shift = move_areas(readings, level + psus, effect, self._kind_precisions()[self.kind], rng)
        logit = level + psus + readings.area.spread(shift)
        common = move_intercept(readings, logit, coefficients[0], FLAT * self.structure.unit, rng)
        coefficients = np.r_[coefficients[0] + common, coefficients[1:]]
        factor, pivot = self._stretch(logit + common, coefficients), readings.pivot
        self.fixed = pivot + factor * (self.fixed + common - pivot)
        self.readings = as_normal(readings, pivot + factor * (logit + common - pivot), rng)

    def _stretch(self, logit: Floats, coefficients: Floats) -> float:
        """Multiply all effects and their scales at once, about the logit at which the data say most, and return the
        factor. How far under 0 the places without events lie is hardly known, and single steps explore that slowly."""
        terms, pivot, unit = self.structure.terms, self.readings.pivot, self.structure.unit
        names = [*self.free, *terms.groups]
        unshrunk = np.delete(
            coefficients, [at for own in terms.groups.values() for at in range(own.start, own.stop)]
        )
        centre, before = pivot * np.eye(len(unshrunk))[0], self.state["area"]

        def density(state: Mapping[str, float]) -> tuple[float, float]:
            factor = state["area"] / before
            fit = counts_log_likelihood(self.readings, pivot + factor * (logit - pivot)).sum()
            squares = np.sum((centre + factor * (unshrunk - centre)) ** 2) / (FLAT * unit) ** 2
            prior = self._log_prior(state) + self._log_prior_of_terms(state) - squares / 2
            return float(fit + prior + len(unshrunk) * log(factor)), factor

        return self._move("stretch", density(self.state), density, names)[1]

    def _kind_precisions(self) -> Floats:
        covariances = self._covariance(self.state, "area", _WIDTHS[:, : len(self.shares)])
        return invert(covariances + 1e-10 * covariances[0, 0, 0] * identity(self.periods))[0]

    def _fixed_part(self, coefficients: Floats) -> Floats:
        matrix = self.structure.terms.matrix
        return (matrix.reshape(-1, matrix.shape[2]) @ coefficients).reshape(*matrix.shape[:2], -1)

    def _covariance(self, state: Mapping[str, float], name: str, widths: Floats = _WIDTHS[:, 0]) -> Floats:
        """`widths` multiply the variances of the lasting and the passing part."""
        lasting = state[name] ** 2 * widths[0]
        if self.periods == 1:
            return lasting
        return lasting + widths[1] * passing_covariance(state, name, self.structure.times)

    def _move_effect_scales(self) -> None:
        """Given the coefficients. What a move leaves unchanged lower in the tree is not worked out again."""

        def density(state: Mapping[str, float], *known: TreeMessage) -> tuple[float, tuple[TreeMessage, ...]]:
            psus = (
                known[0]
                if known
                else self.readings.message(state["psu"], state["psu_time"]).about(self.fixed)
            )
            if len(known) > 1:
                areas = known[1]
            else:
                areas = (
                    Effects(psus, self._covariance(state, "area", self.widths)).upwards().summed(self.parent)
                )
            likelihood = Effects(areas, self._covariance(state, "parent")).log_constant
            return likelihood + self._log_prior(state), (psus, areas)

        current = density(self.state)
        for name in self.free + ["rho"] * (self.periods > 1) + self.jolts:
            reusable = {"psu": 0, "parent": 2}.get(name.removesuffix("_time"), 1)
            known = current[1][:reusable]
            current = self._move(name, current, lambda state, known=known: density(state, *known))  # type: ignore[misc]
        for name in ("split", "split_time")[: self.periods] if "psu" in self.free else ():
            current = self._move(name, current, density)

    def _log_prior(self, state: Mapping[str, float]) -> float:
        squares = sum(state[name] ** 2 for name in self.free) / self.structure.unit**2
        return log(state["area"]) - squares / 2 - sum(log1p(state[name] ** 2) for name in self.jolts)

    def _log_prior_of_terms(self, state: Mapping[str, float]) -> float:
        widths, unit = self.structure.terms.widths, self.structure.unit
        return -sum(log1p((state[name] / (width * unit)) ** 2) for name, width in widths.items())

    def _draw_coefficients(self, draws: int) -> tuple[Floats, TreeMessage, Floats]:
        """Move the groups' scales with all else integrated out, then draw coefficients and parent effects.

        The last results are what the readings say of each area, and what it inherits.
        """
        terms, state, rng = self.structure.terms, self.state, self.rng
        psus = self.readings.message(state["psu"], state["psu_time"])
        above = Effects(psus, self._covariance(state, "area", self.widths)).upwards()
        parents = Effects(above.summed(self.parent), self._covariance(state, "parent"))
        size, across = len(terms.names), self.parent.weighted_sum(above.precision, terms.matrix)
        taken = times(parents.covariance, across).reshape(-1, size)
        # Terms overlap, so under very wide priors rounding alone could leave this without a root.
        precision = quadratic_sum(terms.matrix, above.precision) * (1 + _ROUNDING * np.eye(size))
        precision -= taken.T @ across.reshape(-1, size)
        shift = above.shift.ravel() @ terms.matrix.reshape(-1, size) - parents.below.shift.ravel() @ taken

        def density(state: Mapping[str, float]) -> tuple[float, tuple[Floats, Floats]]:
            scale, prior = FLAT * self.structure.unit * self.local, self._log_prior_of_terms(state)
            for name, columns in terms.groups.items():
                scale[columns] = state[name] * self.local[columns]
            posterior = precision.copy()
            posterior.ravel()[:: size + 1] += 1 / scale**2
            root = dpotrf(posterior.T, lower=True, overwrite_a=True, clean=False)[0]  # LAPACK's order
            half = dtrtrs(root, shift, lower=True)[0]
            return prior + half @ half / 2 - np.log(scale * root.diagonal()).sum(), (root, half)

        current = density(state)
        for name in terms.groups:
            current = self._move(name, current, density)
        root, half = current[1]
        noisy = half[:, None] + rng.standard_normal((size, draws))
        coefficients = dtrtrs(root, noisy, lower=True, trans=1)[0]
        fixed = self._fixed_part(coefficients)
        self.fixed = fixed[:, :, :1].copy()
        return coefficients, psus, fixed + self.parent.spread(parents.draw(across @ coefficients, rng))

    def _move(
        self,
        name: str,
        current: tuple[float, _Kept],
        density: Callable[[Mapping[str, float]], tuple[float, _Kept]],
        together: Sequence[str] = (),
    ) -> tuple[float, _Kept]:
        """A Metropolis step of the scale `name`, or of several `together`."""
        step = self.steps.setdefault(name, 0.1 if together else 0.5)
        proposal, log_jacobian = _propose(self.state, together or [name], step * self.rng.standard_normal())
        proposed = density(proposal)
        ratio = proposed[0] - current[0] + log_jacobian
        chance = exp(min(ratio, 0.0)) if isfinite(ratio) else 0.0
        accepted = self.rng.random() < chance
        self.steps[name] = min(step * exp(self.adaptation * (accepted - _ACCEPTANCE)), 3.0)
        if not accepted:
            return current
        self.state = proposal
        return proposed

    def _draw_area_effects(self, below: TreeMessage, inherited: Floats) -> Floats:
        """Each draw has its own kinds of areas, drawn with the effects integrated out. Given its effect, an unusual
        area would stay so for many sweeps, and the tails of its figures would depend on the seed."""
        rng, counts = self.rng, np.bincount(self.kind[self.informed], minlength=len(self.shares))
        gammas = [rng.standard_gamma(shape) for shape in (counts + self.share_prior).tolist()]
        self.shares = np.array(gammas) / sum(gammas)  # a Dirichlet variable
        priors = self._covariance(self.state, "area", _WIDTHS[:, : len(self.shares)])
        kinds, shift = (
            [Effects(below, prior) for prior in priors],
            below.shift - times(below.precision, inherited),
        )
        fit = np.array([kind.log_evidence(shift) for kind in kinds])
        chances = np.cumsum((self.shares + 1e-300)[:, None, None] * np.exp(fit - fit.max(axis=0)), axis=0)
        drawn = np.sum(rng.random(fit.shape[1:]) * chances[-1] > chances, axis=0)
        self.kind = drawn[:, 0]
        self.widths = _WIDTHS.take(self.kind, axis=1)
        noise = rng.standard_normal(shift.shape)
        return np.choose(drawn[:, None], [kind.given(shift, noise) for kind in kinds])

    def _draw_local_scales(self, coefficients: Floats) -> None:
        if (columns := self.structure.terms.groups.get(COVARIATES)) is None:
            return
        major = np.count_nonzero(self.local[columns] == 1)
        share = self.rng.beta(1 + major, 1 + columns.stop - columns.start - major)
        squares = (coefficients[columns] / self.state[COVARIATES]) ** 2
        odds = log(share / (1 - share)) + log(MINOR) + squares * (MINOR**-2 - 1) / 2
        self.local[columns] = np.where(self.rng.random(len(odds)) < expit(odds), 1.0, MINOR)


def passing_covariance(state: Mapping[str, float], name: str, steps: Floats) -> Floats:
    """(T, T): of the passing part of a usual "area" or a "parent"."""
    jolts = [state[f"jolt {period}"] if period and name == "area" else 0.0 for period in range(len(steps))]
    root = state[f"{name}_time"] * memory(steps, state["rho"]) * np.hypot(1, jolts)
    return root @ root.T


def _propose(state: Mapping[str, float], names: Sequence[str], step: float) -> tuple[dict[str, float], float]:
    """A new state, and the log of the ratio of proposal densities."""
    name = names[0]
    if name == "rho":
        rho = float(expit(log(state[name] / (1 - state[name])) + step).clip(1e-9, 1 - 1e-9))
        return {**state, name: rho}, log(rho * (1 - rho) / (state[name] * (1 - state[name])))
    if name.startswith("split"):
        # With one PSU to an area only the sum of the two variances is known, so trade one for the other.
        area, psu = name.replace("split", "area"), name.replace("split", "psu")
        turned = {
            area: abs(state[area] * cos(step) - state[psu] * sin(step)),
            psu: abs(state[area] * sin(step) + state[psu] * cos(step)),
        }
        return {**state, **turned}, 0.0
    return {**state, **{name: state[name] * exp(step) for name in names}}, step * len(names)
