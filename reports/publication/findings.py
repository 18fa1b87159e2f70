"""Key findings: sentences made from the published figures."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

import pandas as pd

from .cells import GAPS, MOST_RSE, Cells, error_near
from .group_comparisons import group_findings
from .priority import expectation
from .published import Measure, Published
from .series_notes import unprinted_notes
from .standings import comparison_fields, standings
from .words import Phrase, Words

_NAMED = 3
_MOST_LISTED = 6
_FEWEST_FOR_A_MEDIAN = 5


def key_findings(published: Published, measure: Measure) -> list[Phrase]:
    words, rows = published.words, published.rows(measure)
    compared = [
        words.joined(list(_standings(published, measure, kinds)))
        for kinds in (["priority"], ["threshold", "parent"])
    ]
    sentences = [
        *overall(published, measure, "all", "finding_whole"),
        compared[0],
        *_level(published, measure),
        *comparisons(published, measure),
        compared[1],
        *group_findings(published, measure, "all"),
        *area_changes(published, measure),
        reliability(rows, words),
    ]
    return [sentence for sentence in sentences if sentence.first]


def overall(published: Published, measure: Measure, level: str, key: str) -> Iterator[Phrase]:
    """The figure of the whole release, or of a booklet's parent, with its count and its changes."""
    words, cells, rows = published.words, Cells(published.words, measure), published.aggregates_of(measure)
    for row in rows[(rows["level"] == level) & (rows["rse"] <= MOST_RSE)].itertuples():
        parts = [words(key, name=row.name, **cells.in_words(row))]
        if pd.notna(row.count):
            parts.append(words("finding_persons", people=measure.people, **cells.count_in_words(row)))
        parts += [words("mark_caution")] * (row.status == "caution")
        moves = published.aggregate_changes
        moves = moves[
            (moves["indicator"] == measure.id) & (moves["level"] == level) & (moves["period"] == row.period)
        ]
        for move in moves.itertuples():
            change = words.joined(
                [cells.difference_in_words(move.change, move), published.change_unit(measure)]
            )
            parts.append(words(f"finding_whole_{move.direction}", earlier=move.from_period, change=change))
        yield words.joined(parts + unprinted_notes(words, moves))


