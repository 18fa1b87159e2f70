"""What the estimates were made from, as far as the settings and the fits tell."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
from babel.dates import format_date

from ...schemas.config import Config, Indicator
from ...schemas.config.base import Text
from ...schemas.layouts import load_layout
from ..results import ReleaseResults
from .words import Phrase, Words

# Whose samples an estimate draws on, if its model has this variance.
_LENDERS = {
    "sigma2_parent": "parent",
    "sigma2_spatial": "neighbours",
    "sigma2_cluster": "alike",
    "sigma2_u_time": "periods",
}
_EXAMPLES = 5


@dataclass(frozen=True)
class Provenance:
    """survey: its name and time. covariates: their source, or else some of them; None if no published model has any.
    lenders: by published model. gains: `ReleaseResults.rse_gains`.
    """

    survey: Phrase
    covariates: Phrase | None
    lenders: dict[str, list[str]]
    gains: pd.DataFrame


def provenance(results: ReleaseResults, words: Words) -> Provenance:
    parameters = _of_published_models(results, "parameters", ["name", "value"])
    present = parameters[parameters["value"] > 0].groupby("model")["name"].agg(set)
    lenders = {
        model: [lender for name, lender in _LENDERS.items() if name in names]
        for model, names in present.items()
    }
    return Provenance(
        _survey(results, words), _covariates(results, words), lenders, results.rse_gains().reset_index()
    )


def poverty_line(indicator: Indicator, results: ReleaseResults, words: Words) -> Phrase | None:
    """The line, or the range of the lines, that the records were held against."""
    unit = _line_unit(indicator, results.config, words)
    sentences = []
    for period, low, high in _lines(indicator, results):
        value = words.joined([words.exact(high), unit])
        sentence = words("line" if low == high else "lines", low=words.exact(low), value=value)
        sentences.append(words("in_period", period=period, text=sentence) if period else sentence)
    return words.joined(sentences) if sentences else None


def _lines(indicator: Indicator, results: ReleaseResults) -> Iterator[tuple[str, float, float]]:
    if indicator.is_poverty and isinstance(indicator.poverty_line, float):
        yield "", indicator.poverty_line, indicator.poverty_line
    periods = set(results.estimates["period"].unique())
    for note in results.notes:
        period, text = "", note.text
        if text.key == "prefixed":
            period, text = text.values["subject"], text.values["text"]
        is_own = text.key in ("line_applied", "lines_applied") and text.values["indicator"] == indicator.id
        if is_own and period in periods:
            yield period * (len(periods) > 1), text.values["low"], text.values.get("high", text.values["low"])


def _line_unit(indicator: Indicator, config: Config, words: Words) -> Phrase | None:
    if any(str(layout).lower().startswith("susenas-") for layout in _survey_layouts(config)):
        return words("line_unit_susenas")
    means = (each for each in config.indicator if each.kind == "mean" and each.variable == indicator.variable)
    return next(
        (words.given(each.unit) for each in means if each.unit and each.per_capita == indicator.per_capita),
        None,
    )


def _survey(results: ReleaseResults, words: Words) -> Phrase:
    section = results.config.publication
    name, times = _named(section.survey, _survey_layouts(results.config), "survey", words)
    periods = sorted(
        set(results.tables.get("direct", results.estimates)["period"].unique()) - {""},
        key=lambda period: (len(period), period),
    )
    if section.reference_period and len(periods) <= 1:
        times = [words.given(section.reference_period)]
    elif len(times) < len(periods):
        times = [words.given(period) for period in periods]
    return words.joined([name or words("source_unnamed"), words.series(times) if times else None], ", ")


def _covariates(results: ReleaseResults, words: Words) -> Phrase | None:
    config = results.config
    terms = _of_published_models(results, "coefficients", ["term", "estimate", "se"]).query(
        "term != 'intercept'"
    )
    if terms.empty:
        return None
    if config.publication.covariate_source:
        return words.given(config.publication.covariate_source)
    layouts = [source.layout for source in config.auxiliary.sources] if config.auxiliary else []
    name, times = _named(None, layouts, "auxiliary", words)
    strongest = terms["term"][(terms["estimate"] / terms["se"]).abs().sort_values(ascending=False).index]
    names = (
        strongest.str.replace(r"^\w+\((.*)\)$", r"\1", regex=True).str.replace("_", " ").unique()[:_EXAMPLES]
    )
    examples = words("source_variables", names=words.series([words.given(each) for each in sorted(names)]))
    return words.joined([name, words.series(times)], ", ") if name else examples


def _survey_layouts(config: Config) -> list[str | Path | None]:
    return [wave.layout for wave in config.survey.by_period.values()] if config.survey else []


def _named(
    given: Text | None, layouts: Iterable[str | Path | None], section: str, words: Words
) -> tuple[Phrase | None, list[Phrase]]:
    """A source's name, by the office or by its built-in layouts, and the times of those."""
    known = [load_layout(name, section) for name in dict.fromkeys(layouts) if isinstance(name, str)]
    names = [words(f"source_{family}") for family in sorted({each.name.partition("-")[0] for each in known})]
    times = [_month(period, words) for period in sorted({each.period for each in known if each.period})]
    return words.given(given) if given else words.series(names) if names else None, times


def _month(period: str, words: Words) -> Phrase:
    if "-" not in period:
        return words.given(period)
    return words.each(lambda language: format_date(date.fromisoformat(f"{period}-01"), "MMMM y", language))


def _of_published_models(results: ReleaseResults, table: str, columns: list[str]) -> pd.DataFrame:
    keys = ["indicator", "region", "model"]
    fits = results.estimates[["indicator", "area", "model"]].merge(results.areas[["area", "region"]])
    rows = results.tables.get(table, pd.DataFrame(columns=keys)).reindex(columns=keys + columns)
    return rows.merge(fits[keys].drop_duplicates())
