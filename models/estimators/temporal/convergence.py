"""Split R-hat and effective sample size (Vehtari and others 2021). Draws are (draws, chains, quantities).

A diagnostic that cannot be computed, as for a constant chain, is NaN, and NaN never passes.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri
from scipy.stats import rankdata

from ..fit import Floats


def moment_diagnostics(draws: Floats) -> tuple[Floats, Floats]:
    """Return the effective sample size and R-hat, for quantities that are roughly normal."""
    half = len(draws) // 2
    split = np.concatenate([draws[:half], draws[half : 2 * half]], axis=1).transpose(2, 1, 0)
    usable = np.isfinite(split).all(axis=(1, 2)) & (split != split[:, :, :1]).any(axis=2).all(axis=1)
    split = np.ascontiguousarray(np.where(usable[:, None, None], split, np.nan), dtype=float)
    means = split.mean(axis=2, keepdims=True)
    length = next_fast_len(2 * half, real=True)
    spectrum = rfft(split - means, length)
    covariance = irfft(np.mean(spectrum.real**2 + spectrum.imag**2, axis=1), length)[:, :half] / half
    within = covariance[:, :1] * half / (half - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (within - covariance) / total
    correlation[:, 0] = 1
    # Geyer's initial monotone sequence: sums of neighbouring lags count while they are positive and falling.
    pairs = correlation[:, : half // 2 * 2].reshape(len(split), -1, 2).sum(axis=2)
    time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1
    return half * split.shape[1] / np.maximum(time, 1), np.sqrt(total / within)[:, 0]


def rank_diagnostics(draws: Floats) -> tuple[Floats, Floats]:
    """The bulk effective sample size, and the larger of the bulk and folded R-hat, for any distribution."""
    ess, bulk = moment_diagnostics(_normal_scores(draws))
    folded = moment_diagnostics(_normal_scores(np.abs(draws - np.median(draws, axis=(0, 1)))))[1]
    return ess, np.maximum(bulk, folded)


def _normal_scores(draws: Floats) -> Floats:
    flat = draws.reshape(-1, draws.shape[2])
    ranks = rankdata(np.where(np.isfinite(flat), flat, np.nan), axis=0)
    return ndtri((ranks - 3 / 8) / (len(flat) + 1 / 4)).reshape(draws.shape)
