import numpy as np
import pandas as pd
import pytest
from support import assert_close

from kecil.models.prepare.survey.by_area import from_table
from kecil.models.prepare.survey.smoothing import blend_with_own, pooled_variances
from kecil.schemas import columns as col
from kecil.schemas.errors import InputError


def test_pooled_variances_match_the_true_ones_under_unequal_psus():
    rng = np.random.default_rng(1)
    area_of_psu = np.repeat(np.arange(1500), rng.integers(1, 5, 1500))
    psu = np.repeat(np.arange(len(area_of_psu)), rng.integers(1, 11, len(area_of_psu)))
    area, weight = area_of_psu[psu], rng.uniform(1, 6, len(psu))
    values = 50 * area + rng.normal(0, 1, len(area_of_psu))[psu] + rng.normal(0, 2, len(psu))
    share = weight / np.bincount(area, weight)[area]
    true = np.bincount(area_of_psu, np.bincount(psu, share) ** 2) + 4 * np.bincount(area, share**2)
    assert_close(
        pooled_variances(values, weight, pd.Series(area), pd.Series(psu), False).variance, true, 0.08
    )


def test_a_sample_without_any_poor_household_is_not_exact():
    psu = pd.Series(np.arange(60) // 10)
    pooled = pooled_variances(np.zeros(60), np.ones(60), psu // 2, psu, is_rate=True)
    assert (pooled.variance > 0).all()
    assert "half a case" in pooled.notes[0]


def test_one_psu_in_every_area_still_gives_variances():
    psu = pd.Series(np.arange(60) // 10)
    pooled = pooled_variances(np.arange(60.0), np.ones(60), psu, psu, is_rate=False)
    assert (pooled.variance > 100).all()
    assert "No area has two PSUs" in pooled.notes[0]


def test_only_large_samples_lean_on_their_own_variance():
    blended = blend_with_own(np.ones(4), np.array([np.nan, 9, 0, 9]), np.array([1, 3, 50, 300]))
    assert list(blended[:3]) == [1, 1, 1]
    assert 8 < blended[3] < 9


def given_table(sizes):
    n = np.array([10.0, 20, 40, 80, 160, 320, 5])
    variance = np.append(100 / n[:-1], 0)
    columns = {col.AREA: list("abcdefg"), col.PERIOD: "", col.DIRECT: 1.0, col.VARIANCE: variance}
    return pd.DataFrame(columns | {col.SAMPLE_SIZE: n if sizes else np.nan})


@pytest.mark.parametrize(("sizes", "expected"), [(True, 20), (False, 10)])
def test_a_given_variance_of_zero_is_replaced_and_flagged(sizes, expected):
    table = given_table(sizes)
    found = from_table(table, smooth=False)
    assert_close(found.rows[col.VARIANCE], [*table[col.VARIANCE][:-1], expected], 1e-9)
    assert found.notes[0].level == "warning"
    assert "Areas g " in found.notes[0].text


def test_smoothing_needs_sample_sizes():
    with pytest.raises(InputError, match="sample_size"):
        from_table(given_table(sizes=False), smooth=True)