def clear_extremes(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Up to three areas that are all higher than up to three others; both empty if no two may be called so.

    Among many areas that do not differ at all, the two most extreme 95% intervals seldom overlap. So the
    intervals are widened until they hold all the true values at once with 95% confidence (Bonferroni).
    Whatever follows from them then holds too, however the estimates are correlated.
    """
    joint = _joint_intervals(rows).loc[lambda own: own["rse"] <= MOST_RSE]
    high, low = joint.nlargest(_NAMED, "floor"), joint.nsmallest(_NAMED, "ceiling")
    sizes = [(top, bottom) for top in range(1, len(high) + 1) for bottom in range(1, len(low) + 1)]
    clear = [size for size in sizes if high["floor"].iloc[size[0] - 1] > low["ceiling"].iloc[size[1] - 1]]
    top, bottom = max(clear, key=lambda size: size[0] * size[1], default=(0, 0))
    return high.head(top), low.head(bottom)


def _joint_intervals(rows: pd.DataFrame) -> pd.DataFrame:
    normal = NormalDist()
    widening = normal.inv_cdf(1 - 0.025 / len(rows)) / normal.inv_cdf(0.975)
    return rows.assign(
        floor=rows["estimate"] - widening * (rows["estimate"] - rows["lower"]),
        ceiling=rows["estimate"] + widening * (rows["upper"] - rows["estimate"]),
    ).dropna(subset=["floor", "ceiling"])


def comparisons(published: Published, measure: Measure) -> Iterator[Phrase]:
    words, rows = published.words, published.rows(measure)
    if rows["estimate"].count() < 2:
        return
    contrast, leader = _contrast(published, measure), _leader(rows)
    if leader is None and contrast is None:
        yield words("finding_alike")
    elif leader is None:
        yield words.joined([contrast, words("finding_no_highest") if rows["rank"].notna().any() else None])
    else:
        is_news = leader.rse <= MOST_RSE and (len(rows) > 2 or contrast is None)
        highest = words("finding_highest", name=_name(published, leader)) if is_news else None
        yield from [words.joined([contrast, highest])] if contrast or highest else ()


def _contrast(published: Published, measure: Measure) -> Phrase | None:
    """Low areas that are too imprecise to be named are counted."""
    words, shown = published.words, published.rows(measure).dropna(subset="estimate")
    high, low = clear_extremes(shown)
    if len(high):
        named = {
            side: _with_figures(published, measure, rows) for side, rows in {"high": high, "low": low}.items()
        }
        return words("finding_contrast", count=len(high), **named)
    joint = _joint_intervals(shown)
    high = joint[(joint["rse"] <= MOST_RSE) & (joint["floor"] > joint["ceiling"].min())].nlargest(
        _NAMED, "floor"
    )
    if high.empty:
        return None
    others = words("finding_others", count=(joint["ceiling"] < high["floor"].min()).sum())
    return words(
        "finding_contrast", count=len(high), high=_with_figures(published, measure, high), low=others
    )


def _leader(rows: pd.DataFrame) -> Any:
    """The area whose interval of ranks lies before all the others', so that findings and ranks agree."""
    ranked = rows.dropna(subset="rank").sort_values("rank")
    for first in ranked.head(1).itertuples():
        if first.rank_upper == 1 or (ranked["rank_lower"].iloc[1:] > first.rank_upper).all():
            return first
    return None


def area_changes(published: Published, measure: Measure) -> Iterator[Phrase]:
    """From the period before the last, and from the first."""
    words, cells, later = published.words, Cells(published.words, measure), measure.periods[-1]
    moves = published.changes_of(measure).merge(
        published.rows(measure)[["area", "period", "rse", "parent_name"]]
    )
    for earlier, changes in moves.groupby("from_period", sort=False):
        ways = {way: changes[changes["direction"] == way] for way in ("rose", "fell", "unclear")}
        clear = {way: ways[way] for way in ("rose", "fell") if len(ways[way])}
        counts = [words(f"finding_{way}", count=len(rows)) for way, rows in clear.items()]
        if counts:
            parts = [words("finding_moved", moves=words.series(counts), earlier=earlier, later=later)]
        else:
            parts = [words("finding_steady", count=len(changes), earlier=earlier, later=later)]
        for way, rows in clear.items():
            largest = (
                rows[rows["rse"] <= MOST_RSE]
                .sort_values("change", ascending=way == "fell")
                .head(_MOST_LISTED)
            )
            named = [
                words(
                    "named_reliable",
                    name=_name(published, row),
                    value=cells.difference_in_words(row.change, row),
                )
                for row in largest.itertuples()
            ]
            parts += (
                [words(f"finding_named_{way}", names=_and_more(words, named, len(rows)))] if named else []
            )
        if counts and len(ways["unclear"]):
            parts.append(words("finding_unclear", count=len(ways["unclear"])))
        yield words.joined(parts + unprinted_notes(words, changes))


def named_standings(published: Published, measure: Measure) -> Iterator[Phrase]:
    """For a reader who knows each area: those that stand clearly on one side, by name."""
    words, rows = published.words, published.rows(measure)
    for kind, sides in standings(rows, measure).items():
        for side in ("first", "last") if kind == "parent" else ("first",):
            own = rows[sides == side]
            named = [
                _name(published, row)
                for row in own[own["rse"] <= MOST_RSE].head(2 * _MOST_LISTED).itertuples()
            ]
            if named:
                standing = words(f"{kind}_{side}", **comparison_fields(measure, words))
                yield words("finding_standing", standing=standing, names=_and_more(words, named, len(own)))


def reliability(rows: pd.DataFrame, words: Words) -> Phrase:
    counts = rows["status"].where(rows["gap"] == "", rows["gap"]).value_counts()
    if counts.get("withheld") == len(rows):
        return words("finding_none")
    if counts.get("reliable") == len(rows):
        sentence = words("finding_all_reliable")
    else:
        kinds = [kind for kind in ("reliable", "caution", *GAPS) if kind in counts]
        parts = [words(f"finding_{kind}", count=counts[kind]) for kind in kinds]
        sentence = words("finding_reliability", count=len(rows), parts=words.series(parts))
    predicted = int((~rows["sampled"] & rows["estimate"].notna()).sum())
    return words.joined([sentence, words("finding_unsampled", count=predicted) if predicted else None])


def _standings(published: Published, measure: Measure, kinds: list[str]) -> Iterator[Phrase]:
    words = published.words
    for kind, sides in standings(published.rows(measure), measure).items():
        if kind in kinds:
            counts = {
                side: (sides.replace("listed", "unclear") == side).sum()
                for side in ("first", "unclear", "last")
            }
            yield from [expectation(published, measure)] if kind == "priority" else ()
            yield words(f"finding_{kind}", **comparison_fields(measure, words), **counts)


def _level(published: Published, measure: Measure) -> Iterator[Phrase]:
    words, cells = published.words, Cells(published.words, measure)
    shown = published.rows(measure).dropna(subset="estimate")
    firm = list(shown[shown["rse"] <= MOST_RSE].sort_values("estimate").itertuples())
    sentences = []
    if len(firm) == len(shown) == 1:
        sentences.append(
            words("finding_only", name=_name(published, firm[0]), value=cells.in_words(firm[0])["value"])
        )
    elif len(firm) > 1:
        low, high = (cells.amount(row.estimate, row.se) for row in (firm[0], firm[-1]))
        low = low if cells.has_currency else cells.number(firm[0])  # the unit is said once
        key = "finding_range" if len(firm) == len(shown) else "finding_firm_range"
        sentences.append(words(key, count=len(firm), low=low, high=high, most=MOST_RSE))
    if len(shown) >= _FEWEST_FOR_A_MEDIAN:
        median, ranked = shown["median"].iloc[0], shown["ranked"].iloc[0]
        key = "finding_median_of_all" if ranked > len(shown) else "finding_median"
        sentences.append(words(key, median=cells.amount(median, error_near(shown, median)), count=ranked))
        sides = {"above": shown["lower"] > median, "below": shown["upper"] < median}
        if parts := [
            words(f"finding_{side}", count=each.sum()) for side, each in sides.items() if each.any()
        ]:
            sentences.append(words("finding_sides", parts=words.series(parts)))
    yield words.joined(sentences)


def _with_figures(published: Published, measure: Measure, rows: pd.DataFrame) -> Phrase:
    """In alphabetical order, which implies no ranking among them."""
    words, cells = published.words, Cells(published.words, measure)
    return words.series(
        [
            words(f"named_{row.status}", name=_name(published, row), value=cells.number(row))
            for row in rows.sort_values("label").itertuples()
        ]
    )


def _and_more(words: Words, named: list[Phrase], count: int) -> Phrase:
    return words.series(named + [words("more", count=count - len(named))] * (count > len(named)))


def _name(published: Published, row: Any) -> Phrase:
    """With its parent's name, if that helps to find it. A bare number would not read as a place."""
    words = published.words
    name = words("numbered_area", code=row.label) if row.label.isdigit() else words.given(row.label)
    helps = (
        row.label == row.name and not row.parent_name.isdigit() and published.areas["parent"].nunique() > 1
    )
    return words("in_parent", name=name, parent=row.parent_name) if helps else name
