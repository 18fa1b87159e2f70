"""Declarative conditions applied to columns, and the check that a condition can take effect."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from pandera.pandas import Check

from ..config.conditions import Condition
from ..errors import listing, suggestion
from ..findings import Findings
from ..tables.rules import rule
from ..wording.message import Message, list_of, sentences

Labels = Mapping[Any, str]  # a column's value labels, by code

# A value is not merely rare in a period where its share in the others would give it this many rows.
_TOO_MANY_TO_MISS = 30
_OTHER_UNIT = 10  # a bound this many times beyond every value was meant for another unit
_MOST_CODES, _FEWEST_SHOWN, _HEAP = 30, 5, 0.05


@dataclass(frozen=True)
class Answers:
    """A condition's column in one period. blank_codes: the codes that were read as empty cells.
    rows: how many rows each cell stands for, if not one."""

    cells: pd.Series
    labels: Labels = field(default_factory=dict)
    period: str = ""
    blank_codes: tuple[float, ...] = ()
    rows: pd.Series | None = None

    @property
    def counts(self) -> pd.Series:
        """The rows that hold each value, empty cells among them."""
        if self.rows is None:
            return self.cells.value_counts(dropna=False)
        return self.rows.groupby(self.cells, dropna=False).sum()


def meets(cells: pd.Series, condition: Condition, labels: Labels | None = None) -> pd.Series:
    """Return 1 where the cell meets the condition, 0 where it does not, and NaN where it is empty."""
    met = _within_bounds(cells, condition)
    if condition.one_of is not None:
        met &= _holds(cells, condition.one_of, condition.on_text, labels or {})
    if condition.not_in is not None:
        met &= ~_holds(cells, condition.not_in, condition.on_text, labels or {})
    return met.astype(float).mask(cells.isna())


def all_met(answers: list[pd.Series]) -> pd.Series:
    """One condition that fails decides; otherwise one that is unknown leaves the whole unknown."""
    table = pd.concat(answers, axis=1)
    return table.min(axis=1, skipna=False).mask((table == 0).any(axis=1), 0.0)


def _within_bounds(cells: pd.Series, condition: Condition) -> pd.Series:
    met = pd.Series(True, cells.index)
    if condition.min is not None:
        met &= cells >= condition.min
    if condition.max is not None:
        met &= cells <= condition.max
    return met


def _holds(cells: pd.Series, values: Sequence[float | str], on_text: bool, labels: Labels) -> pd.Series:
    if not on_text:
        return cells.isin(values)
    return cells.str.casefold().isin([code for value in values for code in codes_of(value, labels)])


def codes_of(value: float | str, labels: Labels) -> list[str]:
    """The texts of the cells that a value stands for: itself, and the codes that it labels unless it is one."""
    by_code = {_folded(code): _folded(label) for code, label in labels.items()}
    own = _folded(value)
    if not isinstance(value, str) or own in by_code:
        return [own]
    return [own, *(code for code, label in by_code.items() if label == own)]


def check_condition(condition: Condition, columns: Sequence[Answers], place: str, findings: Findings) -> None:
    """Report values that occur in no row, and bounds that decide nothing, and give an account of the codes.

    columns: the condition's column, once for each period. place: begins each message.
    """
    columns = [column for column in columns if column.cells.notna().any()]
    place = Message("column_of", place=place, name=condition.column)
    if not columns:
        findings.problems.append(f"{place} is empty in every row, so no row can meet its condition.")
        return
    for column in columns:
        dated = Message("in_brackets", what=place, remark=column.period) if len(columns) > 1 else place
        findings.account(account_of(condition, column, dated))
    for key, values in (("in", condition.one_of), ("not_in", condition.not_in)):
        if values is not None:
            _check_values(condition, key, values, columns, place, findings)
    if condition.min is not None or condition.max is not None:
        _check_bounds(condition, pd.concat([column.cells.dropna() for column in columns]), place, findings)


def account_of(condition: Condition, column: Answers, place: str) -> Message:
    """The codes on each side of a condition, with their rows, among which one for "not applicable" stands out."""
    counts = column.counts
    filled = counts[counts.index.notna()].sort_index()
    met = meets(filled.index.to_series(), condition, column.labels) == 1
    labels = {_folded(code): text for code, text in column.labels.items()}
    # Among many values, only a heap tells of a code.
    few = len(filled) <= _MOST_CODES
    common = filled[filled >= (_FEWEST_SHOWN if few else max(_FEWEST_SHOWN, _HEAP * filled.sum()))]
    texts = {
        value: f"{_shown(value)} {labels.get(_folded(value), '')}".strip()
        for value in (filled if few else common).index
        if _folded(value) in labels
        or (value in common.index and _is_code(value, few and not _bound_terms(condition)))
    }

    def side(own: pd.Series) -> list[Message]:
        shown = [
            Message("in_brackets", what=texts[value], remark=count)
            for value, count in own.items()
            if value in texts
        ]
        rest = own[~own.index.isin(list(texts))].sum()
        if not shown:
            return [Message("count_of_rows", count=rest)]
        return [*shown, Message("other_values", count=rest)] if rest else shown

    empty = counts.sum() - filled.sum()
    return Message(
        "codes_account", place=place, met=side(filled[met]), failed=side(filled[~met]), empty=empty
    )


def _is_code(value: float | str, among_few: bool) -> bool:
    """Whether a value is a word, a short whole number or a run such as 9998, and so no household's own amount."""
    if isinstance(value, str) and not re.fullmatch(r"(?i)(rp)?[-+\d., ]+", value):
        return among_few
    return bool(re.fullmatch(rf"-?(\d{{1,{2 + among_few}}}|9+[1-9]|8+|7+)", _shown(value)))


