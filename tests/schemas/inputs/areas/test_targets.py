import pandas as pd
import pytest
from pydantic import ValidationError

from kecil.schemas import columns as col
from kecil.schemas.config import Config
from kecil.schemas.config.quality import Benchmark
from kecil.schemas.errors import InputError
from kecil.schemas.findings import Findings
from kecil.schemas.inputs.areas.targets import check_target_groups, read_targets

BY_PARENT = {"columns": {"parent": "kab"}, "means": {"p0": "poor"}}


def release(folder, text, **settings):
    (folder / "official.csv").write_text(text)
    indicators = [{"id": "p0", "kind": "poverty_headcount"}, {"id": "pce", "kind": "mean"}]
    benchmark = {"file": folder / "official.csv", "exact": True, **settings}
    return Config.model_validate(
        {"format": 1, "release": {"id": "test"}, "indicator": indicators, "benchmark": benchmark}
    )


def read(config, position=0, findings=None):
    areas = pd.DataFrame({col.PARENT: ["01", "02"], col.PERIOD: ""})
    return read_targets(config, config.indicator[position], areas, findings or Findings())


def test_codes_stay_text_and_percent_becomes_a_fraction(tmp_path):
    config = release(tmp_path, "kab;poor\n01;12,5\n02;8,0\n", **BY_PARENT)
    assert read(config).to_dict("list") == {
        "parent": ["01", "02"],
        "target": [0.125, 0.08],
        "se": [0, 0],
        "is_total": [False] * 2,
    }
    assert read(config, 1) is None
    assert not config.benchmark.covers(config.indicator[1])


def test_a_count_of_the_poor_is_not_in_percent(tmp_path):
    targets = read(release(tmp_path, "place,poor\nall,1200\n", totals={"p0": "poor"}))
    assert targets.to_dict("list") == {"target": [1200], "se": [0], "is_total": [True]}


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("kab,poor\n01,1\n01,2\n", BY_PARENT, "repeats a parent and period in rows 2"),
        ("kab,poor\n01,1\n", {**BY_PARENT, "exact": False}, "standard_errors.*benchmark.exact"),
        (
            "kab,poor,se\n01,1,0\n02,1,\n",
            {**BY_PARENT, "standard_errors": {"p0": "se"}},
            "above 0 in rows 2, 3",
        ),
        ("kab,poor\n01,1200\n", BY_PARENT, "outside 0 to 100"),
        ("kab,poor\n01,1\n02,2\n", {"means": {"p0": "poor"}}, "benchmark.columns"),
        ("kab,poor\n01,1\n", {"means": {"P0": "poor"}}, 'Did you mean "p0"'),
    ],
)
def test_faults_are_named(tmp_path, text, settings, message):
    with pytest.raises(InputError, match=message):
        read(release(tmp_path, text, **settings))


@pytest.mark.parametrize(
    "settings",
    [
        {"file": "f.csv"},
        {"exact": True},
        {"file": "f.csv", "means": {"p0": "a"}, "standard_errors": {"pce": "b"}},
        {"means": {"p0": "a"}},
        {"file": "f.csv", "means": {"p0": "a"}, "totals": {"p0": "b"}},
    ],
)
def test_a_file_must_say_whether_it_holds_means_or_totals(settings):
    with pytest.raises(ValidationError):
        Benchmark(**settings)


def test_one_official_figure_may_not_serve_several_regions(tmp_path):
    areas = pd.DataFrame({col.PARENT: ["01", "01", "02"], col.REGION: ["a", "b", "b"]})
    with pytest.raises(InputError, match="Parents 01 span"):
        check_target_groups(release(tmp_path, "", **BY_PARENT), areas)
    with pytest.raises(InputError, match="a target for each region"):
        check_target_groups(release(tmp_path, "", means={"p0": "poor"}, level="region"), areas)
    check_target_groups(release(tmp_path, "", **BY_PARENT, level="region"), areas)


def test_standard_errors_have_the_unit_of_their_figures(tmp_path):
    config = release(tmp_path, "kab,poor,se\n01,12,1.5\n02,9,2\n", **BY_PARENT, standard_errors={"p0": "se"})
    assert list(read(config)["se"]) == [0.015, 0.02]


def test_a_total_among_the_targets_is_said_to_be_unused(tmp_path):
    read(release(tmp_path, "kab,poor\n01,12\n02,9\n00,10\n", **BY_PARENT), findings=(findings := Findings()))
    assert "targets for 00 are not used" in findings.notes[-1].text
