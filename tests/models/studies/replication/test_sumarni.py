import numpy as np
import pytest

from kecil.models.studies.replication.sumarni import simulate


def mean_squared_errors(df, replications):
    """normal, Huber, t3, t4 and t5, for 30 areas and an area variance of 1."""
    return [row[0] for row in simulate(np.random.default_rng(1), 30, 1, df, replications)]


@pytest.mark.parametrize(("df", "printed"), [(None, [1.4, 1.5, 1.5, 1.4]), (5, [2.3, 2.2, 2.2, 2.2])])
def test_robust_models_are_within_15_percent_of_table_1(df, printed):
    assert mean_squared_errors(df, 400)[1:] == pytest.approx(printed, rel=0.15)


@pytest.mark.parametrize("df", [3, 2])
def test_t_sae_beats_the_normal_model_on_heavy_tails(df):
    normal, _, *student = mean_squared_errors(df, 200)
    assert max(student) < normal
