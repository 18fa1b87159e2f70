"""Whether a column of standard errors, variances or RSEs is what its key says, by its name and by its size."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...config import Indicator
from ...findings import Findings
from ...wording.message import as_message

# How the user writes a key and its column: in release.toml, or on the command line.
Spelling = Callable[[str, str], str]

_NAMES = {
    "rse": r"rse|rrmse|cv|rel(ative|atif)?|coefficient of variation|koefisien varias?i",
    "variance": r"var(?!\d)|variances?|varians|variansi|vardir|ragam|mse",
    "standard_error": r"se(?!\^?2)|s e|stderr|(std|standard?) ?err(or)?|galat baku",
    "margin": r"moe|me|margins?|marjin|mrgn|half ?width|plus ?minus|batas (galat|kesalahan)",
}
_FEWEST_AREAS = 5
_LEAST_RSE = 5e-4  # no survey of areas is more precise
_USUAL_RSE = (0.005, 1.0)


@dataclass(frozen=True)
class _Reading:
    """The standard errors that a column gives if it holds `what`."""

    key: str
    what: str
    errors: np.ndarray
    advice: str = ""


@dataclass(frozen=True)
class _Estimates:
    """rate: the estimates as fractions, if they are shares of the population.
    exact: the other estimates, which are 0 or have no error, as a small sample of a rare thing often gives.
    """

    values: np.ndarray
    size: np.ndarray
    rate: np.ndarray | None
    exact: np.ndarray

    def rse(self, errors: np.ndarray) -> float:
        return float(np.median(errors / np.abs(self.values)))

    def against_spread(self, errors: np.ndarray) -> float:
        return float(np.median(errors) / np.std(self.values))

    def scatter(self, errors: np.ndarray) -> float:
        """The estimates' variance over that of their errors, weighted or plain, whichever is more.

        Sampling error alone makes it 1, and true differences add to that.
        """
        mean = np.average(self.values, weights=errors**-2.0)
        weighted = np.sum(((self.values - mean) / errors) ** 2) / (len(errors) - 1)
        everything = np.concatenate([self.values, self.exact])
        return float(max(weighted, np.var(everything) * len(everything) / np.sum(errors**2)))

    def effective_size(self, errors: np.ndarray) -> np.ndarray:
        """The simple random sample that gives a share this error."""
        if self.rate is None:
            return np.full(len(errors), np.nan)
        return self.rate * (1 - self.rate) / (errors * self.rate / self.values) ** 2

    def design_effect(self, errors: np.ndarray) -> float:
        return float(np.median(self.size / np.maximum(self.effective_size(errors), 1e-12)))

    def could_have(self, errors: np.ndarray) -> bool:
        usual = _USUAL_RSE[0] <= self.rse(errors) <= _USUAL_RSE[1]
        return usual and self.scatter(errors) >= 0.4 and not self.design_effect(errors) > 6


def check_precision(
    indicator: Indicator,
    estimate: pd.Series,
    variance: pd.Series,
    size: pd.Series,
    whole: float,
    file: str,
    spell: Spelling,
    unattended: bool,
    findings: Findings,
) -> None:
    """Stop where the errors cannot be true and another reading of the column can.

    variance: as the key says to read the column. whole: what a rate of one is written as.
    unattended: it is a release, in which doubt stops the run too. `kecil fit` warns of doubt.
    """
    [key] = indicator.precision_keys
    usable = (variance > 0) & (estimate != 0)
    if key == "interval" or indicator.trust_errors or not usable.any():
        return
    column = indicator.margin.column if indicator.margin else getattr(indicator, key)
    values = estimate[usable].to_numpy()
    is_share = indicator.is_rate and indicator.statistic in ("fgt0", "proportion")
    rate = values / whole if is_share else None
    estimates = _Estimates(values, size[usable].to_numpy(), rate, estimate[~usable].to_numpy())
    errors = np.sqrt(variance[usable].to_numpy())
    cells = {"variance": errors**2, "rse": 100 * errors / np.abs(values)}.get(key, errors)
    others = _other_readings(key, cells, errors, values)
    place = f'{file}: column "{column}" is given as {key if indicator.margin else spell(key, column)}, but'
    otherwise = " If not, set trust_errors = true." if unattended else ""

    def remedy(readings: list[_Reading]) -> str:
        return " ".join(
            f"If it holds {each.what}, {each.advice or f'write {spell(each.key, column)}'}."
            for each in readings
        )

    named = _named_as(column, indicator.estimate or "")
    by_name = [each for each in others if each.key == named and not each.advice]
    if named == "margin" and key != "margin":
        advice = (
            f"Write {spell('margin', column)}, with the level of confidence that its source states."
            if unattended
            else "Divide it by 1.645 for a level of 90%, or by 1.96 for 95%, and give it another name."
        )
        findings.problems.append(f"{place} it is named as a margin of error. {advice}{otherwise}")
    elif by_name and _LEAST_RSE <= estimates.rse(by_name[0].errors) <= 2 * _USUAL_RSE[1]:
        findings.problems.append(
            f"{place} its name says otherwise. {remedy(by_name)}{otherwise or ' If not, rename it.'}"
        )
    elif len(values) >= _FEWEST_AREAS and np.ptp(values) > 0:
        likely = [each for each in others if estimates.could_have(each.errors)]
        rse = estimates.rse(errors)
        smaller = [each for each in likely if estimates.rse(each.errors) < rse]
        larger = [each for each in likely if estimates.rse(each.errors) > rse]
        for readings, fault in (
            (smaller, _too_large(estimates, errors)),
            (larger, _too_small(estimates, errors, indicator, larger)),
        ):
            if readings and fault:
                text = f"{place} that gives a median RSE of {100 * rse:.2g}%: {fault[0]}. {remedy(readings)}"
                if fault[1] or unattended:
                    findings.problems.append(text + otherwise)
                else:
                    findings.warn(as_message(text))  # of `kecil fit`, which writes no report


def _other_readings(key: str, cells: np.ndarray, errors: np.ndarray, values: np.ndarray) -> list[_Reading]:
    relative, one_unit = cells * np.abs(values), "give it in the unit of the estimates"
    readings = [
        _Reading("rse", "RSEs in percent", relative / 100),
        _Reading("standard_error", "standard errors", cells),
        _Reading("variance", "variances", np.sqrt(cells)),
    ]
    readings = [reading for reading in readings if reading.key != key]
    readings.append(_Reading("cv", "RSEs as fractions", relative, "multiply it by 100 and give it as rse"))
    if key != "rse" and np.abs(values).max() <= 1:
        readings.append(_Reading("unit", "percent beside fractions", errors / 100, one_unit))
    elif key != "rse" and np.abs(values).max() <= 100:
        readings.append(_Reading("unit", "fractions beside percent", errors * 100, one_unit))
    return readings


def _named_as(column: str, estimate: str) -> str | None:
    """The one key that the column's name points to. Words that the estimate's name has too say nothing."""

    def words(name: str) -> list[str]:
        return re.findall(r"[a-z]+\^?\d*", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).casefold())

    own = " ".join(word for word in words(column) if word not in words(estimate))
    keys = [key for key, pattern in _NAMES.items() if re.search(rf"\b({pattern})\d*\b", own)]
    # The American Community Survey ends an estimate's name in E, and its margin's in M.
    paired = estimate.upper().endswith("E") and column.upper() == estimate[:-1].upper() + "M"
    if keys in ([], ["margin"]) and (keys or paired or re.search(r"±|\+/?-", column)):
        return "margin"
    if re.search(r"\b(sq|squared?|kuadrat|sqrt|root|akar)\b", own):
        return None
    if keys == ["rse", "standard_error"] and re.search(r"\brel", own):  # "relative standard error"
        return "rse"
    return keys[0] if len(keys) == 1 else None


def _too_large(estimates: _Estimates, errors: np.ndarray) -> tuple[str, bool] | None:
    """What is wrong with the errors, and whether it is certain."""
    from scipy.special import chdtr

    degrees, scatter = len(errors) - 1, estimates.scatter(errors)
    chance = float(chdtr(degrees, scatter * degrees))
    if np.median(estimates.effective_size(errors)) < 0.5:
        return "a sample of one would be more precise", True
    if scatter < 0.4 and chance < 1e-4:
        return "the estimates vary far less than such errors would make them", bool(
            scatter < 0.2 and chance < 1e-5
        )
    if estimates.design_effect(errors) > 10:
        return f"the design effect would be {estimates.design_effect(errors):.0f}", False
    return None


def _too_small(
    estimates: _Estimates, errors: np.ndarray, indicator: Indicator, larger: list[_Reading]
) -> tuple[str, bool] | None:
    beside_spread, keys = estimates.against_spread(errors), {each.key for each in larger}
    if estimates.rse(errors) < _LEAST_RSE and beside_spread < 0.005:
        return "no survey is so precise", True
    all_small = (errors / np.abs(estimates.values)).max() < 0.015
    if indicator.rse and "cv" in keys and all_small and beside_spread < 0.015:
        # Totals differ so much by the size of their areas that their spread says little.
        return "that is very little beside the differences between areas", indicator.statistic != "total"
    effect = estimates.design_effect(errors)
    if effect < 0.02:
        return f"the design effect would be {effect:.2g}", effect < 0.002 and "unit" in keys
    sample = float(np.median(estimates.effective_size(errors)))
    if "unit" in keys and np.isnan(effect) and sample > 2e5:
        return f"that takes a sample of {sample:,.0f} in each area", True
    return None
