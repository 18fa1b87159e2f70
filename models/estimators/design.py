"""Design matrices: an intercept, numeric covariates, and dummies for categorical ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError, listing, raise_problems
from kecil.schemas.wording.message import Message, list_of

from .arguments import numbers
from .fit import Flags, Floats

# A column counts as collinear when less than this share of its length lies outside the earlier columns.
_COLLINEAR = 1e-7

_SAMPLED_AREAS = Message("sampled_areas")


@dataclass(frozen=True)
class Design:
    """How covariates become columns. `levels` holds each categorical one's categories, reference first."""

    covariates: tuple[str, ...]
    levels: Mapping[str, tuple[str, ...]]
    intercept: bool = True

    @classmethod
    def of(
        cls,
        data: pd.DataFrame,
        covariates: Sequence[str],
        intercept: bool = True,
        rows: Flags | slice = slice(None),
    ) -> "Design":
        """The categories are those in `rows`."""
        levels = {
            name: tuple(sorted(values.iloc[rows].dropna().astype(str).unique()))
            for name in covariates
            if not pd.api.types.is_numeric_dtype(values := data[name])
        }
        raise_problems(
            Message("covariate_constant", name=name)
            for name, categories in levels.items()
            if len(categories) == 1
        )
        return cls(tuple(covariates), levels, intercept)

    @property
    def terms(self) -> list[str]:
        terms = ["intercept"] if self.intercept else []
        for name in self.covariates:
            terms += [f"{name}[{level}]" for level in self._coded(name)] if name in self.levels else [name]
        return terms

    def _coded(self, name: str) -> tuple[str, ...]:
        # Without an intercept, the first categorical covariate keeps its reference level.
        keeps_reference = not self.intercept and name == next(iter(self.levels))
        return self.levels[name][0 if keeps_reference else 1 :]

    def matrix(self, data: pd.DataFrame, area: str) -> Floats:
        """Return rows x terms. Empty values and unknown categories are refused by area."""
        columns: list[Floats] = [np.ones(len(data))] if self.intercept else []
        problems = []
        for name in self.covariates:
            values = data[name]
            if (empty := values.array.isna()).any():
                problems.append(
                    f'Covariate "{name}" is empty in areas {listing(data[area][empty])}. '
                    "Fill it in, or leave the covariate out."
                )
            elif name in self.levels:
                categories = values.astype(str)
                if unknown := sorted(set(categories.unique()) - set(self.levels[name])):
                    problems.append(
                        f'Covariate "{name}" has categories that the sample lacks: {listing(unknown)}. '
                        "Merge them with a sampled category."
                    )
                columns += [(categories == level).to_numpy(dtype=float) for level in self._coded(name)]
            else:
                columns.append(numbers(data, name, area))
        raise_problems(problems)
        if not columns:
            raise InputError("The model has neither an intercept nor a covariate. Give it at least one.")
        return np.column_stack(columns)


def collinear_columns(matrix: Floats) -> dict[int, list[int]]:
    """Map each column that the earlier ones determine to those that determine it."""
    lengths = np.linalg.norm(matrix, axis=0)
    scaled = matrix / np.where(lengths > 0, lengths, 1)
    triangle = np.asarray(np.linalg.qr(scaled, mode="r"))
    if len(triangle) == matrix.shape[1] and np.abs(np.diag(triangle)).min() > _COLLINEAR:
        return {}
    kept: list[int] = []
    collinear = {}
    for column in range(matrix.shape[1]):
        weights = np.linalg.lstsq(triangle[:, kept], triangle[:, column])[0]
        if np.linalg.norm(triangle[:, column] - triangle[:, kept] @ weights) > _COLLINEAR:
            kept.append(column)
        else:
            collinear[column] = [kept[i] for i in np.flatnonzero(np.abs(weights) > 1e-6)]
    return collinear


def require_estimable(matrix: Floats, terms: Sequence[str], rows: Message = _SAMPLED_AREAS) -> None:
    """Refuse a design with too few rows, or with constant or collinear columns, which are named."""
    needed = len(terms) + 2
    if len(matrix) < needed:
        raise InputError(
            Message(
                "too_few_rows",
                rows=rows,
                count=len(matrix),
                size=len(terms),
                terms=list_of(terms),
                needed=needed,
            )
        )
    problems = []
    for column, causes in collinear_columns(matrix).items():
        others = [terms[cause] for cause in causes if terms[cause] != "intercept"]
        key = "covariate_collinear" if others else "covariate_constant_in"
        problems.append(Message(key, name=terms[column], others=list_of(others), rows=rows))
    raise_problems(problems)
