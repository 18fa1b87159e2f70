"""Direct, design-based estimates by area."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from kecil.models.estimators.arguments import numbers, require_choice, require_columns, require_labels
from kecil.models.estimators.fit import Codes, Fit, Floats, estimate_table
from kecil.schemas import columns as col
from kecil.schemas.config.indicator import AMOUNTS, Statistic
from kecil.schemas.errors import InputError, listing
from kecil.schemas.wording.message import Message, list_of, sentences

from .design import SurveyDesign, pair_codes, replicate_variance, sums, survey_design
from .statistics import STATISTICS, linearised

LonelyPsu = Literal["adjust", "certainty", "fail"]


def unit_values(y: Floats, statistic: Statistic, poverty_line: Floats | float | None) -> Floats:
    """What each record contributes. For FGT(a) that is ((z - y) / z)^a if y is below the line z, else 0."""
    if not statistic.startswith("fgt"):
        return y
    if poverty_line is None or not np.all((np.asarray(poverty_line) > 0) | np.isnan(y)):
        raise InputError(f'"{statistic}" needs a positive poverty_line for every record.')
    gap = np.maximum(1 - y / poverty_line, 0)
    return np.where(np.isnan(y), np.nan, (y < poverty_line) * gap ** int(statistic[-1]))


def direct(
    data: pd.DataFrame,
    *,
    y: str,
    area: str,
    weight: str,
    stratum: str | None = None,
    psu: str | None = None,
    indicator: Statistic | Literal["ratio"] = "mean",
    poverty_line: float | str | None = None,
    lonely_psu: LonelyPsu = "adjust",
    psus_in_stratum: str | None = None,
    units_in_psu: str | None = None,
    denominator: str | None = None,
    replicate_weights: Mapping[str, float] | None = None,
) -> Fit:
    """Weighted estimates with Taylor variances over the whole design (Särndal and others 1992, section 5.8).

    An area's total is sum w y, and its mean, proportion or FGT index is sum w y / sum w: the weighted form of
    equation 2.3 of Sundara and others (2017). A mean's linearised values are w (y - mean) / sum w inside the
    area and 0 outside. A ratio is R = sum w y / sum w x, with the linearised values w (y - R x) / sum w x (Särndal
    and others, section 5.6); an area whose sum w x is 0 has none. A record with an empty `y` or a zero weight adds
    nothing but stays in the design.

    The interval uses Student's t on the area's PSUs less its strata. The mean of an area with one PSU has no
    estimable variance, so its `mse` is empty. `estimates` also has sample_size, psus, df and deff.

    indicator: "mean", "total", "proportion" (of a 0/1 column), "fgt0", "fgt1", "fgt2", "ratio", "median", "gini" or
        "bottom_share". The last three are linearised (`statistics.py`); in a few records they are biased.
    denominator: for a ratio, the column x. A record in which it is empty adds nothing to either total.
    poverty_line: a number, or the column that holds each record's line.
    lonely_psu: for a stratum with one PSU: "adjust" (conservative), "certainty" (no variance) or "fail".
    psus_in_stratum, units_in_psu: columns of population counts, for sampling without replacement.
    replicate_weights: each such column, and the multiplier of its squared deviation from the estimate, as in
        `dict.fromkeys(columns, 1 / len(columns))` for BRR. They then give the variance in place of Taylor's.
    """
    require_choice("indicator", indicator, (*get_args(Statistic), "ratio"))
    if (indicator == "ratio") != (denominator is not None):
        raise InputError('indicator="ratio" and denominator go together. Give both, or neither.')
    statistic = "mean" if indicator == "ratio" else indicator
    require_choice("lonely_psu", lonely_psu, get_args(LonelyPsu))
    line_column = poverty_line if isinstance(poverty_line, str) else None
    require_columns(
        data, [y, area, weight, stratum, psu, line_column, psus_in_stratum, units_in_psu, denominator]
    )
    require_columns(data, list(replicate_weights or ()))
    if data.empty:
        raise InputError("The data have no rows. Give at least one survey record.")
    require_labels(data, area)
    design = survey_design(data, area, weight, stratum, psu, psus_in_stratum, units_in_psu)
    line = numbers(data, poverty_line, area) if isinstance(poverty_line, str) else poverty_line
    values = unit_values(numbers(data, y, area), statistic, line)
    x = numbers(data, denominator, area) if denominator else np.ones(len(data))
    if (x < 0).any():
        raise InputError(
            f'Column "{denominator}" is negative in areas {listing(data[area][x < 0])}. Correct it.'
        )
    if indicator == "proportion" and (bad := ~np.isin(values, (0, 1)) & ~np.isnan(values)).any():
        raise InputError(
            f'Column "{y}" is neither 0 nor 1 in areas {listing(data[area][bad])}. Recode it for a proportion.'
        )
    replicates = [(numbers(data, name, area), scale) for name, scale in (replicate_weights or {}).items()]
    if any(np.isnan(own[design.weight > 0]).any() or not scale > 0 for own, scale in replicates):
        raise InputError(
            "Each of replicate_weights needs a value in every record, and a positive multiplier."
        )
    notes = [] if replicates else _lonely_notes(design, lonely_psu)
    domain, labels = pd.factorize(data[area], sort=True)
    if statistic in STATISTICS:
        values = linearised(statistic, values, design.weight, domain)
    table = _estimate(values, x, domain, np.asarray(labels), design, statistic, lonely_psu, replicates)
    if (unknown := table["mse"].isna() & table["estimate"].notna()).any():
        notes.append(Message("areas_with_one_psu", areas=list_of(table["area"][unknown])))
    if (flat := table["mse"] == 0).any():
        notes.append(Message("no_variation", areas=list_of(table["area"][flat])))
    return Fit("direct", table, diagnostics={"converged": True}, notes=tuple(notes))


def direct_by_design(records: pd.DataFrame, weight: str, **arguments: Any) -> Fit:
    """`direct` for validated records of one period, or their sums: by their replicates, or else by their PSUs."""
    scales = col.replicates(records)
    if scales:
        weights = records[list(scales)].mul(records[weight], axis=0)
        records = pd.concat([records.drop(columns=list(scales)), weights], axis=1)
    return direct(
        records, weight=weight, stratum=col.STRATUM, psu=col.PSU, replicate_weights=scales, **arguments
    )


def _lonely_notes(design: SurveyDesign, lonely_psu: LonelyPsu) -> list[Message]:
    if not design.lonely_strata:
        return []
    fact = Message("lonely_strata", strata=list_of(design.lonely_strata))
    if lonely_psu == "fail":
        raise InputError(
            f'{fact} Merge each with a similar stratum, or set lonely_psu to "adjust" or "certainty".'
        )
    return [sentences(fact, Message(f"lonely_{lonely_psu}"))]


def _estimate(
    values: Floats,
    x: Floats,
    domain: Codes,
    labels: np.ndarray,
    design: SurveyDesign,
    statistic: Statistic,
    lonely: LonelyPsu,
    replicates: list[tuple[Floats, float]],
) -> pd.DataFrame:
    def by_area(terms: Floats) -> Floats:
        return sums(domain, terms, len(labels))

    def distinct(codes: Codes) -> Codes:
        return np.bincount(pair_codes(codes[used], domain[used])[2], minlength=len(labels))

    used = ~np.isnan(values + x) & (design.weight > 0)
    weight, values, x = design.weight * used, np.where(used, values, 0.0), np.where(used, x, 0.0)
    n, psus = by_area(used.astype(float)), distinct(design.psu)
    size = by_area(weight * x)
    size, population = np.where(size > 0, [size, by_area(weight)], np.nan)
    mean = by_area(weight * values) / size
    deviation = np.where(used, values - mean[domain] * x, 0.0)

    is_total = statistic == "total"
    if replicates:
        terms, below = (values, None) if is_total else (deviation, x)
        own = [(np.where(used, weights, 0.0), scale) for weights, scale in replicates]
        variance = replicate_variance(weight, terms, below, domain, len(labels), own)
    else:
        terms = weight * values if is_total else np.where(used, weight * deviation / size[domain], 0.0)
        variance = design.stages[0].variance(terms, domain, len(labels), lonely == "adjust")
        for stage in design.stages[1:]:
            variance += stage.variance(terms, domain, len(labels), lonely_adds_square=False)
    scale = population if is_total else 1.0
    variance[variance < (1e-13 * mean * scale) ** 2] = 0  # rounding, where all values are equal
    variance[psus < (1 if is_total else 2)] = np.nan

    spread = by_area(weight * deviation**2) / population / np.where(n > 1, n - 1, np.nan)
    simple = spread * (1 - n / population) * (scale * population / size) ** 2
    df = np.maximum(psus - distinct(design.stratum), 1)
    df = np.minimum(df, max(len(replicates) - 1, 1)) if replicates else df
    estimate = mean * scale
    interval = direct_interval(estimate, variance, df, statistic, psus)
    return estimate_table(labels, estimate, variance, "direct", interval).assign(
        sample_size=n.astype(int), psus=psus, df=df, deff=variance / np.where(simple > 0, simple, np.nan)
    )


def direct_interval(
    estimate: Floats, variance: Floats, df: Floats | Codes, statistic: Statistic, size: Floats | Codes
) -> tuple[Floats, Floats]:
    """Student's interval. A rate that shows no variation gets the exact binomial reach of `size` trials."""
    reach = np.where(variance > 0, stdtrit(df, 0.975) * np.sqrt(variance), np.nan)
    if statistic in AMOUNTS:
        return estimate - reach, estimate + reach
    reach = np.where(variance == 0, 1 - 0.025 ** (1 / np.maximum(size, 1)), reach)
    return np.clip(estimate - reach, 0, 1), np.clip(estimate + reach, 0, 1)
