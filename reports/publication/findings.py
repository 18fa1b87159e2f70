"""Key findings: sentences made from the published figures."""

from statistics import NormalDist

import pandas as pd

from .published import Measure, Published
from .standings import comparison_fields, standings
from .words import Phrase, Words

_NAMED = 3
_FEWEST_FOR_A_MEDIAN = 5
_CURRENCIES = {"Rp", "$", "€", "£"}


def key_findings(published: Published, measure: Measure) -> list[Phrase]:
    words, rows = published.words, published.rows(measure)
    shown = rows.dropna(subset="estimate")
    whole = _whole(published, measure)
    if shown.empty:
        return [*whole, words("finding_none"), *_standings(rows, measure, words)]
    parents = shown["parent_name"]
    shown = shown.assign(within=parents.where(~parents.str.isdigit() & (parents.nunique() > 1), ""))
    sentences = [*whole, _level(shown, measure, words), *_comparisons(shown, measure, words)]
    sentences += _standings(rows, measure, words)
    changes = published.changes_to(measure, measure.periods[-1])
    if not changes.empty:
        sentences.append(_change(changes, measure, words))
    return [*sentences, _reliability(rows, words)]


def clear_extremes(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Up to three areas that are all higher than up to three others; both empty if no two areas differ.

    Among many areas that do not differ at all, the two most extreme 95% intervals seldom overlap. So the
    intervals are widened until they hold all the true values at once with 95% confidence (Bonferroni).
    Whatever follows from them then holds too, however the estimates are correlated.
    """
    joint = _joint_intervals(rows)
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


def _whole(published: Published, measure: Measure) -> list[Phrase]:
    words, rows = published.words, published.aggregates_of(measure).dropna(subset="estimate")
    sentences = []
    for row in rows[rows["level"] == "all"].to_dict("records"):
        limits = {end: words.number(row[end], measure.decimals) for end in ("lower", "upper")}
        parts = [words("finding_whole", value=_amount(row["estimate"], measure, words), **limits)]
        if pd.notna(row["count"]):
            parts.append(
                words(
                    "finding_persons", count=row["count"], lower=row["count_lower"], upper=row["count_upper"]
                )
            )
        sentences.append(
            words.joined([*parts, words("mark_caution") if row["status"] == "caution" else None])
        )
    return sentences


def _standings(rows: pd.DataFrame, measure: Measure, words: Words) -> list[Phrase]:
    return [
        words(
            f"finding_{kind}",
            **comparison_fields(measure, words),
            **{side: int((found == side).sum()) for side in ("first", "unclear", "last")},
        )
        for kind, found in standings(rows).items()
        if found.notna().any()
    ]


def _level(shown: pd.DataFrame, measure: Measure, words: Words) -> Phrase:
    values, median, ranked = shown["estimate"], shown["median"].iloc[0], shown["ranked"].iloc[0]
    low, high = (_amount(value, measure, words) for value in (values.min(), values.max()))
    if len(shown) == 1:
        return words("finding_only", name=_name(shown.iloc[0], words), value=high)
    if _currency(measure) is None:
        low = words.number(values.min(), measure.decimals)  # the unit is said once
    sentences = [words("finding_range", count=len(shown), low=low, high=high)]
    if len(shown) >= _FEWEST_FOR_A_MEDIAN:
        key = "finding_median_of_all" if ranked > len(shown) else "finding_median"
        sentences.append(words(key, median=_amount(median, measure, words), count=ranked))
        sides = {"above": shown["lower"] > median, "below": shown["upper"] < median}
        if parts := [
            words(f"finding_{side}", count=each.sum()) for side, each in sides.items() if each.any()
        ]:
            sentences.append(words("finding_sides", parts=words.series(parts)))
    return words.joined(sentences)


def _comparisons(shown: pd.DataFrame, measure: Measure, words: Words) -> list[Phrase]:
    if len(shown) == 1:
        return []
    high, low = clear_extremes(shown)
    if high.empty:
        return [words("finding_alike")]
    contrast = words(
        "finding_contrast",
        count=len(high),
        high=_names(high, measure, words),
        low=_names(low, measure, words),
    )
    joint, top = _joint_intervals(shown), high.iloc[0]
    rivals = int((joint["ceiling"] >= top["floor"]).sum())
    if rivals == 1:
        return [contrast] if len(shown) == 2 else [contrast, words("finding_highest", name=_name(top, words))]
    return [words.joined([contrast, words("finding_no_highest")])]


def _change(changes: pd.DataFrame, measure: Measure, words: Words) -> Phrase:
    counts = changes["direction"].value_counts()
    years = {"earlier": changes["from_period"].iloc[0], "later": measure.periods[-1]}
    moves = [words(f"finding_{way}", count=counts[way]) for way in ("rose", "fell") if way in counts]
    if not moves:
        return words("finding_steady", count=len(changes), **years)
    rest = words("finding_unclear", count=counts["unclear"]) if "unclear" in counts else None
    return words.joined([words("finding_moved", moves=words.series(moves), **years), rest])


def _reliability(rows: pd.DataFrame, words: Words) -> Phrase:
    counts = rows["status"].where(rows["exists"], "missing").value_counts()
    if counts.get("reliable") == len(rows):
        sentence = words("finding_all_reliable")
    else:
        kinds = [kind for kind in ("reliable", "caution", "withheld", "missing") if kind in counts]
        parts = [words(f"finding_{kind}", count=counts[kind]) for kind in kinds]
        sentence = words("finding_reliability", count=len(rows), parts=words.series(parts))
    predicted = int((~rows["sampled"] & rows["estimate"].notna()).sum())
    return words.joined([sentence, words("finding_unsampled", count=predicted) if predicted else None])


def _names(rows: pd.DataFrame, measure: Measure, words: Words) -> Phrase:
    """In alphabetical order, which implies no ranking among them."""
    named = []
    for _, row in rows.sort_values("label").iterrows():
        value = words.number(row["estimate"], measure.decimals)
        named.append(words(f"named_{row['status']}", name=_name(row, words), value=value))
    return words.series(named)


def _name(row: pd.Series, words: Words) -> Phrase:
    """With its parent's name, if that helps to find it. A bare number would not read as a place."""
    name = words("numbered_area", code=row["label"]) if row["label"].isdigit() else words.given(row["label"])
    return words("in_parent", name=name, parent=row["within"]) if row["within"] else name


def _amount(value: float, measure: Measure, words: Words) -> Phrase:
    figure = words.number(value, measure.decimals)
    if currency := _currency(measure):
        return words.joined([currency, figure], "")
    return words.joined([figure, measure.unit])


def _currency(measure: Measure) -> Phrase | None:
    """The unit, if it is a symbol that stands before the number."""
    return measure.unit if measure.unit and set(measure.unit.texts.values()) <= _CURRENCIES else None
