"""How one indicator's candidate models compare, and why the chosen one won."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...schemas.wording.numbers import NOT_AVAILABLE, decimals_for
from .comparison_charts import box_plots, rse_by_area
from .document import Block, Paragraph, table
from .scope import Scope
from .text import sentences
from .wording import BASELINES, Wording, largest


def comparison(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, scope["comparison"]
    ran = rows[rows["outcome"].isin(["chosen", "fitted"])].sort_values("score", kind="stable")
    if len(ran):
        yield Paragraph(sentences(*_why_it_won(say, ran, scope.model)), "callout")
    if len(ran) > 1:
        yield _criteria(say, ran, scope.model)
    yield from _passed_over(say, rows)
    estimates = scope["candidates"].dropna(subset="estimate")
    order = dict.fromkeys([*ran["model"], *estimates["model"].unique()])
    if len(models := [model for model in order if (estimates["model"] == model).any()]) > 1:
        yield box_plots(say, estimates, models, scope.model, ran)
        yield from rse_by_area(say, estimates[estimates["period"] == scope.periods[-1]], models, scope.model)
        yield from _disagreement(scope, estimates)


def _why_it_won(say: Wording, ran: pd.DataFrame, model: str) -> Iterator[str]:
    yield say("chosen_model", model=say.model(model))
    yield "".join(ran["reason"][ran["model"] == model])
    no_better = ~(ran["score"] < ran["score"][ran["model"] == model].min()) & (ran["model"] != "direct")
    claims = ran[no_better].dropna(subset="mean_rse").set_index("model")["mean_rse"]
    if model in claims and claims.min() < 0.95 * claims[model]:
        rival, chosen = say.percent(claims.min()), say.percent(claims[model])
        yield say("smaller_claim", model=say.model(claims.idxmin()), rival=rival, chosen=chosen)


def _criteria(say: Wording, ran: pd.DataFrame, model: str) -> Block:
    modelled, scored = ran["model"] != "direct", ran["score"].notna().any()
    spread = ran["score_se"][ran["score_se"] > 0].median()
    decimals = decimals_for(spread, 2) if np.isfinite(spread) else None
    scores, errors = (
        say.figures("score", values, decimals).cells
        for values in (ran["score"], ran["score_se"].replace(0, np.nan))
    )
    cells = [
        score if error == NOT_AVAILABLE else f"{score} ({error})"
        for score, error in zip(scores, errors, strict=True)
    ]
    kinds = say.joined(say.term("score", kind) for kind in ran["score_kind"] if kind)
    return table(
        say("candidates_ranked" if scored else "candidates"),
        [
            say.models(ran["model"], width=2.7),
            say.words("score", cells, max(1.6, max(map(len, cells)) / 8.5), "number"),
            *(say.figures(name, ran[name], 1) for name in ("loglik", "aic", "bic", "dic")),
            say.figures("mean_rse", ran["mean_rse"], 1, 0.75),
            say.figures("max_rse", ran["max_rse"], 1, 0.75),
            say.figures("gain", ran["gain"].where(modelled), 0, 0.65),
            say.figures("corr", ran["correlation"].where(modelled), 2, 0.7),
        ],
        sentences(say("candidates_scores", kinds=kinds) if scored else "", say("candidates_note")),
        ran["model"] == model,
    )


def _passed_over(say: Wording, rows: pd.DataFrame) -> Iterator[Block]:
    """The reason for each candidate that did not simply lose on its score."""
    outcome, score = rows["outcome"], rows["score"]
    why_chosen = "".join(rows["message"][outcome == "chosen"])
    told = [model for model in rows["model"] if f'"{model}"' in why_chosen]  # among that message's values
    groups = {
        "best_score": (outcome == "fitted") & (score == score.min()) & ~rows["model"].isin(told),
        "not_scored": (outcome == "fitted") & score.isna() & ~rows["model"].isin(BASELINES),
        "failed": outcome == "failed",
        "not_suited": outcome == "unsuited",
    }
    found = [
        ("; ".join(map(say.model, models)), say(key), reason)
        for key, among in groups.items()
        for reason, models in rows[among].groupby("reason", sort=False)["model"]
    ]
    if found:
        models, labels, reasons = zip(*found, strict=True)
        yield table(
            say("set_aside"),
            [
                say.words("model", models, 3),
                say.words("outcome", labels, 1.2),
                say.words("reason", reasons, 5.4),
            ],
        )


def _disagreement(scope: Scope, estimates: pd.DataFrame) -> Iterator[Block]:
    """Rank areas by the range of the models' estimates, in standard errors of the chosen model."""
    say, keys = scope.say, ["area", "period"]
    rivals = estimates[~estimates["model"].isin(BASELINES)]
    if rivals["model"].nunique() < 2:
        rivals = estimates[estimates["model"] != "direct"]
    ordered = rivals[[*keys, "model", "estimate"]].sort_values(["estimate", "model"])
    low, high = (ordered.drop_duplicates(keys, keep=end) for end in ("first", "last"))
    rows = scope.chosen("candidates")[[*keys, "estimate", "se"]].merge(
        low.merge(high, on=keys, suffixes=("_low", "_high"))
    )
    rows = rows.merge(scope["direct"][[*keys, "estimate"]].rename(columns={"estimate": "direct"}), how="left")
    rows["range"] = (rows["estimate_high"] - rows["estimate_low"]) / rows["se"].where(rows["se"] > 0)
    rows = rows[rows["range"] > 0]
    if rows.empty:
        return
    shown, decimals = largest(rows, rows["range"], 5), scope.decimals
    yield table(
        say("disagreement_caption"),
        [
            scope.area_column(shown["area"], 2.2),
            say.periods(shown),
            say.figures("direct", shown["direct"], decimals, 0.8),
            say.figures("chosen", shown["estimate"], decimals, 0.9),
            say.figures("lowest", shown["estimate_low"], decimals, 0.9),
            say.models(shown["model_low"], "lowest_from", 2.1),
            say.figures("highest", shown["estimate_high"], decimals, 0.95),
            say.models(shown["model_high"], "highest_from", 2.1),
            say.figures("range", shown["range"], 1, 0.8),
        ],
        say("disagreement_note", wide=(rows["range"] > 2).sum(), count=len(rows)),
    )
