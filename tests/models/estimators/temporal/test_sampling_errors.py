import numpy as np
import pytest
from scipy import stats

from kecil.models.estimators.temporal.kalman import Dynamics, Filter
from kecil.models.estimators.temporal.sampling_errors import SkewTilt, skew_log_density


@pytest.mark.parametrize("shape", [-6.0, 0.0, 1.5])
def test_the_skew_normal_has_mean_zero_and_variance_one(shape):
    mean, sd = stats.skewnorm.mean(shape), stats.skewnorm.std(shape)
    errors = np.linspace(-3, 3, 13)
    expected = stats.skewnorm.logpdf(errors, shape, -mean / sd, 1 / sd)
    assert skew_log_density(errors, np.array(shape)) == pytest.approx(expected)


def test_weighted_draws_give_the_skew_normal_likelihood_and_posterior():
    """Against plain Monte Carlo from the prior, for one area with a gap and a missing period."""
    rng, count, times = np.random.default_rng(0), 200_000, np.array([0, 1, 3, 4])
    y, precision, shape = np.array([0.4, 0, -0.9, 1.2]), np.array([1.5, 0, 2, 0.8]), np.array([4.0, 0, 3, 5])
    seen = precision > 0
    covariance = 0.3 + 0.5 * 0.6 ** np.abs(times[:, None] - times)
    prior = rng.multivariate_normal(np.zeros(4), covariance, count)
    root = np.sqrt(precision[seen])
    likelihood = np.prod(root * np.exp(skew_log_density((y - prior)[:, seen] * root, shape[seen])), axis=1)

    y_, precision_, shape_ = (np.broadcast_to(a[:, None, None], (4, 1, count)) for a in (y, precision, shape))
    kalman = Filter(Dynamics(np.array([0.3]), np.array([0.5]), np.array([0.6])), times, precision_)
    tilt = SkewTilt(shape_, precision_, rng.random((4, 1, count)))
    effects, squares = kalman.draw(y_.copy(), rng.normal(size=(5, 1, count)), tilt)
    normal = np.prod(root / np.sqrt(2 * np.pi)) * np.exp(-(kalman.log_determinant + squares)[0, 0] / 2)
    total = covariance[seen][:, seen] + np.diag(1 / precision[seen])
    assert normal == pytest.approx(stats.multivariate_normal.pdf(y[seen], cov=total))
    weights = np.exp(tilt.log_weight[0])
    assert normal * weights.mean() == pytest.approx(likelihood.mean(), rel=0.01)
    for power in (1, 2):
        expected = np.average(prior**power, axis=0, weights=likelihood)
        assert np.average(effects[:, 0] ** power, axis=1, weights=weights) == pytest.approx(
            expected, abs=0.01
        )
