import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest
from releases import eventually

from kecil.schemas.errors import KecilError
from kecil.tasks import workers
from kecil.tasks.execution import PassingError

PARENT = """
import os, sys, time
from functools import partial
from kecil.tasks import worker_process

if sys.argv[1] == "spawn":
    worker_process.can_fork = lambda: False
pair = [worker_process.WorkerProcess(int) for _ in range(2)]
for worker in pair:  # as on Windows, where it still names a parent that has ended
    worker.run(partial(exec, f"import os; os.getppid = lambda: {os.getpid()}"))
print(*(worker.run(os.getpid) for worker in pair), flush=True)
pair[0].run(partial(time.sleep, 600))
"""


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.setattr(workers, "_import_steps", int)
    pool = workers.LocalPool(2)
    yield pool
    pool.stop()


@pytest.mark.parametrize("start", ["spawn", "fork"])
def test_busy_and_idle_workers_end_with_a_killed_parent(start):
    with subprocess.Popen([sys.executable, "-c", PARENT, start], stdout=subprocess.PIPE) as parent:
        try:
            children = [psutil.Process(int(pid)) for pid in parent.stdout.readline().split()]
        finally:
            parent.kill()

    def have_ended():
        return all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, 0.1)[1])

    assert len(children) == 2
    eventually(have_ended, 60)


def test_a_worker_that_dies_is_replaced(pool):
    first = pool.run(os.getpid, "pid")
    assert pool.run(os.getpid, "pid") == first != os.getpid()
    with pytest.raises(PassingError, match='died during "fit p0"'):
        pool.run(partial(os._exit, 1), "fit p0")
    assert pool.run(os.getpid, "pid") != first


def test_a_group_stays_with_its_worker_unless_that_is_busy_and_a_stop_ends_all(pool, tmp_path):
    def until_freed(name):
        (tmp_path / name).touch()
        script = f"import os, time\nos.rename({str(tmp_path / name)!r}, {str(tmp_path / 'busy')!r})\n"
        job = threads.submit(
            pool.run, partial(exec, script + f"while os.path.exists({str(tmp_path / 'busy')!r}): time.sleep(0.01)"),
            name, "Aceh",
        )  # fmt: skip
        eventually(lambda: not (tmp_path / name).exists())
        return job

    with ThreadPoolExecutor() as threads:
        aceh = pool.run(os.getpid, "pid", "Aceh")
        job = until_freed("first")
        bali = pool.run(os.getpid, "pid", "Bali")
        (tmp_path / "busy").unlink()
        job.result()
        assert [pool.run(os.getpid, "pid", group) for group in ("Bali", "Aceh", "Bali")] == [bali, aceh, bali]
        assert aceh != bali

        jobs = [
            until_freed("second"),
            until_freed("third"),
            threads.submit(pool.run, partial(time.sleep, 600), ""),
        ]
        pool.stop()
        for job in jobs:
            with pytest.raises(KecilError, match="stopped"):
                job.result()
    assert not psutil.pid_exists(aceh)
