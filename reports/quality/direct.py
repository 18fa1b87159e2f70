"""One indicator's direct estimates and their variances."""

from collections.abc import Iterator

import pandas as pd

from ..plotting.colours import ACCENT, PRIMARY
from .document import Block, Chart, Paragraph, table
from .plots import against_equality
from .scope import Scope
from .text import capitalised, sentences
from .wording import Wording

_PSU_CLASSES = {"1": 1, "2": 2, "4": 4, "9": 9, "more": float("inf")}  # by their upper ends


def direct_estimates(scope: Scope) -> Iterator[Block]:
    say, direct = scope.say, scope["direct"].dropna(subset="estimate")
    if direct.empty:
        return
    same = (direct["model_se"] - direct["se"]).abs() <= 1e-9 * direct["model_se"]
    changed = direct["model_se"].notna() & ~same
    yield Paragraph(
        sentences(*_sample_sentences(scope, direct), *_variance_sentences(scope, direct, changed))
    )
    if direct["psus"].notna().any():
        yield _by_psus(say, direct, scope.decimals)
    published = direct.merge(scope["estimates"], on=["area", "period"], suffixes=("", "_published"))
    modelled = scope.model != "direct" and published["estimate_published"].notna().any()
    comparable = direct.dropna(subset=["se", "model_se"]) if (changed & direct["se"].notna()).any() else None
    if comparable is not None or modelled:
        yield _chart(say, comparable, published if modelled else None)


def _sample_sentences(scope: Scope, direct: pd.DataFrame) -> Iterator[str]:
    say, key = scope.say, "reach_periods" if len(scope.periods) > 1 else "reach"
    yield say(key, sampled=len(direct), count=len(scope["estimates"]))
    if (sizes := direct["sample_size"]).nunique() > 1:
        yield say(
            "samples_vary", count=sizes.sum(), least=sizes.min(), most=sizes.max(), median=sizes.median()
        )
    elif sizes.notna().any():
        yield say("samples_equal", count=sizes.sum(), each=sizes.max())
    if (effects := direct["deff"][direct["psus"] > 1]).notna().any():
        yield say("design_effect", median=say.number(effects.median(), 2))


def _variance_sentences(scope: Scope, direct: pd.DataFrame, changed: pd.Series) -> Iterator[str]:
    say = scope.say
    faults = {
        "se_missing": direct["se"].isna().sum(),
        "se_zero": (direct["se"] <= 1e-9 * direct["model_se"]).sum(),
    }
    if found := [say(key, count=cases) for key, cases in faults.items() if cases]:
        yield say("se_faults", faults=say.joined(found))
    if changed.any() and scope.is_modelled:
        yield say("pooled_throughout") if changed.all() else say("pooled_partly", count=changed.sum())
    elif direct["model_se"].notna().any() and not changed.any():
        yield say("unsmoothed")


def _by_psus(say: Wording, direct: pd.DataFrame, decimals: int) -> Block:
    classes = pd.cut(direct["psus"], [0, *_PSU_CLASSES.values()], labels=list(_PSU_CLASSES))
    groups = direct.groupby(classes, observed=True)
    # Variances add up, so their mean is what the pooled variance should reproduce.
    typical = (direct[["se", "model_se"]] ** 2).groupby(classes, observed=True).mean() ** 0.5
    return table(
        say("psus_caption"),
        [
            say.words("psus", (say.term("psu_class", name) for name in typical.index), 1.2),
            say.figures("estimates", groups.size(), 0),
            say.figures("median_records", groups["sample_size"].median(), 0),
            say.figures("own_se", typical["se"], decimals),
            say.figures("pooled_se", typical["model_se"], decimals),
        ],
        say("psus_note"),
    )


def _chart(say: Wording, direct: pd.DataFrame | None, published: pd.DataFrame | None) -> Chart:
    plots, subjects, notes = [], [], [say("scatter_note")]
    if direct is not None:
        plots.append(
            (direct["se"], direct["model_se"], say("scatter_own_axis"), say("scatter_pooled_axis"), ACCENT)
        )
        subjects.append(say("scatter_errors"))
        larger = (direct["model_se"] > direct["se"]).mean()
        notes.append(say("scatter_larger", share=say.percent(100 * larger, 0)))
    if published is not None:
        titles = say("scatter_direct_axis"), say("scatter_final_axis")
        plots.append((published["estimate"], published["estimate_published"], *titles, PRIMARY))
        subjects.append(say("scatter_estimates"))
        if published["estimate"].std() > 0:
            kept = 100 * published["estimate_published"].std() / published["estimate"].std()
            notes.append(say("scatter_spread", share=say.percent(kept, 0)))
    subject = say("scatter_both", first=subjects[0], last=subjects[1]) if subjects[1:] else subjects[0]
    address = against_equality(say, plots)
    return Chart(capitalised(subject), address, say("scatter_alt", subject=subject), sentences(*notes))
