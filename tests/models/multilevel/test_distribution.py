import numpy as np
import pytest

from kecil.models.multilevel.distribution import _Cumulative


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(size=500),
        lambda rng: rng.standard_cauchy(500) ** 3,
        lambda rng: rng.integers(-2, 3, 500).astype(float),
        lambda rng: rng.normal(size=2),
    ],
    ids=["normal", "wild", "heaped", "two"],
)
def test_the_quick_interpolation_is_numpys(draw):
    rng = np.random.default_rng(0)
    knots = np.sort(draw(rng))
    values = np.sort(rng.random(len(knots)))
    x = np.r_[rng.normal(0, 2, 2000), knots[knots < knots[-1]], knots[0] - 1, knots[-1] + 1]
    np.testing.assert_allclose(_Cumulative(knots, values)(x), np.interp(x, knots, values, 0, 1), atol=1e-12)
