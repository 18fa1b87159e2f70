"""One indicator's direct estimates and their variances, and the selection of its covariates."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from ..figures import ACCENT, draw
from ..numbers import number
from .axes import diagonal, dots, pair_or_one
from .document import Block, Chart, Paragraph, table, words
from .scope import Scope
from .wording import count, figures, joined, p_values, percent, plain, top_note, verb

_MOST_VARIABLES = 40
_PSU_CLASSES = {"1": 1, "2": 2, "3 or 4": 4, "5 to 9": 9, "10 or more": float("inf")}
_DROPPED = {
    "excluded": "by the settings",
    "incomplete": "as incomplete",
    "constant": "as constant",
    "collinear": "as collinear",
    "correlation": "for weak correlation",
    "vif": "for a high variance inflation factor (VIF)",
    "size": "for want of sampled areas",
    "stepwise": "in stepwise selection",
}


def direct_estimates(scope: Scope) -> Iterator[Block]:
    direct = scope["direct"].dropna(subset="estimate")
    if direct.empty:
        return
    same = (direct["model_se"] - direct["se"]).abs() <= 1e-9 * direct["model_se"]
    changed = direct["model_se"].notna() & ~same
    yield Paragraph(
        " ".join([*_sample_sentences(scope, direct), *_variance_sentences(scope, direct, changed)])
    )
    if direct["psus"].notna().any():
        yield _by_psus(direct, scope.decimals)
    published = direct.merge(scope["estimates"], on=["area", "period"], suffixes=("", "_published"))
    modelled = scope.model != "direct" and published["estimate_published"].notna().any()
    comparable = direct.dropna(subset=["se", "model_se"]) if (changed & direct["se"].notna()).any() else None
    if comparable is not None or modelled:
        yield _chart(comparable, published if modelled else None)


def _sample_sentences(scope: Scope, direct: pd.DataFrame) -> Iterator[str]:
    noun = "area-period" if len(scope.periods) > 1 else "area"
    yield f"The survey reaches {number(len(direct))} of {count(len(scope['estimates']), noun)}."
    if (sizes := direct["sample_size"]).notna().any():
        spread = (
            f"from {number(sizes.min())} to {number(sizes.max())}, with a median of {number(sizes.median())}"
        )
        each = spread if sizes.nunique() > 1 else f"{number(sizes.max())} in each"
        yield f"Their samples hold {count(sizes.sum(), 'record')}: {each}."
    if (effects := direct["deff"][direct["psus"] > 1]).notna().any():
        yield f"The median design effect is {number(effects.median(), 2)} where there are two PSUs or more."


def _variance_sentences(scope: Scope, direct: pd.DataFrame, changed: pd.Series) -> Iterator[str]:
    faults = {"missing": direct["se"].isna().sum(), "zero": (direct["se"] <= 1e-9 * direct["model_se"]).sum()}
    if found := [f"{fault} in {count(cases, 'case')}" for fault, cases in faults.items() if cases]:
        yield f"An area's own standard error is {joined(found)}."
    if changed.any() and scope.is_modelled:
        cases = "throughout" if changed.all() else f"in {count(changed.sum(), 'case')}"
        yield f"Area-level models take a pooled or smoothed variance in place of the area's own {cases}."
    elif direct["model_se"].notna().any() and not changed.any():
        yield "The sampling variances are used as they are, without smoothing."


def _by_psus(direct: pd.DataFrame, decimals: int) -> Block:
    classes = pd.cut(direct["psus"], [0, *_PSU_CLASSES.values()], labels=list(_PSU_CLASSES))
    groups = direct.groupby(classes, observed=True)
    # Variances add up, so their mean is what the pooled variance should reproduce.
    typical = (direct[["se", "model_se"]] ** 2).groupby(classes, observed=True).mean() ** 0.5
    return table(
        "Sampling errors of the direct estimates, by the number of PSUs in the area",
        [
            words("PSUs", typical.index, 1.2),
            figures("Estimates", groups.size(), 0),
            figures("Median records", groups["sample_size"].median(), 0),
            figures("Own (Taylor) SE", typical["se"], decimals),
            figures("Pooled SE", typical["model_se"], decimals),
        ],
        "Each standard error (SE) is the root of the class's mean variance. An area's own cannot be estimated from "
        "one PSU, and is too small with few. Each area is in direct.csv.",
    )


def _chart(direct: pd.DataFrame | None, published: pd.DataFrame | None) -> Chart:
    def paint(figure: Figure) -> None:
        panels = pair_or_one(figure, len(subjects))
        if direct is not None:
            axes = panels.pop(0)
            dots(axes, direct["se"], direct["model_se"], color=ACCENT)
            axes.set(xlabel="The area's own standard error", ylabel="Pooled standard error")
        if published is not None:
            axes = panels.pop(0)
            dots(axes, published["estimate"], published["estimate_published"])
            axes.set(xlabel="Direct estimate", ylabel="Final estimate")
        for axes in figure.axes:
            diagonal(axes)

    subjects, facts = [], []
    if direct is not None:
        subjects.append("pooled against own standard errors")
        larger = (direct["model_se"] > direct["se"]).mean()
        facts.append(f"The pooled standard error is the larger in {percent(100 * larger, 0)} of cases.")
    if published is not None:
        subjects.append("final against direct estimates")
        if published["estimate"].std() > 0:
            kept = 100 * published["estimate_published"].std() / published["estimate"].std()
            facts.append(
                f"The final estimates have {percent(kept, 0)} of the direct ones' standard deviation."
            )
    caption = plain(", and ".join(subjects))
    address = draw(paint, height=2.1)
    return Chart(
        caption,
        address,
        f"Scatter plots of {joined(subjects)}",
        " ".join(["The line marks equality.", *facts]),
    )


def selection(scope: Scope) -> Iterator[Block]:
    variables = scope["selection"]
    if variables.empty:
        return
    yield Paragraph(" ".join(_selection_sentences(variables)))
    # Those that came nearest to being kept come first, so a long list loses the least telling rows.
    reached = variables["step"].map({step: -at for at, step in enumerate(_DROPPED)}).fillna(-len(_DROPPED))
    ranked = variables.assign(dropped=variables["fate"] != "selected", reached=reached)
    shown = ranked.sort_values(["dropped", "reached"], kind="stable").head(_MOST_VARIABLES)
    yield table(
        "The fate of each auxiliary variable",
        [
            words("Variable", shown["variable"], 2.7),
            figures("Correlation", shown["correlation"], 2, 1.25),
            p_values(shown["p_value"]),
            figures("First VIF", shown["first_vif"], 1, 0.7),
            figures("Last VIF", shown["vif"], 1, 0.7),
            words("Fate", map(plain, shown["fate"]), 1.15),
            words("Reason", shown["reason"], 4.1),
        ],
        "The correlation is with the direct estimates. The first VIF is among all usable variables, and the last "
        f"among those left when the variable was last examined. {top_note(shown, variables, 'selection')}",
        ~shown["dropped"],
    )


def _selection_sentences(variables: pd.DataFrame) -> Iterator[str]:
    kept = variables["variable"][variables["fate"] == "selected"]
    if (variables["step"] == "given").all():
        yield f"The settings name the covariates, so none was selected from the data: {joined(kept, 20)}."
        return
    considered = count(len(variables), "variable")
    if kept.empty:
        yield f"None of {considered} was kept, so the area-level models have only an intercept."
    else:
        yield f"Of {considered}, {len(kept)} {verb(len(kept), 'was', 'were')} kept: {joined(kept, 20)}."
    steps = variables["step"][variables["fate"] != "selected"].value_counts()
    if reasons := [f"{steps[step]} {reason}" for step, reason in _DROPPED.items() if step in steps]:
        yield f"Dropped: {joined(reasons)}."
