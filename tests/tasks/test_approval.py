"""`kecil approve`, on release folders without pages."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from releases import command, edit
from reports.examples import example_results
from stored import store

import kecil
from kecil.schemas.errors import InputError
from kecil.tasks import files
from kecil.tasks.project import Project
from kecil.tasks.release_folder.approval import approve_release, only_waiting
from kecil.tasks.runtime.fingerprints import file_checksum
from reports import outputs


@pytest.fixture(scope="module")
def results():
    return example_results(5, 1, shapes=False)


@pytest.fixture
def waiting(results, tmp_path):
    return store(results, tmp_path / "release", status="proof")


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_approval_makes_the_proof_public_and_is_verified(waiting, capsys):
    proof = outputs.files(waiting / "proof")
    assert command(capsys, "verify", waiting)[:2] == (
        0,
        "All 4 files match the manifest. The release waits for approval.\n",
    )
    assert command(capsys, "approve", waiting, "--by", "Dewi Lestari")[0] == 0
    assert names(waiting) == ["approval.json", "internal", "manifest.json", "public"]
    assert outputs.files(waiting / "public") == proof
    record = json.loads((waiting / "approval.json").read_bytes())
    assert (record["format"], record["by"]) == (1, "Dewi Lestari")
    assert record["manifest"] == file_checksum(waiting / "manifest.json")
    assert datetime.fromisoformat(record["approved"]) <= datetime.now(UTC)
    status, output, _ = command(capsys, "verify", waiting)
    assert (status, "approved by Dewi Lestari" in output) == (0, True)
    assert kecil.read_release(waiting).approval.by == "Dewi Lestari"


@pytest.mark.parametrize(
    ("status", "spoil", "exit_status", "message"),
    [
        ("blocked", None, 3, "blocked by a quality gate"),
        ("released", None, 2, "made without approval"),
        ("proof", lambda folder: approve_release(folder, "Budi", print), 2, "approved by Budi"),
        (
            "proof",
            lambda folder: edit(folder / "proof/estimates.csv", "p0", "p1"),
            3,
            "proof/estimates.csv was",
        ),
        (
            "proof",
            lambda folder: (folder / "internal/direct.csv").unlink(),
            3,
            "internal/direct.csv is missing",
        ),
        ("proof", lambda folder: (folder / "proof/extra.csv").touch(), 3, "proof/extra.csv is not part"),
        (
            "proof",
            lambda folder: edit(folder / "manifest.json", "example", "other"),
            3,
            "manifest.json was changed",
        ),
        ("proof", lambda folder: (folder / "proof").rename(folder / "public"), 3, "approval.json is missing"),
    ],
)
def test_a_refusal_changes_nothing(results, tmp_path, capsys, status, spoil, exit_status, message):
    folder = store(results, tmp_path / "release", status=status)
    if spoil:
        spoil(folder)
    before = outputs.files(folder)
    found, _, errors = command(capsys, "approve", folder, "--by", "Dewi")
    assert (found, message in errors) == (exit_status, True), errors
    assert outputs.files(folder) == before


def test_an_approval_needs_a_name_and_fits_no_other_release(results, waiting, capsys):
    assert command(capsys, "approve", waiting, "--by", " ")[0] == 2
    approve_release(waiting, "Dewi", print)
    other = store(results, waiting.with_name("other"), status="proof", seed=2)
    (other / "proof").rename(other / "public")
    shutil.copy(waiting / "approval.json", other)
    assert "approves another manifest" in command(capsys, "verify", other)[2]
    edit(waiting / "approval.json", "Dewi", "Budi")
    status, _, errors = command(capsys, "verify", waiting)
    assert (status, "approval.json was changed" in errors) == (3, True)


def test_a_kill_at_any_moment_leaves_a_waiting_or_an_approved_release(waiting, capsys, monkeypatch):
    """A copy from before each call that alters the disk is what a kill there would leave."""
    moments = []

    def after_a_copy(call):
        def copying(*arguments):
            moments.append(shutil.copytree(waiting, waiting.with_name(f"killed-{len(moments)}")))
            return call(*arguments)

        return copying

    with monkeypatch.context() as patch:
        for owner, name in ((os, "fsync"), (Path, "replace"), (Path, "rename"), (Path, "unlink")):
            patch.setattr(owner, name, after_a_copy(getattr(owner, name)))
        approve_release(waiting, "Dewi", print)
    assert {kecil.read_release(folder).stage for folder in moments} == {"waiting", "approved"}
    for folder in moments:
        is_public = (folder / "public").exists()
        assert (folder / "proof").exists() != is_public
        assert command(capsys, "verify", folder)[0] == 0
        assert command(capsys, "approve", folder, "--by", "Budi")[0] == (2 if is_public else 0)
        assert kecil.read_release(folder).approval.by == ("Dewi" if is_public else "Budi")


def test_a_proof_that_a_viewer_holds_open_still_waits(waiting, capsys, monkeypatch):
    def held(path, target):
        raise PermissionError(13, "Access is denied", str(path))

    monkeypatch.setattr(files, "sleep", lambda seconds: None)
    monkeypatch.setattr(Path, "rename", held)
    status, _, errors = command(capsys, "approve", waiting, "--by", "Dewi")
    assert (status, "Close its files" in errors) == (2, True)
    assert names(waiting) == ["internal", "manifest.json", "proof"]


def test_of_two_approvers_one_succeeds_and_is_recorded(waiting):
    with ThreadPoolExecutor() as threads:
        tries = [threads.submit(approve_release, waiting, name, print) for name in ("Dewi", "Budi")]
    [won] = [each.result() for each in tries if not each.exception()]
    assert kecil.read_release(waiting).approval == won


def test_no_folder_is_needed_while_one_release_waits(results, tmp_path, capsys):
    project = Project(results.config, tmp_path)

    def add(day, status):
        return store(
            results, project.releases / str(day), status=status, created=results.created + timedelta(day)
        )

    outdated, _ = add(1, "proof"), add(2, "released")
    with pytest.raises(InputError, match="No release waits"):
        only_waiting(project)
    assert (add(3, "proof"), add(4, "blocked"))[0] == only_waiting(project)
    add(5, "proof")
    with pytest.raises(InputError, match=r"2 releases wait \(5, 3\)"):
        only_waiting(project)
    assert "2 was made later, and is public too" in command(capsys, "approve", outdated, "--by", "Dewi")[2]
