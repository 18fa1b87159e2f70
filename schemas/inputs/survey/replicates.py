"""Replicate weights: their columns, their multipliers in the variance, and the PSUs that they imply.

A record keeps each replicate as a factor f of its weight, which stays true when the weight is multiplied later.
Every method of replication gives sum_r c_r (f_r - 1)^2 = 1 for a record, so that the factors show their own
multipliers c (Fay 1989). Calibration disturbs that a little.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ... import columns as col
from ...columns import FILE
from ...config.survey import Replicates
from ...errors import InputError, listing
from ...findings import Findings, places
from ...readers.cells import Numerals
from ...readers.fields import Field
from ...wording.message import Message, list_of
from .plan import WEIGHT_ROLES, Plan

READ = "replicate:"  # the start of their keys, until they are factors

_NUMBERED = re.compile(r"(.*?)[ _.]?(\d+)")
FEWEST_REPLICATES = 8
_NEAR = 0.3  # how far a record's mean factor is from 1 at most, in half of the records
_SAME_SCALE = 1.5


def numbered(names: Iterable[str]) -> dict[str, list[str]]:
    """The names that end in a number, by what comes before it."""
    found: dict[str, dict[int, str]] = {}
    for match in filter(None, map(_NUMBERED.fullmatch, names)):
        found.setdefault(match[1].casefold(), {})[int(match[2])] = match[0]
    return {prefix: [own[number] for number in sorted(own)] for prefix, own in found.items()}


def is_named_like_replicates(prefix: str) -> bool:
    return bool(re.search(r"^r?w$|^rep(l|w|$)|rep$|brr|^jk|jack|boot|^bsw?$|wg?t|weight", prefix))


def _numbered(plan: Plan) -> dict[str, list[str]]:
    """The weight itself may be number 0."""
    weights = {plan.column(role).casefold() for role in WEIGHT_ROLES}
    return numbered(name for file in plan.files for name in file.columns if name.casefold() not in weights)


def replicate_fields(plan: Plan) -> list[Field]:
    if not (settings := plan.wave.replicates):
        return []
    names = _numbered(plan).get(re.sub(r"[ _.]$", "", settings.prefix).casefold(), [])
    if len(names) < 2:
        raise InputError(
            f'{listing(file.name for file in plan.files)}: there are no columns "{settings.prefix}1", '
            f'"{settings.prefix}2" and so on. Correct survey.replicates.prefix.'
        )
    return [Field(READ + name, name, "number", (), "survey.replicates", screened=False) for name in names]


def undeclared_replicates(plan: Plan) -> Iterator[str]:
    """Many numbered columns that average to the weight, in a survey that names no PSU."""
    if plan.wave.replicates or plan.column("psu") or plan.wave.columns.psu == "":
        return
    for prefix, names in _numbered(plan).items():
        files = [file for file in plan.files if len(names) >= FEWEST_REPLICATES and file.has(names[0])]
        for file in files[:1]:
            cells = file.head(200).rename(columns=str.casefold)
            wanted = [name.casefold() for name in (*names, *map(plan.column, WEIGHT_ROLES))]
            numbers = cells.filter(dict.fromkeys(wanted)).apply(_as_numbers)
            mean = numbers.filter(wanted[: len(names)]).mean(axis=1)
            bases = [numbers[name] for name in wanted[len(names) :] if name in numbers]
            is_named = is_named_like_replicates(prefix)
            if any(_distance(mean, base) < _NEAR and (is_named or base.median() > 5) for base in bases) or (
                is_named and _distance(mean, 1.0) < _NEAR
            ):
                yield (
                    f'{file.name}: columns "{names[0]}" to "{names[-1]}" are replicate weights, without which the '
                    f'standard errors would be too small. Set survey.replicates = {{ prefix = "{prefix}", method = '
                    '"bootstrap" }, or "jackknife" or "brr", as the survey\'s manual says. If they are something '
                    'else, set survey.columns.psu, to "" if there is none.'
                )


def _as_numbers(cells: pd.Series) -> pd.Series:
    numerals = Numerals.of(cells, percent=False)
    return numerals.read(numerals.decimal or ".")[0]


def _distance(mean: pd.Series, base: pd.Series | float) -> float:
    return float((mean / base - 1).abs().median())


def with_replicates(table: pd.DataFrame, plan: Plan, findings: Findings) -> pd.DataFrame:
    """The table with factors in place of the columns that were read, and with a PSU if it has none."""
    keys = [key for key in table if key.startswith(READ)]
    if not keys or not (settings := plan.wave.replicates):
        return table
    place = Message(
        "replicate_weights", files=list_of(table[FILE].unique(), 3), count=len(keys), prefix=settings.prefix
    )
    weights = [table[f".{role}"] for role in WEIGHT_ROLES if f".{role}" in table]
    periods = []
    for _, rows in table.groupby(col.PERIOD):
        cells = rows[keys].dropna(axis=1, how="all")
        mean = cells.mean(axis=1)
        # Some surveys give the factors themselves.
        bases = [*(weight[rows.index] for weight in weights), pd.Series(1.0, rows.index)]
        base, used = min(bases, key=lambda each: _distance(mean, each)), bases[0] > 0
        if not _distance(mean[used], base) < _NEAR:
            raise InputError(
                f"{place} do not average to each record's weight. Name those that belong to the weight in "
                "survey.replicates.prefix."
            )
        if (empty := used & cells.isna().any(axis=1)).any():
            raise InputError(f"{places(rows[empty])}: a replicate weight is empty. Fill it in; 0 is a value.")
        factors = cells.div(base, axis=0).where(used & (base > 0), 1.0, axis=0).to_numpy(dtype=float)
        scales = _multipliers(factors[used.to_numpy()], settings, place)
        names = [col.replicate(number, scale) for number, scale in enumerate(scales, 1)]
        own = pd.DataFrame(factors.astype(np.float32), rows.index, names)
        periods.append(own if col.PSU in table else own.assign(**{col.PSU: _implied_psus(factors)}))
        findings.note(Message("replicates_used", weights=place, method=settings.method, scale=scales.mean()))
    return pd.concat([table.drop(columns=keys), pd.concat(periods)], axis=1)


def _multipliers(factors: np.ndarray, settings: Replicates, place: str) -> np.ndarray:
    count, squares = factors.shape[1], ((factors - 1) ** 2).sum(axis=1)
    varying = squares > 1e-6  # the others were taken with certainty
    if not varying.any():
        raise InputError(f"{place} all equal the weight. Correct survey.replicates.prefix.")
    if settings.scale:
        return np.full(count, settings.scale)
    usual = {"bootstrap": 1 / (count - 1), "brr": 1 / count, "jackknife": (count - 1) / count}[
        settings.method
    ]
    implied = 1 / float(np.median(squares[varying]))
    dropped = factors < 0.5
    if settings.method == "jackknife" and 0.4 < implied < 1.2:
        if (factors[varying] != 1).mean() > 0.9 and abs(implied / usual - 1) < 0.05:
            return np.full(count, usual)
        # By strata, each replicate has the (n - 1) / n of its own.
        return np.array([1 / np.median(squares[own]) if own.any() else implied for own in dropped.T])
    if not 1 / _SAME_SCALE < implied / usual < _SAME_SCALE:
        raise InputError(
            f"{place} vary as if their squared deviations were multiplied by {implied:.3g}, and plain "
            f"{settings.method} has {usual:.3g}. Correct the method, or set survey.replicates.scale as the survey's "
            "manual says: 1 / (R (1 - k)^2) for R replicates by Fay's method, and 4 / R for successive differences."
        )
    return np.full(count, usual)


def _implied_psus(factors: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """Records that are weighted down in the same replicates were drawn together."""
    down = factors < np.minimum((1 + factors.min(axis=1, keepdims=True)) / 2, 0.95)
    patterns = np.packbits(down, axis=1)
    labels = np.ascontiguousarray(patterns).view(f"V{patterns.shape[1]}").ravel()
    return pd.array(np.unique(labels, return_inverse=True)[1].astype(str), dtype="str")
