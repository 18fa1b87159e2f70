"""One real `kecil serve`, behind a proxy, and on PostgreSQL if there is one. Tests run in order."""

import asyncio
import json
import os
import signal
import sqlite3
import sys
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from types import SimpleNamespace

import asyncpg
import httpx
import psutil
import pytest
from office import OUTSIDE
from releases import (
    KECIL,
    change_table,
    copy_prefect_database,
    environment,
    eventually,
    free_port,
    kecil,
    write_bandung,
    write_survey_release,
)

from kecil.tasks.project import workspace

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
MARKER = "7654321"
POSTGRES = os.environ.get("KECIL_TEST_POSTGRES")  # such as postgresql://USER@127.0.0.1:5432; .ci/run sets it
YEARLY = '[schedule]\ncron = "0 0 1 1 *"\nmissed = "{}"\n'


class PatientClient(httpx.Client):
    def send(self, *arguments, **options):
        """Prefect answers 503 while SQLite is locked, and its own client then asks again."""
        send = partial(super().send, *arguments, **options)
        return eventually(lambda: (answer := send()).status_code != 503 and answer)


def sql(database, *statements):
    """The rows of the last statement."""

    async def run():
        connection = await asyncpg.connect(f"{POSTGRES}/{database}")
        try:
            return [await connection.fetch(statement) for statement in statements][-1]
        finally:
            await connection.close()

    return asyncio.run(run())


@pytest.fixture(scope="module")
def webhook(office):
    return office.webhook


@pytest.fixture(scope="module")
def served(tmp_path_factory, office):
    """Bandung makes a release. The releases "run" and "report" are named after what they do about a miss."""
    folder, port = tmp_path_factory.mktemp("served"), free_port()
    config, api, database = write_bandung(folder), f"http://127.0.0.1:{port}/api", f"kecil_test_{port}"
    common = config.read_text() + office.webhook.setting
    signed = common.replace("seed = 1", "seed = 1\napproval = true")
    config.write_text(signed + '[schedule]\ncron = "0 0 1 1 *"\ntimezone = "Asia/Jakarta"\n')
    for name in ("run", "report"):
        (folder / f"{name}.toml").write_text(common.replace("bandung-2015", name) + YEARLY.format(name))
    gate = f"http://{office.proxy.place}"
    network = {"HTTP_PROXY": gate, "ALL_PROXY": gate, "https_proxy": gate, "SSL_CERT_FILE": office.authority}
    network |= {"NO_PROXY": "bps.test", "no_proxy": "bps.test"}
    settings = environment(folder / "home", **network)
    if POSTGRES:
        sql("postgres", f"CREATE DATABASE {database}")
        settings["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"{POSTGRES}/{database}".replace(
            ":", "+asyncpg:", 1
        )
    else:
        copy_prefect_database(folder / "home/prefect.db")
    settings["PREFECT_SERVER_SERVICES_PAUSE_EXPIRATIONS_LOOP_SECONDS"] = "1"
    env = environment(folder / "client", PREFECT_API_URL=api, **network)
    served = SimpleNamespace(folder=folder, api=api, env=env, log=folder / "serve.log", database=database)

    def start(**more):
        with served.log.open("w") as output:
            served.process = psutil.Popen(
                [KECIL, "serve", *sorted(folder.glob("*.toml")), "--port", str(port)],
                env=settings | more,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        eventually(lambda: "Serving" in served.log.read_text() or served.process.poll() is not None)
        assert served.process.poll() is None, served.log.read_text()

    served.start = start
    try:
        start()
        env["PREFECT_API_AUTH_STRING"] = (folder / "home/kecil/password").read_text().strip()
        auth = tuple(env["PREFECT_API_AUTH_STRING"].split(":"))
        with PatientClient(base_url=api, auth=auth, trust_env=False, timeout=60) as served.client:
            yield served
    finally:
        if served.process.poll() is None:
            served.process.kill()
        if POSTGRES:
            sql("postgres", f"DROP DATABASE {database} WITH (FORCE)")


def find(served, kind, **filters):
    return served.client.post(f"/{kind}/filter", json=filters).raise_for_status().json()


def deployment_of(served, release):
    [deployment] = find(served, "deployments", deployments={"name": {"any_": [release]}})
    return deployment


def runs_in_state(served, name):
    return find(
        served,
        "flow_runs",
        flow_runs={"state": {"name": {"any_": [name]}}},
        flows={"name": {"any_": ["kecil-release"]}},
    )


def test_a_request_without_the_generated_password_is_refused(served):
    path, log = served.folder / "home/kecil/password", served.log.read_text()
    password = path.read_text().strip().removeprefix("kecil:")
    assert (len(password) > 40, str(path) in log, password in log) == (True, True, False)
    assert (path.stat().st_mode & 0o777, path.parent.stat().st_mode & 0o777) == (0o600, 0o700)
    assert httpx.post(f"{served.api}/flow_runs/filter", trust_env=False).status_code == 401
    listening = [
        c for p in served.process.children(True) for c in p.net_connections() if c.status == "LISTEN"
    ]
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}


