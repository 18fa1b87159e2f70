"""Poverty lines by area, by urban or rural and by period, with BPS's regency correction factor."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pandas as pd

from ... import columns as col
from ...columns import FILE, ROW
from ...config import Config, Indicator
from ...errors import InputError, listing, raise_problems
from ...findings import Findings, places
from ...readers.dates import period_numbers
from ...readers.fields import Field
from ...readers.table import TableFile
from ...tables.rules import FILLED, POSITIVE, between, broken, rule
from ...tables.timeline import in_order
from ...wording.message import Message, list_of
from .. import Note
from ..areas.geography import DIGITS, code_from_parts, refuse_home_affairs
from ..areas.join import KnownAreas
from ..areas.labels import with_labels
from ..areas.names import Listing
from ..parts import read_part

_URBAN_RURAL, _FACTOR = ".urban_rural", ".factor"
_FAULT = ".fault"  # what is wrong with a row's figures, which matters only if the row is used
_MISJOINED = (
    ".misjoined"  # why a period's rows may be of other areas, which matters only if the period is used
)
_USUAL_NAMES = {
    "line": ("poverty_line", "poverty_line_rp", "line", "garis_kemiskinan", "gk"),
    "area": ("area", "code", "kode", "regency_code", "regency", "province_code", "province", "r101"),
    "urban_rural": ("urban_rural", "r105"),
    "factor": ("factor", "correction_factor", "faktor_koreksi"),
    "period": ("period", "year", "tahun"),
}
_PART_NAMES = (("province", "regency"), ("province_code", "regency_code"), ("r101", "r102"))
_KINDS = {"1": 1.0, "urban": 1.0, "perkotaan": 1.0, "2": 2.0, "rural": 2.0, "perdesaan": 2.0, "pedesaan": 2.0}
_KNOWN_KIND = rule(
    "known_code",
    lambda cells: cells.str.lower().isin(list(_KINDS)),
    "is not 1 or 2",
    "Use 1 for urban and 2 for rural; leave it empty for a line that serves both.",
)


def read_lines(
    path: Path, indicator: Indicator, config: Config, findings: Findings, known: KnownAreas
) -> pd.DataFrame:
    """Return POVERTY_LINE, with the area, urban or rural, and period where the file has them.

    Spending times the factor is below the line exactly when spending is below the line over the factor,
    and by the same relative gap, so the factor goes into the line.
    """
    given = indicator.line_columns.model_dump(exclude_none=True)
    sources = [config.survey, config.auxiliary]
    own = [getattr(s.columns, role, None) for s in sources if s for role in ("area", "parent")]
    usual = _USUAL_NAMES | {"area": (*filter(None, own), *_USUAL_NAMES["area"])}
    file = TableFile(
        path, [*given.values(), *(name for names in usual.values() for name in names)], config.saved_as(path)
    )
    columns = {
        role: name for role, names in usual.items() for name in reversed(names) if file.has(name)
    } | given
    parts = next(
        (pair for pair in _PART_NAMES if columns.get("area") in pair and all(map(file.has, pair))), ()
    )
    parts = () if "area" in given else parts
    fields = _fields({"line": "poverty_line"} | columns, parts)
    raise_problems(file.lacks(field) for field in fields if not file.has(field.column))
    figures = [field for field in fields if field.kind == "number"]
    lines = read_part(file, [replace(f, rules=()) if f in figures else f for f in fields], findings, col.AREA)
    lines[_FAULT] = ""
    for field in figures:
        for check in field.rules:
            fault = f'column "{field.column}" {check.error} for areas {{}}. {check.description}'
            lines.loc[broken(check, lines[field.key]), _FAULT] = fault
    if indicator.line_period and col.PERIOD not in lines:
        findings.warn(Message("idle_line_period", id=indicator.id, file=file.name))
    if parts:
        regency = code_from_parts(lines, dict(zip(("province", "regency"), parts, strict=True)))
        lines[col.AREA] = regency.fillna(lines[".province"])
    elif config.areas.level and col.AREA in lines:
        refuse_home_affairs(lines[col.AREA], columns["area"], file.name)
    if known and col.AREA in lines:
        lines = _joined(lines, file, parts[-1] if parts else columns["area"], known, findings)
    read = Message("poverty_lines", file=file.name, columns=list_of(field.column for field in fields))
    if _FACTOR in lines:
        read = Message("poverty_lines_with_factor", **read.values, empty=lines[_FACTOR].isna().sum())
        lines[col.POVERTY_LINE] /= lines[_FACTOR].fillna(1.0)
    findings.note(read)
    lines[_URBAN_RURAL] = (
        lines[_URBAN_RURAL].str.lower().map(_KINDS).fillna(0.0) if _URBAN_RURAL in lines else 0.0
    )
    lines[col.AREA] = lines.get(col.AREA, "")
    keys = [key for key in (col.AREA, _URBAN_RURAL, col.PERIOD) if key in lines]
    lines.loc[lines.duplicated(keys, keep=False), _FAULT] = (
        "several poverty lines serve the same households, in areas {}. Keep one, or name the columns that tell them "
        'apart, as in line_columns = { area = "kab", urban_rural = "type" }.'
    )
    if unusable := (lines[_FAULT] != "").sum():
        findings.note(Message("unusable_lines", file=file.name, count=unusable))
    return lines


def _joined(
    lines: pd.DataFrame, file: TableFile, column: str, known: KnownAreas, findings: Findings
) -> pd.DataFrame:
    """A file may hold the lines of areas and of their parents. Those of which it has more are joined first."""
    levels = []
    for areas in (known.parents(), known):
        listed = Listing(file.name, column, lines[col.AREA], lines[[]], areas.settings.level)
        listed = with_labels(listed, file, lines[ROW], areas)
        levels.append((areas.match(listed).codes.isin(areas).sum(), areas, listed))
    levels.sort(key=lambda level: -level[0])
    lines = lines.assign(**{_MISJOINED: ""})
    for rows in lines.groupby(lines.get(col.PERIOD, lines[FILE])).groups.values():
        open_rows, faults = rows, list[str]()
        for _, areas, listed in levels:
            part = listed.of_rows(open_rows)
            match = areas.match(part)
            codes = part.spread(match.codes)
            lines.loc[open_rows, col.AREA] = codes
            open_rows, faults = open_rows[~codes.isin(areas)], faults + match.faults
            findings.notes += map(Note, match.notes)
        # Such an area would silently take the line of a larger one.
        if slips := levels[0][1].misspelled(set(lines[col.AREA][rows].dropna())):
            faults.append(
                f"{file.name} has no line for some areas, and names that are much like theirs: "
                f"{listing(slips)}. Spell them alike, or add their lines."
            )
        lines.loc[rows, _MISJOINED] = " ".join(faults)
    return lines


def _fields(columns: dict[str, str], parts: tuple[str, ...]) -> list[Field]:
    kinds = {
        "line": Field(col.POVERTY_LINE, "", "number", (POSITIVE,)),
        "area": Field(col.AREA, "", "text", (FILLED,)),
        "urban_rural": Field(_URBAN_RURAL, "", "text", (_KNOWN_KIND,)),
        "factor": Field(_FACTOR, "", "number", (between(0.2, 5, "A correction factor is near 1."),)),
        "period": Field(col.PERIOD, "", "text", (FILLED,)),
    }
    fields = [
        Field(field.key, columns[role], field.kind, field.rules, f"line_columns.{role}")
        for role, field in kinds.items()
        if role in columns and not (parts and role == "area")
    ]
    if parts:
        fields += [Field(".province", parts[0], "text", (FILLED,)), Field(".regency", parts[1], "text")]
    return fields


def lines_of_period(lines: pd.DataFrame, periods: list[str]) -> pd.DataFrame:
    """Keep the lines of the first of `periods` that the file has. "2024" and "2024-03" serve each other."""
    if col.PERIOD not in lines:
        return lines
    known = sorted(lines[col.PERIOD].dropna().unique())
    wanted = [period for period in periods if period]
    number = {period: period_numbers([period])[period] for period in (*known, *wanted)}
    matches = [same for own in wanted if (same := [each for each in known if number[each] == number[own]])]
    if wanted:
        own = number[wanted[0]]
        matches.append(
            [each for each in known if own == number[each][:4] or number[each] in (own[:4], own[:6])]
        )
    chosen = matches[0] if wanted else known
    if len(chosen) != 1:
        raise InputError(
            f"{lines[FILE].iloc[0]} has poverty lines for {listing(known)}, and none of these is plainly the "
            f"survey's{f' ({wanted[0]})' if wanted else ''}. Add its lines, or set line_period in the indicator."
        )
    return lines[lines[col.PERIOD] == chosen[0]]


def line_of_records(records: pd.DataFrame, lines: pd.DataFrame, parents: Mapping[str, str]) -> pd.Series:
    """Give each record the line of its area, or else of the nearest area above it."""
    name = lines[FILE].iloc[0]
    raise_problems(filter(None, lines.get(_MISJOINED, ())))
    if _URBAN_RURAL not in records and (lines[_URBAN_RURAL] > 0).any():
        raise InputError(
            f"{name} has urban and rural lines. Set survey.columns.urban_rural to tell households apart."
        )
    lines = lines[lines[col.POVERTY_LINE].notna() | (lines[_FAULT] != "")]
    known = dict(zip(zip(lines[col.AREA], lines[_URBAN_RURAL], strict=True), lines.index, strict=True))

    def row_of(area: str, kind: float) -> int | None:
        above = [
            area[:n] for n in reversed(DIGITS.values()) if area.isdigit() and len(area) in DIGITS.values()
        ]
        codes = [area, parents.get(area) or area, *above, ""]
        keys = ((code, served) for code in codes for served in (kind, 0.0))
        return next((known[key] for key in keys if key in known), None)

    cells = pd.DataFrame({col.AREA: records[col.AREA], _URBAN_RURAL: records.get(_URBAN_RURAL, 0.0)})
    distinct = cells.drop_duplicates()
    found = pd.Series(
        [row_of(*cell) for cell in distinct.itertuples(index=False)], distinct.index, dtype=float
    )
    if found.isna().any():
        kinds = distinct[_URBAN_RURAL].map({1: " (urban)", 2: " (rural)"}).fillna("").astype("str")
        lacking = sorted((distinct[col.AREA] + kinds)[found.isna()])
        raise InputError(
            f"{name} has no poverty line for areas {listing(lacking)}. Add theirs, or their province's."
        )
    used = lines.loc[found.astype(int)].set_axis(distinct.index)
    _require_sound(lines.merge(used[[col.AREA, _URBAN_RURAL]].drop_duplicates()), distinct[col.AREA], used)
    own = distinct.assign(line=used[col.POVERTY_LINE])
    return cells.merge(own, how="left")["line"].set_axis(records.index)


def nominal_lines(name: str, observations: pd.DataFrame) -> Iterator[str]:
    """Under one line, inflation would be published as a fall in poverty. The months of one year may share it."""
    if col.POVERTY_LINE not in observations:
        return
    lines = observations[[col.PERIOD, col.AREA, col.POVERTY_LINE]].dropna().drop_duplicates()
    for pair in pairwise(in_order(lines[col.PERIOD].unique())):
        both = lines[lines[col.PERIOD].isin(pair)]
        common = both[both.groupby(col.AREA)[col.PERIOD].transform("nunique") == 2]
        rows = common if len(common) else both.drop(columns=col.AREA).drop_duplicates()
        years = {re.sub(r"^((?:19|20)\d\d).+", r"\1", period) for period in pair}
        if len(years) > 1 and rows.drop(columns=col.PERIOD).duplicated(keep=False).mean() > 0.5:
            yield (
                f'Indicator "{name}" has the same poverty lines in {pair[0]} and {pair[1]}, so rising prices would '
                "pass for falling poverty. Give each period its own poverty_line, or set survey.constant_prices = "
                "true if expenditure is at constant prices."
            )
            return


def _require_sound(rows: pd.DataFrame, areas: pd.Series, used: pd.DataFrame) -> None:
    """`rows` are the file's rows that serve any record; `used` is the one that serves each of `areas`."""
    raise_problems(
        f"{places(faulty)}: " + str(fault).replace("{}", listing(sorted(areas[used[_FAULT] == fault])), 1)
        for fault, faulty in rows.groupby(_FAULT)
        if fault
    )
