"""Every TOML and Python example of the README and the manual works as it stands."""

import re
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
from reports.examples import example_results
from reports.outputs import write_publication
from support import ROOT

from kecil.flows.cli.checking import check_release
from kecil.flows.demos import sakernas, susenas
from kecil.models.estimators.registry import model_problems
from kecil.models.studies.simulation.delivery import Size
from kecil.schemas.config import Config, Indicator
from kecil.schemas.config.consistency import indicator_problems
from kecil.schemas.config.toml_file import validate
from kecil.schemas.layouts import load_layout

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MINIMAL = {"format": 1, "release": {"id": "example"}, "indicator": [{"id": "y", "kind": "mean"}]}
# What a fragment's section may leave to the rest of the release
REQUIRED = {
    "direct": {"files": ["direct.csv"], "columns": {"area": "kec"}},
    "census": {"files": ["census.csv"], "columns": {"area": "kec"}},
}


def examples(page, language):
    fence = rf"^( *)```{language}\n(.*?)^ *```"
    found = re.findall(fence, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [re.sub(rf"(?m)^{indent}", "", text) for indent, text in found]


def households():
    rng = np.random.default_rng(1)
    block = np.repeat(np.arange(60), 10)
    table = pd.DataFrame({"kec": block // 5, "strata": block // 15, "block": block})
    table = table.assign(w=20.0, members=rng.integers(1, 7, 600), rooms=rng.integers(1, 7, 600))
    spending = np.exp(12.8 + 0.1 * table["rooms"] + rng.normal(0, 0.1, 60)[block] + rng.normal(0, 0.3, 600))
    return table.assign(roof=rng.choice(["tile", "metal"], 600), kapita=spending.round())


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The files that the complete examples name."""
    folder = tmp_path_factory.mktemp("files")
    sakernas.write(folder)
    susenas.write(folder, Size(1, 2, 12, 48, 240))
    return folder


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(text, id=f"{page.name}-{number}")
        for page in PAGES
        for number, text in enumerate(examples(page, "toml"), 1)
    ],
)
def test_a_toml_example_is_valid(text, files):
    settings = tomllib.loads(text)
    path = files / "example.toml"
    path.write_text(text, encoding="utf-8")
    if "format" in settings:
        assert check_release(path)[-1].endswith("are valid.")
    elif "extends" in settings:
        assert load_layout(path, settings.get("section", "survey")).name == path.name
    else:
        assert fragment_problems(settings, files) == []


def fragment_problems(settings, folder):
    """Keys outside any section are an indicator's."""
    own = {key: value for key, value in settings.items() if key in Indicator.model_fields}
    sections = {key: value for key, value in settings.items() if key not in own}
    sections |= {key: REQUIRED[key] | sections[key] for key in REQUIRED if key in sections}
    release = MINIMAL | sections
    tables = release["indicator"] if isinstance(release["indicator"], list) else [release["indicator"]]
    release["indicator"] = [MINIMAL["indicator"][0] | own | table for table in tables]
    config, problems = validate(Config, release, folder)
    for indicator, table in zip(config.indicator if config else [], tables, strict=False):
        problems += model_problems(indicator)
        if "indicator" in settings and {"variable", "condition", "estimate"} & set(table):
            problems += indicator_problems(indicator, from_survey="estimate" not in table)
    return problems


def test_a_faulty_fragment_is_found(tmp_path):
    for text in ('[areas]\nlevle = "regency"', 'models = ["fay_heriot"]', 'filter = { column = "a" }'):
        assert fragment_problems(tomllib.loads(text), tmp_path)


def panel():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"regency": np.repeat(range(12), 4), "year": np.tile(range(2020, 2024), 12)})
    table = table.assign(irrigation=rng.normal(size=48), variance=4.0, households=500)
    return table.assign(
        food=50 + 3 * table["irrigation"] + rng.normal(0, 3, 12)[table["regency"]] + rng.normal(0, 3, 48)
    )


def areas():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"kec": range(15), "regency": np.arange(15) % 3})
    return table.assign(farms=rng.uniform(size=15), schools=rng.integers(1, 9, 15))


def given_names(code, folder):
    """The tables and files that a page's text takes the reader to have."""
    shutil.copytree(ROOT / "flows" / "demos" / "data", folder / "flows" / "demos" / "data")
    if "estimates.sdmx" in code:
        write_publication(example_results(6), folder, pdf=False)
    table = households()
    return {
        "households": table,
        "areas": areas(),
        "sample": table[::2],
        "census": table,
        "data": panel(),
        "__name__": "kecil.models.estimators.area.my_model",
    }


# The code of intervals.md needs a release folder: flows/test_recomputed_intervals.py runs it in one.
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page, "python") and page.name != "intervals.md"],
    ids=lambda page: page.name,
)
def test_the_python_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    code = "\n".join(examples(page, "python"))
    names = given_names(code, tmp_path)
    monkeypatch.chdir(tmp_path)
    exec(compile(code, page.name, "exec"), names)
