"""Release folders: whole or absent, never overwritten, and checkable."""

import contextvars
import errno
import io
import json
import os
import re
import stat
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from office import webhook
from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, temporary_settings
from releases import command, copy_prefect_database, edit, eventually, restoring, write_bandung

from kecil import read_release
from kecil.flows import approve, produce
from kecil.flows.server.process import Server
from kecil.models import chain
from kecil.models.judging import summarise
from kecil.models.judging.judge import judge_release
from kecil.schemas.errors import InputError, KecilError, QualityError
from kecil.schemas.inputs import Note
from kecil.schemas.outputs.manifest import read_manifest
from kecil.schemas.wording.message import as_message
from kecil.tasks import reading
from kecil.tasks.project import Project, workspace
from kecil.tasks.release_folder import draft, folders, publishing
from kecil.tasks.release_folder.folders import folder_checksums
from kecil.tasks.runtime.fingerprints import file_checksum

pytestmark = pytest.mark.usefixtures("without_reports", "without_waiting_for_records", "prefect_server")


STRAYS = [
    "Thumbs.db", "Desktop.ini", ".DS_Store", "._cover.html", "~$estimates.xlsx", ".~lock.estimates.csv#",
    "cover.html~", "__MACOSX/cover.html", ".git/index",
]  # fmt: skip


@pytest.fixture
def config(tmp_path):
    return write_bandung(tmp_path)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, without_reports, without_waiting_for_records, prefect_server):
    folder, validate = tmp_path_factory.mktemp("first"), reading.validate
    (folder / ".kecil").mkdir(0o755)  # as from an archive
    (folder / "templates/publication").mkdir(parents=True)
    (folder / "templates/publication/cover.html").write_text("<h1>Ours</h1>")
    notes, umask = (Note(as_message("A doubt."), "warning"), Note(as_message("A remark."))), os.umask(0o022)
    with webhook() as hook, pytest.MonkeyPatch.context() as patch, redirect_stderr(io.StringIO()) as said:
        config = write_bandung(folder, f'[run]\nwebhook = "{hook.address}secret"\n')
        edit(config, "[publication]\n", '[publication]\ntemplates = "templates"\n')
        patch.setattr(reading, "validate", lambda *arguments: replace(validate(*arguments), notes=notes))
        release = produce(config, skip_unchanged=True)
        edit(config, f'[run]\nwebhook = "{hook.address}secret"\n', "")
    os.umask(umask)
    return config, release, said.getvalue()


@pytest.fixture
def made(first_run, tmp_path):
    """A release.toml and its release, which a test may change."""
    with restoring(first_run[0].parent, tmp_path / "saved"):
        yield first_run[:2]


def add(config, text):
    config.write_text(config.read_text() + text)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_the_manifest_records_what_made_the_release(made):
    config, release = made
    text = (release / "manifest.json").read_text()
    manifest = json.loads(text)
    assert release.parent == config.parent / "releases" / "bandung-2015"
    assert (manifest["format"], manifest["seed"], manifest["status"]) == (2, 1, "released")
    assert manifest["inputs"] == {
        name: file_checksum(config.parent / name)
        for name in ("bandung.csv", "templates/publication/cover.html")
    }
    assert manifest["outputs"]["internal/estimates.csv"] == file_checksum(release / "internal/estimates.csv")
    assert manifest["settings"]["direct"]["files"] == ["bandung.csv"]
    assert manifest["models"] == {"pce": {"": "fay_herriot"}}
    assert manifest["versions"]["pandas"] == pd.__version__
    assert "secret" not in text
    assert str(config.parent) not in text


def test_nothing_is_overwritten(made):
    config, release = made
    before = folder_checksums(release)
    with pytest.raises(InputError, match="not empty"):
        produce(config, release)
    assert folder_checksums(release) == before
    assert Project.open(config).dated_folder(read_manifest(release).created).name == f"{release.name}-1"


def test_a_full_disk_leaves_no_release_and_the_rerun_resumes_into_the_current_folder(
    config, tmp_path, monkeypatch, capsys
):
    def full(frame, path):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    with monkeypatch.context() as patch:
        patch.setattr(publishing, "write_csv", full)
        with pytest.raises(KecilError, match="No space left"):
            produce(config, tmp_path / "out")
    assert not list(tmp_path.rglob("public"))
    assert not (tmp_path / "out").exists()
    capsys.readouterr()
    (tmp_path / "current").mkdir()
    monkeypatch.chdir(tmp_path / "current")
    produce(config, Path())
    assert re.search(r"(?m)^fit +\d+ reused", capsys.readouterr().err)
    assert command(capsys, "verify", Path())[0] == 0


