"""The last step within a region: from the chosen fits to estimates that are in range, benchmarked and consistent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config.quality import Benchmark
from kecil.schemas.errors import InputError, listing, raise_problems
from kecil.schemas.inputs import Note

from ..choosing.fitting import ChosenModel
from ..estimators.allowances.listed import with_allowances
from ..estimators.fit import Fit, Floats
from ..estimators.registry import CANDIDATES
from ..prepare.indicator_data import IndicatorData
from ..prepare.selection.clusters import Clustered
from .benchmarking import benchmark
from .coherence import keep_in_range, order_poverty, possible_range
from .covariate_use import covariate_use
from .diagnosing.diagnostics import diagnose
from .draws import (
    Draws,
    changes,
    long_changes,
    monte_carlo_errors,
    stated_changes,
    summarised,
    textbook_draws,
)
from .exposure import carriers, exposures
from .joint import across_no_break, is_joint, pooled
from .restrictions import repeats_survey, restriction_notes, restrictions
from .tables import Tables, labelled, led_by, note_table, scaled, stacked, with_standard_error
from .weights import area_weights, psu_sums

_POVERTY_DEFINITION = {
    "variable", "per_capita", "per", "filter", "poverty_line", "line_columns", "line_period",
}  # fmt: skip


@dataclass(frozen=True)
class FinishedRegion:
    """Tables, with "estimates" and "weights", and draws are on the published scale. `psu_sums` are by indicator, and
    `exposures` are those of `exposure.py`."""

    tables: Tables
    draws: list[Draws]
    psu_sums: dict[str, pd.DataFrame]
    exposures: pd.DataFrame


def finish_region(
    clusters: Clustered,
    chosen: Sequence[ChosenModel],
    targets: Mapping[str, pd.DataFrame | None],
    settings: Benchmark | None,
    min_households: int,
) -> FinishedRegion:
    """P0 is finished first and is then the ceiling of P1, also while P1 is benchmarked; and so P1 for P2. Order and
    targets therefore hold together. The diagnostics are those of the fits, before any adjustment.
    """
    everything = {each.data.indicator.id: each.data for each in chosen}
    tables: dict[str, Tables] = {}
    figures: dict[str, Floats] = {}
    problems: list[str] = []
    for each in sorted(chosen, key=lambda each: (each.data.indicator.statistic, each.data.indicator.id)):
        name = each.data.indicator.id
        ceilings = {
            other: done
            for other, done in figures.items()
            if _bounds(everything[other], each.data, list(everything.values()))
        }
        try:
            tables[name], figures[name] = _finish(each, ceilings, targets.get(name), settings, min_households)
        except InputError as error:
            problems += error.problems
    raise_problems(problems)
    region = chosen[0].data.region
    parts = [labelled({**clusters.tables, "notes": note_table("clusters", clusters.notes)}, "", region)]
    draws, carried = [], {name: own.pop("carriers", pd.DataFrame()) for name, own in tables.items()}
    for name, data in everything.items():
        scale, keys = data.indicator.published_scale, tables[name]["estimates"][["area", "period"]]
        parts.append(labelled(scaled(tables[name], scale), name, region))
        draws.append(Draws(name, keys, figures[name][:, 1:] * scale, "monte_carlo" not in tables[name]))
    sums = {name: psu_sums(data) for name, data in everything.items() if data.has_records}
    return FinishedRegion(stacked(parts), draws, sums, exposures(list(everything.values()), carried))


def _bounds(first: IndicatorData, second: IndicatorData, everything: Sequence[IndicatorData]) -> bool:
    """Whether the two are poverty indices of one definition, of which the first cannot be the smaller.

    A negative income has a gap of more than the line, and breaks that order. Finished direct estimates do not say
    how they were defined. They count as one family if they are in order, and the release has only one of each kind.
    """
    one, other = first.indicator, second.indicator
    if not (one.is_poverty and other.is_poverty and one.statistic < other.statistic):
        return False
    if first.has_records:
        alike = all(getattr(one, key) == getattr(other, key) for key in _POVERTY_DEFINITION)
        return alike and not (second.observations[col.VALUE] < 0).any()
    both = first.observations.merge(second.observations, on=[col.AREA, col.PERIOD])
    in_order = (both[f"{col.DIRECT}_x"] >= both[f"{col.DIRECT}_y"]).all()
    return in_order and sum(data.indicator.kind in (one.kind, other.kind) for data in everything) == 2


def _finish(
    chosen: ChosenModel,
    ceilings: Mapping[str, Floats],
    targets: pd.DataFrame | None,
    settings: Benchmark | None,
    min_households: int,
) -> tuple[Tables, Floats]:
    """Return the tables, and each row's estimate followed by its draws. Whatever is done to one is done to all."""
    data, model_data, areas = chosen.data, chosen.model_data, chosen.model_data.areas
    if len(wrong := chosen.fit.estimates.query("lower > upper")):
        raise ArithmeticError(f"lower <= upper does not hold in areas {listing(wrong['area'])}.")
    fit, draws, notes = _with_draws(chosen)
    figures = start = np.column_stack([fit.estimates["estimate"], draws])
    ceiling = np.full(figures.shape, np.inf)
    for name, higher in ceilings.items():
        ceiling = np.fmin(ceiling, higher)
        figures, remarks = order_poverty(figures, ceiling, fit.estimates["area"], name)
        notes += remarks
    mse = fit.estimates["mse"].to_numpy()
    result = benchmark(figures, mse, data, model_data, targets, settings, min_households, ceiling)
    is_direct = bool((fit.estimates["basis"] == "direct").all()) and result.table.empty
    figures = pooled(result.figures, data, areas, is_direct)
    estimate, draws = figures[:, 0], figures[:, 1:]
    # A textbook MSE is kept as the model gave it, unless its estimate has moved.
    drawn = (chosen.fit.draws is not None) | (estimate != start[:, 0]) | is_joint(areas).to_numpy()
    final = summarised(fit.estimates.assign(estimate=estimate), draws, np.where(drawn, np.nan, mse))
    restricted = restrictions(fit, final, model_data, min_households)
    limit = restricted["status"].reindex(final.index, fill_value="")
    labels = {"name": areas[col.NAME], "parent": areas[col.PARENT], "sample_size": areas[col.SAMPLE_SIZE]}
    tables = {
        "diagnostics": diagnose(chosen.fit, model_data),
        "covariate_use": covariate_use(chosen.fit, model_data),
        "restrictions": restricted,
        "carriers": carriers(areas, repeats_survey(fit, model_data), limit == "withheld", result.surveyed),
        "benchmark": result.table,
        "weights": area_weights(data, areas),
        "estimates": with_standard_error(final).assign(**labels, model=fit.model, limit=limit),
        "changes": led_by(across_no_break(_changes(final, draws, chosen.fit), data.areas), model=fit.model),
        "long_changes": led_by(across_no_break(long_changes(final, draws), data.areas), model=fit.model),
        "notes": note_table("finishing", [*notes, *result.notes, *restriction_notes(restricted)]),
    }
    if chosen.fit.draws is not None:
        tables["monte_carlo"] = monte_carlo_errors(final, draws)
    earlier = dict(chosen.tables)
    if "changes" in earlier:
        earlier["changes"] = earlier["changes"][earlier["changes"]["model"] != fit.model]
    return stacked([earlier, tables]), figures


