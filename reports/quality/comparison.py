"""How one indicator's candidate models compare, and why the chosen one won."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..numbers import NOT_AVAILABLE, decimals_for, number
from .comparison_charts import box_plots, rse_by_area
from .document import Block, Column, Paragraph, table, words
from .scope import Scope
from .wording import (
    BASELINES,
    figures,
    joined,
    largest,
    model_column,
    model_title,
    period_column,
    with_titles,
)

_SCORES = {
    "held_out_psus": "the squared error in predicting held-out PSUs, as a share of that of the overall mean",
    "left_out_areas": "the negative log density of left-out direct estimates, less a constant",
}


def comparison(scope: Scope) -> Iterator[Block]:
    rows = scope["comparison"]
    ran = rows[rows["outcome"].isin(["chosen", "fitted"])].sort_values("score", kind="stable")
    if len(ran):
        yield Paragraph(" ".join(_why_it_won(ran, scope.model)), "callout")
    if len(ran) > 1:
        yield _criteria(ran, scope.model)
    yield from _passed_over(rows)
    estimates = scope["candidates"].dropna(subset="estimate")
    order = dict.fromkeys([*ran["model"], *estimates["model"].unique()])
    if len(models := [model for model in order if (estimates["model"] == model).any()]) > 1:
        yield box_plots(estimates, models, scope.model, ran)
        yield from rse_by_area(estimates[estimates["period"] == scope.periods[-1]], models, scope.model)
        yield from _disagreement(scope, estimates)


def _why_it_won(ran: pd.DataFrame, model: str) -> Iterator[str]:
    reason = "".join(ran["reason"][ran["model"] == model])
    yield f"Chosen: {model_title(model)}. {with_titles(reason)}".strip()
    no_better = ~(ran["score"] < ran["score"][ran["model"] == model].min()) & (ran["model"] != "direct")
    claims = ran[no_better].dropna(subset="mean_rse").set_index("model")["mean_rse"]
    if model in claims and claims.min() < 0.95 * claims[model]:
        yield (
            f"{model_title(claims.idxmin())} claims a smaller mean RSE ({number(claims.min(), 1)}% against "
            f"{number(claims[model], 1)}%), but a model's own claim plays no part in the choice."
        )


def _criteria(ran: pd.DataFrame, model: str) -> Block:
    modelled = ran["model"] != "direct"
    spread = ran["score_se"][ran["score_se"] > 0].median()
    decimals = decimals_for(spread, 2) if np.isfinite(spread) else None
    scores, errors = (
        figures("", ran["score"], decimals),
        figures("", ran["score_se"].replace(0, np.nan), decimals),
    )
    cells = [
        score if error == NOT_AVAILABLE else f"{score} ({error})"
        for score, error in zip(scores.cells, errors.cells, strict=True)
    ]
    kinds = joined(_SCORES.get(kind, kind.replace("_", " ")) for kind in ran["score_kind"] if kind)
    score_note = (
        f"Score: {kinds}; lower is better. In brackets is the standard error of its difference from the best. "
        if ran["score"].notna().any()
        else ""
    )
    return table(
        "The candidates, best score first" if score_note else "The candidates",
        [
            model_column(ran["model"], width=2.7),
            Column("Score (SE)", cells, max(1.6, max(map(len, cells)) / 8.5)),
            figures("Log-lik.", ran["loglik"], 1),
            figures("AIC", ran["aic"], 1),
            figures("BIC", ran["bic"], 1),
            figures("DIC", ran["dic"], 1),
            figures("Mean RSE", ran["mean_rse"], 1, 0.75),
            figures("Max. RSE", ran["max_rse"], 1, 0.75),
            figures("Gain", ran["gain"].where(modelled), 0, 0.65),
            figures("Corr.", ran["correlation"].where(modelled), 2, 0.7),
        ],
        f"{score_note}Gain is the median percent by which an area's RSE lies below its direct one, with "
        "the variances that the models were given. Corr. is the correlation with the direct estimates. Likelihoods "
        "of area-level and unit-level models cannot be compared. A candidate that is neither chosen nor named in "
        "the settings has a quick MSE, with no bootstrap.",
        ran["model"] == model,
    )


def _passed_over(rows: pd.DataFrame) -> Iterator[Block]:
    """The reason for each candidate that did not simply lose on its score."""
    outcome, score = rows["outcome"], rows["score"]
    told = re.findall(r"\w+", " ".join(rows["reason"][outcome == "chosen"]))
    groups = {
        "Best score": (outcome == "fitted") & (score == score.min()) & ~rows["model"].isin(told),
        "Not scored": (outcome == "fitted") & score.isna() & ~rows["model"].isin(BASELINES),
        "Failed": outcome == "failed",
        "Not suited": outcome == "unsuited",
    }
    found = [
        ("; ".join(map(model_title, models)), label, with_titles(reason))
        for label, among in groups.items()
        for reason, models in rows[among].groupby("reason", sort=False)["model"]
    ]
    if found:
        models, labels, reasons = zip(*found, strict=True)
        columns = [words("Model", models, 3), words("Outcome", labels, 1.1), words("Reason", reasons, 5.5)]
        yield table("Candidates set aside", columns)


def _disagreement(scope: Scope, estimates: pd.DataFrame) -> Iterator[Block]:
    """Rank areas by the range of the models' estimates, in standard errors of the chosen model."""
    keys = ["area", "period"]
    rivals = estimates[~estimates["model"].isin(BASELINES)]
    if rivals["model"].nunique() < 2:
        rivals = estimates[estimates["model"] != "direct"]
    ordered = rivals.sort_values(["estimate", "model"]).groupby(keys)[["model", "estimate"]]
    ends = ordered.first().add_suffix("_low").join(ordered.last().add_suffix("_high"))
    rows = ends.join(scope.chosen("candidates").set_index(keys)[["estimate", "se"]], how="inner")
    rows["direct"] = scope["direct"].set_index(keys)["estimate"]
    rows["range"] = (rows["estimate_high"] - rows["estimate_low"]) / rows["se"].where(rows["se"] > 0)
    rows = rows[rows["range"] > 0].reset_index()
    if rows.empty:
        return
    shown, decimals = largest(rows, rows["range"], 5), scope.decimals
    wide = int((rows["range"] > 2).sum())
    yield table(
        "The areas where the models disagree most",
        [
            scope.area_column(shown["area"], 2.2),
            period_column(shown),
            figures("Direct", shown["direct"], decimals, 0.8),
            figures("Chosen", shown["estimate"], decimals, 0.9),
            figures("Lowest", shown["estimate_low"], decimals, 0.9),
            model_column(shown["model_low"], "Lowest from", 2.1),
            figures("Highest", shown["estimate_high"], decimals, 0.95),
            model_column(shown["model_high"], "Highest from", 2.1),
            figures("Range", shown["range"], 1, 0.8),
        ],
        f"The range is in standard errors of the chosen model; it exceeds 2 for {number(wide)} of "
        f"{number(len(rows))} estimates. The data cannot tell an unusual area from a mismeasured one: check these "
        "against local knowledge. Every candidate's estimates are in candidates.csv.",
    )
