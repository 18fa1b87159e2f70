"""The built wheel, used from an empty folder on Prefect's embedded server."""

import ast
import re
import runpy
import shutil
import sqlite3
import subprocess
import sys
import tomllib
import zipfile
from contextlib import closing

import pytest
from releases import environment
from support import ROOT

SOURCE = ["flows", "tasks", "reports", "models", "schemas"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    for name in SOURCE:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", "__init__.py", "py.typed"):
        shutil.copy(ROOT / name, folder)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=folder, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("dist/*.whl"))) as archive:
        yield archive


def test_the_wheel_lacks_no_source_file(wheel):
    files = [path for name in SOURCE for path in (ROOT / name).rglob("*") if path.is_file()]
    expected = {
        f"kecil/{path.relative_to(ROOT).as_posix()}" for path in files if "__pycache__" not in path.parts
    }
    assert expected - set(wheel.namelist()) == set()


def test_each_imported_library_is_a_dependency_and_each_dependency_is_used():
    """The developers' environment has more libraries than a user's, so no other test would notice."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    base = {re.match(r"[\w-]+", each)[0].replace("-", "_") for each in project["dependencies"]}
    # By the name that is imported: the dependency that brings it, or the only place that may need an extra.
    brought = {"PIL": "pillow", "markupsafe": "jinja2", "pydantic_core": "pydantic"}
    brought |= {"sqlalchemy": "prefect", "uvicorn": "prefect"}
    optional = {
        "rasterio": "schemas/inputs/rasters",
        "exactextract": "schemas/inputs/rasters",
        "distributed": "tasks",
    }
    imported = {
        brought.get(name, name)
        for folder in SOURCE
        for path in (ROOT / folder).rglob("*.py")
        for name in re.findall(r"(?m)^ *(?:import|from(?= [\w.]+ import )) (\w+)", path.read_text("utf-8"))
        if not (name in optional and path.is_relative_to(ROOT / optional[name]))
    }
    assert imported - sys.stdlib_module_names - {"kecil"} == base - {"psutil", "socksio"}


def test_a_lower_bound_that_was_not_installed_is_reported():
    untested = runpy.run_path(str(ROOT / "scripts" / "install_oldest.py"))["untested_bounds"]
    faults = untested(
        ["a>=2.10,<3", "b[x]>=1", "c>=2.1", "d"], {"a": "2.10.0", "b": "1.0", "c": "2.10", "d": "1"}
    )
    assert [fault.split()[0] for fault in faults] == ["c>=2.1", "d"]


def test_the_demo_runs_from_the_wheel_and_every_task_is_recorded(wheel, tmp_path):
    wheel.extractall(tmp_path / "site")
    (tmp_path / "empty").mkdir()
    script = "from kecil.flows import cli; print(cli.__file__); cli.main(['demo', 'bandung'])"
    env = environment(tmp_path / "home", PYTHONPATH=str(tmp_path / "site"))
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path / "empty", env=env, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith(str(tmp_path / "site"))
    assert "Traceback" not in result.stderr

    [release] = (tmp_path / "empty").glob("kecil-demo-bandung/releases/*/*")
    for name in ("public/report.pdf", "internal/quality.pdf"):
        assert str(release / name) in result.stdout
        assert (release / name).read_bytes().startswith(b"%PDF")
    assert "reconstructed" in (release / "public/report.html").read_text(encoding="utf-8")
    submitted = sum(int(line.split()[1]) for line in result.stderr.splitlines() if " done (" in line)
    with closing(sqlite3.connect(tmp_path / "home" / "prefect.db")) as database:
        assert database.execute("select state_name, count(*) from task_run group by 1").fetchall() == [
            ("Completed", submitted + 3)  # "open", "seal" and the subflow have no line
        ]


def private_uses(source):
    """Of Prefect and WeasyPrint: a name with an underscore, what WeasyPrint's manual leaves out, and any patch."""
    tree, imported = ast.parse(source), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imported |= {name.asname or name.name: name.name for name in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported |= {name.asname or name.name: f"{node.module}.{name.name}" for name in node.names}
    used, patched = set(imported.values()), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            first, _, rest = ast.unparse(node).partition(".")
            (used if isinstance(node.ctx, ast.Load) else patched).add(f"{imported.get(first, first)}.{rest}")
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            used |= {node.value} if re.fullmatch(r"[\w.]+", node.value) else set()  # for import_module
    private = r"(prefect|weasyprint)(\.\w+)*\._[a-z]|weasyprint\.(?![A-Z_]|urls\b|text\.fonts\.FontConfig)"
    return {name for name in used if re.match(private, name)} | {
        name for name in patched if name.startswith(("prefect.", "weasyprint."))
    }


@pytest.mark.parametrize(
    ("source", "private"),
    [
        ("from prefect._vendor.croniter import croniter", True),
        ("from prefect.flows import _log", True),
        ("from prefect.server import api; api.server.API_ROUTERS = ()", True),
        ("import_module('prefect._internal')", True),
        ("from weasyprint.formatting_structure import boxes", True),
        ("import weasyprint; weasyprint.text.ffi", True),
        ("import weasyprint.urls; weasyprint.HTML; from prefect.states import Failed", False),
    ],
)
def test_a_private_use_of_a_library_is_recognised(source, private):
    assert bool(private_uses(source)) == private


def test_the_source_uses_nothing_private_of_prefect_or_weasyprint():
    files = [path for name in SOURCE for path in (ROOT / name).rglob("*.py")]
    found = {path: private_uses(path.read_text(encoding="utf-8")) for path in files}
    assert {path: names for path, names in found.items() if names} == {}
