"""What the sheets of the workbook hold. Their figures are unrounded."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...schemas.outputs import COUNT_COLUMNS
from ...schemas.wording.numbers import decimals_for
from ..publication import explanations
from ..publication.cells import GAPS, mark_meanings
from ..publication.priority import expectation
from ..publication.published import RANK_FIGURES, Measure, Published
from ..publication.series_notes import break_notes, unprinted_notes
from ..publication.standings import comparison_fields, standings_in_words
from ..publication.tables import aggregates_caption
from ..publication.words import Phrase
from .tables import in_priority_order


@dataclass(frozen=True)
class Sheet:
    name: str
    caption: Phrase
    rows: pd.DataFrame  # each column is named by the key of its heading
    decimals: dict[str, int]  # of the columns of numbers
    fields: Mapping[str, Any] = field(default_factory=dict)  # that the headings fill in
    ruled: Collection[int] = ()  # the index of each row that has a line below it


def data_sheets(published: Published) -> Iterator[Sheet]:
    kinds = (_estimates, _changes, _aggregates, _ranks, _priority, _aggregate_changes, _groups, _gaps)
    return (sheet for kind in kinds for measure in published.measures for sheet in kind(published, measure))


def notes(published: Published) -> list[Phrase]:
    words, measures = published.words, published.measures
    gaps = {
        GAPS[gap] for rows in (published.estimates, published.aggregates) for gap in set(rows["gap"]) - {""}
    }
    listed = [each for each in measures if published.rows(each)["place"].notna().any()]
    return [
        *(
            words("mark", mark=mark, meaning=meaning)
            for mark, meaning in mark_meanings(words, {*gaps, GAPS["missing"]})
        ),
        *(words("labelled", label=each.label, text=each.definition) for each in measures if each.definition),
        *(words.joined([each.label, expectation(published, each)], ": ") for each in listed),
        *explanations.sources(published),
        *explanations.method(published),
        *(words.joined([model.title, model.text], ": ") for model in explanations.models(published)),
        *explanations.precision(published),
        *unprinted_notes(words, published.changes),
        *break_notes(published, published.breaks),
        *explanations.uses(published),
    ]


def _estimates(published: Published, measure: Measure) -> Iterator[Sheet]:
    rows, decimals = _of(published.estimates, measure), _decimals(published, measure)
    table = _labels(rows).assign(
        **_period(rows),
        **_shown(rows, decimals),
        sample_size=rows["sample_size"],
        basis=_translated(published, ("basis_" + rows["basis"]).where(rows["exists"], "no_data")),
        status=_statuses(published, rows),
        **_shown(rows, _counts(measure)),
    )
    caption = published.caption("by_area", measure, *measure.periods)
    yield Sheet(
        measure.id,
        caption,
        table,
        decimals | _counts(measure) | {"sample_size": 0},
        _fields(published, measure),
    )


def _aggregates(published: Published, measure: Measure) -> Iterator[Sheet]:
    words, rows = published.words, _of(published.aggregates, measure)
    if rows["exists"].any():
        decimals = _decimals(published, measure) | _counts(measure)
        table = _group_labels(published, rows).assign(
            **_period(rows), **_shown(rows, decimals), status=_statuses(published, rows)
        )
        caption = published.caption(aggregates_caption(rows), measure, *measure.periods)
        name = words("sheet_aggregates" if (rows["level"] == "parent").any() else "sheet_whole").first
        yield Sheet(f"{name} {measure.id}", caption, table, decimals, _fields(published, measure))


def _ranks(published: Published, measure: Measure) -> Iterator[Sheet]:
    words, rows = published.words, _of(published.estimates, measure)
    if decimals := {name: 3 * name.startswith("p_") for name in RANK_FIGURES if rows[name].notna().any()}:
        table = _labels(rows).assign(**_period(rows), **_shown(rows, decimals))
        if measure.priority:
            table["priority"] = _verdicts(published, measure, rows)
        caption = published.dated(words("table_ranks", indicator=measure.label), *measure.periods)
        yield Sheet(
            f"{words('rank').first} {measure.id}", caption, table, decimals, _fields(published, measure)
        )


def _priority(published: Published, measure: Measure) -> Iterator[Sheet]:
    words, rows = published.words, in_priority_order(_of(published.estimates, measure), published.config)
    if measure.priority and len(rows):
        figures = {
            name: _decimals(published, measure)[name] for name in ("estimate", "lower", "upper")
        } | _counts(measure)
        is_listed = (rows["place"] <= measure.priority.count).map({True: "yes", False: "no"})
        table = (
            pd.DataFrame(_shown(rows, ["place"]))
            .join(_labels(rows))
            .assign(
                **_period(rows),
                is_listed=_translated(published, is_listed),
                **_shown(rows, ["p_priority"]),
                verdict=_verdicts(published, measure, rows),
                **_shown(rows, figures),
            )
        )
        yield Sheet(
            f"{words('priority').first} {measure.id}",
            published.dated(words("table_priority", indicator=measure.heading), *measure.periods),
            table,
            figures | {"place": 0, "p_priority": 3},
            _fields(published, measure),
            ruled=set(rows.index[rows["place"] == measure.priority.count]),
        )


def _changes(published: Published, measure: Measure) -> Iterator[Sheet]:
    rows = published.changes_of(measure).merge(published.areas[["area", "parent_name"]])
    if len(rows):
        rows = rows.iloc[pd.Index(published.areas["area"]).get_indexer(rows["area"]).argsort(kind="stable")]
        yield _change_sheet(published, measure, rows, _labels(rows), "change", "table_change")


def _aggregate_changes(published: Published, measure: Measure) -> Iterator[Sheet]:
    if len(rows := _of(published.aggregate_changes, measure)):
        key = "table_parent_change" if (rows["level"] == "parent").any() else "table_whole_change"
        yield _change_sheet(
            published, measure, rows, _group_labels(published, rows), "sheet_aggregate_changes", key
        )


def _change_sheet(
    published: Published, measure: Measure, rows: pd.DataFrame, labels: pd.DataFrame, name: str, caption: str
) -> Sheet:
    places = _decimals(published, measure)
    decimals = {"change": places["estimate"]} | {name: places[name] for name in ("se", "lower", "upper")}
    table = labels.join(rows[["from_period", "period", *decimals]])
    table["direction"] = _translated(published, "direction_" + rows["direction"])
    title = published.change_caption(measure, *rows["from_period"], *rows["period"], key=caption)
    return Sheet(f"{published.words(name).first} {measure.id}", title, table, decimals)


def _groups(published: Published, measure: Measure) -> Iterator[Sheet]:
    words, groups = published.words, published.groups
    for name, caption, table in (
        ("sheet_groups", "table_area_groups", groups.of_areas),
        ("sheet_group_aggregates", "table_groups", groups.of_aggregates),
    ):
        if (rows := _of(table, measure))["exists"].any():
            decimals = _decimals(published, measure) | dict.fromkeys(
                COUNT_COLUMNS if rows["count"].notna().any() else (), 0
            )
            labels = _labels(rows) if table is groups.of_areas else _group_labels(published, rows)
            yield Sheet(
                f"{words(name).first} {measure.id}",
                published.caption(caption, measure, *measure.periods, breakdown=words("all_groups")),
                labels.assign(
                    **_period(rows),
                    **_group_names(published, measure, rows, "group"),
                    **_shown(rows, decimals),
                    population=rows["population"],
                    status=_statuses(published, rows),
                ),
                decimals | {"population": 0},
                _fields(published, measure),
            )


def _gaps(published: Published, measure: Measure) -> Iterator[Sheet]:
    rows = _of(published.groups.gaps, measure).query("verdict != 'withheld'")
    if len(rows):
        decimals = dict.fromkeys(
            ["difference", "lower", "upper"], _decimals(published, measure)["estimate"]
        ) | {"p_higher": 3}
        table = _group_labels(published, rows).assign(
            **_period(rows), **_group_names(published, measure, rows, "group", "other")
        )
        table = table.join(rows[list(decimals)]).assign(
            verdict=_translated(published, "gap_" + rows["verdict"])
        )
        caption = published.change_caption(measure, *measure.periods, key="table_gaps")
        yield Sheet(f"{published.words('sheet_gaps').first} {measure.id}", caption, table, decimals)


def _group_names(
    published: Published, measure: Measure, rows: pd.DataFrame, *columns: str
) -> dict[str, list[str]]:
    divisions = {each.id: each for each in published.groups.divisions[measure.id]}
    own = [divisions[name] for name in rows["breakdown"]]
    names = {
        column: [str(each.groups[name]) for each, name in zip(own, rows[column], strict=True)]
        for column in columns
    }
    return {"breakdown": [str(each.label) for each in own], **names}


def _of(rows: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    return rows[rows["indicator"] == measure.id]


def _decimals(published: Published, measure: Measure) -> dict[str, int]:
    """That a cell shows. A column has one format, so these go by the size of a typical figure."""
    typical = _of(published.estimates, measure)["estimate"].abs().median()
    places = decimals_for(typical) if measure.decimals is None else measure.decimals
    return {"estimate": places, "se": places + (places > 0), "rse": 1, "lower": places, "upper": places}


def _counts(measure: Measure) -> dict[str, int]:
    return dict.fromkeys(COUNT_COLUMNS * measure.has_counts, 0)


def _fields(published: Published, measure: Measure) -> dict[str, Any]:
    return comparison_fields(measure, published.words) | {"people": measure.people.capital}


def _shown(rows: pd.DataFrame, names: Iterable[str]) -> dict[str, pd.Series]:
    marks = rows["gap"].map(GAPS).astype(object)
    return {name: rows[name].astype(object).mask(marks.notna() & rows[name].isna(), marks) for name in names}


def _period(rows: pd.DataFrame) -> dict[str, pd.Series]:
    return {"period": rows["period"]} if (rows["period"] != "").any() else {}


def _labels(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {"area": "code", "name": "area_heading"}
    if (rows["parent"] != "").any():
        columns |= {"parent": "parent_code", "parent_name": "parent_heading"}
    return rows[list(columns)].rename(columns=columns)


def _group_labels(published: Published, rows: pd.DataFrame) -> pd.DataFrame:
    keys = {"all": "all_areas", "parent": "parent_heading", "area": "area_heading"}
    levels = {level: str(published.words(key)) for level, key in keys.items()}
    return pd.DataFrame({"level": rows["level"].replace(levels), "code": rows["area"], "name": rows["name"]})


def _statuses(published: Published, rows: pd.DataFrame) -> pd.Series:
    return _translated(published, rows["status"].where(rows["gap"] == "", "gap_" + rows["gap"]))


def _verdicts(published: Published, measure: Measure, rows: pd.DataFrame) -> pd.Series:
    said = standings_in_words(rows, measure, published.words).get(
        "priority", pd.Series(index=rows.index, dtype="str")
    )
    return said.fillna(str(published.words("priority_none")))


def _translated(published: Published, keys: pd.Series) -> pd.Series:
    return keys.map({key: str(published.words(key)) for key in set(keys)})
