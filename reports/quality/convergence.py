"""Whether one indicator's Bayesian fits converged."""

import math
from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from ..figures import draw
from .axes import panels, short_ticks
from .document import Block, Chart, table, words
from .scope import Scope
from .wording import clipped, count, figures, joined, model_column, model_title, top_note

_MOST_QUANTITIES, _MOST_TRACES = 16, 4
_FACTS = {"draws": ("Draws", 0), "dic": ("DIC", 1), "p_d": ("pD", 1), "waic": ("WAIC", 1)}


def convergence(scope: Scope) -> Iterator[Block]:
    rows = scope["convergence"]
    if rows.empty:
        return
    yield _overview(rows, scope["parameters"], scope.model)
    # In detail: the chosen model, or failing that the Bayesian one that came nearest to it.
    ranked = [scope.model, *scope["comparison"].sort_values("score")["model"], *rows["model"]]
    model = next(model for model in ranked if (rows["model"] == model).any())
    own = rows[rows["model"] == model]
    yield _posterior(own, model)
    if len(traces := scope["traces"][scope["traces"]["model"] == model]):
        yield _traces(traces, own, model)


def _overview(rows: pd.DataFrame, parameters: pd.DataFrame, chosen: str) -> Block:
    groups = rows.groupby("model", sort=False)
    slowest = rows.sort_values("ess", na_position="first").groupby("model")["name"].first()
    # A diagnostic that could not be computed must show as missing, and not hide behind the others.
    least, most = groups["ess"].min(skipna=False), groups["r_hat"].max(skipna=False)
    unknown = rows["model"][rows[["ess", "r_hat"]].isna().any(axis=1)]
    # A model fitted period by period has these for each period, and they add up.
    totals = parameters.groupby(["name", "model"])["value"].sum(min_count=1)
    facts = {name: [totals.get((name, model), math.nan) for model in least.index] for name in _FACTS}
    return table(
        "Convergence and fit of the Bayesian candidates",
        [
            model_column(least.index, width=3),
            figures("Largest R-hat", most, 3),
            figures("Smallest ESS", least, 0, 1.1),
            words("Slowest quantity", slowest[least.index], 2.2),
            *(figures(title, facts[name], decimals, 0.85) for name, (title, decimals) in _FACTS.items()),
        ],
        "R-hat is near 1 when the chains agree. The effective sample size (ESS) counts independent draws."
        + (
            f" A diagnostic could not be computed for {joined(map(model_title, unknown))}."
            if len(unknown)
            else ""
        ),
        least.index == chosen,
    )


def _posterior(rows: pd.DataFrame, model: str) -> Block:
    shown = rows.head(_MOST_QUANTITIES)
    return table(
        f"Posterior summaries: {model_title(model)}",
        [
            words("Quantity", shown["name"], 2.6),
            figures("Mean", shown["mean"]),
            figures("SD", shown["sd"]),
            figures("2.5%", shown["lower"]),
            figures("97.5%", shown["upper"]),
            figures("ESS", shown["ess"], 0),
            figures("R-hat", shown["r_hat"], 3),
        ],
        top_note(shown, rows, "convergence"),
    )


def _traces(traces: pd.DataFrame, summary: pd.DataFrame, model: str) -> Chart:
    sizes = summary.groupby("name")["ess"].min().reindex(traces["name"].unique())
    names = sizes.sort_values(na_position="first", kind="stable").index[:_MOST_TRACES]
    columns = 2 if len(names) in (2, 4) else len(names)

    def paint(figure: Figure) -> None:
        grid = panels(figure, [1] * columns, len(names) // columns, gap=0.7, top=0.24, bottom=0.24)
        for axes, name in zip(grid, names, strict=True):
            axes.set_rasterization_zorder(2.2)
            for _, chain in traces[traces["name"] == name].sort_values("draw").groupby("chain"):
                axes.plot(chain["draw"], chain["value"], linewidth=0.4, alpha=0.7)
            axes.set_title(clipped(name, 72 // columns))
            axes.margins(x=0)
            short_ticks(axes.xaxis, axes.yaxis, ticks=3)

    return Chart(
        f"Trace plots: {model_title(model)}",
        draw(paint, height=1.3 * len(names) / columns),
        f"Trace plots of {joined(names)}",
        f"Thinned draws of {count(traces['chain'].nunique(), 'chain')}, for the quantities with the smallest ESS. "
        "Chains that have converged overlap and show no drift.",
    )
