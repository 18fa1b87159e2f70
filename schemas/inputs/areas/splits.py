"""Samples that were taken before their area split. Such a sample is one of all the parts together.

Its PSUs are dealt out among the parts, each once, so the design and every larger figure stay whole. The parts are
marked as JOINT in that period, and the models and the finished figures tell them apart no further.
"""

import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ... import columns as col
from ...config import Config
from ...errors import InputError, listing, raise_problems
from ...findings import Findings
from ...tables.timeline import in_order
from ...wording.message import Message, list_of, sentences
from .geography import DIGITS, SHARE, Split, read_crosswalk, recode
from .join import KnownAreas

Shares = dict[str, float]  # by part; NaN where the crosswalk gives none


def recode_sample(
    table: pd.DataFrame, path: Path, is_dated: bool, known: KnownAreas, config: Config, findings: Findings
) -> pd.Series:
    """The new AREA of records or direct estimates. One that could lie in several is put in one of them for now,
    and `known.splits` says so. is_dated: whether the crosswalk is named for the table's period alone."""
    level, crosswalk = config.areas.level, read_crosswalk(path, config, findings)
    moves = recode(table[col.AREA], crosswalk, level, findings)
    inner = _moves_within(crosswalk, level)
    hosts, periods = {}, table.groupby(col.AREA)[col.PERIOD].unique()
    for code, rows in moves.groupby("from"):
        parts: Shares = dict(zip(rows[col.AREA], rows[SHARE], strict=True))
        if code in inner:  # the rest of it stays, unless that is no area any more
            rest = [part for part in parts if part in known or not config.auxiliary]
            parts = dict.fromkeys([*rest, *inner[code]], np.nan)
        elif len(parts) == 1:  # not cut to the level, so that a faulty code can still be seen
            hosts[code] = min(parts)
            continue
        old = code[: DIGITS[level]] if level else code
        parts = {part[: DIGITS[level]] if level else part: share for part, share in parts.items()}
        hosts[code] = old if old in parts else min(parts)
        if len(parts) > 1:
            may_be_later = old in parts and not is_dated
            signs = frozenset(parts).difference([old]) if may_be_later else frozenset()
            known.splits += [Split(path.name, hosts[code], parts, period, signs) for period in periods[code]]
    return table[col.AREA].map(hosts).astype("str")


def splits_in(moves: pd.DataFrame, file: str, level: str | None) -> list[Split]:
    """The auxiliary data's areas that give land to new ones and keep their codes. A sample may have those too."""
    old, new = (moves[name].str[: DIGITS[level] if level else None] for name in ("from", col.AREA))
    signs = frozenset(new).difference(old)
    return [
        Split(file, str(code), dict.fromkeys(parts, np.nan), None, signs)
        for code, parts in new.groupby(old).unique().items()
        if code in parts and not signs.isdisjoint(parts)
    ]


def _moves_within(crosswalk: pd.DataFrame, level: str | None) -> dict[str, list[str]]:
    """For each code above an entry's: the areas to which the entries within it go."""
    found: dict[str, list[str]] = {}
    for old, new in zip(crosswalk["from"], crosswalk["to"], strict=True) if level else ():
        for digits in (digits for digits in DIGITS.values() if digits < len(old)):
            found.setdefault(old[:digits], []).append(new)
    return found


def with_joint(
    areas: pd.DataFrame, sampled: pd.DataFrame, splits: list[Split], findings: Findings
) -> pd.DataFrame:
    """Add JOINT and JOINT_SHARE if any sample is older than a split. sampled: each AREA and PERIOD that has one."""
    older = list(_in_force(splits, sampled))
    if not older:
        return areas
    _require_one_place(older, areas)
    areas = areas.assign(**{col.JOINT: "", col.JOINT_SHARE: 1.0})
    for period in {split.period for split in older}:
        own = [split for split in older if split.period == period]
        for parts in _connected(own):
            rows = areas[col.AREA].isin(parts) & (areas[col.PERIOD] == period)
            areas.loc[rows, col.JOINT] = col.PLUS.join(parts)
            areas.loc[rows, col.JOINT_SHARE] = areas[col.AREA][rows].map(_shares(parts, own, areas))
    _warn(older, areas, findings)
    return areas


def _in_force(splits: list[Split], sampled: pd.DataFrame) -> Iterator[Split]:
    """Each split in the periods whose sample has the old codes. A sign that is there from the start tells nothing."""
    if not splits:
        return
    periods = in_order(sampled[col.PERIOD].unique())
    present = [set(sampled[col.AREA][sampled[col.PERIOD] == period]) for period in periods]
    for split in splits:
        signs = split.signs if split.period is None else split.signs - present[0]
        since = next((number for number, codes in enumerate(present) if signs & codes), None)
        if split.period is not None:
            yield from [split] if split.period in periods[:since] else []
        elif since is not None:
            stated = {other.period for other in splits if other.host in split.parts}
            for period, codes in zip(periods[:since], present, strict=False):
                if split.host in codes and period not in stated:
                    yield split._replace(period=period)


