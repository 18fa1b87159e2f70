"""Key findings: sentences made from the published figures."""

from statistics import NormalDist

import pandas as pd

from .published import Measure, Published
from .words import Phrase, Words

_NAMED = 3
_FEWEST_FOR_A_MEDIAN = 5


def key_findings(published: Published, measure: Measure) -> list[Phrase]:
    words, rows = published.words, published.rows(measure)
    shown = rows.dropna(subset="estimate")
    if shown.empty:
        return [words("finding_none")]
    sentences = [_level(shown, measure, words), *_comparisons(shown, measure, words)]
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
    # An interval that was cut off at zero says too little about the error on that side.
    least = normal.inv_cdf(0.975) * rows["se"]
    return rows.assign(
        floor=rows["estimate"] - widening * (rows["estimate"] - rows["lower"]).clip(lower=least),
        ceiling=rows["estimate"] + widening * (rows["upper"] - rows["estimate"]).clip(lower=least),
    ).dropna(subset=["floor", "ceiling"])


def _level(shown: pd.DataFrame, measure: Measure, words: Words) -> Phrase:
    values = shown["estimate"]
    highest = _amount(values.max(), measure, words)
    if len(shown) == 1:
        return words("finding_only", name=shown["label"].iloc[0], value=highest)
    sentence = words(
        "finding_range", count=len(shown), low=words.number(values.min(), measure.decimals), high=highest
    )
    if len(shown) < _FEWEST_FOR_A_MEDIAN:
        return sentence
    return words.joined([sentence, words("finding_median", median=_amount(values.median(), measure, words))])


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
        return [contrast] if len(shown) == 2 else [contrast, words("finding_highest", name=top["label"])]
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
    for row in rows.sort_values("label").itertuples():
        value = words.number(row.estimate, measure.decimals)
        named.append(words(f"named_{row.status}", name=row.label, value=value))
    return words.series(named)


def _amount(value: float, measure: Measure, words: Words) -> Phrase:
    return words.joined([words.number(value, measure.decimals), measure.unit])
