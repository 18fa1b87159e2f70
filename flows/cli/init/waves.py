"""Deliveries of Susenas, Sakernas and Podes: the survey by their columns, and its year by their columns or names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ....schemas.inputs.areas.geography import DIGITS
from ....schemas.inputs.areas.recipes import recipe_fields
from ....schemas.inputs.survey.plan import SCHOOLING_ROLES
from ....schemas.layouts import Layout, built_in_layouts
from .areas import Code, stack_parts
from .draft import Draft, Section, quoted
from .previews import NEARLY_ALL, Column, Preview, names_of
from .survey import POVERTY, describe_line_file, describe_lines, describe_lookup
from .years import describe_match, serving

_LABOUR = {"tpt": "unemployment_rate", "tpak": "participation_rate"}
_QUESTION = re.compile(r"[a-z]\d.*")  # as R301: other surveys have a "weight" and a "psu" too
_FEWEST_QUESTIONS = 3
_MONTH = re.compile(r"(?<!\d)20\d\d_?(0[1-9]|1[0-2])(?!\d)")
_MONTH_NAMES = {
    "02": "feb(ruar[iy])?",
    "03": "mar(et|ch)?",
    "08": "a(ug|ugust|gs|gustus)",
    "09": "sep(t|tember)?",
}


@dataclass
class Delivery:
    """The files of one survey and year. layouts: all those of that survey."""

    layouts: list[Layout]
    year: int | None
    tables: list[Preview]

    @property
    def survey(self) -> str:
        return _survey_of(self.layouts[0]).capitalize()

    def has(self, column: str) -> bool:
        return any(table.get(column) for table in self.tables)

    @property
    def fitting(self) -> list[Layout]:
        """The layouts that the columns allow, the latest first."""
        if self.layouts[0].section == "survey":
            found = [w for w in self.layouts if all(map(self.has, _answers(w)))]
            found = [w for w in found if not w.signature or any(map(self.has, w.signature))]
            told = any(w.signature for w in found)
            return (found if told else self.layouts)[::-1]
        shares = [sum(map(self.has, known := _known(wave))) / len(known) for wave in self.layouts]
        signed = [any(map(self.has, wave.signature)) for wave in self.layouts]
        best = max(zip(signed, shares, strict=True))
        fits = zip(self.layouts, signed, shares, strict=True)
        return [wave for wave, sign, share in fits if sign == best[0] and share >= best[1] - 0.1][::-1]

    def describe(self, section: Section, draft: Draft) -> Layout:
        """Write `layout` and `files`, and return the likeliest layout."""
        fitting = self.fitting
        dated = [wave for wave in fitting if self.year and wave.name.endswith(str(self.year))]
        likeliest, choices = (dated or fitting)[0], [wave.name for wave in fitting]
        if self.year and not dated:
            reason = (
                f"the files are dated {self.year}, and fit no layout of that year; check the questionnaire"
            )
            section.ask("layout", choices, reason)
        elif self._is_another_round(likeliest):
            section.ask(
                "layout", [likeliest.name], "the files are named after another month than this layout's round"
            )
        elif dated:
            section.guess(
                "layout",
                likeliest.name,
                f"the columns are those of {self.survey}, and the files are dated {self.year}",
            )
        else:
            section.choose("layout", choices, f"a wave of {self.survey} that the columns fit")
        self._describe_files(section, draft)
        return likeliest

    def _describe_files(self, section: Section, draft: Draft) -> None:
        versions: dict[frozenset[str], list[Preview]] = {}
        for table in stack_parts(self.tables):
            versions.setdefault(frozenset(table.header), []).append(table)
        sets = [
            [name for alike in versions.values() for name in alike[min(number, len(alike) - 1)].files]
            for number in range(max(map(len, versions.values())))
        ]
        section.choose("files", sets, f"a set of files with the columns of {self.survey}")
        draft.use([table.name for table in self.tables], f"{self.survey} {self.year or ''}".strip())

    def _is_another_round(self, layout: Layout) -> bool:
        return bool({_month(table) for table in self.tables} - {None, (layout.period or "")[5:]})


def find_deliveries(tables: Iterable[Preview], section: str) -> list[Delivery]:
    surveys: dict[str, list[Layout]] = {}
    for layout in built_in_layouts(section):
        surveys.setdefault(_survey_of(layout), []).append(layout)
    deliveries = []
    for layouts in surveys.values():
        own = [table for table in tables if any(_is_of(table, layout) for layout in layouts)]
        years = {table: table.year for table in own}
        known = sorted(set(filter(None, years.values())))
        if len(known) == 1:
            years = dict.fromkeys(own, known[0])
        for year in sorted(set(years.values()), key=lambda year: year or 0):
            rounds = _by_month([table for table in own if years[table] == year])
            deliveries += [Delivery(layouts, year, each) for each in rounds]
    return deliveries


def _by_month(tables: list[Preview]) -> list[list[Preview]]:
    """The rounds of one year, such as those of March and September, are different samples."""
    months = dict.fromkeys(_month(table) for table in tables)
    if len(months.keys() - {None}) < 2:
        return [tables]
    return [[table for table in tables if _month(table) == month] for month in months]


def _month(table: Preview) -> str | None:
    name = table.name.lower()
    named = (month for month, word in _MONTH_NAMES.items() if re.search(f"(?<![a-z]){word}(?![a-z])", name))
    return next(iter([*_MONTH.findall(name), *named]), None)


def _survey_of(layout: Layout) -> str:
    return layout.name.partition("-")[0]


def _answers(layout: Layout) -> list[str]:
    return [condition.column for conditions in layout.labour.values() for condition in conditions]


def _recipe_columns(layout: Layout) -> list[str]:
    return [f.column for name, recipe in layout.recipes.items() for f in recipe_fields(name, recipe, layout)]


def _known(layout: Layout) -> set[str]:
    roles = [name for names in layout.columns.values() for name in names]
    return {
        name.casefold() for name in (*roles, *layout.signature, *_answers(layout), *_recipe_columns(layout))
    }


def _is_of(table: Preview, layout: Layout) -> bool:
    def has(names: Sequence[str]) -> bool:
        return any(map(table.get, names))

    if layout.section == "auxiliary":
        has_code = has(layout.columns.get("area", [])) or all(
            has(layout.columns[p]) for p in ("province", "village")
        )
        return has_code and not table.weights and has([*layout.signature, *_recipe_columns(layout)])
    questions = [name for name in _known(layout) if _QUESTION.fullmatch(name) and table.get(name)]
    weights = [*layout.columns.get("weight", []), *layout.columns.get("person_weight", [])]
    return len(questions) >= _FEWEST_QUESTIONS and has(weights)


def describe_podes(podes: Sequence[Delivery], area: Code | None, draft: Draft) -> list[str]:
    """Return the recipes that the files can give."""
    names = [table.name for delivery in podes for table in delivery.tables]
    if area and not area.bps_level:
        draft.pass_over(names, "is of Podes, but the areas to estimate do not have BPS codes")
        return []
    section, dated = draft.section("auxiliary"), {each.year: each for each in podes if each.year}
    years = serving(dated, draft) if len(dated) == len(podes) else []
    if len(years) > 1:
        describe_match(years, draft)
        given = [_recipes(dated[year], _as_wave(dated[year], "auxiliary.waves", draft)) for year in years]
    else:
        delivery = dated[years[0]] if years else podes[-1]
        given = [_recipes(delivery, delivery.describe(section, draft))]
    draft.pass_over(names, "is of another Podes than the release needs")
    return [name for name in given[-1] if all(name in each for each in given)]


def _as_wave(delivery: Delivery, name: str, draft: Draft) -> Layout:
    wave = draft.another(name)
    wave.guess("period", delivery.year, "the year of the files")
    return delivery.describe(wave, draft)


def _recipes(delivery: Delivery, layout: Layout) -> list[str]:
    needs = {name: recipe_fields(name, recipe, layout) for name, recipe in layout.recipes.items()}
    return [name for name, fields in needs.items() if all(delivery.has(field.column) for field in fields)]


def describe_waves(
    deliveries: Sequence[Delivery], lookups: Sequence[Preview], lines: Sequence[Preview], draft: Draft
) -> tuple[list[Code], Column | None]:
    """Return the possible areas, and the column of expenditure. Several years of one survey become its waves."""
    section, latest = draft.section("survey"), deliveries[-1]
    for delivery in deliveries:
        _drop_lists(delivery, draft)
    if len(deliveries) == 1:
        layouts = [latest.describe(section, draft)]
    elif len({each.year for each in deliveries if each.year and each.survey == latest.survey}) == len(
        deliveries
    ):
        layouts = [_as_wave(delivery, "survey.waves", draft) for delivery in deliveries]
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
    codes = _codes(latest, table, layout, lookups, draft)
    _describe_indicators(table, list(zip(deliveries[-len(layouts) :], layouts, strict=True)), lines, draft)
    return codes, table.get(layout.variables.get("expenditure", ""))


def _drop_lists(delivery: Delivery, draft: Draft) -> None:
    lists = [table for table in delivery.tables if _is_list(table, delivery.fitting[0])]
    if len(lists) < len(delivery.tables):
        draft.pass_over([table.name for table in lists], "lists items, which no indicator needs")
        delivery.tables = [table for table in delivery.tables if table not in lists]


def _is_list(table: Preview, layout: Layout) -> bool:
    """Such as of a household's purchases or migrants: it has several rows for it, and they are not its members."""
    key, person, size = (_column([table], layout, role) for role in ("household", "person", "household_size"))
    repeats = key is not None and key.distinct < NEARLY_ALL * len(table)
    return bool(table.get(layout.item_column)) or (repeats and not (person or size or layout.persons_only))


