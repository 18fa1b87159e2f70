"""A wave's files joined into one table of households and one of persons, and the rules across their rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import pandas as pd
from pandera.pandas import Check

from ... import columns as col
from ...columns import FILE, HOUSEHOLD, ROW
from ...errors import InputError, listing, raise_problems
from ...findings import Findings, places
from ...readers.fields import Field
from ...readers.table import TableFile
from ...tables.survey_records import KEEP_EMPTY_AREAS, LayoutRecords, SurveyRecords, looks_rounded
from ...wording.message import Message
from ..areas import geography
from ..areas.join import KnownAreas
from ..areas.labels import joined_to
from ..areas.splits import recode_sample
from ..parts import absorb, any_has, join, note_unmatched, read_part, stack, stack_alike
from .design import account_for
from .fields import constant_cells, identities, role_field
from .members import DESIGN, PERSON, household_keys, told_apart
from .plan import AREA_ROLES, WEIGHT_ROLES, Plan
from .replicates import READ

_FEW_DROPPED = 0.05
_BLOCK = r"^(\d{10})\d{3}\w+$"  # BPS's code of a census block begins with its village's

_TOLERANCE = 0.002  # relative; copies keep different numbers of decimals


@dataclass
class Records:
    households: pd.DataFrame | None
    persons: pd.DataFrame | None

    @property
    def tables(self) -> list[pd.DataFrame]:
        return [table for table in (self.households, self.persons) if table is not None]


def read_records(plan: Plan, fields: list[Field], findings: Findings) -> Records:
    """Household columns are added to the persons, and design columns to the households that lack them."""
    failures, tables = Findings(), []
    for file in plan.files:
        with failures.collecting():
            tables.append(_cleaned(_read_file(file, fields, findings), file, fields, plan, findings))
    raise_problems(failures.problems)
    for file, table in zip(plan.files, tables, strict=True):
        account_for(file.name, table, plan.holds_persons(file), plan, findings)
    read = list(zip(plan.files, told_apart(tables, plan), strict=True))
    with failures.collecting():
        households = _table(
            [each for each in read if not plan.holds_persons(each[0])], fields, plan, findings
        )
    with failures.collecting():
        persons = _table([each for each in read if plan.holds_persons(each[0])], fields, plan, findings)
    raise_problems(failures.problems)
    if households is None or persons is None:
        return Records(households, persons)
    if HOUSEHOLD not in households or HOUSEHOLD not in persons:
        raise InputError(_no_key(plan, plan.files))
    keys = household_keys(households)
    of_person = aligned(persons, households, keys)
    if of_person[ROW].isna().all():
        raise InputError(f'{listing(file.name for file in plan.files)}: no person\'s "{plan.column("household")}" '
                         "is that of a household. Check that the files are of one delivery.")  # fmt: skip
    note_unmatched(persons, of_person[ROW].notna(), households[FILE], findings)
    design = [key for key in (*DESIGN, col.WEIGHT, col.HOUSEHOLD_SIZE, col.UNIT) if key in persons]
    first = aligned(households, persons[[*keys, *design, FILE, ROW]].drop_duplicates(keys), keys)
    note_unmatched(households, first[ROW].notna(), persons[FILE], findings)
    compared = [field for field in fields if field.key in DESIGN]
    return Records(absorb(households, first, [], findings), absorb(persons, of_person, compared, findings))


def aligned(table: pd.DataFrame, other: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The row of `other` for each row of `table`; empty where there is none."""
    return table[keys].merge(other, how="left", on=keys).set_axis(table.index)


def _table(
    read: list[tuple[TableFile, pd.DataFrame]], fields: list[Field], plan: Plan, findings: Findings
) -> pd.DataFrame | None:
    if not read:
        return None
    files, tables = [file for file, _ in read], [table for _, table in read]
    needed = [HOUSEHOLD, PERSON] if plan.holds_persons(files[0]) else [HOUSEHOLD]
    if absent := next((key[1:] for key in needed if not all(key in table for table in tables)), None):
        if plan.layout.name and len(stack_alike(files, tables)) > 1:
            raise InputError(_no_key(plan, files))
        raise_problems(
            f"{file.lacks(field)} Files are stacked; to join them instead, set survey.columns.{absent}."
            for file in files
            for field in fields
            if any_has(files, field.column) and not file.has(field.column)
        )
        raise_problems(
            f"{first[FILE].iloc[0]} and {second[FILE].iloc[0]} hold the same records. List only one."
            for first, second in combinations(tables, 2)
            if first.drop(columns=[FILE, ROW]).equals(second.drop(columns=[FILE, ROW]))
        )
        return stack(tables)
    keys = [*household_keys(tables[0]), *needed[1:]]
    parts = [_unique(part.dropna(subset=keys), keys, plan, findings) for part in stack_alike(files, tables)]
    return join(parts, keys, fields, findings)


