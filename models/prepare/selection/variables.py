"""Choosing an indicator's covariates, with each variable's fate and its reason (Yuniarty and others 2023)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from kecil.models.estimators.design import Design, collinear_columns, require_estimable
from kecil.models.estimators.fit import Floats
from kecil.schemas import columns as col
from kecil.schemas.config.estimation import Selection
from kecil.schemas.wording.message import Message, encoded, list_of

from .screens import Blocks, correlation, positions, variance_inflation, with_intercept
from .stepwise import stepwise

_COLUMNS = ["variable", "correlation", "p_value", "first_vif", "vif", "fate", "step", "reason"]
_AREAS_PER_TERM = 3  # with fewer, stepwise selection fits noise


@dataclass(frozen=True)
class Selected:
    covariates: tuple[str, ...]
    table: pd.DataFrame  # a row for each variable considered

    @property
    def usable(self) -> tuple[str, ...]:
        """The variables that are complete and vary, and that the user has not excluded."""
        return tuple(self.table["variable"][~self.table["step"].isin(["excluded", "incomplete", "constant"])])


def select_variables(
    areas: pd.DataFrame, candidates: Sequence[str], settings: Selection, given: Sequence[str] | None = None
) -> Selected:
    """Screen by correlation with the direct estimates, prune by VIF, then select stepwise.

    `areas` has AREA, PERIOD, DIRECT, VARIANCE and the candidates; periods are stacked. Variables that are
    `given` skip selection. They and the forced ones are never dropped: a fault in one is an error.
    """
    fixed = list(settings.force if given is None else given)
    pool = _Pool(
        areas, fixed, [] if given is not None else [name for name in candidates if name not in fixed]
    )
    for name in pool.free:
        if name in settings.exclude:
            pool.drop(name, "excluded", Message("variable_excluded"))
    pool.code_variables()
    if pool.width + 2 <= len(pool.y):
        pool.drop_collinear()
        pool.record_inflation("first_vif")
    pool.drop_uncorrelated(settings.min_correlation)
    pool.drop_surplus()
    pool.drop_collinear()
    pool.drop_inflated(settings.max_vif)
    pool.select_stepwise(settings)
    pool.record_inflation("vif")
    for name in fixed:
        step, reason = (
            ("forced", Message("variable_forced")) if given is None else ("given", Message("variable_given"))
        )
        pool.facts[name].update(step=step, reason=reason)
    table = {name: [facts.get(name) for facts in pool.facts.values()] for name in _COLUMNS}
    table["message"] = [encoded(facts["reason"]) for facts in pool.facts.values()]
    figures = {name: np.array(table[name], dtype=float) for name in _COLUMNS[1:5]}
    return Selected(tuple(pool.blocks), pd.DataFrame(table | figures))


class _Pool:
    """The variables still in play, as blocks of columns over the sampled areas, and what is known of each."""

    def __init__(self, areas: pd.DataFrame, fixed: list[str], free: list[str]) -> None:
        self.areas, self.fixed = areas, fixed
        self.sampled = areas[col.DIRECT].notna().to_numpy()
        self.y = areas[col.DIRECT].to_numpy()[self.sampled]
        self.variance = areas[col.VARIANCE].to_numpy()[self.sampled]
        self.blocks: dict[str, Floats] = {}
        self.screened_out: dict[str, Floats] = {}
        self.most_terms = min(Counter(areas[col.PERIOD].to_numpy()[self.sampled]).values()) / _AREAS_PER_TERM
        self.facts: dict[str, dict[str, Any]] = {
            name: {"variable": name, "fate": "selected", "step": "vif", "reason": Message("variable_passed")}
            for name in [*fixed, *free]
        }

    @property
    def free(self) -> list[str]:
        return [
            name
            for name, facts in self.facts.items()
            if facts["fate"] == "selected" and name not in self.fixed
        ]

    @property
    def width(self) -> int:
        return 1 + sum(block.shape[1] for block in self.blocks.values())

    def drop(self, name: str, step: str, reason: str) -> None:
        self.facts[name].update(fate="dropped", step=step, reason=reason)
        self.blocks.pop(name, None)

    def code_variables(self) -> None:
        if self.fixed:
            design = Design.of(self.areas, self.fixed, rows=self.sampled)
            require_estimable(design.matrix(self.areas, col.AREA)[self.sampled], design.terms)
        for name in self.free:
            values = self.areas[name]
            if (empty := values.array.isna()).any():
                self.drop(
                    name,
                    "incomplete",
                    Message("variable_empty", areas=list_of(self.areas[col.AREA][empty], 5)),
                )
            elif (distinct := len(pd.unique(values.to_numpy()[self.sampled]))) < 2:
                self.drop(name, "constant", Message("variable_constant"))
            elif not pd.api.types.is_numeric_dtype(values) and values.nunique() > distinct:
                self.drop(name, "incomplete", Message("variable_categories"))
        for name in [*self.fixed, *self.free]:
            self.blocks[name] = self._coded(name)
            self.facts[name]["correlation"], self.facts[name]["p_value"] = correlation(
                self.blocks[name], self.y
            )

    def _coded(self, name: str) -> Floats:
        values = self.areas[name].to_numpy()[self.sampled]
        if values.dtype.kind in "fi" and np.isfinite(values).all():
            return values.astype(float)[:, None]
        sample = self.areas[self.sampled]
        return Design.of(sample, [name]).matrix(sample, col.AREA)[:, 1:]

    def drop_collinear(self) -> None:
        owners = [""] + [
            name for name, at in positions(self.blocks).items() for _ in range(at.start, at.stop)
        ]
        for column, causes in collinear_columns(with_intercept(self.blocks, len(self.y))).items():
            others = [owners[cause] for cause in causes if cause]
            if others:
                self.drop(owners[column], "collinear", Message("variable_collinear", others=list_of(others)))
            else:
                self.drop(owners[column], "constant", Message("variable_nearly_constant"))

    def drop_uncorrelated(self, least: float) -> None:
        for name in self.free:
            if abs(found := self.facts[name]["correlation"]) < least:
                self.screened_out[name] = self.blocks[name]
                self.drop(name, "correlation", Message("variable_weak", correlation=found, least=least))

    def drop_surplus(self) -> None:
        for name in sorted(self.free, key=lambda name: abs(self.facts[name]["correlation"])):
            if self.width > self.most_terms:
                self.drop(name, "size", Message("variable_surplus"))

    def record_inflation(self, column: str) -> dict[str, float]:
        factors = variance_inflation(self.blocks)
        for name, factor in factors.items():
            self.facts[name][column] = factor
            self.facts[name].setdefault("first_vif", factor)
        return factors

    def drop_inflated(self, limit: float) -> None:
        while self.free:
            factors = self.record_inflation("vif")
            # Two variables alone share one factor; the one less correlated with the response then goes.
            worst = max(
                self.free,
                key=lambda name: (round(np.log(factors[name]), 7), -abs(self.facts[name]["correlation"])),
            )
            if factors[worst] < limit:
                return
            self.drop(worst, "vif", Message("variable_inflated", vif=factors[worst], limit=limit))

    def select_stepwise(self, settings: Selection) -> None:
        """A variable can matter only beside others, which the correlation screen cannot see: it may return."""
        if settings.criterion == "none" or not (self.free or self.screened_out):
            return

        def admissible(blocks: Blocks) -> bool:
            x = with_intercept(blocks, len(self.y))
            if x.shape[1] > self.most_terms or collinear_columns(x):
                return False
            factors = variance_inflation(blocks)
            return all(factors[name] < settings.max_vif for name in blocks if name not in self.fixed)

        blocks = self.blocks | self.screened_out
        path = stepwise(
            blocks, self.y, self.variance, settings.criterion, self.fixed, self.screened_out, admissible
        )
        criterion = settings.criterion.upper()
        falls = {after.variable: before.criterion - after.criterion for before, after in pairwise(path)}
        for name in self.free:
            if name in path[-1].kept:
                self.facts[name].update(step="stepwise", reason=Message("variable_kept", criterion=criterion))
            else:
                self.drop(
                    name, "stepwise", Message("variable_dropped", criterion=criterion, fall=falls[name])
                )
        for name in path[-1].kept:
            if name in self.screened_out:
                reason = Message("variable_returned", criterion=criterion, fall=falls[name])
                self.facts[name].update(fate="selected", step="stepwise", reason=reason)
                self.blocks[name] = blocks[name]
