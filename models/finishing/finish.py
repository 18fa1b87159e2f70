"""The last step within a region: from the chosen fits to estimates that are in range, benchmarked and consistent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config.quality import Benchmark
from kecil.schemas.errors import listing
from kecil.schemas.findings import about, collected
from kecil.schemas.inputs import Note
from kecil.schemas.wording.message import Message

from ..choosing.fitting import ChosenModel
from ..estimators.allowances.listed import with_allowances
from ..estimators.fit import Fit, Floats
from ..estimators.registry import CANDIDATES
from ..groups.finishing import GroupDraws, Whole, finish_breakdowns
from ..prepare.indicator_data import IndicatorData
from ..prepare.sample_mix import comparable
from ..prepare.selection.clusters import Clustered
from .adding_up import added_up, as_ratio
from .benchmarking import Benchmarked, benchmark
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
from .restrictions import lacks_filtered_people, repeats_survey, restriction_notes, restrictions
from .tables import Tables, labelled, led_by, note_table, scaled, stacked, with_standard_error
from .weights import area_weights, psu_sums

_POVERTY_DEFINITION = {
    "variable", "per_capita", "per", "filter", "poverty_line", "line_columns", "line_period",
}  # fmt: skip


@dataclass(frozen=True)
class FinishedRegion:
    """Tables, with "estimates" and "weights", and draws are on the published scale. `psu_sums` are by indicator, and
    `exposures` are those of `exposure.py`. `follows` has the shares from which each labour rate was worked out."""

    tables: Tables
    draws: list[Draws]
    psu_sums: dict[str, pd.DataFrame]
    exposures: pd.DataFrame
    groups: Sequence[GroupDraws] = ()
    follows: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class _Adjusted:
    """figures: each row's estimate followed by its draws. Whatever is done to one is done to all.

    fit: as it entered the release. weights: of the areas, in an aggregate.
    """

    chosen: ChosenModel
    fit: Fit
    figures: Floats
    benchmarked: Benchmarked
    weights: pd.DataFrame
    notes: tuple[Note, ...]
    follows: str = ""


def finish_region(
    clusters: Clustered,
    chosen: Sequence[ChosenModel],
    targets: Mapping[str, pd.DataFrame | None],
    settings: Benchmark | None,
    min_households: int,
) -> FinishedRegion:
    """P0 is finished first and is then the ceiling of P1, also while P1 is benchmarked; and so P1 for P2. Order and
    targets therefore hold together. Then shares are made to add up, and last each figure is parted among its groups.
    """
    everything = {each.data.indicator.id: each.data for each in chosen}
    above = {
        name: [other for other, each in everything.items() if _bounds(each, data, list(everything.values()))]
        for name, data in everything.items()
    }
    done: dict[str, _Adjusted] = {}

    def adjust(each: ChosenModel) -> None:
        name = each.data.indicator.id
        ceilings = {other: done[other].figures for other in sorted(above[name]) if other in done}
        done[name] = _adjusted(each, ceilings, targets.get(name), settings, min_households)

    collected(
        adjust, sorted(chosen, key=lambda each: (each.data.indicator.statistic, each.data.indicator.id))
    )
    done |= _with_shares(done, settings)
    tables = {name: _tables(each, min_households) for name, each in done.items()}
    carried = {name: own.pop("carriers", pd.DataFrame()) for name, own in tables.items()}
    wholes = {name: Whole(each.chosen, each.figures, above[name]) for name, each in done.items()}
    parts, groups = finish_breakdowns(wholes, min_households)
    carried |= {part.data.indicator.id: part.carriers for own in parts.values() for part in own}

    region, draws = chosen[0].data.region, []
    found = [labelled({**clusters.tables, "notes": note_table("clusters", clusters.notes)}, "", region)]
    for name, data in everything.items():
        own, scale = done[name], data.indicator.published_scale
        rows = stacked([tables[name], *({"breakdowns": part.rows} for part in parts[name])])
        found.append(labelled(scaled(rows, scale), name, region))
        keys, is_textbook = rows["estimates"][["area", "period"]], own.fit.draws is None
        draws.append(Draws(name, keys, own.figures[:, 1:] * scale, is_textbook, own.fit.distributions))
    sums = {name: psu_sums(data) for name, data in everything.items() if data.has_records}
    answers = [*everything.values(), *(part.data for own in parts.values() for part in own)]
    follows = {name: each.follows for name, each in done.items() if each.follows}
    return FinishedRegion(stacked(found), draws, sums, exposures(answers, carried), groups, follows)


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


def _adjusted(
    chosen: ChosenModel,
    ceilings: Mapping[str, Floats],
    targets: pd.DataFrame | None,
    settings: Benchmark | None,
    min_households: int,
) -> _Adjusted:
    data, model_data, areas = chosen.data, chosen.model_data, chosen.model_data.areas
    if len(wrong := chosen.fit.estimates.query("lower > upper")):
        raise ArithmeticError(f"lower <= upper does not hold in areas {listing(wrong['area'])}.")
    fit, draws, notes = _with_draws(chosen)
    figures = np.column_stack([fit.estimates["estimate"], draws])
    ceiling = np.full(figures.shape, np.inf)
    for name, higher in ceilings.items():
        ceiling = np.fmin(ceiling, higher)
        figures, remarks = order_poverty(figures, ceiling, fit.estimates["area"], name)
        notes += remarks
    mse = fit.estimates["mse"].to_numpy()
    result = benchmark(figures, mse, data, model_data, targets, settings, min_households, ceiling)
    is_direct = bool((fit.estimates["basis"] == "direct").all()) and result.table.empty
    figures = pooled(result.figures, data, areas, is_direct, fit.distributions)
    kept = replace(result, figures=figures)
    return _Adjusted(chosen, fit, figures, kept, area_weights(data, areas), (*notes, *result.notes))


def _with_shares(done: Mapping[str, _Adjusted], settings: Benchmark | None) -> dict[str, _Adjusted]:
    """The categories of each set of shares, and the labour rates that are ratios of them."""
    found: dict[str, _Adjusted] = {}
    for whole in dict.fromkeys(filter(None, (each.chosen.data.indicator.part_of for each in done.values()))):
        parts = {name: each for name, each in done.items() if each.chosen.data.indicator.part_of == whole}
        with about(f'Shares "{whole}"'):
            together = added_up(
                np.array([each.figures for each in parts.values()]),
                [each.benchmarked.parents for each in parts.values()],
            )
        shares, first = dict(zip(parts, together, strict=True)), next(iter(parts.values()))
        found |= {name: replace(each, figures=shares[name]) for name, each in parts.items()}
        for name, rate in done.items():
            data, own = rate.chosen.data, [each.chosen.data for each in parts.values()]
            if not _may_follow(rate, own, settings) or (ratio := as_ratio(data, own)) is None:
                continue
            top, bottom = (np.sum([shares[part] for part in side], axis=0) for side in ratio)
            weights = rate.weights
            if data.indicator.area_denominator is None:
                weights = weights.assign(weight=first.weights["weight"] * bottom[:, 0])
            notes = (*rate.notes, Note(Message("rate_from_shares", shares=whole)))
            found[name] = replace(rate, figures=top / bottom, weights=weights, notes=notes, follows=whole)
    return found


def _may_follow(rate: _Adjusted, parts: Sequence[IndicatorData], settings: Benchmark | None) -> bool:
    """A rate with a target that the shares do not meet keeps its own fit."""
    indicator = rate.chosen.data.indicator
    if not indicator.is_labour or rate.fit.model == "direct":
        return False
    if settings is None or not settings.covers(indicator):
        return True
    alike = [indicator, *(each.indicator for each in parts)]
    return all(settings.covers(each) and not settings.is_official(each.id) for each in alike)


def _tables(done: _Adjusted, min_households: int) -> Tables:
    """The diagnostics are those of the fit, before any adjustment."""
    chosen, fit, estimate, draws = done.chosen, done.fit, done.figures[:, 0], done.figures[:, 1:]
    data, model_data, areas = chosen.data, chosen.model_data, chosen.model_data.areas
    # A textbook MSE is kept as the model gave it, unless its estimate has moved.
    moved = ~np.isclose(estimate, fit.estimates["estimate"], rtol=1e-12, atol=0)
    drawn = (fit.draws is not None) | moved | is_joint(areas).to_numpy()
    final = summarised(
        fit.estimates.assign(estimate=estimate), draws, fit.estimates["mse"].mask(drawn).to_numpy()
    )
    unknown = lacks_filtered_people(data, areas)
    restricted = restrictions(fit, final, model_data, min_households, unknown)
    limit = restricted["status"].reindex(final.index, fill_value="")
    labels = {"name": areas[col.NAME], "parent": areas[col.PARENT], "sample_size": areas[col.SAMPLE_SIZE]}
    surveyed = done.benchmarked.surveyed
    tables = {
        "diagnostics": diagnose(chosen.fit, comparable(model_data, chosen.fit)),
        "covariate_use": covariate_use(chosen.fit, model_data),
        "restrictions": restricted,
        "carriers": carriers(areas, repeats_survey(fit, model_data), limit == "withheld", surveyed),
        "benchmark": done.benchmarked.table,
        "weights": done.weights,
        "estimates": with_standard_error(final).assign(**labels, model=fit.model, limit=limit),
        "changes": led_by(across_no_break(_changes(final, draws, chosen.fit), data.areas), model=fit.model),
        "long_changes": led_by(across_no_break(long_changes(final, draws), data.areas), model=fit.model),
        "notes": note_table("finishing", [*done.notes, *restriction_notes(restricted)]),
    }
    if fit.draws is not None:
        tables["monte_carlo"] = monte_carlo_errors(final, draws)
    earlier = dict(chosen.tables)
    if "changes" in earlier:
        earlier["changes"] = earlier["changes"][earlier["changes"]["model"] != fit.model]
    return stacked([earlier, tables])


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
