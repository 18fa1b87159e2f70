"""The tables that have a row for each area: which one sets the areas, and what each gives."""

from collections.abc import Sequence
from dataclasses import dataclass

from .codes import Code, Link, best_link, codes_of, named_codes
from .covariates import Screened, screen
from .draft import Draft, Section, quoted
from .names import words
from .source import Source
from .tables import NEARLY_ALL, Column, Table, names_of

_CLOSE = 0.15  # of the weights' sum, within which a column is the population


@dataclass
class _Part:
    link: Link
    labels: dict[str, tuple[list[Column], str]]
    screened: Screened

    @property
    def table(self) -> Table:
        return self.link.theirs.table


def link_area_tables(source: Source, tables: Sequence[Table]) -> list[Link]:
    """The tables of the smallest areas that the source can be joined to, villages only if there are no others."""
    links = []
    for table in tables:
        if table is not source.table and not table.is_named_results:
            codes = [code for code in codes_of(table) if code.has_one_row_each]
            ours = [c for c in source.codes if source.section == "direct" or not c.has_one_row_each]
            links.append(best_link(ours, codes))
    found = [link for link in links if link]
    if any(code.last.place != "village" for code in named_codes(source.codes)):
        found = [link for link in found if link.ours.last.place != "village"]
    finest = max(found, key=lambda link: (link.share > 0, len(link.ours.areas)), default=None)
    again = (best_link([finest.ours], [link.theirs]) for link in found) if finest else ()
    return [link for link in again if link]


def describe_area_tables(source: Source, area: Code, links: Sequence[Link], draft: Draft) -> list[str]:
    """Return the candidate covariates. If Podes has begun [auxiliary], all the tables are further ones."""
    if source.section == "direct":
        links = [*links, Link(area, area, 1.0)]
    parts = [part for link in links if _is_useful(part := _part(link, source), draft)]
    parts.sort(
        key=lambda p: (
            -len(p.link.theirs.areas),
            p.table is source.table,
            -len(p.labels),
            -len(p.screened.kept),
        )
    )
    has_podes = draft.has("auxiliary")
    given = {"name", "parent", "parent_name"} if has_podes else set()
    candidates: list[Column] = []
    for part in parts:
        labels = {role: found for role, found in part.labels.items() if role not in given}
        if any(part.table.get(column.name) for column in candidates):
            draft.pass_over(part.table.files, "repeats columns of another table of areas")
        elif labels or part.screened.kept:
            section = (
                draft.another("auxiliary.tables") if draft.has("auxiliary") else draft.section("auxiliary")
            )
            _describe(part, labels, section, draft)
            given |= labels.keys()
            candidates += part.screened.kept
    if codes := [column for column in candidates if column.has_labels]:
        draft.section("auxiliary").guess("categorical", names_of(codes), "their values have labels")
    if draft.has("auxiliary") and "population" not in given:
        draft.advice.append(
            "No population of the areas was found. With auxiliary.columns.population, you get counts and can benchmark."
        )
    return names_of(candidates)


def _part(link: Link, source: Source) -> _Part:
    code = link.theirs
    labels = _labels(code) | {"population": _population(link, source)}
    labels = {role: found for role, found in labels.items() if found[0]}
    taken = [column for columns, _ in labels.values() for column in columns]
    return _Part(link, labels, screen(code, taken, source, link.ours))


def _is_useful(part: _Part, draft: Draft) -> bool:
    """Where the outcome stands among a few other figures, they are likely to be results too."""
    if part.link.ours is part.link.theirs or part.labels or part.screened.leaks < len(part.screened.kept) / 2:
        return True
    if part.screened.leaks:
        draft.pass_over(
            part.table.files, "seems to hold true values or results, which must not be covariates"
        )
    return False


def _describe(
    part: _Part, labels: dict[str, tuple[list[Column], str]], section: Section, draft: Draft
) -> None:
    table, link = part.table, part.link
    draft.use(
        table.files,
        "covariates" if part.screened.kept else "the areas' " + ", ".join(labels).replace("_", " "),
    )
    section.guess("files", table.files, "a row for each area")
    link.theirs.write(section, "as in [direct]" if link.ours is link.theirs else link.reason)
    for role, (columns, reason) in labels.items():
        section.choose(f"columns.{role}", names_of(columns), reason)
    if table.period:
        section.guess("columns.period", table.period.name, "named like a period, and has several")
    for reason, columns in part.screened.left_out.items():
        section.remarks.append(f"Not candidates, as they are {reason}: {quoted(names_of(columns), 30)}.")


def _labels(code: Code) -> dict[str, tuple[list[Column], str]]:
    table = code.table
    others = [column for column in table.columns if column not in code.columns[-1:]]
    larger = [c for c in others if c.place and 1 < c.distinct < len(code.areas) and c.follows(code.values)]
    whole = [c for c in larger if Code(table, [c]).is_whole and c.text.notna().mean() >= NEARLY_ALL]
    parent = max(whole, key=lambda column: (column.distinct, column.is_numeric), default=None)
    texts = [c for c in others if not c.is_numeric and c is not parent and (c.named("name") or c.place)]
    above = [c for c in texts if parent and c.distinct == parent.distinct and c.follows(parent.text)]
    names = [c for c in texts if c not in above and c.distinct > 0.7 * len(code.areas) and not _is_code(c)]
    return {
        "name": (names[:1], "text that differs from area to area"),
        "parent": ([parent] if parent and not code.level else [], "named like a larger area"),
        "parent_name": (above[:1] if not code.level else [], "text that goes with the parent"),
    }


def _is_code(column: Column) -> bool:
    return bool({"kode", "code", "id", "kd"} & set(words(column.name).split()))


def _population(link: Link, source: Source) -> tuple[list[Column], str]:
    code, table = link.theirs, link.theirs.table
    counts = [
        c for c in table.columns if c not in (*code.columns, *source.taken) and not c.place and c.is_positive
    ]
    named = [column for column in counts if column.named("population") or column.name in ("N", "Ni", "Nd")]
    if (
        source.people is None
        or not (source.table.whole and table.whole)
        or source.table.period
        or table.period
    ):
        return named, "named like a population"
    sampled, total = code.loose.isin(link.ours.areas), source.people.sum()
    fitting = [
        column
        for column in counts
        if column.is_whole
        and not column.named("id", "spending", "output")
        and any(
            abs(part.sum() - total) < _CLOSE * total for part in (column.numbers, column.numbers[sampled])
        )
    ]
    if both := [column for column in named if column in fitting]:
        return both, "named like a population, and close to the sum of the weights"
    return (named, "named like a population") if named else (fitting, "close to the sum of the weights")
