"""What the manual offers to other programs, and what users write in their files, as names under each command,
table or function.

Run with a released version on the path, it records that version:

    python tests/compatibility/surface.py > tests/compatibility/COMMIT.json
"""

import inspect
import io
import json
import re
from dataclasses import fields
from importlib import import_module, resources
from tomllib import loads
from typing import Literal, get_args, get_origin
from unittest import mock

import numpy as np
import pandas as pd
from pydantic import BaseModel
from rich.console import Console

from kecil import models, schemas
from kecil.flows.cli import main
from kecil.flows.demos import DEMOS
from kecil.models.estimators.registry import CANDIDATES
from kecil.schemas import errors
from kecil.schemas.config import Config
from kecil.schemas.layouts import Layout, built_in_layouts

PACKAGES = ["flows", "models"]
TEMPLATES = {  # that the manual names
    "publication": ["blocks.html", "office.css", "report.html", "table.html", "use.html"],
    "quality": ["mandate.html"],
}
REQUIRED = "requires "


def surface():
    parts = [commands(), keys(Config, "release.toml"), keys(Layout, "layout"), choices(), python(), results()]
    return {owner: list(dict.fromkeys(names)) for part in parts for owner, names in part}


def broken(then, now):
    """What a program written for `then` would miss, or would newly have to give."""
    faults = []
    for owner, names in then.items():
        if owner not in now:
            faults.append(f"{owner} is gone")
            continue
        faults += [f"{owner} lost {n}" for n in names if n not in now[owner] and not n.startswith(REQUIRED)]
        faults += [f"{owner} {n}" for n in now[owner] if n.startswith(REQUIRED) and n not in names]
    return faults


def help_rows(*command):
    # The app keeps its first console, whose width would wrap the rows.
    output = io.StringIO()
    with mock.patch("cyclopts.App.console", Console(file=output, width=1000)):
        main([*command, "--help"])
    return re.findall(r"(?m)^[│|] (\*?) *(\S+(?: \S+)*) {2,}(.*)$", output.getvalue())


def commands():
    listed = [name.split()[0] for _, name, _ in help_rows()]
    yield "kecil", listed
    for command in (name for name in listed if not name.startswith("-")):
        names = []
        rows = [row for row in help_rows(command) if re.match(r"--|[A-Z_-]+( --|$)", row[1])]
        for place, (required, spellings, text) in enumerate(rows, 1):
            first = spellings.split()[0]
            names += [] if first.startswith("-") else [f"argument {place}: {first}"]
            names += re.findall(r"--[\w-]+", spellings)
            names += [REQUIRED + first] if required else []
            for values in re.findall(r"\[choices: (.*?)\]", text):
                names += [f"{first}={value}" for value in values.split(", ")]
        yield f"kecil {command}", names


def nested(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from nested(argument)


def keys(model, path):
    names = []
    for name, field in model.model_fields.items():
        key = field.alias or name
        names += [key, *([REQUIRED + key] if field.is_required() else [])]
        for part in nested(field.annotation):
            if get_origin(part) is Literal:
                names += [f"{key}={value}" for value in get_args(part)]
            elif isinstance(part, type) and issubclass(part, BaseModel):
                yield from keys(part, f"{path}/{key}")
    yield path, names


def choices():
    """Names that release.toml and the commands take from a registry or a folder."""
    yield "demos", list(DEMOS)
    for name, candidate in CANDIDATES.items():
        values = [
            f"{key}={value}"
            for key, default in candidate.options.items()
            if isinstance(default, tuple)
            for value in default
        ]
        yield f"model {name}", [*candidate.options, *values]
    for layout in [*built_in_layouts("survey"), *built_in_layouts("auxiliary")]:
        yield f"layout {layout.name}", [*layout.variables, *layout.recipes]
    reports = resources.files("kecil.reports")
    yield "publication.texts", list(loads((reports / "translations/publication-en.toml").read_text("utf-8")))
    for folder, names in TEMPLATES.items():
        yield (
            f"templates/{folder}",
            [name for name in names if (reports / "templates" / folder / name).is_file()],
        )


def python():
    for package in PACKAGES:
        module = import_module(f"kecil.{package}")
        for name in module.__all__:
            thing = getattr(module, name)
            yield (
                f"kecil.{package}.{name}",
                list(parameters(getattr(thing, "fn", thing))),
            )  # a flow wraps its function
    yield "kecil.schemas", list(schemas.__all__)
    yield "kecil.schemas.errors", [errors.KecilError.__name__]


def parameters(function):
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items(), 1):
        yield name
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"argument {place}: {name}"
        if parameter.default is parameter.empty:
            yield REQUIRED + name
        elif isinstance(parameter.default, str | int | float | tuple | None):
            yield f"{name}={parameter.default!r}"


def results():
    """The columns and entries of each estimator's Fit, on synthetic data."""
    for name, fit in fits():
        names = [field.name for field in fields(fit)]
        for part in ("estimates", "coefficients", "parameters", "diagnostics"):
            names += [f"{part}.{key}" for key in getattr(fit, part)]
        names += [f"tables.{table}.{column}" for table in fit.tables for column in fit.tables[table]]
        yield f"result of {name}", names


def fits():
    rng = np.random.default_rng(1)
    census = pd.DataFrame({"area": np.repeat(range(20), 40), "unit": range(800), "x": rng.uniform(1, 2, 800)})
    census["x"] += census["area"] / 10
    census["y"] = 10 + 3 * census["x"] + rng.normal(size=20)[census["area"]] + rng.normal(size=800)
    sample = census[::4].assign(w=4.0)
    areas = sample.groupby("area", as_index=False)[["x", "y"]].mean().assign(v=0.1, xv=0.001, size=40)
    panel = pd.concat(areas.assign(t=t, y=areas["y"] + rng.normal(size=20)) for t in range(4))
    shared = {"y": "y", "x": ["x"], "area": "area"}
    by_area, by_period = shared | {"variance": "v"}, shared | {"variance": "v", "period": "t"}
    means, units = shared | {"population": areas, "population_size": "size"}, shared | {"census": census}
    borders = pd.DataFrame({"from": range(19), "to": range(1, 20)})
    calls = {
        "direct": (sample, {"y": "y", "area": "area", "weight": "w"}),
        "fay_herriot": (areas, by_area),
        "huber_fay_herriot": (areas, by_area | {"replicates": 20}),
        "student_fay_herriot": (areas, by_area | {"replicates": 20}),
        "spatial_fay_herriot": (areas, by_area | {"neighbours": borders}),
        "ybarra_lohr": (areas, by_area | {"x_variance": {"x": "xv"}}),
        "rao_yu": (panel, by_period),
        "rao_yu_bayes": (panel, by_period | {"target_ess": 60}),
        "nested_error": (sample, means | {"replicates": 20}),
        "tdr": (sample, means | {"x": "x", "replicates": 20}),
        "empirical_best": (sample, units | {"poverty_line": 15, "replicates": 20}),
        "ratio_total": (sample, units | {"x": "x", "unit": "unit"}),
    }
    for name, (data, arguments) in calls.items():
        yield name, getattr(models, name)(data, **arguments)


if __name__ == "__main__":
    lines = [f"{json.dumps(owner)}: {json.dumps(names)}" for owner, names in surface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