def test_bad_microdata_fail_in_one_line_and_reach_no_log(served, webhook, tmp_path):
    config = write_survey_release(tmp_path, webhook.setting + "workers = 1\n")
    change_table(
        tmp_path / "households.csv",
        lambda table: table.astype(object).assign(
            kapita=lambda rows: rows["kapita"].mask(rows.index == 3, f"Rp{MARKER}x"),
            w=lambda rows: rows["w"].mask(rows.index == 5, f"-{MARKER}"),
        ),
    )
    result = kecil("run", config, env=served.env)
    assert result.returncode == 2
    assert '"kapita"' in result.stderr
    assert '"w"' in result.stderr
    assert "Traceback" not in result.stderr
    [run] = runs_in_state(served, "Failed")
    assert "households.csv" in run["state"]["message"]
    assert "\n" not in run["state"]["message"]
    [task] = find(served, "task_runs", flow_runs={"id": {"any_": [run["id"]]}})
    assert task["run_count"] == 1  # bad data are not retried
    assert webhook.statuses("small") == ["failed"]
    stored = b"".join(path.read_bytes() for path in served.folder.rglob("*") if path.is_file())
    if POSTGRES:
        stored += sql(served.database, "SELECT database_to_xml(false, false, '')")[0][0].encode()
    assert b"households.csv" in stored
    assert MARKER not in result.stderr + json.dumps(webhook.received)
    assert not any(form.encode() in stored for form in (f"Rp{MARKER}", f"-{MARKER}"))


def fall_due(served, release, years):
    """What the scheduler would have entered, had it started so many years ago."""
    now = datetime.now(UTC)
    period = {"start_time": (now - timedelta(days=years * 366)).isoformat(), "end_time": now.isoformat()}
    served.client.post(
        f"/deployments/{deployment_of(served, release)['id']}/schedule", json=period
    ).raise_for_status()


def set_state(served, run, force=False, **state):
    served.client.post(
        f"/flow_runs/{run}/set_state", json={"state": state, "force": force}
    ).raise_for_status()