def _column(tables: Sequence[Preview], layout: Layout, role: str) -> Column | None:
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
    delivery: Delivery, own: Preview, layout: Layout, lookups: Sequence[Preview], draft: Draft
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
            section.ask(
                f"columns.{level}",
                names_of(own.columns),
                f"the files have no {level} code under a known name",
            )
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


def _describe_indicators(
    table: Preview, waves: Sequence[tuple[Delivery, Layout]], lines: Sequence[Preview], draft: Draft
) -> None:
    def add(name: str, kind: str, reason: str) -> Section:
        section = draft.another("indicator")
        section.set("id", name)
        section.guess("kind", kind, reason)
        return section

    delivery, layout = waves[-1]
    spending = layout.variables.get("expenditure", "")
    if all(each.has(spending) for each, _ in waves):
        add("expenditure", "mean", "the files have expenditure per person").set("variable", spending)
        for name, kind in POVERTY.items() if describe_lines(table, lines, spending, draft) else ():
            describe_line_file(lines, True, add(name, kind, "there are expenditures and poverty lines"))
    roles = (*SCHOOLING_ROLES, "person_weight")
    if all(
        wave.school_levels and all(_column(each.tables, wave, role) for role in roles) for each, wave in waves
    ):
        add("schooling", "mean_years_of_schooling", "the files have the questions on education")
    for name, kind in _LABOUR.items() if layout.labour else ():
        add(name, kind, "the files have the questions on work")
    for (_, wave), section in zip(waves, draft.all("survey.waves") or draft.all("survey"), strict=False):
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
            names_of(table.columns),
            f"the files of {delivery.survey} lack {quoted([spending])}; name the column to estimate",
        )
