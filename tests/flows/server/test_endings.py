"""However a run ends, the webhook hears of it once, and nothing stays running in Prefect."""

import os
import signal
import socket
import sqlite3
import sys
import time
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import httpx
import psutil
import pytest
from office import OUTSIDE, webhook
from prefect import flow, get_client
from prefect.events.clients import PrefectEventsClient
from releases import copy_prefect_database, environment, eventually, write_bandung

from kecil.flows import produce
from kecil.flows.server import attending
from kecil.flows.server.attending import RunCancelled
from kecil.flows.server.endings import settle_abandoned
from kecil.flows.server.ledger import Entry, held
from kecil.models import chain
from kecil.schemas.errors import InputError, KecilError
from kecil.tasks.release_folder import publishing, sealing
from kecil.tasks.runtime import artifacts, work

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals"),
    pytest.mark.usefixtures("without_reports", "prefect_server"),
]
RELEASE, ENDED = "bandung-2015", {"COMPLETED", "FAILED", "CRASHED", "CANCELLED"}
CLIENT = httpx.Client(trust_env=False, timeout=60, limits=httpx.Limits(max_keepalive_connections=0))
STUCK_IN_A_REGION = """
import gc, pathlib, sys, time
gc.disable()  # a third of the time of its imports
from kecil.models import chain
def stuck(*arguments):
    time.sleep(1)
    pathlib.Path("stuck").touch()
    time.sleep(300)
chain.cluster_areas = stuck
"""


@pytest.fixture
def hook():
    with webhook() as receiver:
        yield receiver


@pytest.fixture
def config(tmp_path, hook):
    return write_bandung(tmp_path, hook.setting)


def ask(api, path, **body):
    return CLIENT.post(f"{api}/{path}", json=body).raise_for_status().json()


def run_of(api, config):
    runs = ask(api, "flow_runs/filter", sort="EXPECTED_START_TIME_DESC")
    [run] = [run for run in runs if run["parameters"].get("config_path") == str(config)]
    return run


def descendants(api, run):
    subflows = ask(api, "flow_runs/filter", flow_runs={"parent_flow_run_id": {"any_": [run["id"]]}})
    family = {"id": {"any_": [one["id"] for one in (run, *subflows)]}}
    return subflows + ask(api, "task_runs/filter", flow_runs=family)


def assert_ended(api, config, state):
    run = run_of(api, config)
    others = descendants(api, run)
    assert run["state_type"] == state
    assert {"cluster", "read"} < {one["name"] for one in others}
    assert {one["state_type"] for one in others} <= ENDED


def ledger(config):
    return list(config.parent.glob(".kecil/runs/*"))