def test_an_input_that_changes_during_the_run_stops_it(config, monkeypatch):
    clustering = chain.cluster_areas

    def meddling(*arguments):
        edit(config.parent / "bandung.csv", "\n01,", "\n00,")
        return clustering(*arguments)

    monkeypatch.setattr(chain, "cluster_areas", meddling)
    with pytest.raises(InputError, match=r"bandung\.csv changed during the run"):
        produce(config)
    assert not list(config.parent.rglob("*.key"))


def other_figures(table):
    return pd.read_csv(table, dtype={"area": str}).eval("direct = 2 * direct").to_csv(index=False)


def mean_of_direct(release):
    return pd.read_csv(release / "internal/direct.csv")["estimate"].mean()


def test_an_interrupted_run_files_nothing_of_another_file_under_the_right_checksum(config, monkeypatch):
    table, validate = config.parent / "bandung.csv", reading.validate
    right = table.read_bytes()

    def replaced_first(*arguments):
        table.write_text(other_figures(table))
        return validate(*arguments)

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(reading, "validate", replaced_first)
        patch.setattr(draft.Store, "forget", interrupt)  # so that no tidying at the end can help
        patch.setattr(chain, "cluster_areas", interrupt)
        with pytest.raises(KeyboardInterrupt):
            produce(config)
    table.write_bytes(right)
    assert not list(config.parent.rglob("*.key"))


def test_a_step_is_tried_again_after_a_passing_fault_or_a_file_that_was_put_back(config, monkeypatch):
    table, validate, calls = config.parent / "bandung.csv", reading.validate, []
    right, clustering = table.read_bytes(), chain.cluster_areas

    def swapped_once(*arguments):
        if not calls:
            table.write_text(other_figures(table))
        calls.append(found := validate(*arguments))
        if len(calls) == 1:
            table.write_bytes(right)
        return found

    faults = [OSError(errno.EIO, "Input/output error")]

    def once_faulty(*arguments):
        if faults:
            raise faults.pop()
        return clustering(*arguments)

    monkeypatch.setattr(reading, "validate", swapped_once)
    monkeypatch.setattr(chain, "cluster_areas", once_faulty)
    release = produce(config)
    assert (len(calls), faults) == (2, [])
    assert mean_of_direct(release) == pytest.approx(pd.read_csv(table)["direct"].mean())
    assert read_manifest(release).inputs == {"bandung.csv": file_checksum(table)}


def test_a_bug_keeps_its_message_out_of_the_error(config, monkeypatch):
    monkeypatch.setattr(chain, "cluster_areas", lambda *arguments: float("household " + "secret"))
    with pytest.raises(KecilError) as caught:
        produce(config)
    assert caught.value.exit_status == 1
    assert "secret" not in str(caught.value)
    assert caught.value.__context__ is None
    assert "household secret" in next(config.parent.rglob("bug-*.txt")).read_text()


def test_estimates_that_break_their_schema_are_a_bug_and_are_not_written(config, monkeypatch):
    def swapped(*arguments):
        tables = judge_release(*arguments)
        return tables | {
            "estimates": tables["estimates"].rename(columns={"lower": "upper", "upper": "lower"})
        }

    monkeypatch.setattr(publishing, "judge_release", swapped)
    with pytest.raises(KecilError) as caught:
        produce(config)
    assert caught.value.exit_status == 1
    assert '"upper" is below "lower"' in next(config.parent.rglob("bug-*.txt")).read_text()
    assert not list(config.parent.rglob("estimates.csv"))


def test_missing_pdf_support_is_said_before_any_work(config, monkeypatch):
    def missing():
        raise KecilError("Pango")

    monkeypatch.setattr(draft, "require_pdf", missing)
    with pytest.raises(KecilError, match="Pango"):
        produce(config)
    assert not list(config.parent.rglob("*.key"))


def test_an_output_folder_that_cannot_be_written_is_said_before_any_work(config, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"bandung\.csv is read-only, or is no folder"):
        produce(config, tmp_path / "bandung.csv/out")
    (tmp_path / "releases").mkdir()
    monkeypatch.setattr(
        folders, "is_writable", lambda folder: folder.name != "releases"
    )  # root writes anywhere
    with pytest.raises(InputError, match="releases is read-only"):
        produce(config)
    assert not list(config.parent.rglob("*.key"))


