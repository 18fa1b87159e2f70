"""Which built-in layout files have: the survey by their columns, and its year by their columns or names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..layouts import Layout, built_in_layouts
from ..sources.recipes import recipe_fields
from .draft import Draft, Section
from .names import year_in
from .stacking import stack_parts
from .tables import Table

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
    tables: list[Table]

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

    def recipes(self, layout: Layout) -> list[str]:
        needs = {name: recipe_fields(name, recipe, layout) for name, recipe in layout.recipes.items()}
        return [name for name, fields in needs.items() if all(self.has(field.column) for field in fields)]

    def _describe_files(self, section: Section, draft: Draft) -> None:
        versions: dict[frozenset[str], list[Table]] = {}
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


def find_deliveries(tables: Iterable[Table], section: str) -> list[Delivery]:
    surveys: dict[str, list[Layout]] = {}
    for layout in built_in_layouts(section):
        surveys.setdefault(_survey_of(layout), []).append(layout)
    deliveries = []
    for layouts in surveys.values():
        own = [table for table in tables if any(_is_of(table, layout) for layout in layouts)]
        years = {table: _year(table) for table in own}
        known = sorted(set(filter(None, years.values())))
        if len(known) == 1:
            years = dict.fromkeys(own, known[0])
        for year in sorted(set(years.values()), key=lambda year: year or 0):
            rounds = _by_month([table for table in own if years[table] == year])
            deliveries += [Delivery(layouts, year, each) for each in rounds]
    return deliveries


def _by_month(tables: list[Table]) -> list[list[Table]]:
    """The rounds of one year, such as those of March and September, are different samples."""
    months = dict.fromkeys(_month(table) for table in tables)
    if len(months.keys() - {None}) < 2:
        return [tables]
    return [[table for table in tables if _month(table) == month] for month in months]


def _month(table: Table) -> str | None:
    name = table.name.lower()
    named = (month for month, word in _MONTH_NAMES.items() if re.search(f"(?<![a-z]){word}(?![a-z])", name))
    return next(iter([*_MONTH.findall(name), *named]), None)


def _survey_of(layout: Layout) -> str:
    return layout.name.partition("-")[0]


def _year(table: Table) -> int | None:
    """Sakernas writes August 2020 as 20208."""
    stated = {value[:4] for column in table.named("year") for value in column.text.dropna().unique()}
    year = stated.pop() if len(stated) == 1 else ""
    return int(year) if re.fullmatch(r"20\d\d", year) else year_in(table.name)


def _answers(layout: Layout) -> list[str]:
    return [condition.column for conditions in layout.labour.values() for condition in conditions]


def _recipe_columns(layout: Layout) -> list[str]:
    return [f.column for name, recipe in layout.recipes.items() for f in recipe_fields(name, recipe, layout)]


def _known(layout: Layout) -> set[str]:
    roles = [name for names in layout.columns.values() for name in names]
    return {
        name.casefold() for name in (*roles, *layout.signature, *_answers(layout), *_recipe_columns(layout))
    }


def _is_of(table: Table, layout: Layout) -> bool:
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