def _check_values(
    condition: Condition,
    key: str,
    values: Sequence[float | str],
    columns: Sequence[Answers],
    place: str,
    findings: Findings,
) -> None:
    distinct = [counts[counts.index.notna()] for counts in (column.counts for column in columns)]
    # The rows that hold each value (a column) in each period (a row).
    counts = pd.DataFrame(
        [
            [_rows_with(value, found, condition.on_text, column.labels) for value in values]
            for column, found in zip(columns, distinct, strict=True)
        ]
    )
    absent = [value for value, rows in zip(values, counts.sum(), strict=True) if not rows]
    if key == "not_in":
        absent = [value for value in absent if not any(value in column.blank_codes for column in columns)]
    texts = {_folded(value) for found in distinct for value in found.index} if condition.on_text else set()
    labels = sorted({label for column in columns for label in column.labels.values()})
    # The file's labels vouch for a value that no row happens to hold.
    unknown = [value for value in absent if not any(_is_labelled(value, c.labels) for c in columns)]
    words = [value for value in unknown if not _is_number(value)]
    numeric = all(map(_is_number, texts))
    decides = key == "in" or (unknown and (condition.one_of, condition.min, condition.max) == (None,) * 3)
    if words and numeric:
        remedy = (
            f"{suggestion(str(words[0]), labels)} Its labels are {listing(labels)}."
            if labels
            else " It holds numbers, and the file has no value labels for it: write the code."
        )
        findings.problems.append(f"{place} has {_quoted(words)} in no row.{remedy}")
    elif len(absent) == len(values) and decides:
        findings.problems.append(
            f"{place} has {_quoted(absent)} in no row, so {'no' if key == 'in' else 'every'} row meets the "
            "condition. Write the value as the file has it, or remove the condition."
        )
    elif misspelt := [word for word in words if _has_near(word, texts - set(map(_folded, values)))]:
        findings.problems.append(
            f"{place} has {_quoted(misspelt)} in no row, but a value much like it. Correct the spelling under "
            f"{key}, or remove it there."
        )
    elif absent:
        findings.note(Message("value_absent", place=place, values=_quoted(absent)))
    _check_periods(values, counts, columns, place, findings)