def test_a_failed_gate_leaves_only_the_internal_report_until_overridden(config, tmp_path):
    add(config, "[gates]\nmax_median_rse = 0.1\n")
    (tmp_path / "blocked").mkdir()
    with pytest.raises(QualityError, match="max_median_rse"):
        produce(config, tmp_path / "blocked")
    assert sorted(path.name for path in (tmp_path / "blocked").iterdir()) == ["internal", "manifest.json"]
    assert read_manifest(tmp_path / "blocked").status == "blocked"
    assert sys.platform == "win32" or mode(tmp_path / "blocked/internal") == 0o700
    add(config, 'override = { max_median_rse = "Accepted by the board." }\n')
    assert read_manifest(produce(config)).overrides == {"max_median_rse": "Accepted by the board."}


def stands_in(config):
    """The release that a scheduled run would let stand."""
    with draft.drafting(Project.open(config), None, skip_unchanged=True) as found:
        return found.current


def test_stray_files_and_a_schedule_cause_no_release_and_real_changes_do(made, capsys):
    config, release = made
    templates = config.parent / "templates"
    for folder in (
        config.parent,
        templates,
        templates / "publication",
        release.parent,
        release,
        release / "public",
    ):
        for name in STRAYS:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text("stray")
    assert command(capsys, "verify", release)[0] == 0
    (release / "public/my notes.txt").write_text("Not of the release, but no reason for another.")
    status, _, error = command(capsys, "verify", release)
    assert (status, error.count("is not part"), "my notes.txt" in error) == (3, 1, True)
    add(config, '[schedule]\ncron = "0 2 * * *"\n')
    state = produce(config, skip_unchanged=True, return_state=True)
    assert (state.name, state.result()) == ("Unchanged", release)
    for path, old, new in (
        (config, "seed = 1", "seed = 2"),
        (templates / "publication/cover.html", "Ours", "New"),
    ):
        edit(path, old, new)
        assert stands_in(config) is None
        edit(path, new, old)
        assert stands_in(config) == release


def test_a_damaged_release_is_made_again_and_each_run_prints_the_warnings(first_run, made, capsys):
    config, release = made
    (release / "internal/direct.csv").unlink()
    assert produce(config, skip_unchanged=True) != release
    said = capsys.readouterr().err
    assert "read     1 reused" in said
    for text in (first_run[2], said):
        assert ("Warning: A doubt.\n" in text, "A remark" in text) == (True, False)


def test_runs_of_one_release_do_not_overlap(made, capsys):
    config, release = made
    with ThreadPoolExecutor() as thread, workspace(config.parent, "bandung-2015", print):
        second = thread.submit(contextvars.copy_context().run, produce, config, skip_unchanged=True)
        eventually(lambda: "Waiting for another run" in capsys.readouterr().err)
        assert not second.done()
    assert second.result() == release


def test_a_program_that_turns_to_another_server_has_its_tasks_recorded_there(first_run, config, tmp_path):
    (tmp_path / "bandung.csv").unlink()
    database = f"sqlite+aiosqlite:///{copy_prefect_database(tmp_path / 'other.db')}"
    settings = {"PREFECT_HOME": str(tmp_path), "PREFECT_SERVER_DATABASE_CONNECTION_URL": database}
    other = Server("127.0.0.1", None, None, settings | {"PREFECT_API_URL": ""})
    try:
        with temporary_settings({PREFECT_API_URL: f"{other.address()}/api"}):
            with pytest.raises(InputError):
                produce(config)
            with get_client(sync_client=True) as client:
                eventually(lambda: "read" in {task.name for task in client.read_task_runs()}, seconds=60)
            APILogWorker.drain_all()
            EventsWorker.drain_all()
    finally:
        other.stop()


@pytest.mark.skipif(sys.platform == "win32", reason="checks POSIX permissions")
def test_only_public_is_open_to_others_and_checkpoints_hold_no_pickles_and_can_be_cleaned(made, capsys):
    config, release = made
    assert [mode(path) for path in (release, release / "public", release / "internal")] == [
        0o755,
        0o755,
        0o700,
    ]
    assert {mode(path) for path in (release / "public").iterdir()} == {0o644}
    checkpoints = list(config.parent.glob(".kecil/*/checkpoints/*"))
    assert {stat.S_IMODE(path.stat().st_mode) for path in checkpoints} == {0o600}
    assert stat.S_IMODE((config.parent / ".kecil").stat().st_mode) == 0o700
    members = [
        name for path in checkpoints if path.suffix == ".zip" for name in zipfile.ZipFile(path).namelist()
    ]
    assert {Path(name).suffix for name in members} == {
        ".json",
        ".parquet",
        ".bin",
    }  # the last are rendered files
    assert command(capsys, "clean", config)[0] == 0
    assert not any(path.exists() for path in checkpoints)
    assert command(capsys, "verify", release)[0] == 0


