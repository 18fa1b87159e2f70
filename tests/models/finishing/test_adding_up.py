import numpy as np
import pytest

from kecil.models.finishing.adding_up import added_up
from kecil.schemas.errors import InputError

PARENT = {("p", ""): (np.arange(3), np.array([0.2, 0.3, 0.5]))}


def separate(centres, errors):
    noise = np.random.default_rng(0).normal(size=(len(centres), 3, 20_001)) * (np.arange(20_001) > 0)
    return np.array(centres)[:, None, None] + np.array(errors)[:, None, None] * noise


@pytest.mark.parametrize(
    ("centres", "errors"),
    [([0.3, 0.7], [0.04, 0.04]), ([0.6, 0.06, 0.35], [0.04, 0.012, 0.039]), ([0.2] * 5, [0.03] * 5)],
)
def test_adding_up_narrows_no_interval(centres, errors):
    found = added_up(separate(centres, errors), [{}] * len(centres))
    np.testing.assert_allclose(found.sum(axis=0), 1)
    np.testing.assert_allclose(found[:, 0, 1:].std(axis=1), errors, rtol=0.04)
    np.testing.assert_allclose(found[..., 1:].mean(axis=2), found[..., 0], atol=1e-4)


def test_categories_without_a_target_share_what_is_left():
    figures = separate([0.5, 0.1, 0.3], [0.04, 0.01, 0.04])
    found = added_up(figures, [{}, PARENT, {}])
    np.testing.assert_allclose(found.sum(axis=0), 1)
    np.testing.assert_allclose(PARENT["p", ""][1] @ found[1], PARENT["p", ""][1] @ figures[1], atol=1e-10)


def test_targets_that_do_not_add_up_are_refused():
    with pytest.raises(InputError, match=r"targets of p add up to 90\.0%"):
        added_up(separate([0.5, 0.1, 0.3], [0.01] * 3), [PARENT] * 3)


def test_the_others_do_not_fill_the_place_of_a_category_without_an_estimate():
    figures = np.array([0.3, 0.2, np.nan])[:, None, None] + np.random.default_rng(0).normal(
        0, 0.01, (3, 1, 50)
    )
    np.testing.assert_array_equal(added_up(figures, [{}] * 3), figures)