def _read_file(file: TableFile, fields: list[Field], findings: Findings) -> pd.DataFrame:
    """Records with a weight of 0 are often households that gave no answers, so only their design must be sound."""
    first = Findings()
    table = read_part(file, fields, first)
    weights = table[[f".{role}" for role in WEIGHT_ROLES if f".{role}" in table]]
    unweighted = table[ROW][weights.max(axis=1) == 0]
    if not first.problems or unweighted.empty:
        findings.problems += first.problems
        findings.notes += first.notes
        return table

    strict = (*DESIGN, col.PERIOD, HOUSEHOLD, PERSON)
    fields = [f if f.key in strict else replace(f, excused=frozenset(unweighted)) for f in fields]
    return read_part(file, fields, findings)


def _no_key(plan: Plan, files: list[TableFile]) -> str:
    key = plan.column("household")
    lacking = listing(file.name for file in files if not file.has(key))
    named = f' "{key}"' if key else ""
    return (
        f"{lacking or listing(file.name for file in files)}: the key{named} that joins the survey files is missing. "
        "Set survey.columns.household, and survey.columns.person for person files."
    )


def _cleaned(
    table: pd.DataFrame, file: TableFile, fields: list[Field], plan: Plan, findings: Findings
) -> pd.DataFrame:
    skipped = {plan.resolve(name).casefold() for name in plan.layout.zero_is_blank}
    divisor = {name.casefold(): by for name, by in plan.wave.divide_weights.items()}.get(file.name.casefold())
    for field in (field for field in fields if field.key in table):
        cells = table[field.key]
        if field.key in (HOUSEHOLD, PERSON):  # padded in one file, and a number in another
            table[field.key] = cells.str.lstrip("0")
        elif divisor and (field.key[1:] in WEIGHT_ROLES or field.key.startswith(READ)):
            table[field.key] = cells / divisor
        elif field.kind == "number" and field.column.casefold() in skipped:
            table[field.key] = cells.mask(cells == 0)
        reported = any(
            Message("column_of", place=file.name, name=field.column) in problem
            for problem in findings.problems
        )
        if field.setting.startswith("variable") and cells.isna().all() and not reported:
            findings.problems.append(
                f'{file.name}: column "{field.column}" is empty in every row. Some copies lose their money columns '
                "in conversion. Export it again from the original, or ask for a new copy."
            )
    return table.assign(**constant_cells(plan))


def _unique(part: pd.DataFrame, keys: list[str], plan: Plan, findings: Findings) -> pd.DataFrame:
    names = {key[1:]: plan.column(key[1:]) for key in keys}
    rules = SurveyRecords.row_rules("household_has_one_row", "person_has_one_row")
    repeats = SurveyRecords.problems_in(part, names, part[keys].set_axis(list(names), axis=1), rules)
    if not repeats:
        return part
    if looks_rounded(part[HOUSEHOLD]):
        repeats = [
            f'{places(part[part.duplicated(keys, keep=False)])}: the key "{names["household"]}" is repeated. '
            "These are long ids that a spreadsheet has rounded. Go back to the original file."
        ]
    findings.problems += repeats
    return part.drop_duplicates(keys)


