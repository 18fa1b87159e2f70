"""Which layer and column of a file of outlines say what area each feature is."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, listing, raise_problems, suggestion
from ...wording.message import Message
from ..areas.geography import DIGITS, home_affairs_sign
from ..areas.join import KnownAreas
from ..areas.names import ColumnName, Listing, holds_names
from .antimeridian import side_by_side
from .files import Layer

_PART_WIDTHS = (2, 2, 3, 3)
_PART_COLUMNS = (("kdprov", "kdkab", "kdkec", "kddesa"), ("provno", "kabkotno", "kecno", "desano"))
_COUNTER = re.compile(r"(?i)(ogc_)?fid.*|object_?id.*|gid|oid_?|cartodb_id")
_LEVELS = {digits: level for level, digits in DIGITS.items()}
_MOSTLY = 0.8


@dataclass(frozen=True)
class Key:
    """codes: each feature's area, or else its own key, or "". found: how many of the release's areas are among them."""

    layer: Layer
    column: str
    codes: np.ndarray
    found: int
    is_name: bool
    faults: list[str]
    notes: list[Message]


def best_key(layers: list[Layer], wanted: str | None, known: KnownAreas, source: str) -> Key:
    """wanted: `boundary_code`. Without it, every column is put through the join, and codes go before names."""
    names = [name for layer in layers for name in layer.attributes.columns]
    if wanted is not None and wanted.lower() not in map(str.lower, names):
        raise InputError(
            f'{source} has no column "{wanted}", which `boundary_code` in [areas] names.'
            f"{suggestion(wanted, names)} Its columns are: {listing(names, 30)}."
        )
    keys = [key for layer in layers for key in _keys(layer, wanted, known, source)]
    if not keys:
        seen = [
            f"{name} ({_text(cells.iloc[0])[:20]})"
            for each in layers
            for name, cells in each.attributes.items()
        ]
        fault = f'the column "{wanted}" holds none' if wanted else "no column holds any"
        raise InputError(
            f"{source}: {fault} of the areas' codes, such as {listing(sorted(known)[:3])}, or their names. Its "
            f"columns, each with its first value, are: {listing(seen, 30) or 'none'}. Set `boundary_code` in "
            "[areas] to the column with these codes, or use a file of the same region, at the same level or a finer "
            "one. Row numbers and Home Affairs codes are used only if it names them."
        )
    most = max(key.found for key in keys)
    # A column of codes that the names contradict is no reason to go by the names: either may be wrong.
    rivals = [key for key in keys if key.found >= (_MOSTLY if key.is_name or not key.faults else 0.5) * most]
    best = max(
        rivals,
        key=lambda key: (not key.is_name, not key.faults, key.found, -len(set(key.codes)), -len(key.codes)),
    )
    sound = [key.column for key in rivals if not key.faults and key.layer is best.layer]
    way = f' To go by "{sound[0]}" in this file alone, set boundary_code = "{sound[0]}".' if sound else ""
    raise_problems(fault + way for fault in best.faults)
    for other in rivals:
        if other.layer is best.layer and other.is_name == best.is_name and not other.faults:
            pairs = set(zip(best.codes, other.codes, strict=True))
            is_finer = best.is_name and len(set(other.codes)) > len(set(best.codes))
            if not is_finer and any(
                ours != theirs and ours in known and theirs in known for ours, theirs in pairs
            ):
                raise InputError(
                    f'{source}: the columns "{best.column}" and "{other.column}" both hold the areas\' codes, '
                    "but disagree. Set `boundary_code` in [areas] to the right one."
                )
    return best


def cells_of(layer: Layer) -> pd.DataFrame:
    cells = layer.attributes.map(_text).astype("str")
    return cells.mask(cells == "")


def _keys(layer: Layer, wanted: str | None, known: KnownAreas, source: str) -> Iterator[Key]:
    cells = cells_of(layer)
    codes = _digits(pd.Series(list(known), dtype="str"))
    digits = _bps_digits(codes)
    labels = cells[
        [name for name in cells if not (_counts_rows(cells[name], name) or _is_measure(cells[name]))]
    ]
    kinds = labels.nunique()
    for column, values in _columns(cells, wanted):
        keys, is_name = _cut(values, digits), holds_names(values)
        if _is_measure(values) or not known.has_any(keys.dropna().unique()):
            continue
        was_cut = (keys.str.len() < _digits(values).str.len()).any()
        level = _LEVELS[digits] if was_cut else known.settings.level
        listed = Listing(source, column, keys, labels.drop(columns=column, errors="ignore"), level)
        # What differs from village to village says nothing of their area, and is slow to compare.
        coarse = [name for name in listed.beside if kinds[name] <= 2 * keys.nunique() or listed.is_own(name)]
        listed = replace(listed, beside=labels[coarse])
        match = known.match(listed)
        placed = listed.spread(match.codes).fillna("")
        found, faults = placed[placed.isin(known)].nunique(), list(match.faults)
        if is_name:
            faults += _namesakes(layer, placed[placed.isin(known)], listed)
        sign = home_affairs_sign(_digits(values), column if not wanted else "") if digits else None
        is_trusted = match.is_confirmed and not faults
        if wanted:
            if sign and not is_trusted and known.settings.join_by != "code":
                faults.append(
                    f'{source}: column "{column}" holds Home Affairs (Kemendagri) codes, {sign}, and many are the BPS '
                    'code of another area. Name a column of names or BPS codes, or set areas.join_by = "code".'
                )
        elif not is_trusted:
            # Villages' names and small numbers match some areas by chance.
            by_chance = not holds_names(codes) if is_name else keys.str.len().max() <= 3
            is_weak = by_chance and found < _MOSTLY * len(known) and not ColumnName.of(column).says_code
            if (
                sign
                or is_weak
                or (_counts_rows(values, column) and column.casefold() not in known.headings - {"id"})
            ):
                continue
        if found:
            yield Key(layer, column, placed.to_numpy(object), found, is_name, faults, match.notes)


def _columns(cells: pd.DataFrame, wanted: str | None) -> Iterator[tuple[str, pd.Series]]:
    yield from ((name, cells[name]) for name in cells.columns if name.lower() == (wanted or name).lower())
    by_lower = {name.lower(): name for name in cells.columns}
    for family in () if wanted else _PART_COLUMNS:
        parts = [by_lower[name] for name in family if name in by_lower]
        if len(parts) > 1 and [name.lower() for name in parts] == list(family[: len(parts)]):
            first, *rest = (
                cells[part].str.zfill(width) for part, width in zip(parts, _PART_WIDTHS, strict=False)
            )
            yield " + ".join(parts), first.str.cat(rest)


def _digits(values: pd.Series) -> pd.Series:
    return values.str.replace(r"(?i)^idn?(\d+)$", r"\1", regex=True)


def _bps_digits(codes: pd.Series) -> int:
    """Their length if they could be BPS codes of one level, or else 0."""
    length = len(codes.iloc[0])
    are_bps = (
        length in _LEVELS and codes.str.fullmatch(rf"\d{{{length}}}").all() and not home_affairs_sign(codes)
    )
    return length if are_bps else 0


def _cut(values: pd.Series, digits: int) -> pd.Series:
    """BPS codes of a finer level begin with those of their areas."""
    plain = _digits(values)
    is_bps = plain.str.isdigit() & plain.str.len().isin(_LEVELS)
    return plain.str[:digits].where(is_bps, values) if digits else values


def _counts_rows(values: pd.Series, column: str) -> bool:
    """Whether a program numbered the features, from 0 or 1 or under one of its own headings."""
    heading = ColumnName.of(column)
    if heading.says_code or heading.digits or not values.dropna().str.fullmatch(r"0|[1-9]\d{0,8}").all():
        return False
    numbers = values.dropna().astype(int)
    is_serial = (
        numbers.is_unique and numbers.min() <= 1 and numbers.max() - numbers.min() < 1.2 * len(numbers)
    )
    is_small_id = (
        bool(re.fullmatch(r"(?i)(id|no)[_\d]*", column)) and numbers.is_unique and numbers.min() < 11
    )
    return bool(is_serial or is_small_id or _COUNTER.fullmatch(column))


def _namesakes(layer: Layer, placed: pd.Series, listed: Listing) -> list[str]:
    """Features of one name are one area if they agree in what sets areas apart, or else if they lie together."""
    shared = placed[placed.duplicated(keep=False)]
    if shared.empty:
        return []
    labels = listed.beside.loc[placed.index]
    kinds = labels.loc[:, labels.nunique() > 1].groupby(placed).nunique()
    kinds = kinds.loc[:, (kinds == 1).mean() >= _MOSTLY]
    apart = set(kinds.index[(kinds > 1).any(axis=1)])
    if kinds.columns.empty:
        groups = shared.groupby(shared).groups
        apart = {code for code, rows in groups.items() if _lie_apart(layer.geometries[rows])}
    if not apart:
        return []
    return [
        f"{listed.source}: several places bear the names {listing(listed.cells[placed.index[placed.isin(apart)]])} in "
        f'"{listed.column}". Set auxiliary.columns.parent to the codes or names of their parents as that file has '
        "them, or remove the other places from it."
    ]


def _is_measure(cells: pd.Series) -> bool:
    """Such as a feature's area, which differs between the islands of one place."""
    return bool(cells.str.fullmatch(r"-?\d+\.\d{3,}(e.*)?").any())


def _lie_apart(geometries: np.ndarray) -> bool:
    """Whether the pieces are further apart than the largest is wide."""
    boxes = shapely.envelope(geometries[shapely.area(geometries) > 0])
    boxes = side_by_side(boxes) if np.abs(shapely.bounds(boxes)).max(initial=0) <= 180 else boxes
    reach = shapely.minimum_bounding_radius(boxes).max(initial=0)
    return bool(shapely.get_num_geometries(shapely.union_all(shapely.buffer(boxes, reach))) > 1)


def _text(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else str(int(value) if value.is_integer() else value)
    return "" if value is None else str(value).strip()
