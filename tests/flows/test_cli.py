"""The commands that need no Prefect server."""

import io
import subprocess
import sys

import pandas as pd
import pytest
from releases import change_table, command, edit, environment, free_port, kecil, write_survey_release
from support import Case, assert_close

from kecil import models
from kecil.flows.demos import DEMOS

BANDUNG = ["--area", "area", "--y", "direct", "--se", "se", "--x", "bottled_water,library,under_power_lines"]


def fit(capsys, *arguments):
    status, output, error = command(capsys, "fit", *arguments)
    assert status == 0, error
    return pd.read_csv(io.StringIO(output), dtype={"area": str})


@pytest.mark.parametrize(("model", "column"), [("fay_herriot", "normal"), ("huber_fay_herriot", "huber")])
def test_fit_reproduces_bandung(capsys, model, column):
    case = Case("bandung")
    found = fit(capsys, case.folder / "input.csv", *BANDUNG, "--model", model, "--replicates", 20)
    published = case.table("published.csv", dtype={"area": str})
    assert list(found["area"]) == list(published["area"])
    assert (found["estimate"] - published[column]).abs().max() < 0.05
    assert_close(found["se"] ** 2, found["mse"], 1e-12)


def test_fit_takes_options_and_keeps_the_order_of_rows(capsys, tmp_path):
    table = Case("bandung").table()[::-1].assign(variance=lambda rows: rows["se"] ** 2)
    table.to_csv(tmp_path / "table.csv", index=False)
    columns = ["--area", "area", "--y", "direct", "--variance", "variance", "--x", "library"]
    found = fit(capsys, tmp_path / "table.csv", *columns, "--option", "method=ml")
    expected = models.fay_herriot(
        table, y="direct", x=["library"], area="area", variance="variance", method="ml"
    )
    assert_close(found["estimate"], expected.estimates["estimate"], 1e-9)


def test_fit_takes_a_panel(capsys):
    case = Case("raoyu_17x4")
    columns = ["--area", "area", "--period", "period", "--y", "y", "--variance", "vardir"]
    found = fit(
        capsys,
        case.folder / "input.csv",
        *columns,
        "--x",
        ",".join(case.facts["covariates"]),
        "--model",
        "rao_yu",
    )
    assert_close(found["estimate"], case.expected["eblup"], 1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "fay_heriot"], 'Did you mean "fay_herriot"'),
        (["--option", "method=best"], "must be one of"),
        (["--variance", "se"], "either --variance or --se"),
        (["--cluster", "nowhere"], "nowhere"),
        (["--model", "nested_error"], "does not suit"),
        (["--colour"], "colour"),
    ],
)
def test_fit_refuses_bad_arguments(capsys, arguments, message):
    status, output, error = command(capsys, "fit", Case("bandung").folder / "input.csv", *BANDUNG, *arguments)
    assert (status, output) == (2, "")
    assert message in error


def test_init_writes_a_valid_file_and_overwrites_none(capsys, tmp_path):
    assert command(capsys, "init", tmp_path / "new")[0] == 0
    config = tmp_path / "new" / "release.toml"
    assert "households.csv" in command(capsys, "check", config)[2]
    write_survey_release(tmp_path)
    change_table(tmp_path / "households.csv", lambda table: table.rename(columns={"kab": "strata"}))
    change_table(tmp_path / "areas.csv", lambda table: table.assign(nama="Place"))
    edit(config, "520000", "900")
    config.replace(tmp_path / "release.toml")
    assert command(capsys, "check", tmp_path / "release.toml")[0] == 0
    assert command(capsys, "init", tmp_path)[0] == 2


def test_check_summarises_and_writes_nothing(capsys, tmp_path):
    config = write_survey_release(tmp_path)
    status, output, _ = command(capsys, "check", config)
    assert status == 0
    assert "p0: 608 records in 28 of 30 areas" in output
    assert len(list(tmp_path.iterdir())) == 3


def test_check_names_collinear_covariates_and_unknown_models(capsys, tmp_path):
    config = write_survey_release(tmp_path)
    change_table(tmp_path / "areas.csv", lambda table: table.assign(v3=table["v1"] * 2))
    edit(config, 'kind = "mean"', 'kind = "mean"\ncovariates = ["v1", "v3"]')
    assert 'spending: Covariate "v3" is collinear with v1' in command(capsys, "check", config)[2]
    edit(config, "empirical_best", "empirical_bets")
    assert 'Did you mean "empirical_best"' in command(capsys, "check", config)[2]


def test_an_unknown_demo_lists_the_others(capsys):
    status, _, error = command(capsys, "demo", "bandng")
    assert status == 2
    assert all(name in error for name in DEMOS)


@pytest.fixture
def without_a_server(monkeypatch):
    """Nothing may listen, or be joined, if a guard fails."""
    from prefect.settings import PREFECT_API_URL, PREFECT_SERVER_API_AUTH_STRING, temporary_settings

    monkeypatch.delenv("KECIL_PASSWORD", raising=False)
    monkeypatch.setattr("kecil.flows.server.serving.running_server", None)
    with temporary_settings({PREFECT_API_URL: "", PREFECT_SERVER_API_AUTH_STRING: ""}):
        yield


def test_serve_needs_a_password_off_loopback(capsys, tmp_path, without_a_server):
    status, _, error = command(capsys, "serve", write_survey_release(tmp_path), "--host", "0.0.0.0")
    assert status == 2
    assert "KECIL_PASSWORD" in error


def test_serve_refuses_a_password_that_prefect_cannot_check(capsys, tmp_path, monkeypatch, without_a_server):
    monkeypatch.setenv("KECIL_PASSWORD", "rahasié")
    status, _, error = command(capsys, "serve", write_survey_release(tmp_path))
    assert status == 2
    assert "KECIL_PASSWORD" in error
    assert "ASCII" in error
    assert "rahasi" not in error


def test_a_bad_schedule_is_refused(capsys, tmp_path):
    config = write_survey_release(tmp_path, '[schedule]\ncron = "daily"\ntimezone = "Asia/Jakata"\n')
    error = command(capsys, "check", config)[2]
    assert "schedule.cron" in error
    assert 'Did you mean "Asia/Jakarta"' in error


def test_serve_obeys_the_profile_and_a_server_that_is_down_is_a_plain_error(tmp_path):
    address = f"http://127.0.0.1:{free_port()}/api"
    (tmp_path / "profiles.toml").write_text(
        f'active = "office"\nprofiles.office.PREFECT_API_URL = "{address}"\n'
    )
    result = kecil("serve", write_survey_release(tmp_path), "--port", "0", env=environment(tmp_path))
    assert result.returncode == 2
    assert f"No Prefect server answers at {address}" in result.stderr
    assert "Traceback" not in result.stderr


def test_help_imports_no_numerical_library_and_check_no_prefect(tmp_path):
    config = write_survey_release(tmp_path, '[schedule]\ncron = "0 2 */2 * 1"\n')
    script = f"""
import sys
from kecil.flows.cli import main
main(["--help"])
assert not {{"numpy", "pandas", "pydantic"}} & set(sys.modules)
main(["check", {str(config)!r}])
assert "prefect" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).stderr == b""