def place_records(
    table: pd.DataFrame, plan: Plan, lookup: pd.Series | None, known: KnownAreas, findings: Findings
) -> pd.DataFrame:
    """Add AREA, and STRATUM where it is built. Rows that an unmatched key left without a design are dropped.

    Under empty_areas = "keep", a record without an area gets the code "".
    """
    keeps = plan.survey.empty_areas == "keep"
    optional = (
        set(AREA_ROLES) - ({"province", "regency"} if plan.builds_strata else set()) if keeps else set()
    )
    roles = [f".{role}" for role in plan.needed_roles() if f".{role}" in DESIGN and role not in optional]
    if not all(f".{role}" in table for role in plan.area_roles):
        raise InputError  # the missing columns are among the findings
    unplaced = table[[role for role in roles if role in table]].isna().any(axis=1)
    if unplaced.any():
        text = Message("unplaced_rows", count=unplaced.sum())
        report_dropped(unplaced, text, plan, findings)
        table = table[~unplaced]
    level = plan.config.areas.level
    if lookup is not None:
        code = table[col.PSU].str.lstrip("0").map(lookup).astype("str")
        if code.isna().any() and not keeps:
            findings.problems.append(
                f"{places(table[code.isna()])}: {table[col.PSU][code.isna()].nunique():,} PSUs are not in "
                f"{lookup.name}. Add them there, or {KEEP_EMPTY_AREAS}."
            )
        if (
            {".province", ".regency"} <= set(table)
            and level not in (None, "province")
            and not plan.wave.crosswalk
        ):
            _require_same_regency(table, code, plan, str(lookup.name), findings)
    elif plan.area_roles == ["area"]:
        code = table[col.AREA]
    else:
        code = geography.code_from_parts(table, {role: plan.column(role) for role in plan.area_roles})
    if plan.wave.crosswalk:
        code = _recoded(table, code, plan, known, findings)
    table = table.assign(**{col.AREA: code})
    if level:
        geography.require_bps_codes(table, plan.column(plan.area_roles[-1]), level, finer=True)
        table[col.AREA] = code.str[: geography.DIGITS[level]]
    if keeps and (nowhere := table[col.AREA].isna()).any():
        if nowhere.all():
            source = (
                Message("column", name=plan.column(plan.area_roles[-1])) if lookup is None else lookup.name
            )
            raise InputError(f"{places(table)}: no record has an area. Check {source}.")
        findings.note(Message("records_without_area", rows=places(table[nowhere]), count=nowhere.sum()))
        table[col.AREA] = table[col.AREA].fillna("")
    if plan.builds_strata and {".province", ".regency", ".urban_rural"} <= set(table):
        table[col.STRATUM] = _regency(table, plan) + table[".urban_rural"].map({1: "1", 2: "2"}).astype("str")
        findings.note(Message("strata_built", column=plan.column("stratum")))
    return table


def _recoded(
    table: pd.DataFrame, code: pd.Series, plan: Plan, known: KnownAreas, findings: Findings
) -> pd.Series:
    path, level, before = plan.wave.crosswalk, plan.config.areas.level, len(known.splits)
    assert path is not None
    located = table[[col.PERIOD]].assign(**{col.AREA: _finest(table, code) if level else code})
    is_dated = any(wave.crosswalk == path for wave in plan.survey.waves)
    recoded = recode_sample(located, path, is_dated, known, plan.config, findings)
    end = geography.DIGITS[level] if level else None
    is_idle = recoded.str[:end].equals(code.str[:end]) and len(known.splits) == before
    # One that is named for all waves is meant for the earlier ones.
    is_later = any(wave.period < int(table[col.PERIOD].iloc[0]) for wave in plan.survey.waves)
    if is_idle and (is_dated or not is_later):
        findings.warn(Message("idle_crosswalk", file=path.name))
    return recoded


def _finest(table: pd.DataFrame, code: pd.Series) -> pd.Series:
    """Each record's BPS code as far down as its own columns go, or as its census block's code does."""
    for (_, above), (level, digits) in pairwise(geography.DIGITS.items()):
        if (part := table.get(f".{level}")) is not None:
            finer = part.where(part.str.len() == digits, code + part.str.zfill(digits - above))
            fits = (code.str.len() == above) & (finer.str.len() == digits) & (finer.str[:above] == code)
            code = finer.where(fits, code)
    if col.PSU in table:
        village = table[col.PSU].str.extract(_BLOCK, expand=False)
        within = [village.str[:digits] == code for digits in geography.DIGITS.values()]
        code = village.where(pd.concat(within, axis=1).any(axis=1), code)
    return code


