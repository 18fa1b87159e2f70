import numpy as np
import pandas as pd
import pytest
from support import ROOT

from kecil.models.estimators.multilevel.readings import Readings, polya_gamma
from kecil.models.estimators.multilevel.sampler import Chain, Structure
from kecil.models.estimators.multilevel.terms import COVARIATES, Terms
from kecil.models.estimators.multilevel.tree import Nesting

REFERENCE = ROOT / "tests" / "reference" / "multilevel_jags"


@pytest.mark.parametrize("family", ["normal", "binomial"])
def test_the_posterior_is_that_of_jags(family):
    table, expected = (pd.read_csv(REFERENCE / f"{family}_{name}.csv") for name in ("input", "expected"))
    areas, psus = table.drop_duplicates("area"), table.dropna()
    terms = Terms.intercept(24, 1).with_group(COVARIATES, areas[["x1", "x2"]].to_numpy()[:, None], 0.25)
    structure = Structure(terms, Nesting(areas["parent"].to_numpy(), 4), np.zeros(1))
    nesting, y = Nesting(psus["area"].to_numpy(), 24), psus[["y"]].to_numpy()
    if family == "normal":
        readings = Readings(nesting, y, np.full(y.shape, 0.4**-2), np.ones(len(y)))
    else:
        readings = Readings.binomial(nesting, y, np.full(y.shape, 10.0), has_psus=True)
    chain = Chain(structure, readings, np.random.default_rng(0))
    chain.warm_up(48)
    levels, expected = chain.run(6000, 1).level[:, 0], expected[:24]
    assert ((levels.mean(axis=1) - expected["mean"]) / expected["sd"]).abs().max() < 0.15
    np.testing.assert_allclose(levels.std(axis=1), expected["sd"], rtol=0.12)


def test_a_panels_psu_effects_are_integrated_out_as_by_dense_matrices():
    rng = np.random.default_rng(0)
    value, precision, scale = rng.normal(size=(2, 3)), rng.uniform(1, 4, (2, 3)), np.array([1.0, 2.0])
    message = Readings(Nesting(np.zeros(2, dtype=int), 1), value, precision, scale).message(0.5, 0.3)
    inverses = [
        np.linalg.inv(np.diag(1 / own) + width**2 * (0.5**2 + 0.3**2 * np.eye(3)))
        for own, width in zip(precision, scale, strict=True)
    ]
    np.testing.assert_allclose(message.precision[0], sum(inverses))
    np.testing.assert_allclose(message.shift[0, :, 0], inverses[0] @ value[0] + inverses[1] @ value[1])


@pytest.mark.parametrize(("trials", "logit"), [(1, 0.0), (0.4, -3.0), (10, 6.0)])
def test_polya_gamma_draws_have_the_laplace_transform_of_their_law(trials, logit):
    draws = polya_gamma(np.full(200_000, trials), np.full(200_000, logit), np.random.default_rng(0))
    for t in (0.5, 3.0):
        expected = (np.cosh(logit / 2) / np.cosh(np.sqrt(logit**2 / 4 + t / 2))) ** trials
        assert np.exp(-t * draws).mean() == pytest.approx(expected, rel=0.005)
