"""The one table of `kecil fit`, read by the rules of [direct]."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ... import columns as col
from ...config import Indicator
from ...config.saved_as import SavedAs
from ...errors import raise_problems
from ...findings import Findings
from ...readers.fields import Field
from ...readers.table import TableFile
from ...tables.area_table import AreaRows
from ...tables.rules import FILLED
from ..areas.total_rows import total_rows
from ..parts import read_part
from .given_estimates import GivenEstimates
from .tables import clues_of


@dataclass(frozen=True)
class TableColumns:
    """precision: a key of an indicator ("variance", "standard_error" or "rse") and its column. Without one, the
    estimates are shares of simple random samples of `sample_size`.
    covariates, categorical: names, or several joined by commas.
    """

    area: str
    y: str
    precision: Mapping[str, str]
    covariates: Sequence[str]
    categorical: Sequence[str] | None
    covariate_errors: Mapping[str, str]
    cluster: str | None
    period: str | None
    sample_size: str | None


@dataclass(frozen=True)
class SingleTable:
    """areas: in the file's order, with AREA, PERIOD, CLUSTER and the covariates. observations: as in `Inputs`."""

    areas: pd.DataFrame
    observations: pd.DataFrame
    covariates: tuple[str, ...]


def read_single_table(
    path: Path, columns: TableColumns, saved_as: SavedAs, findings: Findings
) -> SingleTable:
    precision = columns.precision or {"variance": columns.sample_size or ""}
    indicator = Indicator.model_validate({"id": "y", "kind": "mean", "estimate": columns.y, **precision})
    given = GivenEstimates(indicator, columns.sample_size, _as_flag)
    labels = {col.AREA: columns.area, col.PERIOD: columns.period, col.CLUSTER: columns.cluster}
    fields = [
        Field(key, name, "text", () if key == col.CLUSTER else (FILLED,), is_period=key == col.PERIOD)
        for key, name in labels.items()
        if name
    ]
    fields += [replace(field, setting="") for field in given.fields]
    pieces = [piece.strip() for text in columns.covariates for piece in (text, *text.split(","))]
    file = TableFile(path, [*(field.column for field in fields), *filter(None, pieces)], saved_as)

    categorical = list(_names(columns.categorical or (), file))
    covariates = tuple(_names(columns.covariates, file))
    declared = None if columns.categorical is None else tuple(categorical)
    kinds = {name: Field(name, name, "any", categorical=declared) for name in covariates}
    fields += (
        kinds | {name: Field(name, name, "number") for name in columns.covariate_errors.values()}
    ).values()
    findings.problems += [file.lacks(field) for field in fields if not file.has(field.column)]
    findings.problems += [
        f'--categorical names "{name}", which is not among --x.'
        for name in categorical
        if name.casefold() not in map(str.casefold, covariates)
    ]
    table = read_part(file, fields, findings, col.AREA)
    if col.AREA in table:
        given.screen(file, table, findings)
    raise_problems(findings.problems)
    if not columns.precision:
        share, size = given.values(table, "estimate"), given.values(table, "sample_size")
        table[given.key("variance")] = (share * (1 - share)).abs() / size.where(size > 0)

    table = table[~total_rows(file, table, clues_of([given], table), findings)]
    names = {"area": columns.area, "period": "--period"}
    findings.problems += AreaRows.problems_in(table, names, only=AreaRows.row_rules())
    table = table.assign(
        **{key: table[key].fillna("") if key in table else "" for key in (col.PERIOD, col.CLUSTER)}
    )
    with findings.collecting():
        observations = given.observations(table, True, findings)
    raise_problems(findings.problems)
    return SingleTable(table.assign(**{col.PARENT: "", col.POPULATION: np.nan}), observations, covariates)


def _as_flag(key: str, column: str) -> str:
    flag = {"standard_error": "se"}.get(key, key).replace("_", "-")
    return f"--{flag}" if key == "sample_size" else f'--{flag} "{column}"'


def _names(texts: Sequence[str], file: TableFile) -> Iterator[str]:
    """Split at commas, except where they are part of a column's name."""
    for text in texts:
        pieces = text.split(",")
        while pieces:
            joins = range(len(pieces), 1, -1)
            count = next((count for count in joins if file.has(",".join(pieces[:count]).strip())), 1)
            if name := ",".join(pieces[:count]).strip():
                yield name
            pieces = pieces[count:]
