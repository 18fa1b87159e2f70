"""Today's commands, flags, keys and Python names include those of commit 839f2a9."""

import json
import tomllib
from pathlib import Path

from compatibility.surface import broken, surface
from support import ROOT


def test_nothing_is_lost_or_newly_required():
    then = json.loads(Path(__file__).with_name("839f2a9.json").read_text(encoding="utf-8"))
    assert broken(then, surface()) == []


def test_each_kind_of_break_is_found():
    then = {"f": ["a", "requires a", "b", "b=1"], "g": []}
    assert broken(then, {"f": ["a", "a=0", "b", "b=1", "c", "c=2"], "g": [], "h": ["requires x"]}) == []
    assert broken(then, {"f": ["a", "b", "b=2", "c", "requires c"]}) == [
        "f lost b=1",
        "f requires c",
        "g is gone",
    ]


def test_the_command_is_installed_from_the_same_function():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["scripts"]["kecil"] == "kecil.flows.cli:main"
