import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from kecil.models.judging.judge import apply_gates
from kecil.schemas.config.quality import Gates
from kecil.schemas.wording.message import encoded

ESTIMATES = pd.DataFrame(
    {
        "indicator": ["p0"] * 4 + ["p2"] * 4,
        "region": "0",
        "period": "2025",
        "parent": ["a", "b"] * 4,
        "rse": [10, 12, 20, 30, 60, 70, np.nan, 80],
        "status": ["reliable"] * 3 + ["caution"] + ["withheld"] * 4,
    }
)
BENCHMARK = pd.DataFrame(
    {"indicator": "p0", "region": "0", "period": "2025", "parent": ["a", "b"], "adjustment": [2.0, -12.0]}
)


def diagnostics(p_values, check="bias"):
    regions = [str(number) for number in range(len(p_values))]
    columns = {
        "check": check,
        "period": "",
        "verdict": "fail",
        "p_value": p_values,
        "detail": "It is off.",
        "message": encoded("It is off."),
    }
    return pd.DataFrame({"indicator": "p0", "region": regions, **columns})


def failures(tables=None, estimates=ESTIMATES, **settings):
    table = apply_gates(Gates(**settings), estimates, tables or {})
    return list(
        table.loc[table["verdict"] == "fail", ["gate", "indicator"]].itertuples(index=False, name=None)
    )


def test_defaults_let_a_withheld_indicator_through_but_not_an_empty_release():
    assert failures({"benchmark": BENCHMARK}) == []
    assert failures(estimates=ESTIMATES.assign(status="withheld")) == [("publishable", "")]


def test_limits_apply_to_each_indicator():
    assert failures(max_withheld=50, max_median_rse=25) == [("max_withheld", "p2"), ("max_median_rse", "p2")]
    assert failures({"benchmark": BENCHMARK}, max_adjustment=10) == [("max_adjustment", "p0")]
    assert failures({"benchmark": BENCHMARK}, max_adjustment=12) == []


def test_the_significance_level_is_shared_among_the_fits():
    assert failures({"diagnostics": diagnostics([1e-4])}) == [("diagnostics", "p0")]
    assert failures({"diagnostics": diagnostics([1e-4] + [0.5] * 151)}) == []
    assert failures({"diagnostics": diagnostics([1e-7] + [0.5] * 151)}) == [("diagnostics", "p0")]


def test_a_period_that_is_not_published_fails_no_gate():
    tables = {"diagnostics": diagnostics([1e-9]), "benchmark": BENCHMARK}
    for period, failed in (("2025", 2), ("2024", 0)):
        dated = {name: table.assign(period=period) for name, table in tables.items()}
        assert len(failures(dated, max_adjustment=10)) == failed


def test_only_the_listed_checks_block():
    tables = {"diagnostics": diagnostics([np.nan], "influence")}
    assert failures(tables) == []
    assert failures(tables, diagnostics=["influence"]) == [("diagnostics", "p0")]


def test_calibration_does_not_block_what_was_benchmarked():
    tables = {"diagnostics": diagnostics([1e-9], "calibration")}
    assert failures(tables, diagnostics=["calibration"]) == [("diagnostics", "p0")]
    assert failures({**tables, "benchmark": BENCHMARK}, diagnostics=["calibration"]) == []
    whole_region = BENCHMARK.head(1).assign(parent="0")
    assert failures({**tables, "benchmark": whole_region}) == [("diagnostics", "p0")]


def test_an_override_waives_one_gate_and_records_its_reason():
    reason = "P2 is published for completeness only."
    gates = Gates(max_withheld=50, max_median_rse=25, override={"max_withheld": reason})
    p2 = apply_gates(gates, ESTIMATES, {}).query("indicator == 'p2'")
    assert list(zip(p2["verdict"], p2["reason"], strict=True)) == [("overridden", reason), ("fail", "")]


@pytest.mark.parametrize(
    "override", [True, {"diagnostics": " " * 20}, {"diagnostics": "ok"}, {"all": "x" * 20}]
)
def test_an_override_needs_a_known_gate_and_a_written_reason(override):
    with pytest.raises(ValidationError):
        Gates(override=override)
