"""The chosen model of one indicator: its coefficients, its residuals, and what its covariates look like."""

from collections.abc import Iterator

import pandas as pd
from scipy.stats import probplot

from ...models.finishing.diagnosing.assumptions import normality
from ...schemas.config import Indicator
from ..plotting import Figure, Panel, span
from .document import Block, Chart, Paragraph, table
from .plots import GUIDE, dot, pair_or_one, short_axis
from .scope import Scope
from .text import capitalised, sentences
from .wording import Wording, largest

_MOST_TERMS = 40
_LOW_WEIGHT = 0.5
_IN_COMPARISON = r"(.*_)?loglik|aic|bic|dic|p_d|(p_)?waic|converged|min_ess|max_r_hat|draws"


def coefficients(scope: Scope, indicator: Indicator) -> Iterator[Block]:
    say = scope.say
    for (response, scale), terms in scope.chosen("coefficients").groupby(["response", "scale"]):
        of_variable = response == "variable"
        title = say("quoted", name=say.title(indicator.id))
        unnamed = say("expenditure") if indicator.is_poverty else title
        name = (indicator.variable or unnamed) if of_variable else title
        shown = terms.tail(_MOST_TERMS) if terms["period"].nunique() > 1 else terms.head(_MOST_TERMS)
        takes_all = scope.model == "multilevel"  # standardised, and whatever the selection kept
        selected = not takes_all and (scope["selection"]["step"] == "stepwise").any()
        yield table(
            say(
                "coefficients_caption",
                response=say(f"scale_{scale}", name=name),
                model=say.model(scope.model),
            ),
            [
                say.words("term", map(say.quantity, shown["term"]), 3),
                say.periods(shown),
                say.figures("estimate", shown["estimate"], width=1.4),
                say.figures("standard_error", shown["se"], width=1.4),
                say.p_values(shown["p_value"]),
            ],
            sentences(
                say(
                    "coefficients_of_welfare"
                    if of_variable and indicator.is_poverty
                    else "coefficients_note",
                    name=name,
                ),
                say("coefficients_of_rate") if indicator.is_rate and not of_variable else "",
                say("coefficients_of_total") if indicator.kind == "total" and not of_variable else "",
                say("coefficients_standardised") if takes_all else "",
                say("coefficients_selected") if selected else "",
                say.top_note(shown, terms, "coefficients"),
            ),
        )
    parameters = scope.chosen("parameters").dropna(subset="value")
    for period, rows in parameters[~parameters["name"].str.fullmatch(_IN_COMPARISON)].groupby("period"):
        values = "; ".join(_parameter(say, row.name, row.value) for row in rows.itertuples())
        yield Paragraph(
            say("parameters_period" if period else "parameters", period=period, values=values), "small"
        )


def _parameter(say: Wording, name: str, value: float) -> str:
    written = say.number(value) if value.is_integer() and abs(value) < 1e6 else say.significant(value)
    return f"{say.term('parameter', name, name)} = {written}"