def report_dropped(dropped: pd.Series, text: Message, plan: Plan, findings: Findings) -> None:
    if dropped.mean() <= _FEW_DROPPED or plan.survey.empty_weights == "drop":
        findings.warn(text)
    else:
        findings.problems.append(
            f"{text} Check that the files are whole and of one delivery, or confirm it with survey.empty_weights = "
            '"drop".'
        )


def _regency(table: pd.DataFrame, plan: Plan) -> pd.Series:
    return geography.code_from_parts(table, {role: plan.column(role) for role in ("province", "regency")})


def _require_same_regency(
    table: pd.DataFrame, code: pd.Series, plan: Plan, lookup: str, findings: Findings
) -> None:
    elsewhere = code.notna() & (code.str[:4] != _regency(table, plan))
    if elsewhere.any():
        findings.problems.append(
            f"{places(table[elsewhere])}: {lookup} puts their PSUs in areas {listing(code[elsewhere])}, outside the "
            "regency that the survey gives. Check that the lookup is for this wave and holds BPS codes."
        )


def read_lookup(plan: Plan, known: KnownAreas, findings: Findings) -> pd.Series | None:
    """Each PSU's area, from the columns psu and area."""
    path = plan.wave.area_lookup
    if path is None:
        return None
    file = TableFile(path, ["psu", "area", plan.column("psu")], plan.config.saved_as(path))
    psu = plan.column("psu") if file.has(plan.column("psu")) else "psu"
    fields = [
        replace(role_field(plan, role), column=name, setting="")
        for role, name in (("psu", psu), ("area", "area"))
    ]
    raise_problems(file.lacks(field) for field in fields if not file.has(field.column))
    table = read_part(file, fields, findings).dropna()
    if not plan.wave.crosswalk:
        table = joined_to(known, [file], table, "area", findings, are_records=False)
    table[col.PSU] = table[col.PSU].str.lstrip("0")
    table = table.drop_duplicates([col.PSU, col.AREA])
    if (torn := table.duplicated(col.PSU, keep=False)).any():
        raise InputError(f"{places(table[torn])}: a PSU is given two areas. Keep one.")
    if plan.config.areas.level and not plan.wave.crosswalk:
        geography.require_bps_codes(table, "area", plan.config.areas.level, finer=True)
    return table.set_index(col.PSU)[col.AREA].rename(path.name)


def record_problems(records: Records, plan: Plan, fields: list[Field]) -> Iterator[str]:
    names = {role: plan.column(role) for role in ("unit", "psu", "relation")}

    def check(table: pd.DataFrame, *rules: str) -> list[str]:
        return LayoutRecords.problems_in(table, names, only=LayoutRecords.row_rules(*rules))

    for sign, columns in identities(plan, fields):
        keys = [f"check:{column}" for column in columns]
        for table in [table for table in records.tables if set(keys) <= set(table)][:1]:
            identity = {"result": columns[0], "terms": f" {sign} ".join(columns[1:])}
            yield from SurveyRecords.problems_in(table, identity, table[keys], [_identity(sign)])
    design = records.tables[0]
    yield from check(design, "unit_ids_are_not_rounded")
    if plan.layout.name:
        # Rounding merges PSUs, which then lie in several strata.
        rounded = check(design, "psu_ids_are_not_rounded")
        nesting = () if plan.layout.psus_restart else ("psu_is_in_one_stratum", "psu_is_in_one_area")
        yield from rounded or (check(design, *nesting) if nesting else ())
    if records.persons is not None:
        yield from check(records.persons, "household_has_at_most_one_head", "household_has_a_head")


def _identity(sign: str) -> Check:
    """A layout's sum or product, for a table of the result and then its terms."""

    def holds(table: pd.DataFrame) -> pd.Series:
        result, terms = table.iloc[:, 0], table.iloc[:, 1:]
        expected = terms.sum(axis=1, skipna=False) if sign == "+" else terms.prod(axis=1, skipna=False)
        # Each term may have been rounded to two decimals.
        rounding = 0.005 * (1 + terms.iloc[:, -1].abs() * (sign == "x"))
        return ~((result - expected).abs() > _TOLERANCE * result.abs() + rounding)

    remedy = "A column was edited, or the files are of different deliveries. Use the originals."
    fault = '{places}: "{result}" is not {terms}'
    return Check(holds, name="identity_holds", error=fault, description=remedy, ignore_na=False)
