"""Whether one indicator's Bayesian fits converged."""

import math
from collections.abc import Iterator
from itertools import cycle

import pandas as pd

from ..plotting import Figure, Panel, Pen, span
from ..plotting.colours import SERIES
from .document import Block, Chart, table
from .plots import short_axis
from .scope import Scope
from .text import clipped, sentences
from .wording import Wording

_MOST_QUANTITIES, _MOST_TRACES = 16, 4
_FACTS = {"draws": 0, "dic": 1, "p_d": 1, "waic": 1}  # and their decimals


def convergence(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, scope["convergence"]
    if rows.empty:
        return
    yield _overview(say, rows, scope["parameters"], scope.model)
    # In detail: the chosen model, or failing that the Bayesian one that came nearest to it.
    ranked = [scope.model, *scope["comparison"].sort_values("score")["model"], *rows["model"]]
    model = next(model for model in ranked if (rows["model"] == model).any())
    own = rows[rows["model"] == model]
    yield _posterior(say, own, model)
    if len(traces := scope["traces"][scope["traces"]["model"] == model]):
        yield _traces(say, traces, own, model)


def _overview(say: Wording, rows: pd.DataFrame, parameters: pd.DataFrame, chosen: str) -> Block:
    groups = rows.groupby("model", sort=False)
    slowest = rows.sort_values("ess", na_position="first").groupby("model")["name"].first()
    # A diagnostic that could not be computed must show as missing, and not hide behind the others.
    least, most = groups["ess"].min(skipna=False), groups["r_hat"].max(skipna=False)
    unknown = rows["model"][rows[["ess", "r_hat"]].isna().any(axis=1)]
    # A model fitted period by period has these for each period, and they add up.
    totals = parameters.groupby(["name", "model"])["value"].sum(min_count=1)
    facts = {name: [totals.get((name, model), math.nan) for model in least.index] for name in _FACTS}
    return table(
        say("convergence_caption"),
        [
            say.models(least.index, width=3),
            say.figures("largest_r_hat", most, 3),
            say.figures("smallest_ess", least, 0, 1.1),
            say.words("slowest", map(say.quantity, slowest[least.index]), 2.2),
            *(say.figures(name, facts[name], decimals, 0.85) for name, decimals in _FACTS.items()),
        ],
        sentences(
            say("convergence_note"),
            say("convergence_unknown", models=say.joined(map(say.model, unknown))) if len(unknown) else "",
        ),
        least.index == chosen,
    )


def _posterior(say: Wording, rows: pd.DataFrame, model: str) -> Block:
    shown = rows.head(_MOST_QUANTITIES)
    return table(
        say("posterior_caption", model=say.model(model)),
        [
            say.words("quantity", map(say.quantity, shown["name"]), 2.6),
            say.figures("mean", shown["mean"]),
            say.figures("sd", shown["sd"]),
            say.figures("lower_quantile", shown["lower"]),
            say.figures("upper_quantile", shown["upper"]),
            say.figures("ess", shown["ess"], 0),
            say.figures("r_hat", shown["r_hat"], 3),
        ],
        say.top_note(shown, rows, "convergence"),
    )


def _traces(say: Wording, traces: pd.DataFrame, summary: pd.DataFrame, model: str) -> Chart:
    sizes = summary.groupby("name")["ess"].min().reindex(traces["name"].unique())
    names = sizes.sort_values(na_position="first", kind="stable").index[:_MOST_TRACES]
    columns = 2 if len(names) in (2, 4) else len(names)
    rows = len(names) // columns
    figure = Figure(94 * rows)
    for frame, name in zip(figure.frames([1] * columns, rows, gap=50, top=17, bottom=17), names, strict=True):
        draws = traces[traces["name"] == name].sort_values("draw")
        x, y = (
            short_axis(say, limits, most=3)
            for limits in (span(draws["draw"], margin=0), span(draws["value"]))
        )
        panel = Panel(figure, frame, x, y)
        panel.title(clipped(say.quantity(name), 72 // columns))
        for (_, chain), colour in zip(draws.groupby("chain"), cycle(SERIES)):
            panel.line(chain["draw"], chain["value"], Pen(colour, 0.4, 0.7))
    return Chart(
        say("traces_caption", model=say.model(model)),
        figure.address(),
        say("traces_alt", names=say.joined(map(say.quantity, names))),
        say("traces_note", count=traces["chain"].nunique()),
    )