def _check_periods(
    values: Sequence[float | str],
    counts: pd.DataFrame,
    columns: Sequence[Answers],
    place: str,
    findings: Findings,
) -> None:
    """A value that is common in some periods and absent from another has been given a new code there."""
    sizes = pd.Series([column.counts[lambda found: found.index.notna()].sum() for column in columns])
    for column, size, own in zip(columns, sizes, counts.to_numpy(), strict=True):
        elsewhere = (counts.sum().to_numpy() - own) * size / max(sizes.sum() - size, 1)
        missed = (own == 0) & (elsewhere >= _TOO_MANY_TO_MISS)
        if missed.any():
            gone = [value for value, lacking in zip(values, missed, strict=True) if lacking]
            text = Message("value_absent_in_period", place=place, values=_quoted(gone), period=column.period)
            if (own - elsewhere)[~missed].sum() >= elsewhere[missed].sum() / 2:
                findings.note(sentences(text, Message("other_values_stand_in")))
            else:
                text = sentences(text, Message("add_its_code"))
                findings.warn(text) if own.any() else findings.problems.append(text)


def _check_bounds(condition: Condition, cells: pd.Series, place: str, findings: Findings) -> None:
    within, terms = _within_bounds(cells, condition), _bound_terms(condition)
    bounds = Message("both", first=terms[0], last=terms[1]) if terms[1:] else terms[0]
    if not within.any():
        findings.problems.append(
            f"{place} is {bounds} in no row. Give the bounds in the column's unit, or remove the condition."
        )
    elif within.all():
        low, high = condition.min, condition.max
        far = (low is not None and 1 < low < cells.min() / _OTHER_UNIT) or (
            high is not None and high > _OTHER_UNIT * cells.max() > 0
        )
        text = Message("idle_bounds", place=place, bounds=bounds)
        if far:
            findings.problems.append(f"{text} Give min or max in the column's unit, or remove it.")
        else:
            findings.note(text)


def _rows_with(value: float | str, found: pd.Series, on_text: bool, labels: Labels) -> int:
    return int(found[_holds(found.index.to_series(), [value], on_text, labels)].sum())


def _is_labelled(value: float | str, labels: Labels) -> bool:
    return _folded(value) in {_folded(text) for pair in labels.items() for text in pair}


def _is_number(value: float | str) -> bool:
    return not isinstance(value, str) or bool(pd.notna(pd.to_numeric(value, errors="coerce")))


def _has_near(word: float | str, texts: set[str]) -> bool:
    own = _folded(word)
    return bool(difflib.get_close_matches(own, texts, 1, 0.75)) or any(
        text.startswith(f"{own} ") or own.startswith(f"{text} ") for text in texts
    )


def as_rule(condition: Condition, layout: str) -> Check:
    terms = [f"one of {listing(map(_shown, condition.one_of))}"] if condition.one_of else []
    terms += [f"none of {listing(map(_shown, condition.not_in))}"] if condition.not_in else []
    terms += _bound_terms(condition)
    remedy = f"It must be {' and '.join(terms)}. Check the wave, or correct the file."
    return rule(
        "fits_the_layout",
        lambda cells: meets(cells, condition) != 0,
        f'does not fit layout "{layout}"',
        remedy,
    )


def _bound_terms(condition: Condition) -> list[str]:
    bounds = {"at_least": condition.min, "at_most": condition.max}
    return [Message(key, bound=_shown(bound)) for key, bound in bounds.items() if bound is not None]


def _quoted(values: Sequence[float | str]) -> str:
    return list_of(f'"{value}"' if isinstance(value, str) else _shown(value) for value in values)


def _folded(value: float | str) -> str:
    return _shown(value).strip().casefold()


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"
