import numpy as np
import pandas as pd
from reports.examples import example_results, with_ranks

from kecil.reports.publication.findings import clear_extremes, key_findings
from kecil.reports.publication.published import publish


def figures(estimate, se):
    rows = pd.DataFrame({"estimate": estimate, "se": se}, dtype=float)
    margin = 1.96 * rows["se"]
    return rows.assign(
        lower=rows["estimate"] - margin,
        upper=rows["estimate"] + margin,
        rse=100 * rows["se"] / rows["estimate"],
    )


def findings(estimate, se, status="reliable", names="ABCDEF", language="en"):
    results = example_results(len(estimate), 1, names=list(names), language=language)
    results.estimates[["estimate", "se", "lower", "upper", "rse"]] = figures(estimate, se)
    results.estimates["status"] = status
    results = with_ranks(results, decimals=2)
    del results.tables["aggregates"]
    published = publish(results)
    return " ".join(map(str, key_findings(published, published.measures[0])))


def test_equal_areas_are_seldom_told_apart():
    """Comparing the plain 95% intervals of the extremes would do so nearly every time."""
    rng = np.random.default_rng(3)
    draws = [figures(rng.normal(20, 2, 200), 2) for _ in range(100)]
    assert sum(rows["lower"].max() > rows["upper"].min() for rows in draws) > 90
    assert sum(len(clear_extremes(rows)[0]) > 0 for rows in draws) <= 5


def test_overlapping_areas_are_not_named():
    text = findings([10, 12, 14], 2, names=["Alpha", "Beta", "Gamma"])
    assert "range from 10.00 to 14.00 percent" in text and "none is named as higher" in text
    assert not any(name in text for name in ("Alpha", "Beta", "Gamma"))


def test_a_clear_leader_is_named():
    text = findings([10, 11, 30, 12], 1)
    assert "C (30.00) is clearly higher than A (10.00), B (11.00) and D (12.00)." in text
    assert "C is clearly higher than every other sub-district" in text


def test_close_leaders_are_not_ranked_and_an_uncertain_one_is_passed_over():
    text = findings([30, 31, 10, 40], [1, 1, 1, 19], ["reliable", "reliable", "reliable", "caution"])
    assert "A (30.00) and B (31.00) are clearly higher than C (10.00)." in text
    assert "too wide to call any one sub-district the highest" in text


def test_intervals_are_counted_against_the_median():
    text = findings([5, 19, 20, 21, 30, 31, 20], 1, names="ABCDEFG")
    assert "lies above the median in 2 sub-districts and below the median in 1 sub-district." in text


def test_among_several_parents_an_area_is_placed():
    assert "A in Kabupaten " in findings([50] + [10] * 15, 1)


def test_unnamed_areas_are_called_areas():
    assert "Sub-district 02 (30.00) is clearly higher than Sub-district 01" in findings(
        [10, 30], 1, names=["01", "02"]
    )


def test_withheld_areas_are_only_counted():
    text = findings([10, 11, 90], 1, ["reliable", "caution", "withheld"])
    assert "90" not in text and "1 is withheld" in text
    assert findings([10, 11], 1, "withheld").endswith("No estimate is precise enough to publish.")
    assert "Only A has a published estimate" in findings([10, 11], 1, ["reliable", "withheld"])


def test_namesakes_are_told_apart_by_code():
    assert "Bogor [1101020] (30.00) is clearly higher than Bogor [1101010]" in findings(
        [10, 30], 1, names=["Bogor"] * 2
    )


def test_each_language_keeps_its_number_format():
    text = findings([10.5, 1030.5], 1, language="both")
    assert "antara 10,50 dan 1.030,50 persen" in text and "from 10.50 to 1,030.50 percent" in text


def test_a_synthetic_model_does_not_make_areas_non_sampled():
    results = example_results(6, 1)
    results.estimates[["basis", "sample_size"]] = ["synthetic", np.nan]
    assert publish(results).estimates["sampled"].tolist() == [True, False, True, True, True, True]


def test_no_estimate_with_an_rse_over_50_is_singled_out():
    text = findings([0.37, 0.47, 30, 31], [0.3, 0.4, 2, 2], ["caution", "caution", "reliable", "reliable"])
    assert "C (30.00) and D (31.00) are clearly higher than 2 other sub-districts." in text
    assert "range from 30.00 to 31.00" in text and "0.37" not in text and "0.47" not in text


def test_a_rank_of_1_to_1_is_called_the_highest():
    """Intervals that are widened for all ten would overlap."""
    text = findings([15.5] + [10] * 9, 1, names="ABCDEFGHIJ")
    assert "A is clearly higher than every other" in text and "none is named" not in text


def test_a_withheld_leader_is_not_passed_over():
    text = findings([10, 30, 90], 1, ["reliable", "reliable", "withheld"])
    assert "every other" not in text and "too wide" not in text