def test_a_due_run_makes_a_release_that_is_approved_and_its_retry_finds_it_unchanged(served, webhook):
    fall_due(served, "bandung-2015", years=1)
    [run] = eventually(lambda: runs_in_state(served, "Waiting"))
    deployment = deployment_of(served, "bandung-2015")
    assert deployment["schedules"][0]["schedule"]["timezone"] == "Asia/Jakarta"
    of_run = {"flow_runs": {"id": {"any_": [run["id"]]}}}
    assert {"read", "judge", "seal"} < {task["name"] for task in find(served, "task_runs", **of_run)}
    keys = {artifact["key"] for artifact in find(served, "artifacts", **of_run)}
    assert {f"bandung-2015-{topic}" for topic in ("validation", "comparison", "gates", "report")} < keys

    assert not list(served.folder.glob("releases/*/*/public"))
    start = f"/deployments/{deployment_of(served, 'approve-bandung-2015')['id']}/create_flow_run"
    assert served.client.post(start, json={}).status_code == 409  # the form asks for a name
    served.client.post(start, json={"parameters": {"by": "Dewi"}}).raise_for_status()
    eventually(lambda: find(served, "flow_runs", flow_runs={"state": {"name": {"any_": ["Approved"]}}}))

    with_out = {"parameters": run["parameters"] | {"out": str(served.folder / "wanted")}}
    served.client.patch(f"/flow_runs/{run['id']}", json=with_out).raise_for_status()
    set_state(served, run["id"], type="SCHEDULED", name="AwaitingRetry")
    [again] = eventually(lambda: runs_in_state(served, "Unchanged"))
    [report] = served.folder.glob("releases/bandung-2015/*/public/report.pdf")
    [artifact] = find(served, "artifacts", **of_run)
    assert str(report) in artifact["data"]
    assert again["name"] == run["name"]
    assert "wanted (out)" in again["state"]["message"]
    assert webhook.statuses("bandung-2015") == ["waiting", "approved", "unchanged"]
    eventually(lambda: "ended as unchanged" in served.log.read_text())
    assert f"ended as waiting. Waiting for approval in {report.parents[1]}" in served.log.read_text()
    assert "is now public. It was approved by Dewi" in served.log.read_text()
    served.client.delete(f"/deployments/{deployment['id']}").raise_for_status()
    (served.folder / "release.toml").unlink()


@pytest.mark.skipif(not POSTGRES, reason="KECIL_TEST_POSTGRES names no PostgreSQL server")
def test_the_scheduled_release_is_recorded_in_postgresql(served):
    query = """SELECT task_run.name FROM task_run JOIN flow_run ON flow_run.id = flow_run_id
        WHERE auto_scheduled AND flow_run.state_type = 'COMPLETED' AND task_run.state_type = 'COMPLETED'"""
    assert {"read", "judge", "seal"} < {row["name"] for row in sql(served.database, query)}
    assert not list(served.folder.rglob("prefect.db"))


def queue(served, release):
    path = f"/deployments/{deployment_of(served, release)['id']}/create_flow_run"
    return served.client.post(path, json={}).raise_for_status().json()["id"]


@contextmanager
def held_up_run(served, release, state="Running"):
    """A run that waits for the release's lock. Yields a function that gives the name of its state."""
    with workspace(served.folder, release, print):

        def current():
            return served.client.get(f"/flow_runs/{current.id}").json()["state_name"]

        current.id = queue(served, release)
        eventually(lambda: current() in (state, "Running") and processes(served, "served_run"))
        yield current


def processes(served, module=""):
    found = []
    for process in served.process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            found += [process] if module in " ".join(process.cmdline()) else []
    return found


def assert_gone(processes):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    assert processes
    eventually(lambda: not any(map(alive, processes)), seconds=90)


