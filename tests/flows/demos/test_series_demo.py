"""The tutorial's commands for the demo of three years, as they are written."""

import re
import shlex

import pytest
from releases import command
from support import ROOT

from kecil import read_release
from kecil.flows.demos import series

pytestmark = pytest.mark.usefixtures("without_reports", "without_waiting_for_records", "prefect_server")


def commands(page):
    later_steps = (ROOT / "docs" / page).read_text(encoding="utf-8").partition("\n## 6. ")[2]
    return "".join(re.findall(r"(?ms)^```sh\n(.*?)^```", later_steps)).splitlines()


def test_the_tutorial_leads_through_a_split_and_a_correction_to_approval(tmp_path, monkeypatch, capsys):
    lines = commands("tutorial.md")
    assert [line.replace("tahunan", "years") for line in commands("tutorial.id.md")] == lines
    # The multilevel model would take most of the time, and has tests of its own.
    monkeypatch.setattr(series, "_RELEASE", series._RELEASE.replace('"multilevel"', '"direct"'))
    monkeypatch.chdir(tmp_path)
    printed = []
    for program, *arguments in map(shlex.split, lines):
        if program == "cd":
            monkeypatch.chdir(*arguments)
        else:
            status, output, errors = command(capsys, *arguments)
            assert status == 0, errors
            printed.append(output)
    assert "it revises nothing" in printed[1]
    assert "approved by Dewi Lestari" in printed[-1]

    releases = [read_release(folder) for folder in series.RUNS.values()]
    assert [each.manifest.periods for each in releases] == [["2023"], ["2024"], ["2025"], ["2025"]]
    assert [each.stage for each in releases] == ["released", "released", "released", "approved"]
    assert not any("revisions" in each for each in releases[:3])
    corrected = releases[-1]
    names = corrected.estimates.set_index("area")["name"]
    assert list(names[corrected.breaks["area"]]) == ["Mekarjaya", "Mekarjaya Timur"]
    moved = corrected.estimates.merge(corrected.revisions[["area"]])
    assert set(moved["parent"]) == {"9903"}
