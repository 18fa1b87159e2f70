"""Reference answers and comparisons that the tests share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def shared_file(relative):
    """A file that may not be committed. The test is skipped where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}, which is not part of the repository")
    return path


class Case:
    """A reference case: from tests/reference if it is committed there, else from ../shared/reference."""

    def __init__(self, name):
        committed = ROOT / "tests" / "reference" / name
        self.folder = committed if committed.exists() else shared_file(f"reference/{name}")

    def table(self, name="input.csv", **options):
        return pd.read_csv(self.folder / name, **options)

    @property
    def expected(self):
        return self.table("expected.csv")

    @property
    def facts(self):
        return json.loads((self.folder / "expected.json").read_text(encoding="utf-8"))


def assert_close(actual, expected, relative):
    """The reference rule: relative to each value, or to a thousandth of the largest one."""
    actual, expected = np.asarray(actual, dtype=float), np.asarray(expected, dtype=float)
    assert actual.shape == expected.shape
    assert np.array_equal(np.isnan(actual), np.isnan(expected))
    allowed = relative * np.fmax(np.abs(expected), 0.001 * np.nanmax(np.abs(expected)))
    excess = np.abs(actual - expected) - allowed
    assert not np.any(excess > 0), f"off by up to {np.nanmax(excess):.3g} beyond the tolerance"
