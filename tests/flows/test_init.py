"""`kecil init` on the inputs of each demo."""

import re
import tomllib
from importlib import import_module

import pytest
from releases import command

from kecil.flows.demos import DEMOS

# What the files cannot tell, with the demo's own answer.
UNDECIDED = {
    "schooling": {"indicator[1].variable": "years"},
    "totals": {"indicator[1].kind": "total"},
}
# Keys of the demos that no name or value gives away.
UNSEEN = {
    "poverty": {"survey.columns.stratum"},
    "schooling": {"auxiliary.columns.population"},
    "totals": {"auxiliary.columns.population"},
}
DESCRIBING = ("survey", "direct", "auxiliary", "census", "areas")


def flat(value, place=""):
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {place: sorted(value) if isinstance(value, list) else value}
    return {k: v for key, item in value.items() for k, v in flat(item, f"{place}.{key}".lstrip(".")).items()}


def description(config):
    """Groupings and rasters are named after their files."""
    groups = config.get("areas", {}).get("groups", {})
    named = config | {"areas": config.get("areas", {}) | {"groups": list(groups.values())}}
    return flat({key: named[key] for key in DESCRIBING if key in named})


@pytest.mark.parametrize("name", [name for name in DEMOS if name != "series"])  # that has several releases
def test_a_demo_gets_its_own_release_back(capsys, tmp_path, name):
    path = import_module(f"kecil.flows.demos.{name}").write(tmp_path)
    own = tomllib.loads(path.read_text(encoding="utf-8"))
    path.unlink()
    status, output, _ = command(capsys, "init", tmp_path)
    assert status == 0

    answers, text = UNDECIDED.get(name, {}), path.read_text(encoding="utf-8")
    assert re.findall(r"(?m)^  (\S+): .* Choices: ", output) == list(answers)
    if answers:
        status, _, error = command(capsys, "check", path)
        assert status == 2
        assert re.findall(r"release\.toml: (\S+):", error) == list(answers)
    for answer in answers.values():
        text = re.sub(rf'\{{ undecided = [^}}]*"{answer}"[^}}]*\}}', f'"{answer}"', text, count=1)
    path.write_text(text, encoding="utf-8")
    status, _, error = command(capsys, "check", path)
    assert status == 0, error

    drafted = tomllib.loads(text)
    found, expected = description(drafted), description(own)
    assert {key for key in expected if found.get(key) != expected[key]} == UNSEEN.get(name, set())
    assert "truth.csv" not in text
    for indicator in drafted["indicator"]:
        column = indicator.get("variable") or indicator.get("estimate")
        alike = [
            each for each in own["indicator"] if (each.get("variable") or each.get("estimate")) == column
        ]
        # Beside poverty rates, the mean of their expenditure is drafted too.
        assert indicator["kind"] in [each["kind"] for each in alike] or (name, column) == (
            "poverty",
            "kapita",
        )
        assert indicator.get("standard_error") == alike[0].get("standard_error")
        assert set(alike[0].get("covariates", [])) <= set(found.get("auxiliary.candidates", []))