def _changes(final: pd.DataFrame, draws: Floats, fit: Fit) -> pd.DataFrame:
    """As with levels, a textbook standard error is kept unless its change has moved.

    The draws follow the model's interval, and where that is Student's they overstate the standard error.
    """
    drawn = changes(final, draws)
    if fit.draws is not None or "changes" not in fit.tables:
        return drawn
    stated = stated_changes(fit, drawn)
    unmoved = np.isclose(drawn["change"], stated["change"], rtol=1e-9, atol=0)
    return drawn.assign(se=np.where(unmoved, stated["se"], drawn["se"]))


def _with_draws(chosen: ChosenModel) -> tuple[Fit, Floats, list[Note]]:
    """The fit as it enters the release, and its draws, both within the possible range."""
    data, model_data, fit = chosen.data, chosen.model_data, chosen.fit
    limits = possible_range(model_data)
    if fit.draws is not None:
        draws = fit.draws.clip(*limits)
        return replace(fit, estimates=fit.estimates.assign(estimate=draws.mean(axis=1))), draws, []
    fit = with_allowances(fit, CANDIDATES[fit.model], model_data, "published")
    notes = [Note(text) for text in fit.notes[len(chosen.fit.notes) :]]
    estimates, remarks = keep_in_range(fit.estimates, limits)
    fit, rng = replace(fit, estimates=estimates), np.random.default_rng(data.seed_for("draws"))
    return fit, textbook_draws(fit, model_data, limits, rng), notes + remarks
