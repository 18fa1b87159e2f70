"""What holds a household's values is closed to other users at every moment, and can be removed."""

import os
import shutil
import stat
import sys

import pytest

from kecil.flows.demos import bandung
from kecil.tasks import project
from kecil.tasks.project import Project, remove_checkpoints, workspace
from kecil.tasks.release_folder import folders
from kecil.tasks.release_folder.draft import drafting

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="checks POSIX permissions")


@pytest.fixture(autouse=True)
def open_umask():
    before = os.umask(0)
    yield
    os.umask(before)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_internal_is_closed_while_it_is_written_and_copied(tmp_path, monkeypatch):
    copy, seen = shutil.copyfile, []

    def watched(source, target, **options):
        seen.append(stat.S_IMODE(os.stat(os.path.dirname(target)).st_mode))  # noqa: PTH116, PTH120
        return copy(source, target, **options)

    monkeypatch.setattr(shutil, "copyfile", watched)
    monkeypatch.setattr(folders, "_made_way", lambda destination: False)  # as for a mount point
    (tmp_path / "out").mkdir()
    with drafting(Project.open(bandung.write(tmp_path)), None, skip_unchanged=False) as draft:
        assert mode(draft.work) == mode(draft.folder / "internal") == 0o700
        (draft.folder / "internal/direct.csv").write_text("1234567")
        folders.put_in_place(draft.folder, tmp_path / "out")
    assert seen == [0o700]
    assert mode(tmp_path / "out/internal") == 0o700


def test_clean_empties_the_work_folder_at_home_and_the_one_beside_the_release(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("bogor", "bandung"):
        (tmp_path / name).mkdir()
        for writable in (True, False):
            monkeypatch.setattr(project, "is_writable", lambda folder, answer=writable: answer)
            with workspace(tmp_path / name, name, print) as work:
                (work / "records").write_bytes(b"12345")
    assert mode(tmp_path / ".kecil") == 0o700
    assert remove_checkpoints(tmp_path / "bogor", print) == 10
    assert [path.parent.name for path in tmp_path.rglob("records")] == ["bandung.work"] * 2
