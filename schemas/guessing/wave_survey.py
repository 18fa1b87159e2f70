"""The [survey] and indicators of a recognised wave, such as one of Susenas or Sakernas."""

from collections.abc import Sequence

from ..layouts import Layout
from ..sources.geography import DIGITS
from ..sources.survey_plan import SCHOOLING_ROLES
from .codes import Code
from .draft import Draft, Section, quoted
from .poverty_lines import POVERTY, describe_line_file, describe_lines
from .side_tables import describe_lookup
from .source import Source
from .tables import NEARLY_ALL, Column, Table, names_of
from .waves import Delivery

_LABOUR = {"tpt": "unemployment_rate", "tpak": "participation_rate"}


def describe_waves(
    deliveries: Sequence[Delivery], lookups: Sequence[Table], lines: Sequence[Table], draft: Draft
) -> Source:
    """Several years of one survey become its waves. Of different surveys, the user picks one."""
    section, latest = draft.section("survey"), deliveries[-1]
    for delivery in deliveries:
        _drop_lists(delivery, draft)
    if len(deliveries) == 1:
        layouts = [latest.describe(section, draft)]
    elif len({each.year for each in deliveries if each.year and each.survey == latest.survey}) == len(
        deliveries
    ):
        layouts = []
        for delivery in deliveries:
            wave = draft.another("survey.waves")
            wave.guess("period", delivery.year, "the year of the files")
            layouts.append(delivery.describe(wave, draft))
    else:
        layouts = [latest.fitting[0]]
        reason = f"a release takes one survey; the indicators below are those of {latest.survey}"
        section.ask(
            "layout", dict.fromkeys(wave.name for each in deliveries for wave in each.fitting), reason
        )
        section.ask("files", [[table.name for table in each.tables] for each in deliveries], reason)
        for delivery in deliveries:
            draft.use([table.name for table in delivery.tables], f"{delivery.survey}, perhaps the survey")
    layout = layouts[-1]
    table = max(
        latest.tables,
        key=lambda each: (bool(each.get(layout.variables.get("expenditure", ""))), len(each.columns)),
    )
    source = Source("survey", table, _codes(latest, table, layout, lookups, draft), has_layout=True)
    _describe_indicators(source, list(zip(deliveries[-len(layouts) :], layouts, strict=True)), lines, draft)
    return source


def _drop_lists(delivery: Delivery, draft: Draft) -> None:
    lists = [table for table in delivery.tables if _is_list(table, delivery.fitting[0])]
    if len(lists) < len(delivery.tables):
        draft.pass_over([table.name for table in lists], "lists items, which no indicator needs")
        delivery.tables = [table for table in delivery.tables if table not in lists]


def _is_list(table: Table, layout: Layout) -> bool:
    """Such as of a household's purchases or migrants: it has several rows for it, and they are not its members."""
    key, person, size = (_column([table], layout, role) for role in ("household", "person", "household_size"))
    repeats = key is not None and key.distinct < NEARLY_ALL * len(table)
    return bool(table.get(layout.item_column)) or (repeats and not (person or size or layout.persons_only))


def _column(tables: Sequence[Table], layout: Layout, role: str) -> Column | None:
    found = (table.get(name) for name in layout.columns.get(role, []) for table in tables)
    return next(filter(None, found), None)


def _role(delivery: Delivery, layout: Layout, role: str, section: Section) -> Column | None:
    """The layout's column, or else one that an extract has under a usual name."""
    if column := _column(delivery.tables, layout, role):
        return column
    renamed = {c.name: c for table in delivery.tables for c in table.named(role, where=lambda c: c.is_whole)}
    section.choose(f"columns.{role}", list(renamed), "named like it, where the layout knows no such column")
    return next(iter(renamed.values()), None)


def _codes(
    delivery: Delivery, own: Table, layout: Layout, lookups: Sequence[Table], draft: Draft
) -> list[Code]:
    """The areas that the records can be placed in; those of the table `own`, if it has the columns."""
    section = draft.section("survey")
    psu = _role(delivery, layout, "psu", section)
    if psu is None:
        section.ask(
            "columns.psu",
            [""],
            'the files have no PSU; "" goes without one, and makes standard errors too small',
        )
    if not any(_column(delivery.tables, layout, role) for role in ("stratum", "urban_rural")):
        section.guess("columns.stratum", "", "the files have none, nor urban and rural to make strata from")
    parts: list[Column] = []
    for level in list(DIGITS)[:-1]:
        if column := _role(delivery, layout, level, section):
            parts.append(column)
        elif level != "subdistrict":
            section.ask(f"columns.{level}", [], f"the files have no {level} code under a known name")
    tables = [own, *delivery.tables]
    if psu:
        holder = next(each for each in tables if each.get(psu.name))
        if code := describe_lookup(lookups, holder, holder.header[psu.name.casefold()], draft):
            return [code]
    table = next((each for each in tables if all(each.get(part.name) for part in parts)), None)
    if table is None or len(parts) < 2:
        return []
    if len(parts) == 2:
        draft.advice.append(
            "The survey's codes stop at the regency. For sub-districts, set survey.area_lookup to a table of psu "
            'and area, and areas.level = "subdistrict".'
        )
    columns = [table.header[name.casefold()] for name in names_of(parts)]
    return [Code(table, columns[:end], list(DIGITS)[end - 1]) for end in range(2, len(columns) + 1)]


def _wave_sections(draft: Draft) -> list[Section]:
    return [each for each in draft.sections if each.name == "survey.waves"] or [draft.section("survey")]


def _describe_indicators(
    source: Source, waves: Sequence[tuple[Delivery, Layout]], lines: Sequence[Table], draft: Draft
) -> None:
    def add(name: str, kind: str, reason: str) -> Section:
        section = draft.another("indicator")
        section.set("id", name)
        section.guess("kind", kind, reason)
        return section

    delivery, layout = waves[-1]
    spending = layout.variables.get("expenditure", "")
    if all(each.has(spending) for each, _ in waves):
        source.outcomes.append(source.table.header[spending.casefold()])
        add("expenditure", "mean", "the files have expenditure per person").set("variable", spending)
        for name, kind in POVERTY.items() if describe_lines(source, lines, spending, draft) else ():
            describe_line_file(lines, True, add(name, kind, "there are expenditures and poverty lines"))
    roles = (*SCHOOLING_ROLES, "person_weight")
    if all(
        wave.school_levels and all(_column(each.tables, wave, role) for role in roles) for each, wave in waves
    ):
        add("schooling", "mean_years_of_schooling", "the files have the questions on education")
        source.topics += ("schooling",)
    for name, kind in _LABOUR.items() if layout.labour else ():
        add(name, kind, "the files have the questions on work")
        source.topics += ("unemployment", "participation")
    for (_, wave), section in zip(waves, _wave_sections(draft), strict=False):
        if wave.labour and "not_seeking" not in wave.labour:
            reason = (
                "BPS also counts as unemployed some who seek no work; give their question, as in "
                '[{ column = "reason", in = [1, 2, 3] }], or [] for a narrower and lower rate'
            )
            section.ask("labour.not_seeking", [[]], reason)
    if not draft.has("indicator"):
        section = draft.another("indicator")
        section.set("id", "outcome")
        section.ask("kind", ["mean", "proportion", "total"], "what to estimate")
        section.ask(
            "variable",
            [],
            f"the files of {delivery.survey} lack {quoted([spending])}; name the column to estimate",
        )