def settle_all(config):
    with get_client(sync_client=True) as client:
        settle_abandoned([config], client)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_cancels_the_run(prefect_server, config, hook, monkeypatch, number):
    monkeypatch.setattr(chain, "cluster_areas", lambda *_: (os.kill(os.getpid(), number), time.sleep(0.5)))
    before = signal.signal(number, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            produce(config)
    finally:
        signal.signal(number, before)
    assert hook.statuses(RELEASE) == ["cancelled"]
    assert_ended(prefect_server, config, "CANCELLED")
    assert not ledger(config)


def set_state(api, config, **state):
    ask(api, f"flow_runs/{run_of(api, config)['id']}/set_state", state=state, force=True)


def in_the_ui_before(monkeypatch, owner, name, act):
    """The step goes on once the run's watch has seen what was done."""
    step = getattr(owner, name)
    monkeypatch.setattr(attending, "_POLL_SECONDS", 0.1)
    monkeypatch.setattr(owner, name, lambda *arguments: (act(), time.sleep(0.5), step(*arguments))[-1])


def test_a_cancellation_in_the_ui_stops_the_run(prefect_server, config, hook, monkeypatch):
    cancel = partial(set_state, prefect_server, config, type="CANCELLING")
    in_the_ui_before(monkeypatch, chain, "cluster_areas", cancel)
    with pytest.raises(RunCancelled):
        produce(config)
    assert hook.statuses(RELEASE) == ["cancelled"]
    assert_ended(prefect_server, config, "CANCELLED")
    assert not list(config.parent.glob("releases/*/*"))


def test_a_deletion_in_the_ui_stops_the_run(prefect_server, config, hook, monkeypatch):
    regions = []

    def delete():
        run = run_of(prefect_server, config)
        regions.extend(one["id"] for one in descendants(prefect_server, run) if "flow_id" in one)
        with get_client(sync_client=True) as client:
            client.delete_flow_run(run["id"])

    in_the_ui_before(monkeypatch, chain, "cluster_areas", delete)
    with pytest.raises(RunCancelled, match="deleted"):
        produce(config)
    [region] = ask(prefect_server, "flow_runs/filter", flow_runs={"id": {"any_": regions}})
    assert region["state_type"] in ENDED
    assert hook.statuses(RELEASE) == ["cancelled"]
    assert not list(config.parent.glob("releases/*/*"))
    assert not ledger(config)


def test_nothing_is_published_during_a_pause_and_its_timeout_is_reported(
    prefect_server, config, hook, monkeypatch
):
    pause = partial(set_state, prefect_server, config, type="PAUSED")
    in_the_ui_before(monkeypatch, publishing, "save_draws", pause)
    time_out = partial(set_state, prefect_server, config, type="FAILED", message="It was never resumed.")
    monkeypatch.setattr(attending, "time", SimpleNamespace(sleep=lambda seconds: time_out()))
    with pytest.raises(KecilError, match="never resumed"):
        produce(config)
    assert hook.statuses(RELEASE) == ["failed"]
    assert_ended(prefect_server, config, "FAILED")
    assert not list(config.parent.glob("releases/*/*"))


def test_a_release_that_is_in_place_is_released_whatever_comes_then(
    prefect_server, config, hook, monkeypatch
):
    put_in_place, left_by_a_kill = sealing.put_in_place, {}

    def then_cancel(*arguments):
        put_in_place(*arguments)
        left_by_a_kill.update({path: path.read_bytes() for path in config.parent.glob(".kecil/runs/*.json")})
        set_state(prefect_server, config, type="CANCELLING")
        raise KecilError("The run was stopped.")

    monkeypatch.setattr(sealing, "put_in_place", then_cancel)
    release = produce(config)
    assert [(one["status"], one["folder"]) for one in hook.received] == [("released", str(release))]
    assert_ended(prefect_server, config, "COMPLETED")
    [(path, content)] = left_by_a_kill.items()
    for status in ("released", "crashed"):
        path.write_bytes(content)
        entry = Entry.read(path)
        entry.end("crashed", "Killed.")
        assert entry.status == status
        (release / "manifest.json").unlink(missing_ok=True)


def test_a_webhook_that_is_down_fails_no_release_and_is_told_later(config, hook, capsys):
    hook.answers += [503, 503]
    release = produce(config)
    settle_all(config)
    assert capsys.readouterr().err.count("run.webhook answered with status 503") == 1
    assert not hook.received
    for _ in range(2):
        settle_all(config)
    assert [(one["status"], one["folder"]) for one in hook.received] == [("released", str(release))]
    assert not ledger(config)


def test_every_wrong_setting_is_reported_from_a_subflow_too(config, hook):
    keys = ("colour", "flavour", "odour", "vigour")
    config.write_text("".join(f"{key} = 1\n" for key in keys) + config.read_text())
    for call in (produce, flow(lambda path: produce(path))):
        with pytest.raises(InputError, match="colour"):
            call(config)
    assert hook.statuses(RELEASE) == ["failed", "failed"]
    assert all(key in message["text"] for key in keys for message in hook.received)
    assert not ledger(config)


def test_without_websockets_a_run_says_so_and_awaits_no_records(config, monkeypatch, capsys):
    with webhook() as plain:  # it answers a WebSocket's request with an error, as such a proxy does
        client = partial(PrefectEventsClient, f"{plain.address}api")
        monkeypatch.setattr(artifacts, "get_events_client", client)
        monkeypatch.setattr(work, "wait_until_recorded", lambda task_runs: pytest.fail("it waited"))
        (config.parent / "bandung.csv").unlink()
        with pytest.raises(InputError):
            produce(config)
    assert "Warning: No WebSocket" in capsys.readouterr().err


def test_a_run_on_another_machine_is_dead_only_after_a_long_silence(config, hook):
    with get_client(sync_client=True) as client:
        entry = Entry.new(config, client.create_flow_run(produce).id)
    entry.host = f"not-{socket.gethostname()}"
    with held(entry.path, "owner"):
        entry.save()
    settle_all(config)
    assert not hook.received
    os.utime(entry.path, (0, time.time() - 3600))
    settle_all(config)
    assert hook.statuses(RELEASE) == ["crashed"]


def stuck(config, call, env):
    process = psutil.Popen(
        [sys.executable, "-c", STUCK_IN_A_REGION + call, config],
        env=env,
        cwd=config.parent,
        start_new_session=True,
    )
    eventually(lambda: (config.parent / "stuck").exists() or process.poll() is not None)
    return process


def kill_and_wait_for_its_helpers(process):
    helpers = process.children(recursive=True)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()

    def gone(helper):
        try:
            return helper.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    eventually(lambda: all(map(gone, helpers)))


def test_a_killed_program_is_reported_and_a_live_one_is_not(prefect_server, office, tmp_path):
    config = write_bandung(tmp_path, office.webhook.setting)
    office.webhook.received.clear()
    gate = f"http://{office.proxy.place}"
    env = environment(tmp_path / "home", PREFECT_API_URL=prefect_server, SSL_CERT_FILE=office.authority)
    env |= {"http_proxy": gate, "https_proxy": gate, "no_proxy": "bps.test"}
    process = stuck(config, "from kecil.flows import produce; produce(sys.argv[1])", env)
    try:
        settle_all(config)
        assert run_of(prefect_server, config)["state_type"] == "RUNNING"
        assert not office.webhook.received
    finally:
        kill_and_wait_for_its_helpers(process)
    assert office.webhook.statuses(RELEASE) == ["crashed"]
    assert set(office.proxy.asked) == {f"{OUTSIDE}:443"}
    assert_ended(prefect_server, config, "CRASHED")
    assert not ledger(config)


def test_the_embedded_server_reports_a_killed_kecil_run_and_stops(office, tmp_path):
    config = write_bandung(tmp_path, office.webhook.setting + "workers = 1\n")
    office.webhook.received.clear()
    env = environment(None, HOME=str(tmp_path), SSL_CERT_FILE=office.authority)
    del env["PREFECT_HOME"]
    copy_prefect_database(tmp_path / ".kecil/prefect/prefect.db")
    env |= {"all_proxy": f"socks://{office.proxy.place}", "https_proxy": "", "no_proxy": ""}
    kill_and_wait_for_its_helpers(
        stuck(config, "from kecil.flows.cli import main; main(['run', sys.argv[1]])", env)
    )
    assert office.webhook.statuses(RELEASE) == ["crashed"]
    assert set(office.proxy.asked) == {f"{OUTSIDE}:443"}
    with closing(sqlite3.connect(tmp_path / ".kecil/prefect/prefect.db")) as database:
        assert database.execute("SELECT state_type FROM flow_run").fetchall() == [("CRASHED",)] * 2
        tasks = dict(database.execute("SELECT name, state_type FROM task_run"))
    assert (tasks["read"], tasks["cluster"]) == ("COMPLETED", "CRASHED")
    assert set(tasks.values()) <= ENDED
    assert not list(tmp_path.glob(".prefect/*"))