def _require_one_place(splits: list[Split], areas: pd.DataFrame) -> None:
    places = areas.drop_duplicates(col.AREA).set_index(col.AREA)[[col.PARENT, col.REGION]]
    raise_problems(
        f"{split.file}: areas {listing(split.parts)} are parts of one earlier area, and do not all lie in one parent "
        "and region of the release, so its sample cannot be shared out. Place the records by survey.columns.village "
        "or survey.area_lookup, or keep the old areas: give [auxiliary] a crosswalk from the new codes to the old."
        for split in splits
        if len(places.reindex(list(split.parts)).drop_duplicates()) > 1
    )


def _connected(splits: list[Split]) -> list[list[str]]:
    """A new area may take land from several old ones."""
    groups: list[set[str]] = []
    for split in splits:
        touched = [group for group in groups if not group.isdisjoint(split.parts)]
        groups = [group for group in groups if group not in touched] + [set(split.parts).union(*touched)]
    return [sorted(group) for group in groups]


def _shares(parts: Collection[str], splits: list[Split], areas: pd.DataFrame) -> pd.Series:
    """By the latest populations, or else by the crosswalk's shares, or else equal."""
    people = areas[areas[col.AREA].isin(parts)].groupby(col.AREA)[col.POPULATION].last()
    stated = pd.DataFrame([split.parts for split in splits if split.host in parts]).sum()
    sizes = next((each for each in (people, stated) if (each > 0).all()), pd.Series(1.0, list(parts)))
    return sizes / sizes.sum()


def _warn(splits: list[Split], areas: pd.DataFrame, findings: Findings) -> None:
    for file in dict.fromkeys(split.file for split in splits):
        hosts = [split.host for split in splits if split.file == file]
        joint = areas[(areas[col.JOINT] != "") & areas[col.AREA].isin(hosts)]
        groups = list_of(joint[col.JOINT].unique())
        periods = in_order(set(joint[col.PERIOD]) - {""})
        sample = Message("sample_of_periods", periods=list_of(periods)) if periods else Message("the_sample")
        found = Message("sampled_together", file=file, sample=sample, areas=groups)
        findings.warn(sentences(found, Message("place_old_records")))


def shared_out(table: pd.DataFrame, areas: pd.DataFrame, is_total: bool) -> pd.DataFrame:
    """An indicator's observations, with those of each JOINT group spread over its parts."""
    joint = areas.loc[areas[col.JOINT] != "", [col.AREA, col.PERIOD, col.JOINT, col.JOINT_SHARE]]
    marked = table.merge(joint.drop(columns=col.JOINT_SHARE), how="left", on=[col.AREA, col.PERIOD])
    pieces, groups = [table[marked[col.JOINT].isna()]], joint.groupby([col.PERIOD, col.JOINT])
    for group, rows in marked.groupby([col.PERIOD, col.JOINT]).indices.items():
        shares = groups.get_group(group).set_index(col.AREA)[col.JOINT_SHARE]
        own = table.iloc[rows]
        pieces.append(_dealt(own, shares) if col.PSU in table else _divided(own, shares, is_total))
    return pd.concat(pieces)


def _dealt(records: pd.DataFrame, shares: pd.Series) -> pd.DataFrame:
    """In an order that has nothing to do with where the PSUs lie, and is the same for every indicator."""
    psus = sorted(records[col.PSU].unique(), key=lambda psu: (zlib.crc32(psu.encode()), psu))
    part = np.searchsorted(shares.cumsum().to_numpy(), (np.arange(len(psus)) + 0.5) / len(psus))
    return records.assign(**{col.AREA: records[col.PSU].map(pd.Series(shares.index[part], psus))})


def _divided(estimates: pd.DataFrame, shares: pd.Series, is_total: bool) -> pd.DataFrame:
    """Each part gets the estimate with its share of the precision, so that together they count once."""
    if len(estimates) > 1:
        raise InputError(
            f"Areas {listing(estimates[col.AREA])} have direct estimates of their own, and the crosswalk moves "
            "land between them. Finished estimates cannot be regrouped: remove those entries."
        )
    rows, share = estimates.iloc[[0] * len(shares)], shares.to_numpy()
    scale = share if is_total else 1.0
    return rows.assign(
        **{
            col.AREA: shares.index.to_numpy(),
            col.DIRECT: rows[col.DIRECT] * scale,
            col.VARIANCE: rows[col.VARIANCE] * scale**2 / share,
            col.SAMPLE_SIZE: rows[col.SAMPLE_SIZE] * share,
        }
    )