def test_verify_names_the_file_in_which_one_byte_changed(made, capsys):
    _, release = made
    for path in [path for path in release.rglob("*") if path.is_file()]:
        content = path.read_bytes()
        for place in (len(content) // 2, len(content) - 1):
            path.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
            status, _, error = command(capsys, "verify", release)
            assert status == 3
            assert path.name in error
        path.write_bytes(content)
    (release / "internal/direct.csv").rename(release / "public/direct.csv")
    error = command(capsys, "verify", release)[2]
    assert "internal/direct.csv is missing" in error
    assert "public/direct.csv is not part" in error


def test_verify_reruns_from_the_manifest_alone(made, capsys, monkeypatch):
    config, release = made
    config.unlink()
    assert "reproduces all 29" in command(capsys, "verify", release, "--rerun")[1]
    with monkeypatch.context() as patch:
        patch.setattr(summarise, "statuses", lambda *arguments: "caution")
        assert command(capsys, "verify", release, "--rerun")[0] == 3
    edit(config.parent / "bandung.csv", "\n01,", "\n00,")
    status, _, error = command(capsys, "verify", release, "--rerun")
    assert status == 3
    assert "bandung.csv" in error


def test_a_correction_is_compared_needs_a_reason_and_waits_for_approval(made, capsys):
    config, old = made
    assert command(capsys, "diff", old, old)[1] == "0 of 29 estimates are revised.\n"
    edit(config.parent / "bandung.csv", "\n01,", "\n00,")
    edit(config, '["fay_herriot"]', '["log_fay_herriot"]')
    edit(config, "seed = 1", f'seed = 1\napproval = true\nprevious = "releases/bandung-2015/{old.name}"')
    with pytest.raises(QualityError, match=r"published figures change\. Say why in release\.reason") as stop:
        produce(config, new := config.parent / "unexplained")
    summary = command(capsys, "diff", old, new)[1]
    before, after = (read_release(folder).estimates.set_index("area") for folder in (old, new))
    revised, moved = set(read_release(new).revisions["area"]), (after["estimate"] - before["estimate"]).abs()
    assert set(moved.index[moved > 100]) < revised < set(moved.index[moved > 0])  # no hundreds go unprinted
    count = len(revised)
    assert f"revisions: {count + 1} published" in str(stop.value)  # with the area that is gone
    for sentence in (
        f"{count} of 29 estimates are revised",
        f"{28 - count} more differ only",
        "added (areas 00)",
        "removed (areas 01)",
        "from fay_herriot to log_fay_herriot",
        "Input files changed: bandung.csv",
    ):
        assert sentence in summary
        assert sentence in (new / "internal/notes.csv").read_text()
    assert "indicator.pce.models" in summary
    assert command(capsys, "diff", old, new, "--csv")[1].count("\n") == 1 + count

    edit(config, "approval = true", 'approval = true\nreason = "Prices were corrected."')
    with webhook() as hook:
        add(config, hook.setting)
        state = produce(config, return_state=True)
        proof = state.result()
        assert (state.name, sorted(os.listdir(proof))) == ("Waiting", ["internal", "manifest.json", "proof"])  # noqa: PTH208
        with draft.drafting(Project.open(config), None, skip_unchanged=True) as following:
            assert (following.earlier, following.current) == ((old,), proof)
        assert command(capsys, "approve", proof, "--by", "Dewi")[0] == 0
        assert command(capsys, "approve", proof, "--by", "Budi")[0] == 2
        with pytest.raises(InputError, match="approved by Dewi"):
            approve(config, "Budi", Path(proof.name))
    assert hook.statuses("bandung-2015") == ["waiting", "approved", "failed"]
    assert (hook.received[1]["folder"], "by Dewi" in hook.received[1]["text"]) == (str(proof), True)
    assert not list(config.parent.glob(".kecil/runs/*"))
    with draft.drafting(Project.open(config), None, skip_unchanged=True) as following:
        assert (following.earlier, following.current) == ((proof, old), proof)


@pytest.mark.parametrize(
    ("ending", "counts"), [(".dbf", True), (".PRJ", True), (".qix", False), (".qml", False)]
)
def test_a_shapefile_stands_for_its_own_parts_alone(config, tmp_path, ending, counts):
    config.write_text(config.read_text() + '\n[areas]\nboundaries = "map.shp"\n')
    for name in ("map.shp", f"map{ending}"):
        (tmp_path / name).touch()
    assert (f"map{ending}" in Project.open(config).checksums()) == counts
    by_an_earlier_version = {f"map{ending}": "other", "templates/Thumbs.db": "gone"}
    assert Project.open(config).inputs_unlike(by_an_earlier_version) == [f"map{ending}"] * counts