def test_a_run_that_is_cancelled_paused_deleted_or_killed_is_reported(served, webhook):
    def told(*statuses):
        assert eventually(
            lambda: webhook.statuses("report")[len(statuses) - 1 :] and webhook.statuses("report")
        )
        assert webhook.statuses("report") == list(statuses)
        webhook.received.clear()

    def pause(run, seconds):
        timeout = (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()
        details = {"pause_timeout": timeout, "pause_reschedule": True}
        set_state(
            served, run, force=True, type="PAUSED", name="Suspended", state_details=details
        )  # as the UI does
        eventually(lambda: not processes(served, "served_run"))

    with held_up_run(served, "report", "Pending") as state:
        set_state(served, queue(served, "report"), type="CANCELLING")
        set_state(served, state.id, type="CANCELLING")
        told("cancelled", "cancelled")
        eventually(lambda: state() == "Cancelled")
        assert not processes(served, "served_run")
    with held_up_run(served, "report", "Pending") as state:
        pause(state.id, 2)
        told("failed")
    with held_up_run(served, "report", "Pending") as state:
        pause(state.id, 600)
        set_state(served, state.id, type="CANCELLING")
        told("cancelled")
    with held_up_run(served, "report", "Pending") as state:
        served.client.delete(f"/flow_runs/{state.id}").raise_for_status()
        told("cancelled")
        assert not processes(served, "served_run")
    with held_up_run(served, "report", "Pending") as state:
        processes(served, "served_run")[0].kill()
        eventually(lambda: state() == "Crashed")
    told("crashed")
    assert "Traceback" not in served.log.read_text()


def test_a_server_that_dies_is_started_again(served):
    processes(served, "server.api")[0].kill()

    def answers():
        with suppress(httpx.TransportError):
            return find(served, "deployments")

    eventually(lambda: "Starting it again" in served.log.read_text() and answers())


def test_after_a_power_cut_the_dead_run_and_the_missed_ones_are_dealt_with_once(served, webhook):
    webhook.received.clear()
    with held_up_run(served, "report") as state:
        served.process.suspend()
        for release in ("run", "report"):
            fall_due(served, release, years=3)
        everything = [*processes(served), served.process]
        for process in everything:
            process.kill()
        assert_gone(everything)
    assert not webhook.received
    with workspace(served.folder, "run", print):
        served.start()
        assert state() == "Crashed"
        assert webhook.statuses("report") == ["crashed", "missed"]
        assert len(runs_in_state(served, "Missed")) == 1
        past = {"expected_start_time": {"before_": datetime.now(UTC).isoformat()}}
        [run] = find(served, "flow_runs", flow_runs=past, deployments={"name": {"any_": ["run"]}})
        assert run["tags"] == ["catch-up"]
        eventually(lambda: processes(served, "served_run"))

        # What is done to schedules in the UI outlasts a restart.
        deployment = deployment_of(served, "report")
        schedules = f"/deployments/{deployment['id']}/schedules"
        own = f"{schedules}/{deployment['schedules'][0]['id']}"
        served.client.patch(own, json={"active": False}).raise_for_status()
        served.client.post(schedules, json=[{"schedule": {"cron": "0 0 1 7 *"}}]).raise_for_status()

        # And now the supervisor alone is killed, during that run.
        children = processes(served)
        served.process.kill()
        assert_gone(children)
    assert webhook.statuses("run") == ["crashed"]
    served.start(KECIL_PASSWORD="s3cret")
    assert served.client.get(f"/flow_runs/{run['id']}").status_code == 401
    served.client.auth = ("kecil", "s3cret")
    kept = {one["schedule"]["cron"]: one["active"] for one in deployment_of(served, "report")["schedules"]}
    assert kept == {"0 0 1 1 *": False, "0 0 1 7 *": True}
    [off, added] = [line for line in served.log.read_text().splitlines() if line.startswith("report: ")]
    assert "switched off in the UI" in off
    assert '"0 0 1 7 *" (UTC), which was added in the UI' in added
    assert served.client.get(f"/flow_runs/{run['id']}").json()["state_name"] == "Crashed"
    assert len(webhook.received) == 3


def test_ctrl_c_cancels_the_run_keeps_the_schedule_and_leaves_no_process(served, webhook):
    webhook.received.clear()
    with held_up_run(served, "run", "Pending") as state:
        children = processes(served)
        os.killpg(served.process.pid, signal.SIGINT)
        assert served.process.wait(timeout=90) == 0
    assert_gone(children)
    assert webhook.statuses("run") == ["cancelled"]
    assert "Traceback" not in served.log.read_text()
    query = "SELECT id, state_type FROM flow_run"
    if POSTGRES:
        states = sql(served.database, query)
    else:
        with closing(sqlite3.connect(served.folder / "home/prefect.db")) as database:
            states = database.execute(query).fetchall()
    states = {str(run): kind for run, kind in states}
    assert states[state.id] == "CANCELLED"
    assert list(states.values()).count("SCHEDULED") == 6  # three of each release, for the next start to find


def test_the_proxy_saw_nothing_but_the_webhook(served, office):
    assert set(office.proxy.asked) == {f"{OUTSIDE}:443"}
