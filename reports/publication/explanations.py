"""The method in plain words, and notes on use. Only what applies to this release is said."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...models.estimators.registry import CANDIDATES
from .published import Published
from .words import Phrase

_FEWEST_FOR_A_MEDIAN = 5


@dataclass(frozen=True)
class ModelNote:
    title: Phrase
    text: Phrase


def is_modelled(published: Published) -> bool:
    return bool((published.estimates["basis"][published.estimates["exists"]] != "direct").any())


def sources(published: Published) -> Iterator[Phrase]:
    """The survey and its sample, the covariates, and the poverty lines."""
    words, known = published.words, published.provenance
    unfiltered = {each.id for each in published.config.indicator if not each.filter}
    rows = published.rows(max(published.measures, key=lambda measure: measure.id in unfiltered))
    reach = {"sampled": rows["sampled"].sum(), "count": len(rows), "records": rows["sample_size"].sum()}
    period = published.measures[0].periods[-1]
    when = words("source_when", period=period) if period else ""
    sample = words("source_records" if reach["records"] else "source_reach", when=when, **reach)
    yield words.joined([words("source_survey", survey=known.survey), sample])
    if known.covariates:
        yield words("source_covariates", source=known.covariates)
    lines = {str(measure.line): measure.line for measure in published.measures if measure.line}
    for text, line in lines.items():
        labels = [measure.label for measure in published.measures if str(measure.line) == text]
        yield words("line_of", indicators=words.series(labels), text=line) if len(lines) > 1 else line


def method(published: Published) -> Iterator[Phrase]:
    words, shown = published.words, published.estimates.dropna(subset="estimate")
    if (shown["model"] == "projection").any():
        yield words("method_projected")
    else:
        yield words("method_modelled" if is_modelled(published) else "method_direct")
    if not shown["sampled"].all():
        cluster = words("method_cluster") if (shown["basis"] == "cluster").any() else None
        yield words.joined([words("method_unsampled"), cluster])
    if benchmarked := [measure.label for measure in published.measures if measure.benchmarked]:
        yield words("method_benchmark", indicators=words.series(benchmarked))
    if len(published.aggregates):
        yield words("method_aggregates")
    if (rows := published.estimates)["rank"].notna().any():
        cases = {
            "withheld": rows["rank"].notna() & rows["estimate"].isna(),
            "secret": rows["gap"] == "secret",
        }
        remarks = [words(f"method_ranks_{case}") for case, applies in cases.items() if applies.any()]
        yield words.joined([words("method_ranks"), *remarks])


def models(published: Published) -> Iterator[ModelNote]:
    words, rows = published.words, published.estimates[published.estimates["exists"]]
    for name, used in rows.groupby("model", sort=False):
        candidate, ids = CANDIDATES[name], set(used["indicator"])
        labels = [measure.label for measure in published.measures if measure.id in ids]
        partly = (rows["model"][rows["indicator"].isin(ids)] != name).any()
        use = words("method_used_partly" if partly else "method_used", indicators=words.series(labels))
        lenders = [words(f"lender_{each}") for each in published.provenance.lenders.get(name, ())]
        lent = words("method_lenders", lenders=words.series(lenders)) if lenders else None
        text = words.joined([words.given(dict(candidate.summary)), lent, use])
        yield ModelNote(words.given(dict(candidate.title)), text)


def precision(published: Published) -> Iterator[Phrase]:
    words, quality = published.words, published.config.quality
    limits = {"reliable": words.exact(quality.reliable_rse), "caution": words.exact(quality.caution_rse)}
    rows = published.estimates
    has_minimum = quality.min_sample_size > 0 and (
        (rows["basis"] == "direct").any() or (rows["gap"] == "secret").any()
    )
    doubted = ((rows["status"] == "caution") & (rows["rse"] <= quality.reliable_rse)).any()
    minimum = words("precision_minimum", count=quality.min_sample_size) if has_minimum else None
    yield words("precision_interval")
    width = quality.max_interval_width if any(each.is_rate for each in published.config.indicator) else None
    narrow = words("precision_width", width=words.exact(width)) if width else None
    if narrow and any(each.statistic in ("fgt1", "fgt2") for each in published.config.indicator):
        widths = {name: words.exact(round(quality.widest_interval(name), 9)) for name in ("fgt1", "fgt2")}
        narrow = words.joined([narrow, words("precision_width_depth", **widths)])
    yield words.joined(
        [words("precision_rse", **limits), narrow, words("precision_doubt") if doubted else None, minimum]
    )
    modelled = set(rows["indicator"][rows["exists"] & (rows["basis"] != "direct")])
    labels = {measure.id: measure.label for measure in published.measures}
    gains = [
        words(
            "precision_gain",
            indicator=labels[row.indicator],
            count=row.areas,
            before=words.number(row.direct_rse, 1),
            after=words.number(row.sampled_rse, 1),
        )
        for row in published.provenance.gains.itertuples()
        if row.areas >= _FEWEST_FOR_A_MEDIAN and row.indicator in modelled
    ]
    yield from [words.joined(gains)] if gains else ()
    if any(measure.decimals is None for measure in published.measures):
        yield words("precision_rounding")


def uses(published: Published) -> Iterator[Phrase]:
    words = published.words
    yield words("use_patterns")
    yield words("use_comparing")
    yield words("use_allocation")
    if is_modelled(published):
        yield words.joined([words("note_shrinkage"), words("use_modelled")])
    yield words("use_changes" if len(published.changes) else "use_time")
    with_changes = set(published.changes["indicator"])
    if any(len(each.periods) > 1 and each.id not in with_changes for each in published.measures):
        yield words("use_periods")
    if (published.estimates["exists"] & published.estimates["estimate"].isna()).any():
        yield words("use_withheld")
    if held := published.estimates["label"][published.estimates["gap"] == "office"].nunique():
        yield words("use_held_back", count=held)
    yield words("use_people")
    if len(words.languages) > 1:
        yield words("use_format")
