"""No step's result is kept if an input, such as a census, had other bytes at any moment of it."""

import os
import sys
import time

import pytest

from kecil.flows.demos import bandung
from kecil.schemas.errors import InputError
from kecil.tasks.project import Project
from kecil.tasks.runtime.faults import PassingError
from kecil.tasks.runtime.steady_inputs import SteadyInputs, stamps_of

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="makes links, and needs POSIX's change time")


@pytest.fixture
def table(tmp_path):
    """A link to the data."""
    bandung.write(tmp_path)
    (tmp_path / "bandung.csv").rename(tmp_path / "right.csv")
    (tmp_path / "wrong.csv").write_bytes((tmp_path / "right.csv").read_bytes().replace(b"1", b"2"))
    (tmp_path / "bandung.csv").symlink_to("right.csv")
    return tmp_path / "bandung.csv"


@pytest.fixture
def inputs(table):
    project = Project.open(table.with_name("release.toml"))
    return SteadyInputs(project, project.checksums(), stamps_of(project))


def overwrite_and_restore(table):
    right, times = table.read_bytes(), table.stat()
    for content in (table.with_name("wrong.csv").read_bytes(), right):
        table.write_bytes(content)
    os.utime(table, ns=(times.st_atime_ns, times.st_mtime_ns))


def move_aside_and_back(table):
    table.with_name("right.csv").rename(table.with_name("aside.csv")).rename(table.with_name("right.csv"))


def point_away_and_back(table):
    for target in ("wrong.csv", "right.csv"):
        table.unlink()
        table.symlink_to(target)


@pytest.mark.parametrize("meddle", [overwrite_and_restore, move_aside_and_back, point_away_and_back])
def test_a_change_that_is_undone_voids_only_the_step_that_it_fell_in(table, inputs, meddle):
    time.sleep(0.02)  # a tick of the file system's clock
    with pytest.raises(PassingError, match=r"bandung\.csv changed"), inputs.unchanged():
        meddle(table)
    with inputs.unchanged():
        table.read_bytes()


def test_no_step_starts_on_other_bytes(table, inputs):
    table.with_name("wrong.csv").replace(table.with_name("right.csv"))
    with pytest.raises(InputError, match=r"bandung\.csv changed"), inputs.unchanged():
        pytest.fail("the step began")
