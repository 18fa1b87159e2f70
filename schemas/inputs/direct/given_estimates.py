"""One indicator's finished estimates as a table gives them, for [direct] and for `kecil fit`."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from ... import columns as col
from ...columns import FILE, ROW
from ...config import Indicator
from ...errors import InputError, listing
from ...findings import Findings
from ...readers.fields import Field
from ...readers.table import TableFile
from ...tables.amounts import is_residue
from ...tables.direct_table import PRECISION, DirectFractions, DirectPercents, DirectTable
from ...tables.rules import present
from ...wording.message import Message, list_of, sentences
from .precision import Spelling, check_precision

_Z = 1.96  # as printed tables have it
_FILLER = r"-1|-9|-?9{2,}[78]?(\.9+)?|-?9+[78]"
_CLEAR_OF_ZERO = 3  # standard errors
# A poverty gap or severity is often below 1%, but hardly below these in every area.
_SMALL = {"fgt1": 0.15, "fgt2": 0.04}


def in_release(key: str, column: str) -> str:
    if key == "margin":
        return f'margin = {{ column = "{column}", level = 90 }}'
    return f"direct.columns.{key}" if key == "sample_size" else f'{key} = "{column}"'


@dataclass(frozen=True)
class GivenEstimates:
    """sample_size: its column. spell: how the user writes a setting, for remedies."""

    indicator: Indicator
    sample_size: str | None
    spell: Spelling = in_release

    @property
    def columns(self) -> dict[str, str]:
        """The file's column for each role that has one."""
        indicator = self.indicator
        columns = {key: getattr(indicator, key) for key in ("estimate", "standard_error", "variance", "rse")}
        columns |= dict(zip(("lower", "upper"), indicator.interval or (), strict=False))
        columns |= {"standard_error": indicator.margin.column} if indicator.margin else {}
        return {role: name for role, name in (columns | {"sample_size": self.sample_size}).items() if name}

    @property
    def fields(self) -> list[Field]:
        return [
            Field(
                self.key(role),
                name,
                "number",
                (),
                role if role in ("estimate", "sample_size") else self.indicator.precision_keys[0],
                screened=False,
                at_most=100 if self.indicator.is_rate and role == "estimate" else np.inf,
            )
            for role, name in self.columns.items()
        ]

    def key(self, role: str) -> str:
        return f"{self.indicator.id}:{role}"

    @property
    def _place(self) -> str:
        return (
            Message("indicator", id=self.indicator.id)
            if self.spell is in_release
            else Message("direct_estimates_title")
        )

    def is_in(self, table: pd.DataFrame) -> bool:
        return all(field.key in table for field in self.fields)

    def values(self, table: pd.DataFrame, role: str) -> pd.Series:
        return table[self.key(role)] if role in self.columns else pd.Series(np.nan, table.index)

    @property
    def _error_role(self) -> str:
        [key] = self.indicator.precision_keys
        return {"interval": "upper", "margin": "standard_error"}.get(key, key)

    @property
    def _whole(self) -> float:
        """What the table writes for a 1 of the models."""
        indicator = self.indicator
        if not indicator.scale:
            return indicator.published_scale
        stays_percent = indicator.has_percent_unit and indicator.published_scale == 1  # as a mean does
        return (100.0 if indicator.scale == "percent" else 1.0) / (100 if stays_percent else 1)

    def variance(self, table: pd.DataFrame) -> pd.Series:
        """In the table's unit, and negative where the error is."""
        estimate, error = self.values(table, "estimate"), self.values(table, self._error_role)
        if self.indicator.variance:
            return error
        if self.indicator.margin:
            error = error / NormalDist().inv_cdf(0.5 + self.indicator.margin.level / 200)
        elif self.indicator.rse:
            error = error * estimate.abs() / 100
        elif self.indicator.interval:
            lower, upper = self.values(table, "lower"), error
            error = (upper - lower) / (2 * _Z)
            # An interval that was cut off at the end of the range has only one true half.
            error = error.mask((lower == 0) & (upper > 2 * estimate), (upper - estimate) / _Z)
            if self.indicator.is_rate:
                cut = (upper == self._whole) & (estimate - lower > upper - estimate)
                error = error.mask(cut, (estimate - lower) / _Z)
        return error * error.abs()

    def screen(self, file: TableFile, table: pd.DataFrame, findings: Findings) -> None:
        """Look for codes for "no answer" in a file's rows. One that fills a non-sampled area's place does no harm."""
        if self.is_in(table):
            table = table[~self._fillers(table, Findings())]
        for field in (field for field in self.fields if field.key in table):
            file.screen(field, table.set_index(ROW)[field.key], findings, by_area=True)

    def observations(self, table: pd.DataFrame, sound: bool, findings: Findings) -> pd.DataFrame:
        """Return the sampled rows, as `Inputs.observations` describes them.

        sound: whether every cell was readable, so that an empty one is truly empty.
        """
        place, name = self._place, self.columns["estimate"]
        empty = self.values(table, "estimate").isna()
        if sound and empty.all():
            raise InputError(
                f'Column "{name}" of the direct estimates is empty in every row. Check the file.'
            )
        if empty.any():
            findings.note(
                Message(
                    "empty_estimates",
                    place=place,
                    count=empty.sum(),
                    column=name,
                    areas=list_of(sorted(table[col.AREA][empty])),
                )
            )
        rows = table[~empty]
        rows = rows[~self._fillers(rows, findings)] if sound else rows
        if sound and rows.empty:
            raise InputError(f'Column "{name}" has no estimate from a sample. Check the file.')
        estimate, size = self.values(rows, "estimate"), self.values(rows, "sample_size")
        variance = self._without_residue(rows, findings)
        before = len(findings.problems)
        findings.problems += self._faults(rows, variance, sound)
        if sound and len(findings.problems) == before:
            self._check_scale(estimate, findings)
            check_precision(
                self.indicator,
                estimate,
                variance,
                size,
                self._whole,
                listing(rows[FILE]),
                self.spell,
                self.spell is in_release,
                findings,
            )
        values = {col.DIRECT: estimate / self._whole, col.VARIANCE: variance / self._whole**2}
        return rows[[col.AREA, col.PERIOD]].assign(**values, **{col.SAMPLE_SIZE: size})

    def _fillers(self, rows: pd.DataFrame, findings: Findings) -> pd.Series:
        """The rows whose estimate only fills the place of an area without a sample."""
        estimate, size = self.values(rows, "estimate"), self.values(rows, "sample_size")
        error, variance = self.values(rows, self._error_role), self.variance(rows)
        blank, sampled = variance.isna(), size > 0
        no_error = ~(variance > 0) | is_residue(variance, estimate)
        code = estimate.map("{:.15g}".format).astype("str").str.fullmatch(_FILLER).astype(bool)
        real = ~no_error & ~code & (estimate != 0)
        code &= ~estimate.between(estimate[real].min(), estimate[real].max())
        possible_rate = estimate.between(0, self._whole) & self.indicator.is_rate
        zero = (estimate == 0) & no_error & ~sampled
        fillers = (size == 0) & (no_error | code | (estimate == 0))
        fillers |= code & ((error == estimate) | (no_error & ~sampled & (blank | ~possible_rate)))
        fillers |= zero & (blank | size.notna().any())
        # What is left, a 0 with an error of 0 and no sample size, may be real, unless all others are far from 0.
        clear = estimate[real] > _CLEAR_OF_ZERO * np.sqrt(variance[real])
        remote = clear.mean() >= 0.9 and estimate[real].min() > 0.1 * estimate[real].median()
        if remote and self.indicator.statistic == "mean":
            fillers |= zero
        name, settles = self.columns["estimate"], self.spell("sample_size", "COLUMN")
        if fillers.any():
            unsure = bool((fillers & zero).any() and size.isna().all())
            areas, values = list_of(rows[col.AREA][fillers]), list_of(estimate[fillers].map("{:.15g}".format))
            text = Message("fillers", place=self._place, areas=areas, column=name, values=values)
            if unsure:
                findings.warn(sentences(text, Message("if_real_zero", setting=settles)))
            else:
                findings.note(text)
        if (kept := zero & ~fillers).any():
            findings.note(
                Message(
                    "real_zero",
                    place=self._place,
                    column=name,
                    areas=list_of(rows[col.AREA][kept]),
                    setting=settles,
                )
            )
        return fillers

    def _without_residue(self, rows: pd.DataFrame, findings: Findings) -> pd.Series:
        estimate, variance = self.values(rows, "estimate"), self.variance(rows)
        # A sample without a single case has no RSE, and is often printed without a standard error.
        variance = variance.mask(
            variance.isna() & (estimate == 0) & (self.values(rows, "sample_size") > 0), 0.0
        )
        residue = is_residue(variance, estimate) & (variance != 0)
        if residue.any():
            findings.note(
                Message(
                    "residue_variances",
                    place=self._place,
                    areas=list_of(rows[col.AREA][residue]),
                    column=self.columns[self._error_role],
                )
            )
        return variance.mask(residue, 0.0)

    def _faults(self, rows: pd.DataFrame, variance: pd.Series, sound: bool) -> list[str]:
        values = pd.DataFrame({role: self.values(rows, role) for role in self.columns})
        precision = present(values, *PRECISION)
        # Residue and a blank beside a 0 have become variances of 0. An unreadable cell has been reported.
        values.loc[(variance == 0) | (variance.isna() & (not sound)), precision] = 0.0
        names = self.columns | {"precision": '" or "'.join(self.columns[role] for role in precision)}
        rates = DirectFractions if self._whole == 1 else DirectPercents
        return (rates if self.indicator.is_rate else DirectTable).problems_in(rows, names, values)

    def _check_scale(self, estimate: pd.Series, findings: Findings) -> None:
        indicator = self.indicator
        place, name = Message("indicator", id=indicator.id), self.columns["estimate"]
        in_percent = indicator.published_scale == 100 or indicator.has_percent_unit
        if indicator.scale and self._whole != indicator.published_scale:
            published = Message("in_percent" if in_percent else "as_fraction")
            findings.note(
                Message("scale_read", place=place, column=name, scale=indicator.scale, published=published)
            )
        if in_percent and not indicator.scale and estimate.abs().max() <= _SMALL.get(indicator.statistic, 1):
            warn_of_fractions(indicator, findings)


def warn_of_fractions(indicator: Indicator, findings: Findings, sign: str = "") -> None:
    findings.problems.append(
        f'Indicator "{indicator.id}": no "{indicator.estimate}" is above 1{sign}, so 0.18 may be 18% or 0.18%. If '
        'these are fractions, set scale = "fraction"; if not, scale = "percent".'
    )
