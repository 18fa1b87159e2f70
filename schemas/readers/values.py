"""The one place where a cell becomes a value: a number, a code, a category or a period.

What a cell's spelling leaves open is settled by its column, then by its file, then by [file."NAME"]. What is still
open is a fault, which names the key. Nothing here puts a cell's value in a message.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ..config.base import code_parts
from ..config.saved_as import SavedAs
from ..findings import Findings, row_list
from ..tables.rules import Failure, broken
from ..wording.message import Message, list_of, sentences
from .cells import COLLIDES, Numerals, as_text, commonest_spellings, has_dots_for_thousands, joined
from .dates import as_periods
from .fields import Field
from .missing_codes import MissingCodes, emptied, holds_amounts

_ROUNDED = "holds long ids that a spreadsheet has rounded"
_ROUNDED_REMEDY = "Their last digits are lost. Go back to the original file, and keep the column as text."
_MISREAD = (
    "holds small numbers beside text with thousands separators: a spreadsheet seems to have taken those for decimal "
    "marks,",
    "Its other columns may have the same fault. Paste the figures again into cells formatted as text, or type "
    "them without separators.",
)
_DOTTED = r"[1-9]\d{0,2}\.\d{3}"
_MOST_NON_RESPONSE = 0.2


@dataclass(frozen=True)
class Values:
    """Reads the cells of one file.

    delimiter: None unless the file is plain text. unread: the first cells of the columns other than those named.
    """

    name: str
    saved_as: SavedAs
    missing: MissingCodes
    delimiter: str | None
    unread: Callable[[Sequence[str]], pd.DataFrame]

    def of(
        self, stored: pd.DataFrame, fields: Sequence[Field], findings: Findings, by_area: bool
    ) -> tuple[pd.DataFrame, list[Failure], dict[str, int]]:
        """Return the fields under their keys, their unreadable rows, and each column's count of declared codes.

        stored: the cells, under the names in `fields`. by_area: whether a row describes a place, and is no record.
        """
        cells = dict(stored.items())
        coded = {name: self.missing.declared(name, own) for name, own in cells.items()}
        cells = {name: emptied(own, coded[name]) for name, own in cells.items()}
        numerals = {
            f.key: Numerals.of(cells[f.column], percent=f.kind != "number")
            for f in fields
            if f.kind not in ("text", "category") and f.column in cells
        }
        numeric = [
            f for f in fields if f.key in numerals and (f.kind == "number" or numerals[f.key].share > 0.5)
        ]
        marks = self._marks({field: numerals[field.key] for field in numeric}, list(stored), by_area)
        if (
            self.saved_as.decimal
            and numeric
            and not (self.delimiter or any(len(numerals[k].texts) for k in marks))
        ):
            findings.warn(Message("idle_decimal", file=self.name))
        columns, faults, dashed = {}, [], []

        def is_grouped() -> bool:
            """Whether the code 3.201 is 3201 in a number's format, as the file's other cells show."""
            return set(marks.values()) == {","} or any(map(has_dots_for_thousands, cells.values()))

        for field in fields:
            if field.key in marks:
                values, fault = self._numbers(numerals[field.key], marks[field.key])
                if (grouped := self.missing.declared(field.column, values)).any():  # written as 99.999.998
                    coded[field.column] |= grouped
                    values = values.mask(grouped)
                dashes = numerals[field.key].dashes
                if len(dashes) and not self.missing.has_dash(field.column):
                    if self.saved_as.dash == "zero":
                        values.loc[dashes] = 0.0
                    if self.saved_as.dash or not self._doubt_dashes(field, values, dashes, by_area, findings):
                        dashed.append(field.column)
                columns[field.key] = values
            elif field.kind == "spare":
                continue
            else:
                text, fault = self._text([cells[part] for part in code_parts(field.column)])
                if self.delimiter and (dotted := text.str.fullmatch(_DOTTED)).any() and is_grouped():
                    text = text.mask(dotted, text.str.replace(".", "", regex=False))
                columns[field.key] = self._spelled(field, text, findings)
            faults.append(Failure(field.key, *fault))
        if dashed:
            read_as = self.saved_as.dash or "empty"
            findings.note(Message(f"dash_as_{read_as}", file=self.name, columns=list_of(dashed)))
        return pd.DataFrame(columns, stored.index), faults, {name: int(c.sum()) for name, c in coded.items()}

    def _marks(
        self, numerals: Mapping[Field, Numerals], read: Sequence[str], by_area: bool
    ) -> dict[str, str | None]:
        """Each column's decimal mark, or None where nothing settles it."""
        own = {f.key: self.saved_as.decimal or n.decimal or _by_rules(f, n) for f, n in numerals.items()}
        shown = set(own.values()) - {None}
        open_ = [f for f, n in numerals.items() if not own[f.key] and n.ambiguous.any()]
        # Between commas a dot is as a rule a program's, which the other columns may confirm.
        dotted = [f for f in open_ if self.delimiter == "," and not numerals[f].texts.str.contains(",").any()]
        if dotted and not shown:
            shown = {Numerals.of(cells, True).decimal for _, cells in self.unread(read).items()} - {None}
        marks = {key: mark or (next(iter(shown)) if len(shown) == 1 else None) for key, mark in own.items()}
        for field in dotted:
            # No estimate depends on the unit of an area's covariate.
            if by_area and field.kind != "number" and numerals[field].ambiguous.all():
                marks[field.key] = marks[field.key] or "."
        return marks

    def _numbers(self, numerals: Numerals, mark: str | None) -> tuple[pd.Series, tuple[str, str, pd.Index]]:
        values, others = numerals.read(mark or ".")
        if len(misread := numerals.misread):
            return values * float("nan"), (*_MISREAD, misread)
        if mark is None and not len(others) and numerals.ambiguous.any():
            fault = "is ambiguous: a dot or comma before three digits may mark decimals or thousands,"
            remedy = (
                f'Set decimal = "," or decimal = "." under [file."{self.name}"] in release.toml (--decimal of kecil '
                "fit), or save the numbers without thousands separators."
            )
            return values * float("nan"), (fault, remedy, values.index[values.notna()])
        style = "comma" if mark == "," else "point"
        remedy = f"Write plain numbers (with a decimal {style} here, and no % sign), and leave unknown values empty."
        return values, ("is not a number", remedy, others)

    def _doubt_dashes(
        self, field: Field, values: pd.Series, dashes: pd.Index, by_area: bool, findings: Findings
    ) -> bool:
        """Yearbooks and the accounting format write 0 as a dash. Return whether it may be one here."""
        least, share = values.min(), len(dashes) / (len(dashes) + values.count())
        zero = pd.Series([0.0])
        # A direct estimate's dash marks an area without a sample.
        if least <= 0 or not field.screened or any(broken(rule, zero).any() for rule in field.rules):
            return False
        if not by_area and not (field.setting and holds_amounts(field, values)):
            return False
        text = Message("dash_in_doubt", file=self.name, column=field.column, rows=row_list(dashes))
        is_material = by_area or share > _MOST_NON_RESPONSE or (least <= 1 and share > 0.01)
        if is_material and field.kind != "spare":
            findings.problems.append(text)
        else:
            findings.warn(sentences(text, Message("read_as_empty")))
        return True

    def _spelled(self, field: Field, text: pd.Series, findings: Findings) -> pd.Series:
        if field.kind == "text":
            return as_periods(text) if field.is_period else text
        spelled = commonest_spellings(text)
        if len(rows := text.index[(spelled != text) & text.notna()]):
            findings.note(
                Message("category_respelled", file=self.name, column=field.column, rows=row_list(rows))
            )
        return spelled

    def _text(self, parts: Sequence[pd.Series]) -> tuple[pd.Series, tuple[str, str, pd.Index]]:
        texts, lost = zip(*map(as_text, parts), strict=True)
        rounded = pd.concat(lost, axis=1).any(axis=1) if len(lost) > 1 else lost[0]
        code, collides = joined(texts) if len(texts) > 1 else (texts[0], rounded)
        if rounded.any():
            cause = "" if self.delimiter else ", or that were stored as floats too short for them,"
            return code, (_ROUNDED + cause, _ROUNDED_REMEDY, code.index[rounded])
        return code, (*COLLIDES, code.index[collides])


def _by_rules(field: Field, numerals: Numerals) -> str | None:
    """The only mark that keeps the column's rules, as 17.617 percent cannot be 17617."""
    if not numerals.ambiguous.any():
        return None
    readings = {mark: numerals.read(mark)[0].dropna() for mark in ".,"}
    kept = [
        mark
        for mark, values in readings.items()
        if values.max() <= field.at_most and not any(broken(rule, values).any() for rule in field.rules)
    ]
    return kept[0] if len(kept) == 1 else None
