"""The flow on a real Prefect server: its graph, its checkpoints, and the same numbers without it."""

import pandas as pd
import pytest
from releases import BY_PARENT, change_table, edit, estimate, restoring, write_survey_release

from kecil.flows import produce
from kecil.reports.exports.csv_files import csv_text
from kecil.schemas.errors import InputError
from kecil.schemas.outputs import COUNT_COLUMNS, ESTIMATE_COLUMNS
from kecil.tasks.release_folder import publishing
from kecil.tasks.runtime import execution
from kecil.tasks.runtime.workers import Workers

pytestmark = pytest.mark.usefixtures("without_reports", "prefect_server")


@pytest.fixture(scope="module", autouse=True)
def worked():
    """The names of the steps that did work. Nothing is rendered."""
    names, run = [], Workers.run
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Workers, "run", lambda self, work, name: names.append(name) or run(self, work, name))
        for parts in ("publication_parts", "quality_parts"):
            patch.setattr(publishing, parts, lambda results: [])
        yield names


def write_release(folder, extra=""):
    """With its covariate given: allowing for a selection takes long, and test_workers.py runs that in a flow."""
    config = write_survey_release(folder, extra)
    edit(config, "models = [", 'covariates = ["v1"]\nmodels = [')
    return config


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, without_reports, prefect_server):
    config = write_release(tmp_path_factory.mktemp("first") / "release")
    return config, published(produce(config))


@pytest.fixture
def rerun(first_run, tmp_path):
    with restoring(first_run[0].parent, tmp_path / "saved"):
        yield first_run[0]


@pytest.fixture
def computed(worked):
    def run(config):
        worked.clear()
        produce(config)
        return [name for name in worked if name not in ("judge", "render tables", "save draws")]

    return run


def published(release):
    return (release / "internal/estimates.csv").read_bytes().decode()


def test_the_steps_give_the_same_numbers_without_prefect(first_run):
    assert csv_text(estimate(first_run[0])["estimates"][ESTIMATE_COLUMNS + COUNT_COLUMNS]) == first_run[1]


def test_a_new_label_reuses_every_estimate(rerun, computed):
    edit(rerun, 'kind = "mean"', 'kind = "mean"\nlabel = "Spending"')
    assert computed(rerun) == ["read"]


def test_changing_one_indicator_recomputes_it_alone(rerun, computed):
    edit(rerun, "poverty_line = 900", "poverty_line = 950")
    names = computed(rerun)
    assert "fit p0" in names
    assert not [name for name in names if "spending" in name or name == "cluster"]


def test_changed_content_and_changed_code_invalidate(rerun, computed, monkeypatch):
    change_table(rerun.parent / "households.csv", lambda table: table.assign(kapita=table["kapita"] + 1))
    names = computed(rerun)
    assert "fit spending" in names
    assert "cluster" not in names
    key = execution.key_of(len, [])
    monkeypatch.setattr(execution, "code_checksum", lambda: "other")
    assert execution.key_of(len, []) != key


def test_a_changed_census_invalidates(rerun, computed):
    areas = pd.read_csv(rerun.parent / "areas.csv", dtype=str)
    areas.assign(homes=600, size=3.5).to_csv(rerun.parent / "census.csv", index=False)
    census = 'files = ["census.csv"]\ncolumns = { area = "kec", count = "homes", household_size = "size" }\n'
    head, _, p0 = rerun.read_text().split("[[indicator]]")
    rerun.write_text(f"{head}[[indicator]]{p0}[census]\n{census}")
    computed(rerun)
    change_table(rerun.parent / "census.csv", lambda table: table.assign(homes=601))
    assert "fit p0" in computed(rerun)


def test_damaged_checkpoints_are_recomputed(first_run, rerun, worked):
    for number, path in enumerate(sorted(rerun.parent.glob(".kecil/*/checkpoints/*"))):
        content = path.read_bytes()
        middle = len(content) // 2
        flipped = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
        path.write_bytes([content[:middle], flipped, content][number % 3])
    worked.clear()
    assert published(produce(rerun)) == first_run[1]
    assert len(worked) > 5


def graphs(name):
    """For the latest run of a flow, what the UI draws: each node's name, kind, state and upstream names."""
    from prefect import get_client

    with get_client(sync_client=True) as client:
        query = {"sort": "START_TIME_DESC", "limit": 1, "flow_runs": {"name": {"like_": name}}}
        [run] = client.request("POST", "/flow_runs/filter", json=query).json()
        nodes = dict(client.request("GET", f"/flow_runs/{run['id']}/graph-v2").json()["nodes"])
    return {
        node["label"]: (
            node["kind"],
            node["state_type"],
            {nodes[up["id"]]["label"] for up in node["parents"]},
        )
        for node in nodes.values()
    }


def test_two_regions_are_subflows_whose_steps_are_joined_and_fail_by_name(tmp_path, computed, caplog):
    config = write_release(tmp_path, BY_PARENT + "[run]\nworkers = 1\n")
    whole = (tmp_path / "households.csv").read_bytes()
    change_table(tmp_path / "households.csv", lambda table: table[table["kec"] < "018"])
    with pytest.raises(InputError, match=r"(?s)Regions that failed: 02\..*spending in 02: .*Too few sampled"):
        produce(config)
    failed = {name for name, (_, state, _) in graphs("estimate 02").items() if state == "FAILED"}
    assert failed == {"select spending in 02", "select p0 in 02"}
    assert "Too few sampled" in caplog.text
    assert "Traceback" not in caplog.text

    (tmp_path / "households.csv").write_bytes(whole)
    assert not [name for name in computed(config) if "in 01" in name]
    release, region = graphs("small "), graphs("estimate 01")
    subflows = {name for name, (kind, _, _) in release.items() if kind == "flow-run"}
    assert len(subflows) == 2
    assert release["judge"][2] == {"read", *subflows}
    assert [name for name, (_, _, upstream) in release.items() if not upstream] == ["read"]
    assert [name for name, (_, _, upstream) in region.items() if not upstream] == ["open 01"]
    assert region["select p0 in 01"][2] >= {"direct p0 in 01", "cluster in 01"}
    assert "fit p0 in 01" in region["choose p0 in 01"][2]
    assert region["finish in 01"][2] >= {"choose p0 in 01", "choose spending in 01"}
