import numpy as np
import pytest

from kecil.models import reuse
from kecil.models.reuse import forget, kept_for_the_next, reused, reusing


@pytest.fixture
def doubling():
    calls = []

    @reused
    def doubled(values):
        calls.append(values.copy())
        return 2 * values

    forget()
    yield doubled, calls
    forget()


def test_equal_arguments_are_worked_on_once_and_changed_ones_again(doubling):
    doubled, calls = doubling
    values = np.arange(3.0)
    with reusing():
        doubled(values)[:] = -1
        assert doubled(values.copy()).tolist() == [0, 2, 4]
        assert len(calls) == 1
        values[0] = 5
        assert doubled(values).tolist() == [10, 2, 4]


def test_nothing_is_kept_outside_a_release(doubling):
    doubled, calls = doubling
    doubled(np.ones(2))
    with reusing():
        doubled(np.ones(2))
    doubled(np.ones(2))
    assert len(calls) == 3


def test_the_least_recently_used_result_gives_way(doubling, monkeypatch):
    doubled, calls = doubling
    monkeypatch.setattr(reuse, "_MOST_BYTES", 20_000)
    with reusing():
        for value, size in [(1, 1000), (2, 1000), (1, 1000), (3, 1000), (4, 9000), (1, 1000), (2, 1000)]:
            doubled(np.full(size, float(value)))
    assert [values[0] for values in calls] == [1, 2, 3, 4, 2]


def test_a_derived_result_is_shared_only_for_the_very_same_data_in_one_step():
    derived, data, equal = kept_for_the_next(list), [1], [1]
    with reusing():
        first = derived(data)
        assert derived(data) is first
        assert derived(equal) is not first
        last = derived(equal)
    with reusing():
        assert derived(equal) is not last
    assert derived(data) is not derived(data)