def covariate_balance(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, scope["covariate_balance"].drop_duplicates(["term", "survey_mean", "census_mean"])
    if rows.empty:
        return
    census = rows["census_mean"].abs()
    rows = rows.assign(gap=100 * (rows["survey_mean"] - rows["census_mean"]) / census.where(census > 0))
    shown = rows if len(rows) <= _MOST_TERMS else largest(rows, rows["gap"].abs(), _MOST_TERMS)
    is_sample = scope.config.census is not None and scope.config.census.is_sample
    own, other = ("small_survey_mean", "large_survey_mean") if is_sample else ("survey_mean", "census_mean")
    yield table(
        say("balance_caption_surveys" if is_sample else "balance_caption"),
        [
            say.words("term", map(say.quantity, shown["term"]), 3),
            *([say.models(shown["model"])] if shown["term"].duplicated().any() else []),
            say.figures(own, shown["survey_mean"], width=1.4),
            say.figures(other, shown["census_mean"], width=1.4),
            say.figures("difference", shown["survey_mean"] - shown["census_mean"], width=1.4),
            say.figures("relative_difference", shown["gap"], 1, 1.4, signed=True),
        ],
        sentences(say("balance_note"), say.top_note(shown, rows, "covariate_balance")),
    )


def residuals(scope: Scope) -> Iterator[Block]:
    caveat = scope.say("periods_pooled") if len(scope.periods) > 1 else ""
    series = _series(scope.chosen("residuals"))
    if varying := {
        kind: values for kind, values in series.items() if len(values) >= 3 and values.nunique() > 1
    }:
        yield _quantile_plots(scope.say, varying, scope.model, caveat)
    yield from _normality_tests(scope, caveat)
    yield from _down_weighted(scope)


def _series(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """By key of the catalogue. An area effect that is the same in every period counts once."""
    return {
        "residuals": rows["residual"].dropna(),
        "area_effects": rows.drop_duplicates(["area", "effect"])["effect"].dropna(),
    }


def _quantile_plots(say: Wording, series: dict[str, pd.Series], model: str, caveat: str) -> Chart:
    figure = Figure(144)
    for frame, kind in zip(pair_or_one(figure, len(series), top=16), series, strict=True):
        expected, ordered = probplot(series[kind], fit=False)
        ends = expected[[0, -1]]
        normal = ordered.mean() + ordered.std() * ends
        x, y = short_axis(say, span(ends), say("normal_quantile")), short_axis(say, span(ordered, normal))
        panel = Panel(figure, frame, x, y)
        panel.title(capitalised(say("standardised", kind=say(kind))))
        panel.line(ends, normal, GUIDE)
        panel.dots(expected, ordered, dot(len(ordered)))
    tests = {kind: normality(values, kind) for kind, values in series.items()}
    results = "; ".join(
        say("quantiles_test", kind=say(kind), w=say.number(test.statistic, 3), p=say.p_value(test.p_value))
        for kind, test in tests.items()
    )
    return Chart(
        say("quantiles_caption", model=say.model(model)),
        figure.address(),
        say("quantiles_alt", kinds=say.joined(map(say, series))),
        sentences(say("quantiles_note", results=results), caveat),
    )


def _normality_tests(scope: Scope, caveat: str) -> Iterator[Block]:
    tests = {
        model: {kind: normality(values, kind) for kind, values in _series(rows).items()}
        for model, rows in scope["residuals"].groupby("model", sort=False)
    }
    tests = {
        model: own
        for model, own in tests.items()
        if any(test.verdict != "not_applicable" for test in own.values())
    }
    if not tests.keys() - {scope.model}:
        return
    say = scope.say
    columns = [say.models(tests, width=2.8)]
    for kind in ("residuals", "area_effects"):
        statistics = (own[kind].statistic for own in tests.values())
        columns.append(say.figures("normality_w", statistics, 3, 1.5, kind=capitalised(say(kind))))
        columns.append(say.p_values(own[kind].p_value for own in tests.values()))
    note = sentences(say("normality_note"), caveat)
    yield table(say("normality_caption"), columns, note, (model == scope.model for model in tests))


def _down_weighted(scope: Scope) -> Iterator[Block]:
    say, weighted = scope.say, scope["residuals"].dropna(subset="weight")
    if weighted.empty:
        return
    keys = ["area", "period"]
    weights = weighted.pivot(index=keys, columns="model", values="weight")
    rows = weights.min(axis=1).rename("least").reset_index().merge(scope["direct"], on=keys, how="left")
    rows = rows.merge(scope["estimates"], on=keys, how="left", suffixes=("", "_final"))
    low = rows[rows["least"] < _LOW_WEIGHT]
    if low.empty:
        models = say.joined(map(say.model, weights.columns))
        yield Paragraph(say("weights_full", models=models, least=say.number(rows["least"].min(), 2)))
        return
    shown = largest(low, -low["least"], 5)
    each = weights.loc[pd.MultiIndex.from_frame(shown[keys])]
    yield table(
        say("weights_caption"),
        [
            scope.area_column(shown["area"]),
            say.periods(shown),
            say.figures("records", shown["sample_size"], 0),
            say.figures("direct", shown["estimate"], scope.decimals),
            say.figures("final", shown["estimate_final"], scope.decimals),
            *(say.figures("weight", each[model], 2, 1.8, model=say.model(model)) for model in each),
        ],
        say("weights_note", limit=say.exact(_LOW_WEIGHT), low=len(low), count=len(rows)),
    )
