"""The distribution of an amount: a smooth map to nearly normal scores, and expected values in each cell."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import convolve1d
from scipy.special import ndtr, ndtri

from ..fit import Floats

_KNOTS = np.linspace(-2, 2, 7)
_RECORDS_BEYOND = 20  # an outer knot needs this many records beyond it
_HEAPED = 0.01
_MARGIN = 1.0
_STRETCH = 0.125
_BINS, _LEVELS, _SPREADS = 256, 96, 32
_DRAWS_PER_SPREAD = 25
_CELLS_AT_ONCE = 128


@dataclass(frozen=True)
class ScoreScale:
    """The score is piecewise linear in asinh(y / unit), which is a logarithm but for amounts near 0 or under it.

    At each knot it is the normal score z, which above the median is stretched to (exp(z / 8) - 1) * 8: normal scores
    would press the rich areas together, whose differences weigh most in a mean. Twice that stretch overstates their
    poverty by a tenth. It goes straight on beyond the outer knots, so extreme amounts stay extreme.
    limits: the least and greatest amount that the population is taken to hold.
    """

    unit: float
    knots: Floats
    scores: Floats
    limits: tuple[float, float]

    @classmethod
    def of(cls, y: Floats) -> "ScoreScale":
        ordered, count = np.sort(y), len(y)
        reach = max(-ndtri(min(_RECORDS_BEYOND / count, 0.5)), 0.7)
        wanted = _KNOTS if reach >= _KNOTS[-1] else np.linspace(-reach, reach, 3)
        values = np.unique(ordered[(ndtr(wanted) * count).astype(int)])
        if len(values) < 3:
            others = ordered[~np.isin(ordered, values)]
            values = np.union1d(
                values, others[[len(others) // 10, len(others) * 9 // 10]] if len(others) else []
            )
        below, through = (np.searchsorted(ordered, values, side) for side in ("left", "right"))
        sizes = np.abs(y[y != 0])
        unit = float(sizes.min() / 10 if ordered[0] > 0 else np.quantile(sizes, 0.25))
        normal = ndtri((below + through) / (2 * count))
        scores = np.where(normal > 0, np.expm1(_STRETCH * normal) / _STRETCH, normal)
        free = cls(unit, np.arcsinh(values / unit), scores, (-np.inf, np.inf))
        # Values heaped at an end show a limit, such as no schooling. Otherwise the population reaches further.
        ends = ordered[[0, -1]]
        heaped = np.array([np.sum(y == end) > max(_HEAPED * count, 1) for end in ends])
        low, high = np.where(heaped, ends, free.amount(free.score(ends) + np.array([-_MARGIN, _MARGIN])))
        return cls(unit, free.knots, free.scores, (max(low, 0.0) if ends[0] >= 0 else low, high))

    def score(self, y: Floats) -> Floats:
        return _broken_line(np.arcsinh(y / self.unit), self.knots, self.scores)

    def amount(self, score: Floats) -> Floats:
        return (self.unit * np.sinh(_broken_line(score, self.scores, self.knots).clip(-200, 200))).clip(
            *self.limits
        )


def _broken_line(x: Floats, knots: Floats, values: Floats) -> Floats:
    piece = (np.searchsorted(knots, x) - 1).clip(0, len(knots) - 2)
    return values[piece] + (x - knots[piece]) * (np.diff(values) / np.diff(knots))[piece]


class Distribution:
    """A household's score is level + spread * e, where e is like the weighted `residuals` (Duan 1983).

    Expected values are tabulated over levels and spreads, and read off for each draw (cells, draws). Scores stop
    at `limits`, and the distribution is placed so that its mean is the level all the same.
    """

    def __init__(
        self,
        level: Floats,
        spread: Floats,
        residuals: Floats,
        weight: Floats,
        limits: Floats,
        reach: float = 0.0,
    ) -> None:
        self.edges = np.linspace(limits[0] - reach, limits[1] + reach, _BINS - 1)
        self.step = self.edges[1] - self.edges[0]
        self.centres = np.r_[self.edges - self.step / 2, self.edges[-1] + self.step / 2]
        self.level, self.log_spread = level, log_spread = level.clip(*limits), np.log(spread)
        levels = np.linspace(level.min(), level.max() + 1e-6, _LEVELS)
        spreads = min(level.shape[1] // _DRAWS_PER_SPREAD + 2, _SPREADS)  # few draws need no fine grid
        log_spreads = np.linspace(log_spread.min(), log_spread.max() + 1e-6, spreads)
        order = np.argsort(residuals)
        weight = weight[order] / weight.sum()
        self._residuals, self._below = residuals[order], np.cumsum(weight) - weight / 2
        self._chances = np.concatenate([self._placed(levels, width, limits) for width in np.exp(log_spreads)])
        self._levels, self._log_spreads = levels, log_spreads
        self._corner, self._across, self._up = self._located(level, log_spread)

    def _located(self, level: Floats, log_spread: Floats) -> tuple[np.ndarray, Floats, Floats]:
        (row, up), (column, across) = _position(log_spread, self._log_spreads), _position(level, self._levels)
        return row * _LEVELS + column, across, up

    def shares(self, level: Floats, log_spread: Floats, offsets: Floats | None = None) -> Floats:
        """(levels, bins), for one cell, whose `offsets` are as in `expect`."""
        corner, across, up = self._located(level, log_spread)
        lower, upper = (
            self._chances[at] + across[:, None] * (self._chances[at + 1] - self._chances[at])
            for at in (corner, corner + _LEVELS)
        )
        shares = lower + up[:, None] * (upper - lower)
        return shares if offsets is None else convolve1d(shares, offsets, mode="constant")

    def _placed(self, levels: Floats, spread: float, limits: Floats) -> Floats:
        def chances(places: Floats) -> Floats:
            below = np.interp((self.edges - places[:, None]) / spread, self._residuals, self._below, 0, 1)
            return np.diff(below, prepend=0, append=1)

        trial = np.linspace(levels[0] - 3 * spread, levels[-1] + 3 * spread, _LEVELS)
        return chances(np.interp(levels, chances(trial) @ self.centres.clip(*limits), trial))

    def expect(self, values: Floats, offsets: Floats | None = None) -> Floats:
        """`values` (1 or cells, bins) is the function in each bin. `offsets` (cells, an odd number) holds the
        shares of households that lie so many bins from the level, by their own covariates."""
        if offsets is not None:
            half = offsets.shape[1] // 2
            padded = np.pad(values, ((0, 0), (half, half)), mode="edge")
            length = next_fast_len(padded.shape[1], real=True)
            averaged = irfft(rfft(padded, length) * rfft(offsets, length).conj(), length)
            values = averaged[:, : values.shape[1]].clip(values.min(), values.max())
        result = np.empty(self._corner.shape)
        for start in range(0, len(result), _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            table = (values if len(values) == 1 else values[cells]) @ self._chances.T
            corner = self._corner[cells] + table.shape[1] * np.arange(len(table))[:, None]
            flat, across = table.ravel(), self._across[cells]
            lower, upper = (_between(flat, at, across) for at in (corner, corner + _LEVELS))
            result[cells] = lower + self._up[cells] * (upper - lower)
        return result


def _between(table: Floats, at: np.ndarray, beyond: Floats) -> Floats:
    first = table.take(at)
    return first + beyond * (table[1:].take(at) - first)


def _position(values: Floats, grid: Floats) -> tuple[np.ndarray, Floats]:
    place = (values - grid[0]) / (grid[1] - grid[0])
    whole = np.minimum(place.astype(np.intp), len(grid) - 2)
    return whole, place - whole
