"""When `make bench` fails."""

import json
import math

import measure
import pytest


@pytest.mark.parametrize(
    ("value", "record", "goal", "mark"),
    [
        (88.0, 87.7, (90, math.inf), "unmet"),
        (85.0, 87.7, (90, math.inf), "WORSE"),
        (0.53, 0.50, (-math.inf, 0.55), "WORSE"),
        (0.45, 0.50, (-math.inf, 0.55), "ok"),
        (97.9, 95.0, (92, 98), "WORSE"),
        (94.0, 98.5, (92, 98), "ok"),
        (math.nan, 95.0, (92, 98), "WORSE"),
        (91.0, None, (92, 98), "WORSE"),
        (93.0, None, (92, 98), "ok"),
    ],
)
def test_only_a_figure_worse_than_its_record_fails(tmp_path, monkeypatch, capsys, value, record, goal, mark):
    (tmp_path / "records.json").write_text(json.dumps({"script 3": {"figure": record} if record else {}}))
    monkeypatch.setattr(measure, "RECORDS", tmp_path / "records.json")
    monkeypatch.setattr("sys.argv", ["benchmarks/script.py", "3"])
    card = measure.Scorecard()
    card.check("figure", value, *goal)
    with pytest.raises(SystemExit) as stop:
        card.finish()
    assert (capsys.readouterr().out.split()[0], bool(stop.value.code)) == (mark, mark == "WORSE")
