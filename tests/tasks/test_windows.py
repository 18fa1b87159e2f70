"""Windows' rules for files, simulated: what is open cannot be replaced, renamed or removed, nor a folder around it,
and nothing is renamed onto what exists."""

import errno
import os
from pathlib import Path

import pytest

from kecil.tasks import files
from kecil.tasks.project import work_root
from kecil.tasks.release_folder.folders import put_in_place
from kecil.tasks.runtime.checkpoints import Store
from kecil.tasks.runtime.faults import PassingError, disk_error


class Windows:
    def __init__(self):
        self.held, self.pauses, self.closes_after = set(), 0, None

    def pause(self, seconds):
        self.pauses += 1
        if self.pauses == self.closes_after:
            self.held.clear()

    def guarded(self, action):
        def call(*paths, dir_fd=None):
            for path in paths:
                if os.access(path, os.F_OK, dir_fd=dir_fd):
                    target = os.stat(path, dir_fd=dir_fd)
                    if any(
                        os.path.samestat(target, p.stat())
                        for held in self.held
                        for p in (held, *held.parents)
                    ):
                        raise PermissionError(errno.EACCES, "It is being used by another process", str(path))
            if action.__name__ == "rename" and Path(paths[1]).exists():
                raise FileExistsError(errno.EEXIST, "Cannot create a file when that file already exists")
            return action(*paths, **({} if dir_fd is None else {"dir_fd": dir_fd}))

        return call


@pytest.fixture
def windows(monkeypatch):
    windows = Windows()
    monkeypatch.setattr(files, "sleep", windows.pause)
    for name in ("replace", "rename", "unlink", "rmdir"):
        monkeypatch.setattr(os, name, windows.guarded(getattr(os, name)))
    return windows


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path / "checkpoints")
    store.remember("step", store.save("result"))
    return store


@pytest.fixture
def staging(tmp_path):
    for part in ("public", "internal"):
        (tmp_path / "staging" / part).mkdir(parents=True)
    for name in ("public/report.pdf", "manifest.json"):
        (tmp_path / "staging" / name).write_text(name)
    return tmp_path / "staging"


def names_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


def test_a_result_is_saved_again_while_another_worker_reads_it(windows, store):
    windows.held |= set(store.folder.iterdir())
    store.remember("step", store.save("result"))
    assert store.load(store.recall("step")) == "result"
    assert windows.pauses == 0


def test_a_damaged_checkpoint_is_replaced_once_a_scanner_lets_go(windows, store):
    [path] = store.folder.glob("*.zip")
    path.write_bytes(b"damaged")
    windows.held, windows.closes_after = {path}, 3
    assert store.load(store.save("result")) == "result"
    assert windows.pauses == 3


def test_one_that_stays_open_is_named_and_nothing_is_left_over(windows, store):
    windows.held = {store.folder / "step.key"}
    with pytest.raises(PermissionError, match=r"step\.key"):
        store.remember("step", store.save("other"))
    assert not list(store.folder.glob("*.partial"))


def test_a_sharing_violation_may_pass():
    error = PermissionError(errno.EACCES, "It is being used by another process", "report.pdf")
    error.winerror = 32
    assert isinstance(disk_error(error, "Kecil"), PassingError)


def test_an_open_checkpoint_does_not_fail_the_tidying_after_a_release(windows, store):
    windows.held = set(store.folder.glob("*.zip"))
    store.keep_only({})
    assert set(store.folder.iterdir()) == windows.held


def test_work_on_a_changed_input_is_forgotten_though_its_files_are_open(windows, store):
    windows.held |= set(store.folder.iterdir())
    store.forget()
    assert store.recall("step") is None


@pytest.mark.parametrize("closes_after", [2, None])
def test_a_release_is_put_in_place_while_its_draft_is_open(windows, staging, tmp_path, closes_after):
    windows.held, windows.closes_after = {staging / "public/report.pdf"}, closes_after
    (tmp_path / "releases/new").mkdir(parents=True)
    put_in_place(staging, tmp_path / "releases/new")
    assert names_in(tmp_path / "releases") == [
        "new",
        "new/internal",
        "new/manifest.json",
        "new/public",
        "new/public/report.pdf",
    ]


def test_an_empty_folder_that_a_program_is_in_is_filled(windows, staging, tmp_path):
    (tmp_path / "out").mkdir()
    windows.held = {tmp_path / "out"}
    put_in_place(staging, tmp_path / "out")
    assert names_in(tmp_path / "out") == ["internal", "manifest.json", "public", "public/report.pdf"]


def test_what_stays_open_of_an_old_draft_cannot_get_into_a_new_one(windows, staging):
    windows.held = {staging / "public/report.pdf"}
    assert not files.unused_path(staging).exists()
    windows.held.clear()
    assert files.unused_path(staging) == staging


def test_a_folder_that_only_seems_writable_is_not_worked_in(tmp_path, monkeypatch):
    office, mkdir = tmp_path / "office", os.mkdir
    office.mkdir()

    def denied(path, *arguments):
        if Path(path).is_relative_to(office):
            raise PermissionError(errno.EACCES, "Access is denied")
        mkdir(path, *arguments)

    monkeypatch.setattr(os, "mkdir", denied)
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "home")
    assert work_root(office).is_relative_to(tmp_path / "home")
