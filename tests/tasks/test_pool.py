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
from kecil.tasks.runtime import workers
from kecil.tasks.runtime.faults import PassingError

PARENT = """
import os, time
from functools import partial
from kecil.tasks.runtime.workers import LocalPool

pool = LocalPool(2)
pool.run(int, "start")
print(flush=True)
pool.run(partial(time.sleep, 600), "sleep")
"""


def test_busy_and_idle_workers_end_with_a_killed_parent():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE) as parent:
        try:
            parent.stdout.readline()
            children = psutil.Process(parent.pid).children()
        finally:
            parent.kill()

    def have_ended():
        return all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, 0.1)[1])

    assert len(children) >= 2
    eventually(have_ended, 60)


def test_a_death_fails_only_the_running_job_and_a_stop_ends_all(tmp_path):
    def begun(name, then):
        script = f"import os, time; open({str(tmp_path / name)!r}, 'w'); time.sleep(0.5); {then}"
        job = threads.submit(pool.run, partial(exec, script), name)
        eventually((tmp_path / name).exists)
        return job

    pool = workers.LocalPool(1)
    with ThreadPoolExecutor() as threads:
        try:
            first = pool.run(os.getpid, "pid")
            dying, waiting = begun("fit p0", "os._exit(1)"), threads.submit(pool.run, os.getpid, "pid")
            with pytest.raises(PassingError, match='died during "fit p0"'):
                dying.result()
            assert waiting.result() not in (first, os.getpid())
            jobs = [begun("long", "time.sleep(600)"), threads.submit(pool.run, partial(time.sleep, 600), "")]
        finally:
            pool.stop()
        for job in jobs:
            with pytest.raises(KecilError, match="stopped"):
                job.result()
    assert not psutil.pid_exists(waiting.result())
