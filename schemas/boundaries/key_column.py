"""Which layer and column of a file of outlines say what area each feature is."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, listing, raise_problems, suggestion
from ..sources.area_join import KnownAreas
from ..sources.area_listing import Listing
from ..sources.area_names import Heading, holds_names
from ..sources.geography import DIGITS, home_affairs_sign
from .antimeridian import side_by_side
from .files import Layer

_PART_WIDTHS = (2, 2, 3, 3)
_PART_COLUMNS = (("kdprov", "kdkab", "kdkec", "kddesa"), ("provno", "kabkotno", "kecno", "desano"))
_COUNTER = re.compile(r"(?i)(ogc_)?fid.*|object_?id.*|gid|oid_?|cartodb_id")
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
    notes: list[str]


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


def _keys(layer: Layer, wanted: str | None, known: KnownAreas, source: str) -> Iterator[Key]:
    cells = layer.attributes.map(_text).astype("str")
    cells = cells.mask(cells == "")
    codes = pd.Series(list(known), dtype="str")
    for column, values in _columns(cells, wanted):
        keys, is_name = _cut(values, codes), holds_names(values)
        if not known.match(Listing(source, column, keys, cells[[]])).codes.isin(known).any():
            continue
        beside = cells.loc[
            :, (cells.columns != column) & ~cells.columns.map(lambda name: _counts_rows(cells[name], name))
        ]
        listed = Listing(source, column, keys, beside, _level(keys, values) or known.settings.level)
        match = known.match(listed)
        placed = listed.spread(match.codes).fillna("")
        found, faults = placed[placed.isin(known)].nunique(), list(match.faults)
        if is_name:
            faults += _namesakes(layer, placed[placed.isin(known)], listed)
        sign = home_affairs_sign(_digits(values), column if not wanted else "") if _are_bps(codes) else None
        if is_name and holds_names(codes):
            pass
        elif wanted:
            if sign and not match.is_confirmed and known.settings.join_by != "code":
                faults.append(
                    f'{source}: column "{column}" holds Home Affairs (Kemendagri) codes, {sign}, and many are the BPS '
                    'code of another area. Name a column of names or BPS codes, or set areas.join_by = "code".'
                )
        elif is_name or keys.str.len().max() <= 3:  # these match a few areas by chance
            found *= found >= _MOSTLY * len(known) or match.is_confirmed or Heading.of(column).says_code
        if not (wanted or (match.is_confirmed and not faults)) and (sign or _counts_rows(values, column)):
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


def _are_bps(codes: pd.Series) -> bool:
    digits = _digits(codes)
    is_shaped = digits.str.isdigit() & digits.str.len().isin(DIGITS.values())
    return bool(is_shaped.all() and digits.str.len().nunique() == 1 and not home_affairs_sign(digits))


def _cut(values: pd.Series, codes: pd.Series) -> pd.Series:
    """BPS codes of a finer level begin with those of their areas."""
    digits = _digits(values)
    if not _are_bps(codes):
        return values
    is_bps = digits.str.isdigit() & digits.str.len().isin(DIGITS.values())
    return digits.str[: len(_digits(codes).iloc[0])].where(is_bps, values)


def _level(keys: pd.Series, values: pd.Series) -> str | None:
    """The level to which the keys were cut, which their column's heading no longer tells."""
    lengths = set(keys[keys != _digits(values)].str.len().dropna())
    return next((level for level, digits in DIGITS.items() if digits in lengths), None)


def _counts_rows(values: pd.Series, column: str) -> bool:
    """Whether a program numbered the features, from 0 or 1 or under one of its own headings."""
    heading = Heading.of(column)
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
    is_measure = labels.apply(lambda cells: cells.str.fullmatch(r"-?\d+\.\d{3,}(e.*)?").any())
    kinds = labels.loc[:, ~is_measure].groupby(placed).nunique()
    kinds = kinds.loc[:, ((kinds == 1).mean() >= _MOSTLY) & (labels.nunique() > 1)]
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
