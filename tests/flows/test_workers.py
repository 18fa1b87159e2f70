"""A release of two regions on a pool of processes, and on a Dask cluster that cannot reach Prefect's server."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import copy_context
from urllib.parse import urlsplit

import pytest
from releases import BY_PARENT, estimate, eventually, write_survey_release

from kecil.flows import produce
from kecil.reports.exports.csv_files import csv_text
from kecil.schemas.errors import KecilError
from kecil.schemas.outputs import COUNT_COLUMNS, ESTIMATE_COLUMNS
from kecil.tasks import steps
from kecil.tasks.runtime import dask_cluster
from kecil.tasks.runtime.fingerprints import versions

# Each Dask worker runs this first. It may connect to the scheduler alone, and it keeps every job that it gets.
CUT_OFF = """
import gc, os, pickle, sys
gc.disable()  # a third of the time of its imports
from kecil.tasks.runtime import dask_cluster

def firewall(event, arguments):
    if event == "socket.connect" and arguments[1][:2] != ("127.0.0.1", {port}):
        open("refused", "a").write(repr(arguments[1]))
        raise ConnectionRefusedError

def kept(*job, step=dask_cluster.kecil_step):
    result = step(*job)
    with open(f"jobs-{{os.getpid()}}", "ab") as file:
        file.write(pickle.dumps([job, dict(os.environ), [name for name in sys.modules if name == "prefect"]]))
    return result

dask_cluster.kecil_step = kept

def dask_setup(worker):
    sys.addaudithook(firewall)
"""


@pytest.fixture(autouse=True)
def tables_alone(monkeypatch):
    parts = steps.parts_to_render
    monkeypatch.setattr(steps, "parts_to_render", lambda *arguments: {"tables"} & set(parts(*arguments)))


@pytest.fixture(scope="module")
def by_one_process(tmp_path_factory):
    estimates = estimate(write_survey_release(tmp_path_factory.mktemp("one"), BY_PARENT))["estimates"]
    return csv_text(estimates[ESTIMATE_COLUMNS + COUNT_COLUMNS]).encode()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Yields the scheduler's address, the workers' processes and their folder."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("cluster")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=0, **local) as scheduler:
        address = scheduler.scheduler_address
        (folder / "cut_off.py").write_text(CUT_OFF.format(port=urlsplit(address).port))
        options = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --nthreads 1 --no-nanny"
        command = [
            sys.executable,
            "-m",
            "dask",
            "worker",
            address,
            *options.split(),
            "--preload",
            "cut_off.py",
        ]
        env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        workers = [
            subprocess.Popen(command, env=env, cwd=folder, stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        try:
            scheduler.wait_for_workers(2, timeout=240)
            yield address, workers, folder
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_two_workers_give_the_same_estimates(prefect_server, by_one_process, tmp_path):
    release = produce(write_survey_release(tmp_path, BY_PARENT + "[run]\nworkers = 2\n"))
    assert (release / "internal/estimates.csv").read_bytes() == by_one_process


def test_dask_workers_need_no_api_get_no_secret_and_one_may_die(
    prefect_server, cluster, by_one_process, tmp_path
):
    from prefect.settings import PREFECT_API_AUTH_STRING, get_current_settings, temporary_settings

    address, workers, folder = cluster
    api = urlsplit(get_current_settings().api.url).netloc
    settings = f'[run]\ndask_address = "{address}"\nwebhook = "http://{api}/s3cret-hook"\n'
    config = write_survey_release(tmp_path, BY_PARENT + settings)
    with temporary_settings({PREFECT_API_AUTH_STRING: "kecil:s3cret"}), ThreadPoolExecutor() as thread:
        run = thread.submit(copy_context().run, produce, config)
        eventually(lambda: len(list(tmp_path.glob(".kecil/*/checkpoints/*.key"))) > 8 or run.done())
        workers[0].kill()
        assert (run.result() / "internal/estimates.csv").read_bytes() == by_one_process

    seen = b"".join(path.read_bytes() for path in folder.glob("jobs-*"))
    assert all(name in seen for name in (b"compare", b"finish", b"judge", b"save_draws"))
    for unwanted in (api.encode(), b"s3cret", b"PREFECT_API_URL", b"\x07prefect", b"prefect."):
        assert unwanted not in seen
    assert not (folder / "refused").exists()


@pytest.mark.parametrize(
    ("name", "ours", "message"),
    [
        ("source_checksum", "newer", "another version of Kecil"),
        ("versions", versions() | {"numpy": "1.0"}, r"has numpy \S+ in place of 1\.0\."),
        ("versions", versions() | {"prefect": "1.0"}, None),
    ],
)
def test_a_dask_worker_with_other_code_is_refused(cluster, monkeypatch, name, ours, message):
    monkeypatch.setattr(dask_cluster, name, lambda: ours)
    workers = dask_cluster.DaskCluster(cluster[0])
    try:
        with pytest.raises(KecilError, match=message) if message else nullcontext():
            assert workers.run(os.getpid, "pid") in [worker.pid for worker in cluster[1]]
    finally:
        workers.stop()


def test_a_dask_scheduler_without_workers_or_certificates_is_a_plain_error(cluster, monkeypatch):
    with pytest.raises(KecilError, match="TLS__CA_FILE"):
        dask_cluster.DaskCluster(cluster[0].replace("tcp:", "tls:"))
    monkeypatch.setattr(dask_cluster, "_WORKER_SECONDS", 0.3)
    for worker in cluster[1]:
        worker.kill()
        worker.wait()
    workers = dask_cluster.DaskCluster(cluster[0])
    try:
        with pytest.raises(KecilError, match="has had no worker"):
            workers.run(os.getpid, "pid")
    finally:
        workers.stop()
