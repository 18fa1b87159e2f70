"""The code of docs/intervals.md gives a release's published figures."""

import re

import numpy as np
import pandas as pd
import pytest
from releases import edit, write_survey_release
from support import ROOT

from kecil.flows import produce

pytestmark = pytest.mark.usefixtures("without_reports", "without_waiting_for_records", "prefect_server")


def test_the_manual_recomputes_every_interval(tmp_path, monkeypatch):
    config = write_survey_release(tmp_path, "[benchmark]\n[run]\nworkers = 1\n")
    edit(config, 'kind = "mean"', 'kind = "mean"\nmodel = "multilevel"')
    monkeypatch.chdir(produce(config))
    (code,) = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/intervals.md").read_text(encoding="utf-8"))
    exec(code, found := {})
    published = pd.read_csv("internal/estimates.csv")
    assert published["model"].nunique() == 2
    for name in ("lower", "upper", "se"):
        np.testing.assert_allclose(found[name], published[name], rtol=1e-9, atol=1e-12)
