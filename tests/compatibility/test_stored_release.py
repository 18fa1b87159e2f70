"""Releases that earlier versions wrote still open, and their release.toml gives the same files and columns."""

import io
import json
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from compatibility.write_release import EVALUATE, FIT, revise_survey
from releases import command, edit

import kecil
from kecil.flows import produce
from kecil.reports import quality
from kecil.reports.publication import document
from kecil.schemas.config import load_config
from kecil.schemas.errors import QualityError
from kecil.tasks.release_folder.revisions import with_revisions

NAMED = 'id = "stored"\nprevious = "release"\nreason = "Spending was revalued."'
RENAMED_SHEET = "3 Larger areas spending", "3 Parent areas spending"  # it takes the parents' noun
VERSIONS = ["fdc9c0c", "839f2a9"]  # both made from the same inputs


def unpack(version, folder):
    with tarfile.open(Path(__file__).with_name(f"{version}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(params=VERSIONS)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.chdir(unpack(request.param, tmp_path))
    return tmp_path


@pytest.fixture(scope="module")
def today(tmp_path_factory, prefect_server):
    """A release made beside the oldest, after the survey was revised."""
    folder = unpack(VERSIONS[0], tmp_path_factory.mktemp("stored"))
    revise_survey(folder)
    edit(folder / "release.toml", 'id = "stored"', NAMED)
    with pytest.MonkeyPatch.context() as patch:  # setting the PDFs would take half of the time
        for module in (document, quality):
            patch.setattr(module, "write_pdf", lambda html, path: path.write_bytes(html.encode()))
        return produce(folder / "release.toml", folder / "today")


def table(source):
    return pd.read_csv(source, dtype={"area": str, "period": str})


def contents(path):
    """The names that a program would look up in the file."""
    if path.suffix == ".csv":
        return set(table(path))
    if path.suffix == ".xlsx":
        return set(pd.ExcelFile(path, engine="calamine").sheet_names)
    if path.suffix == ".geojson":
        return set(json.loads(path.read_bytes())["features"][0]["properties"])
    return set(json.loads(path.read_bytes())) if path.suffix == ".json" else set()


def offered(release):
    files = {path.relative_to(release).as_posix(): path for path in release.rglob("*.*")}
    return {*files, *(f"{name}: {entry}" for name, path in files.items() for entry in contents(path))}


def test_verify_accepts_it_and_finds_a_change(stored, capsys):
    status, output, _ = command(capsys, "verify", "release")
    assert status == 0
    assert f"All {len(list(stored.glob('release/*/*')))} files match" in output
    edit(stored / "release/public/estimates.csv", "spending", "Spending")
    status, _, errors = command(capsys, "verify", "release")
    assert status == 3
    assert "public/estimates.csv" in errors


@pytest.mark.parametrize("stored", VERSIONS[:1], indirect=True)
def test_verify_reruns_its_settings(stored, capsys):
    """The methods may have changed since, and the figures with them. It must then say so."""
    status, output, errors = command(capsys, "verify", "release", "--rerun")
    if status == 0:
        assert "reproduces all 60 estimates" in output
    else:
        assert status == 3
        assert "The rerun differs in" in errors
        assert "Kecil or its libraries have changed" in errors


@pytest.mark.parametrize("arguments", [FIT, EVALUATE], ids=lambda arguments: arguments[0])
@pytest.mark.parametrize("stored", VERSIONS[-1:], indirect=True)
def test_a_command_prints_the_same_columns(arguments, stored, capsys):
    status, output, errors = command(capsys, *arguments)
    assert status == 0, errors
    assert set(table(stored / "printed" / f"{arguments[0]}.csv")) <= set(table(io.StringIO(output)))


def test_a_new_release_has_every_file_and_column(stored, today):
    assert "internal/revisions.csv: old_se" in offered(stored / "release")
    promised = {name.replace(*RENAMED_SHEET) for name in offered(stored / "release")}
    assert promised - offered(today) == set()


def assert_revises(revisions, *releases):
    keys = ["area", "period"]
    before, after = (table(path / "internal/estimates.csv").set_index(keys).sort_index() for path in releases)
    revisions = revisions.set_index(keys).sort_index()
    assert revisions.index.equals(before.index)
    np.testing.assert_allclose(revisions["old"], before["estimate"])
    np.testing.assert_allclose(revisions["new"], after["estimate"])


def test_the_next_release_has_its_revisions(today):
    assert_revises(table(today / "internal/revisions.csv"), today.with_name("release"), today)


def test_read_release_opens_it(stored):
    release = kecil.read_release("release")
    assert set(release) == {path.stem for path in stored.glob("release/*/*.csv") if ".sdmx" not in path.name}
    for tables in (release, release.public):
        assert tables.estimates.loc[0, ["area", "parent", "period"]].tolist() == ["000", "01", "2022"]
        assert tables["changes"].loc[0, "from_period"] == "2022"
    assert all(len(rows) for rows in release.values())
    assert release.benchmark.loc[0, "parent"] == "01"
    own = release.draws_of(area="001", period="2024")
    if (stored / "release/internal/draws.parquet").exists():
        assert len(release.draws) == 60 * len(own)
        assert own["value"].mean() == pytest.approx(release.estimates.loc[5, "estimate"], rel=0.01)
    else:
        assert list(release.draws) == list(own) == ["indicator", "area", "period", "draw", "value"]
    with pytest.raises(AttributeError, match='Did you mean "estimates"'):
        _ = release.estimate
    edit(stored / "release/internal/estimates.csv", "spending", "Spending")
    with pytest.raises(QualityError, match="was changed"):
        kecil.read_release("release")["estimates"]


def test_it_serves_as_previous(stored, today):
    """Today's tables are judged against each; `today` itself was made with the oldest as `previous`."""
    edit(stored / "release.toml", 'id = "stored"', NAMED)
    tables = {name: kecil.read_release(today)[name] for name in ("estimates", "aggregates")}
    judged = with_revisions(tables, load_config(stored / "release.toml"), {}, ())
    assert_revises(judged["revisions"], stored / "release", today)
    assert set(judged["revisions"]["old_decimals"]) == {0}  # as it printed 1,165
    assert ("aggregate_revisions" in judged) == (stored / "release/public/aggregates.csv").exists()
    assert_revises(table(today / "public/revisions.csv"), today.with_name("release"), today)
    assert "Spending was revalued." in (today / "public/report.html").read_text(encoding="utf-8")


def test_diff_reads_it(stored, today, capsys):
    old, new = stored / "release", today
    status, output, errors = command(capsys, "diff", old, new, "--csv")
    assert status == 0, errors
    printed = table(io.StringIO(output))
    assert set(table(old.parent / "printed/diff.csv")) <= set(printed)
    assert_revises(printed, old, new)

    status, output, _ = command(capsys, "diff", old, new)
    assert status == 0
    assert "60 of 60 estimates are revised" in output
    assert "Input files changed: households.csv." in output
    assert "Settings changed: release.previous, release.reason." in output
