"""The steps from validated data to a region's finished estimates. Each is named as the UI shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ..models import material as preparing
from ..models.candidate import Evidence
from ..models.evaluation import comparison as comparing
from ..models.evaluation import finishing
from ..models.evaluation.comparison import Comparison
from ..models.evaluation.scoring import failure_reason
from ..models.fit import Fit
from ..models.registry import CANDIDATES, fit_candidate
from ..models.selection.clusters import Clustered, cluster_areas
from ..models.selection.variables import Selected
from ..models.survey.by_area import DirectEstimates
from ..schemas import columns as col
from ..schemas.config import Config
from ..schemas.errors import InputError
from . import tables
from .checkpoints import Checkpoint, Store
from .subject import Subject


@dataclass(frozen=True)
class Choice:
    fit: Fit
    tables: Mapping[str, pd.DataFrame]


def cluster(store: Store, areas: Checkpoint, variables: Sequence[str], count: int | None) -> Clustered:
    return cluster_areas(store.load(areas), variables, count)


def direct(store: Store, subject: Subject) -> DirectEstimates:
    return preparing.estimate_directly(subject.material(store))


def select(store: Store, subject: Subject) -> Selected:
    assert subject.direct
    return preparing.select(subject.material(store), store.load(subject.direct))


def compare(store: Store, subject: Subject) -> Comparison:
    return comparing.compare(*subject.prepared(store), subject.seed("comparison"))


def fit(store: Store, subject: Subject, model: str, use_clusters: bool, in_full: bool) -> Fit | str:
    """A candidate's fit, or the reason why there is none. Only a fit `in_full` pays for a bootstrap."""
    evidence = replace(subject.prepared(store)[1].evidence, use_clusters=use_clusters)
    return _attempt(subject, evidence, model, in_full)


def _attempt(subject: Subject, evidence: Evidence, model: str, in_full: bool) -> Fit | str:
    try:
        return fit_candidate(
            CANDIDATES[model],
            evidence,
            options=subject.indicator.options.get(model),
            replicates=subject.config.estimation.replicates if in_full else 0,
            seed=subject.seed(model),
        )
    except (OSError, MemoryError):
        raise  # the machine's fault, not the model's: it must not decide what is published
    except Exception as error:
        return failure_reason(error)


def is_fitted_in_full(subject: Subject, comparison: Comparison, model: str) -> bool:
    """The expected winner, and the models that the user asked for by name."""
    return model in comparison.ranking[:1] or (
        subject.indicator.models != "auto" and model in comparison.ranking
    )


def choose(store: Store, subject: Subject, fits: Mapping[str, Checkpoint]) -> Choice:
    """Take the first candidate of the ranking whose full fit is sound. A pinned model has no stand-in."""
    assert subject.comparison
    comparison: Comparison = store.load(subject.comparison)
    prepared = subject.prepared(store)[1]
    evidence = replace(prepared.evidence, use_clusters=comparison.use_clusters)
    outcomes: dict[str, Fit | str] = {model: store.load(checkpoint) for model, checkpoint in fits.items()}
    pinned = subject.indicator.model
    for model in [name for name in comparison.ranking if pinned in (None, name)]:
        if not is_fitted_in_full(subject, comparison, model):
            outcomes[model] = _attempt(subject, evidence, model, in_full=True)
        if isinstance(chosen := outcomes[model], Fit) and tables.fault(chosen) is None:
            found = tables.indicator_tables(prepared, comparison, outcomes, model)
            if (sides := _with_and_without_clusters(subject, evidence, chosen)) is not None:
                found["cluster_effect"] = sides
            return Choice(chosen, found)
    reasons = dict(zip(comparison.table["model"], comparison.table["reason"], strict=True))
    reasons |= {model: fault for model, outcome in outcomes.items() if (fault := tables.fault(outcome))}
    wanted = (
        [pinned] if pinned else reasons if subject.indicator.models == "auto" else subject.indicator.models
    )
    raise InputError(*(f"The model {model} cannot be published. {reasons[model]}" for model in wanted))


def _with_and_without_clusters(subject: Subject, evidence: Evidence, chosen: Fit) -> pd.DataFrame | None:
    if evidence.areas[col.DIRECT].notna().all() or (evidence.areas[col.CLUSTER] == "").all():
        return None
    other = _attempt(subject, replace(evidence, use_clusters=not evidence.use_clusters), chosen.model, True)
    if isinstance(other, str):
        return None
    plain, informed = (other, chosen) if evidence.use_clusters else (chosen, other)
    return tables.cluster_effect_table(plain, informed, evidence.use_clusters)


def finish(
    store: Store, config: Config, subjects: Sequence[Subject], targets: Checkpoint
) -> dict[str, pd.DataFrame]:
    """All of a region's tables on the published scale, "estimates" among them."""
    official = store.load(targets)
    chosen, choices = {}, {}
    for subject in subjects:
        assert subject.chosen
        name = subject.indicator.id
        choices[name] = store.load(subject.chosen)
        material, prepared = subject.prepared(store)
        chosen[name] = finishing.Chosen(
            replace(material, config=config),
            prepared,
            choices[name].fit,
            official[name],
            subject.seed("selection"),
        )
    clustered: Clustered = store.load(subjects[0].clustered)
    region = subjects[0].region
    parts = [
        tables.labelled(
            {**clustered.tables, "notes": tables.note_table("clusters", clustered.notes)}, "", region
        )
    ]
    for name, finished in finishing.finish(chosen).items():
        estimates = tables.final_estimates(
            finished.estimates, chosen[name].prepared.evidence, chosen[name].fit.model
        )
        own = {
            **finished.tables,
            "estimates": estimates,
            "notes": tables.note_table("finishing", finished.notes),
        }
        scale = chosen[name].material.indicator.published_scale
        parts += [
            tables.labelled(tables.scaled(part, scale), name, region) for part in (choices[name].tables, own)
        ]
    return tables.stacked(parts)
