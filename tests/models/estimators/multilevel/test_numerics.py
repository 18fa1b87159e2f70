import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm, truncnorm

from kecil.models.estimators.multilevel.proportions import _mean_within_unit
from kecil.models.estimators.multilevel.readings import Readings
from kecil.models.estimators.multilevel.tree import Nesting


@pytest.mark.parametrize("centre", [-3, 0, 0.3, 0.5, 1.2])
def test_the_mean_of_a_cut_normal_is_scipys(centre):
    for sd in (0.01, 0.3, 30):
        expected = truncnorm.mean(-centre / sd, (1 - centre) / sd, centre, sd)
        assert _mean_within_unit(centre, sd) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("has_psus", [True, False])
def test_a_psus_binomial_likelihood_is_the_integral_over_its_effect(has_psus):
    area, successes, trials = np.array([0, 0, 1]), np.array([[0.0], [2.5], [9]]), np.array([[10.0], [8], [9]])
    level, psu_sd = np.array([[[-2.0, -1]], [[0.5, 3]]]), np.array([0.2, 0.5])
    found = Readings.binomial(Nesting(area, 2), successes, trials, has_psus).log_likelihood(level, psu_sd)
    effects = norm.ppf((np.arange(200_000) + 0.5) / 200_000)[:, None, None, None] * psu_sd * has_psus
    chance = expit(level[area] + effects)
    likelihood = chance ** successes[:, :, None] * (1 - chance) ** (trials - successes)[:, :, None]
    np.testing.assert_allclose(found, np.log(likelihood.mean(axis=0)), atol=1e-4)
