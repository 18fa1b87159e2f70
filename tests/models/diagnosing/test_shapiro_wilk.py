import numpy as np
import pytest
from scipy.stats import shapiro

from kecil.models.diagnosing.shapiro_wilk import shapiro_wilk


@pytest.mark.parametrize("n", [3, 4, 5, 6, 11, 12, 200, 4000])
def test_it_agrees_with_scipy(n):
    rng = np.random.default_rng(n)
    lone = np.r_[np.zeros(n - 1), 1.0]  # the least W there is
    for values in (rng.normal(1e6, 1, n), rng.standard_t(8, n), rng.exponential(size=n), lone):
        assert shapiro_wilk(values) == pytest.approx(tuple(shapiro(values)), rel=1e-4, abs=1e-7)
