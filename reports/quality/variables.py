"""One indicator's auxiliary variables: those that the published model used, and the selection for other models."""

from collections.abc import Iterator

import pandas as pd

from ...models.estimators.registry import CANDIDATES
from .document import Block, Paragraph, table
from .scope import Scope
from .text import sentences
from .wording import Wording, largest

_MOST_VARIABLES = 40
_STEPS = ["excluded", "incomplete", "constant", "collinear", "correlation", "vif", "size", "stepwise"]


def variables(scope: Scope) -> Iterator[Block]:
    if len(scope["selection"]):
        yield Paragraph(sentences(*_use_sentences(scope), *_settings_sentences(scope)))
        yield from _use(scope)
        yield from _selection(scope)


def _offered(model: str) -> str:
    return CANDIDATES[model].covariates if model in CANDIDATES else "none"


def _use_sentences(scope: Scope) -> Iterator[str]:
    say, offered, selection = scope.say, _offered(scope.model), scope["selection"]
    used = scope["covariate_use"]["variable"]
    if offered == "selected":
        used = selection["variable"][selection["fate"] == "selected"]
    model = say.model(scope.model)
    if used.empty:
        yield say("uses_none", model=model)
    elif offered == "all":
        yield say("uses_all", model=model, count=len(used))
    else:
        yield say("uses_selected", model=model, count=len(used), names=say.joined(used, 20))


def _settings_sentences(scope: Scope) -> Iterator[str]:
    say, selection = scope.say, scope["selection"]
    if len(forced := selection["variable"][selection["step"] == "forced"]):
        yield say("uses_forced", names=say.joined(forced, 20))
    if len(excluded := selection["variable"][selection["step"] == "excluded"]):
        yield say("uses_excluded", names=say.joined(excluded, 20))


def _use(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, scope["covariate_use"]
    if rows.empty:
        return
    shown = largest(rows, rows["share"], _MOST_VARIABLES)
    yield table(
        say("use_caption", model=say.model(scope.model)),
        [
            say.words("variable", shown["variable"], 3),
            say.figures("use_share", shown["share"], 1, 1.4),
            say.figures("vif", shown["vif"], 1),
        ],
        sentences(
            say("use_note") if shown["share"].notna().any() else "",
            say("use_vif"),
            say("use_vif_shrunk") if _offered(scope.model) == "all" else "",
            say.top_note(shown, rows, "covariate_use"),
        ),
    )


def _served(scope: Scope) -> str:
    say, comparison = scope.say, scope["comparison"]
    ran = [scope.model, *comparison["model"][comparison["outcome"].isin(["chosen", "fitted"])]]
    served = say.joined((say.model(model) for model in ran if _offered(model) == "selected"), 20)
    if not served or (scope["selection"]["step"] == "given").all():
        return ""
    return say(
        "selection_served" if _offered(scope.model) == "selected" else "selection_served_others",
        models=served,
    )


def _selection(scope: Scope) -> Iterator[Block]:
    say, variables = scope.say, scope["selection"]
    yield Paragraph(sentences(_served(scope), *_selection_sentences(say, variables)))
    # Those that came nearest to being kept come first, so a long list loses the least telling rows.
    reached = variables["step"].map({step: -at for at, step in enumerate(_STEPS)}).fillna(-len(_STEPS))
    ranked = variables.assign(dropped=variables["fate"] != "selected", reached=reached)
    shown = ranked.sort_values(["dropped", "reached"], kind="stable").head(_MOST_VARIABLES)
    yield table(
        say("selection_caption"),
        [
            say.words("variable", shown["variable"], 2.7),
            say.figures("correlation", shown["correlation"], 2, 1.0),
            say.p_values(shown["p_value"]),
            say.figures("first_vif", shown["first_vif"], 1, 0.7),
            say.figures("last_vif", shown["vif"], 1, 0.7),
            say.words("fate", (say.term("fate", fate) for fate in shown["fate"]), 1.35),
            say.words("reason", shown["reason"], 4.1),
        ],
        sentences(say("selection_note"), say.top_note(shown, variables, "selection")),
        ~shown["dropped"],
    )


def _selection_sentences(say: Wording, variables: pd.DataFrame) -> Iterator[str]:
    kept = variables["variable"][variables["fate"] == "selected"]
    if (variables["step"] == "given").all():
        yield say("selection_given", names=say.joined(kept, 20))
        return
    if kept.empty:
        yield say("selection_empty", count=len(variables))
    else:
        yield say("selection_kept", count=len(variables), kept=len(kept), names=say.joined(kept, 20))
    steps = variables["step"][variables["fate"] != "selected"].value_counts()
    if reasons := [say(f"dropped_{step}", count=steps[step]) for step in _STEPS if step in steps]:
        yield say("selection_dropped", reasons=say.joined(reasons))
