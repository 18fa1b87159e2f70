import numpy as np
import pytest
from scipy.signal import lfilter

from kecil.models.estimators.temporal.convergence import moment_diagnostics, rank_diagnostics


def chains(correlation, draws=4000):
    return lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(draws, 4, 10)), axis=0)


@pytest.mark.parametrize("diagnose", [moment_diagnostics, rank_diagnostics])
@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_effective_size_of_an_autoregression(diagnose, correlation):
    ess, r_hat = diagnose(chains(correlation))
    time = (1 + correlation) / (1 - correlation)
    assert ess.mean() == pytest.approx(16_000 / time, rel=0.1)
    assert r_hat.mean() == pytest.approx(np.sqrt(1 + (time - 1) / 2000), abs=0.001)


def test_chains_that_differ_in_level_spread_or_over_time_are_caught():
    draws = chains(0)[:, :, :3]
    draws[:, 0, 0] += 0.5
    draws[:, 0, 1] *= 2
    draws[:, :, 2] += np.linspace(0, 1, len(draws))[:, None]
    assert (rank_diagnostics(draws)[1] > 1.01).all()


@pytest.mark.parametrize("diagnose", [moment_diagnostics, rank_diagnostics])
def test_a_constant_chain_or_a_missing_draw_has_no_diagnostic(diagnose):
    draws = chains(0, 100)[:, :, :4]
    draws[:, :, 0], draws[:, 2, 1], draws[7, 0, 2] = 0.1, 0.1, np.nan
    for values in diagnose(draws):
        assert list(np.isnan(values)) == [True, True, True, False]
