"""Making the estimates of a parent's areas aggregate to the survey's figure for it, or to an official one.

The estimates are moved to the target, and each joint draw is moved in the same way to its own draw of the true
aggregate. That conditions the draws on the target, with the target's error. The aggregate so gets the target's
error in place of the model's: the survey's own, an official figure's, or none for a figure that is exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from kecil.schemas import columns as col
from kecil.schemas.config.quality import Benchmark, BenchmarkMethod
from kecil.schemas.errors import InputError, listing, raise_problems
from kecil.schemas.inputs import Note
from kecil.schemas.wording.message import Message, list_of

from ..estimators.candidate import ModelData
from ..estimators.fit import Codes, Flags, Floats
from ..prepare.indicator_data import IndicatorData
from .coherence import possible_range
from .draws import two_piece
from .targets import GROUP, UNREACHED, benchmark_goals, describe_group, target_errors
from .weights import needs_survey_sizes

COLUMNS = ["parent", "period", "method", "target", "before", "after", "adjustment", "source", "target_se"]

# Without max_factor, a factor is implausible when it is both large and beyond what sampling error explains.
# A parent's P2 is often half or twice the model's by chance.
_LARGE_FACTOR = 1.5
_STANDARD_ERRORS = 4.0
_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Benchmarked:
    """surveyed: each area's group, where that now aggregates to the survey's own figure.

    parents: the rows and weights of each group and period that has met a target.
    """

    figures: Floats
    table: pd.DataFrame
    notes: tuple[Note, ...] = ()
    surveyed: pd.Series | None = None
    parents: Mapping[tuple[str, str], tuple[Codes, Floats]] = field(default_factory=dict)


def benchmark(
    figures: Floats,
    mse: Floats,
    data: IndicatorData,
    model_data: ModelData,
    targets: pd.DataFrame | None,
    settings: Benchmark | None,
    min_households: int,
    ceiling: Floats | float = np.inf,
) -> Benchmarked:
    """Benchmark as `settings` say; if they leave the indicator out, nothing changes.

    figures: for each row of `model_data.areas`, the estimate and then the draws.
    targets: official figures from `read_targets`; None stands for the survey's own.
    ceiling: values that the figures may not pass, such as P0 for P1.
    """
    if settings is None or not settings.covers(data.indicator):
        return Benchmarked(figures, pd.DataFrame(columns=COLUMNS))
    areas, goals = benchmark_goals(data, model_data, targets, settings, min_households)
    areas, place = areas.assign(mse=mse), f'Benchmarking "{data.indicator.id}"'
    if (unreached := np.isnan(figures).any(axis=1) | np.isnan(mse)).any():
        raise InputError(f"{place}: {UNREACHED.replace('{}', listing(areas[col.AREA][unreached]))}")
    errors = target_errors(data, areas, figures[:, 0], goals["se"])
    low, high = possible_range(model_data)
    highest = np.broadcast_to(np.fmin(high, ceiling), figures.shape)
    rng, source = np.random.default_rng(data.seed_for("targets")), "survey" if targets is None else "official"
    moved, rows, problems, parents = figures.copy(), [], [], {}
    for group, members in areas.groupby(GROUP):
        noise = rng.standard_normal((1, figures.shape[1] - 1))
        target, unused = goals.loc[group, ["target", "unused"]]
        if unused:
            continue
        own, weight = parents[group] = members.index.to_numpy(), members["weight"].to_numpy()
        before, (variance, degrees) = weight @ figures[own, 0], errors.loc[group]
        try:
            drawn = _around(target, variance, degrees, noise)
            moved[own] = _reach(members, figures[own], drawn, low, highest[own], settings, data)
        except InputError as error:
            problems.append(f"{place} for {describe_group(*group)}: {error}")
        after = weight @ moved[own, 0]
        change = 100 * (after - before) / abs(before) if before else 0.0 if after == 0 else np.nan
        rows.append((*group, settings.method, target, before, after, change, source, np.sqrt(variance)))
    raise_problems(problems)
    table = pd.DataFrame(rows, columns=COLUMNS)
    notes = _notes(table, data) if rows else ()
    reasons = {
        "few": Message("target_discloses"),
        "limit": Message("target_at_limit"),
    }
    for key, reason in reasons.items():
        if left := [describe_group(*group) for group in goals.index[goals["unused"] == key]]:
            notes += (Note(Message("not_benchmarked", groups=list_of(left), reason=reason), "warning"),)
    surveyed = areas["group"].where(areas.join(goals["unused"], on=GROUP)["unused"] == "")
    return Benchmarked(moved, table, notes, surveyed if targets is None else None, parents)


def _around(target: float, variance: float, degrees: float, noise: Floats) -> Floats:
    """The target, and then its draws, which span Student's interval: few PSUs leave the variance itself in doubt."""
    centre, reach = np.array([target]), stdtrit(degrees, 0.975) * np.sqrt(variance)
    return np.r_[target, two_piece(noise, centre, centre - reach, centre + reach)[0]]


