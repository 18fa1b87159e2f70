"""Repeated samples through the whole pipeline, measured against a population's true figures."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...schemas import columns as col
from ...schemas.errors import InputError
from ..candidate import Evidence
from ..fit import Fit
from ..material import Material, prepare
from ..registry import CANDIDATES, fit_candidate
from .alignment import AREA_KEYS
from .coherence import keep_in_range, possible_range
from .comparison import compare
from .finishing import Chosen, Finished, finish

PUBLISHED = "published"

_SIZE_CLASSES = {"1-10": 10, "11-30": 30, "31-100": 100, "over 100": np.inf}
_NOT_SAMPLED, _SAMPLED, _ALL = "not sampled", "sampled", "all"


@dataclass(frozen=True)
class Trial:
    """One sample. `errors` has model, sample_size, error, covered and rse for each candidate and area, and under
    the model "published" for the winner's finished estimates."""

    winner: str
    finished: Finished
    errors: pd.DataFrame


def run_trial(material: Material, truth: pd.Series, seed: int, bootstrap_all: bool = True) -> Trial:
    """Estimate, select, compare, fit and finish as a release does. `truth` is indexed by area and period.

    Without `bootstrap_all`, only the winner gets its full MSE.
    """
    prepared = prepare(material)
    comparison = compare(material, prepared, seed)
    evidence = replace(prepared.evidence, use_clusters=comparison.use_clusters)
    shown = comparison.table["model"][comparison.table["outcome"] == "fitted"]
    fits: dict[str, Fit] = {}
    winner = None
    for name in dict.fromkeys([*comparison.ranking, *shown]):
        may_win = winner is None and name in comparison.ranking
        fit = _fit(name, material, evidence, seed, may_win or bootstrap_all)
        if fit is not None:
            fits[name] = fit
            winner = name if may_win else winner
    if winner is None:
        raise InputError(f"No candidate could be fitted. {' '.join(comparison.table['reason'].unique())}")
    chosen = Chosen(
        material, replace(prepared, evidence=evidence), fits[winner], _targets(material, truth), seed
    )
    finished = finish({material.indicator.id: chosen})[material.indicator.id]
    estimates = {
        name: keep_in_range(fit.estimates, possible_range(evidence))[0] for name, fit in fits.items()
    }
    errors = [
        _errors(table, evidence.areas, truth).assign(model=name)
        for name, table in {PUBLISHED: finished.estimates, **estimates}.items()
    ]
    return Trial(winner, finished, pd.concat(errors, ignore_index=True))


def _fit(name: str, material: Material, evidence: Evidence, seed: int, fully: bool) -> Fit | None:
    """None for a fit that failed or did not converge, which the summary shows as fewer estimates."""
    options, replicates = material.indicator.options.get(name), material.config.estimation.replicates
    try:
        fit = fit_candidate(
            CANDIDATES[name], evidence, options=options, replicates=replicates * fully, seed=seed
        )
    except (OSError, MemoryError):
        raise
    except Exception:
        return None
    return fit if fit.diagnostics.get("converged") else None


def _targets(material: Material, truth: pd.Series) -> pd.DataFrame | None:
    """Official figures do not describe a simulated population, so its own true ones stand in for them."""
    settings = material.config.benchmark
    if settings is None or not settings.is_official(material.indicator.id):
        return None
    areas = material.areas.join(truth.rename("truth"), on=AREA_KEYS)
    size = 1.0 if material.indicator.statistic == "total" else areas[col.POPULATION]
    parent = areas[col.PARENT] if settings.level == "parent" else material.region
    totals = areas.assign(target=areas["truth"] * size, parent=parent, period=areas[col.PERIOD])
    return totals.groupby(["parent", "period"], as_index=False)["target"].sum().assign(is_total=True)


def _errors(estimates: pd.DataFrame, areas: pd.DataFrame, truth: pd.Series) -> pd.DataFrame:
    true = truth.reindex(pd.MultiIndex.from_frame(areas[AREA_KEYS])).to_numpy()
    covered = (estimates["lower"] <= true) & (true <= estimates["upper"])
    errors = {
        "sample_size": areas[col.SAMPLE_SIZE],
        "error": estimates["estimate"] - true,
        "covered": covered.astype(float).where(estimates["lower"].notna()),
        "rse": estimates["rse"],
    }
    return pd.DataFrame(errors).dropna(subset="error")


def summarise(trials: Collection[Trial]) -> pd.DataFrame:
    """By model and sample size: bias, RMSE, and in percent the coverage, the stated RSE and the share of wins.

    `estimates` counts the figures behind a row. `coverage_se` is the Monte Carlo error, between samples.
    """
    errors = pd.concat([trial.errors.assign(trial=n) for n, trial in enumerate(trials)], ignore_index=True)
    size = errors["sample_size"]
    by_size = pd.cut(size, [0, *_SIZE_CLASSES.values()], labels=list(_SIZE_CLASSES))
    classes = {
        _NOT_SAMPLED: size == 0,
        **{name: by_size == name for name in _SIZE_CLASSES},
        _SAMPLED: size != 0,
        _ALL: pd.Series(True, errors.index),
    }
    wins = pd.Series([trial.winner for trial in trials]).value_counts(normalize=True)
    rows = []
    for model in errors["model"].unique():
        for name, inside in classes.items():
            part = errors[inside & (errors["model"] == model)]
            if len(part):
                rows.append(
                    {
                        "model": model,
                        "sample_size": name,
                        "estimates": len(part),
                        "bias": part["error"].mean(),
                        "rmse": np.sqrt((part["error"] ** 2).mean()),
                        "coverage": 100 * part["covered"].mean(),
                        "coverage_se": 100 * part.groupby("trial")["covered"].mean().sem(),
                        "median_rse": part["rse"].median(),
                        "chosen": np.nan if model == PUBLISHED else 100 * wins.get(model, 0.0),
                    }
                )
    return pd.DataFrame(rows)
