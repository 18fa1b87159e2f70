"""The quality report's catalogue agrees with its source."""

import re
from typing import get_args

from support import ROOT

from kecil.reports.translations import catalogue
from kecil.schemas.config.quality import BenchmarkMethod, Check, Gate

FILES = [*(ROOT / "reports/quality").glob("*.py"), *(ROOT / "reports/templates/quality").iterdir()]
SOURCE = "\n".join(path.read_text(encoding="utf-8") for path in FILES)
KEYS = catalogue("quality", "en").keys()

# The keys that the source puts together from a prefix and a value.
POINTS = re.findall(r'_point\(\s*say,\s*"(\w+)"', SOURCE)
FAMILIES = {
    **dict.fromkeys(["check", "means_check", "do_check"], get_args(Check)),
    **dict.fromkeys(["gate_title", "means_gate"], (*get_args(Gate), "revisions")),
    **dict.fromkeys(["found", "means", "do"], POINTS),
    "because": ["imprecise", "few_households", "by_office", "incomplete"],
    "withheld": ["imprecise", "few_households", "by_office", "incomplete", "doubted"],
    "method": get_args(BenchmarkMethod),
    "unit": ["gini", "proportion", "mean_years_of_schooling"],
    "status": ["reliable", "caution", "withheld", "not_applicable"],
    "population": ["auxiliary", "census", "survey"],
    "verdict": ["pass", "warn", "fail", "overridden", "not_applicable"],
    "basis": ["direct", "model", "cluster", "synthetic", "none"],
    "remedy": ["precision", "revisions", "diagnostics", "max_adjustment"],
    "language": ["en", "id", "both"],
    "structure": ["strong", "reasonable", "weak", "none"],
    "psu_class": ["4", "9", "more"],
    "dropped": ["excluded", "incomplete", "constant", "collinear", "correlation", "vif", "size", "stepwise"],
    "fate": ["selected", "dropped"],
    "score": ["held_out_psus", "left_out_areas"],
    "parameter": [
        "sigma2_u",
        "sigma2_psu",
        "sigma2_e",
        "rho",
        "sigma2_parent",
        "sigma2_cluster",
        "sigma2_spatial",
        "unusual_share",
        "binomial_weight",
        "sweeps",
        "shift",
    ],
    "scale": ["identity", "log", "shifted_log", "box_cox", "arcsine", "logit", "score"],
    "source": ["survey", "official"],
}
COMPOSED = {f"{family}_{value}" for family, values in FAMILIES.items() for value in values}


def test_every_key_is_used():
    assert KEYS - COMPOSED - set(re.findall(r"""["'](\w+)["']""", SOURCE)) == set()
    assert [
        name for name in FAMILIES if not re.search(rf'term\(\s*["\']{name}["\']|f"{name}_{{', SOURCE)
    ] == []


def test_every_key_that_is_asked_for_exists():
    asked = re.findall(r"""\b(?:say|self|words|figures)\(\s*["'](\w+)["']""", SOURCE)
    assert len(asked) > 200
    assert {*asked, *COMPOSED} - KEYS == set()
