"""Tables taken through the join of areas, with the names that their files hold though no setting asks for them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ... import columns as col
from ...columns import FILE, ROW
from ...config.base import code_parts
from ...config.saved_as import SavedAs
from ...errors import raise_problems
from ...findings import Findings
from ...readers.fields import Field
from ...readers.table import TableFile
from .geography import DIGITS
from .join import KnownAreas
from .names import Listing, holds_names

SEEN = 100  # the rows by which columns of names are found
_FEW = 20_000  # rows; a longer file is read again only for columns that show a sign of naming areas
_SHARED_BY = 8  # rows; more than a household has as a rule
_ROLES = ("name", "parent", "parent_name")


def joined_to(
    known: KnownAreas,
    files: Sequence[TableFile],
    table: pd.DataFrame,
    column: str,
    findings: Findings,
    *,
    roles: Mapping[str, str] | None = None,
    adds: bool = False,
    is_recoded: bool = False,
    are_records: bool = True,
) -> pd.DataFrame:
    """Return a table of `files`, which has FILE and ROW, with AREA as `known` spells it.

    column: the files' column of codes. roles: the section's `columns`. The rest is as in `join` and `Listing`.
    """
    keys, level = table[col.AREA].mask(table[col.AREA] == ""), known.settings.level
    tails = pd.Series("", table.index, dtype="str")
    if level:  # a village is compared as the area that it lies in
        finer = keys.str.fullmatch(r"\d{4}|\d{7}|\d{10}")
        tails, keys = keys.str[DIGITS[level] :].where(finer, ""), keys.mask(finer, keys.str[: DIGITS[level]])
    named = {role: (roles or {}).get(role, role) for role in _ROLES if f".{role}" in table}
    read = pd.DataFrame({name: table[f".{role}"] for role, name in named.items()}, table.index)
    periods = table[col.PERIOD].fillna("") if col.PERIOD in table else pd.Series("", table.index)
    codes = table[col.AREA].copy()
    for name, rows in table[ROW][keys.notna()].groupby(table[FILE], sort=False):
        listed = Listing(str(name), column, keys[rows.index], read.loc[rows.index], level, named, is_recoded)
        if len(own := [file for file in files if file.name == name]) == 1:
            listed = with_labels(listed, own[0], rows.astype(int), known, are_records)
        # Codes may change between periods, so each is a listing of its own, unless it repeats another.
        hashes = pd.util.hash_pandas_object(listed.beside.assign(**{col.AREA: listed.cells}), index=False)
        lists = hashes.groupby(periods).transform(lambda own: own.unique().sum())
        for index in lists.groupby(lists, sort=False).groups.values():
            codes[index] = known.join(listed.of_rows(index), findings, adds) + tails[index]
    return table.assign(**{col.AREA: codes})


def joined_codes(
    known: KnownAreas, path: Path, column: str, keys: pd.Series, saved_as: SavedAs, findings: Findings
) -> pd.Series:
    """Spell a file's `column` as `known` does. keys: its cells by row number, as `read_table` gives them."""
    listed = Listing(path.name, column, keys, pd.DataFrame(index=keys.index), known.settings.level)
    file, own = TableFile(path, [column], saved_as), Findings(notes=findings.notes)
    codes = known.join(with_labels(listed, file, keys.index.to_series(), known), own)
    raise_problems(own.problems)
    return codes


def with_labels(
    listed: Listing, file: TableFile, rows: pd.Series, known: KnownAreas, are_records: bool = False
) -> Listing:
    """rows: the file's row for each of the listing's cells. Faulty cells are told by those who use them.

    are_records: whether the rows are households or persons, whose own names must reach no message.
    """
    may_name = not are_records and len(rows) <= _FEW
    fields = [Field(name, name, "text") for name in label_columns(listed, file.head(SEEN), known, may_name)]
    found = file.read(fields, Findings()).reindex(rows).set_axis(rows.index)
    # A plain "nama" may be a person's or a village's, unless many rows share each.
    plain = [name for name in found if listed.is_stated_name(name) and not listed.is_own(name)]
    shared = [name for name in plain if found[name].nunique() * _SHARED_BY <= len(found)]
    if are_records:
        found = found.drop(columns=[n for n in plain if n not in shared and not _are_known(found[n], known)])
    roles = {"name": shared[0]} if shared and listed.cells.str.len().max() <= 3 else {}
    last = code_parts(listed.column)[-1]
    if labels := {str(code).removesuffix(".0"): text for code, text in file.value_labels(last).items()}:
        codes = file.read([Field(last, last, "text")], Findings())[last].reindex(rows).set_axis(rows.index)
        found[f"{last} name"] = codes.map(labels).astype("str")
    return replace(listed, beside=listed.beside.join(found), roles=roles | dict(listed.roles))


def label_columns(
    listed: Listing, head: pd.DataFrame, known: KnownAreas, any_text: bool = False
) -> list[str]:
    """The further columns that may name a file's areas or those above, by its first rows."""
    taken = {name.casefold() for name in (listed.column, *listed.beside)}
    # Whole BPS codes cannot recur, so the codes of larger areas would tell nothing.
    may_recur = not listed.level or holds_names(listed.cells)

    def is_label(name: str) -> bool:
        is_placed = listed.is_own(name) or listed.is_larger(name)
        if not holds_names(head[name]):
            return is_placed and may_recur
        return is_placed or any_text or listed.is_stated_name(name) or _are_known(head[name], known)

    return [name for name in head.columns if name.casefold() not in taken and is_label(name)]


def _are_known(cells: pd.Series, known: KnownAreas) -> bool:
    first = cells.dropna().head(SEEN).astype("str")
    return 2 * sum(bool(known.named(text)) for text in first) > len(first)