def _reach(
    members: pd.DataFrame,
    figures: Floats,
    targets: Floats,
    low: float,
    high: Floats,
    settings: Benchmark,
    data: IndicatorData,
) -> Floats:
    mse, weight = members[["mse", "weight"]].to_numpy().T
    target, before, scale = targets[0], weight @ figures[:, 0], data.indicator.published_scale
    sums = f"the target is {target * scale:.6g} and the estimates aggregate to {before * scale:.6g}"
    limit = settings.max_factor or _LARGE_FACTOR
    within = target * before >= 0 and abs(before) / limit <= abs(target) <= abs(before) * limit
    noise = np.sqrt(weight**2 @ (mse + members[col.VARIANCE].fillna(0.0).to_numpy()))
    if not within and (settings.max_factor or abs(target - before) > _STANDARD_ERRORS * noise):
        factor = f", a factor of {target / before:.3g}" if before else ""
        raise InputError(
            f"{sums}{factor}, which is implausible. Check the target's unit, whether it is a mean or a total, "
            "and the populations. If it is right, raise benchmark.max_factor."
        )
    values = adjust(figures, mse, weight, targets, settings.method, low, high)
    if not is_met(values, weight, targets)[0]:
        raise InputError(
            f'{sums}. Method "{settings.method}" cannot close that gap with every estimate in its range and '
            'P0 >= P1 >= P2. Check the targets, or use method = "difference".'
        )
    return values


def _notes(table: pd.DataFrame, data: IndicatorData) -> tuple[Note, ...]:
    size = table["adjustment"].abs()
    texts = [Message("benchmark_moved", count=len(table), median=size.median(), most=size.max())]
    if needs_survey_sizes(data):
        texts.append(Message("benchmark_weights"))
    return tuple(map(Note, texts))


def adjust(
    figures: Floats,
    mse: Floats,
    weight: Floats,
    targets: Floats,
    method: BenchmarkMethod,
    low: float = -np.inf,
    high: Floats | float = np.inf,
) -> Floats:
    """For each column t of `figures`, return t + k a, with k such that sum(weight (t + k a)) is that column's target
    (Rao and Molina 2015, section 6.4.6).

    a is |t| ("ratio"), 1 ("difference") or the MSE ("mse_weighted"). An area that reaches `low` or `high` stays
    there, and the others share what is left. A target that is out of reach is approached as far as possible.
    """
    direction = {"ratio": np.abs(figures), "difference": np.ones(1), "mse_weighted": mse[:, None]}[method]
    values = np.clip(figures, low, high)
    for _ in range(len(values) + 2):  # each round meets the target, or brings one more area to its limit
        gap = targets - weight @ values
        step = np.where(np.where(gap > 0, values < high, values > low), direction, 0.0)
        open_ = ~is_met(values, weight, targets) & (weight @ step > 0)
        if not open_.any():
            break
        values = np.clip(values + step * open_ * gap / np.where(open_, weight @ step, 1.0), low, high)
    return values


def is_met(figures: Floats, weight: Floats, targets: Floats) -> Flags:
    allowed = _TOLERANCE * np.maximum(np.abs(targets), weight @ np.abs(figures))
    return np.abs(targets - weight @ figures) <= allowed
