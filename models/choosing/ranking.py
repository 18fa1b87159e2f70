"""From scores to an order of preference, with a sentence for each candidate."""

from collections.abc import Sequence

from scipy.special import ndtri

from ..registry import CANDIDATES
from .scoring import Scores

REFERENCE = "fay_herriot"
# The first is the most accurate over the populations in benchmarks/. The second suits only where the first does not.
DEFAULTS = ("multilevel", "projection")

# These two ignore either the other areas or the area's own sample. Where the data have little power they would
# win by simplicity alone, and be much the worse. So they must show that they are better.
BASELINES = ("direct", "synthetic")
_CLEARLY = 2.0  # standard errors
_WRONG_SWITCHES = 0.025  # the chance of leaving the default for any of several rivals that are no better
_OVERCONFIDENT = 3.0  # times the stated MSE


def rank(names: Sequence[str], scores: Scores) -> dict[str, str]:
    """Order the candidates that may win, each with its reason. Those without a score come last."""
    scored = [name for name in names if name in scores.loss]
    parts = scores.parts or [scores]
    doubts = {name: doubt for part in parts for name in scored if (doubt := _overconfidence(name, part))}
    remaining = [name for name in scored if name not in doubts]
    ranking: dict[str, str] = {}
    while remaining:
        name, reason = _winner(remaining, scores)
        ranking[name] = standing(name, next(iter(ranking)), scores) if ranking else reason
        remaining.remove(name)
    for name in sorted(set(names) - set(scored), key=_by_default):
        first = (
            "It is the default among the suitable candidates, none of which could be scored out of sample."
        )
        ranking[name] = "It cannot be scored out of sample on these data." if ranking or doubts else first
    return ranking | doubts


def _by_default(name: str) -> tuple[bool, int, str]:
    return name in BASELINES, CANDIDATES[name].complexity * (-1 if name in BASELINES else 1), name


def _winner(names: Sequence[str], scores: Scores) -> tuple[str, str]:
    """From the simplest model up, a model takes the lead if it beats the leader by over one standard error."""
    if len(names) == 1:
        return names[0], "It is the only candidate that may be published and could be scored."
    if default := next((name for name in DEFAULTS if name in names), None):
        return _default_or_better(default, names, scores)
    models = sorted([name for name in names if name not in BASELINES] or names, key=_by_default)
    leaders = models[:1]
    for name in models[1:]:
        if _errors_behind(leaders[-1], name, scores) > 1:
            leaders.append(name)
    winner, best = leaders[-1], min(names, key=scores.score)
    if best in BASELINES and _errors_behind(winner, best, scores) > _CLEARLY:
        return best, f"It predicted held-out data best, {_lead(best, winner, scores)}."
    if len(leaders) > 1:
        reason = f"It predicted held-out data {_lead(winner, leaders[-2], scores)}, which is simpler"
    else:
        reason = "It is the simplest eligible model" + ("" if winner in BASELINES else " with area effects")
    if winner == best:
        return winner, f"{reason}, and no candidate has a better score."
    return winner, (
        f"{reason}. On held-out data {best} did {_lead(best, winner, scores)}, too little to displace it."
    )


def _default_or_better(default: str, names: Sequence[str], scores: Scores) -> tuple[str, str]:
    """Held-out scores are noisy, and the best of many rivals often leads by luck (Bonferroni)."""
    needed = -ndtri(_WRONG_SWITCHES / (len(names) - 1))
    if better := [name for name in names if _errors_behind(default, name, scores) > needed]:
        winner = min(better, key=scores.score)
        return winner, f"It predicted held-out data {_lead(winner, default, scores)}, which is the default."
    if (best := min(names, key=scores.score)) == default:
        return default, "It is the default, and no candidate has a better score."
    return default, (
        f"It is the default. On held-out data {best} did {_lead(best, default, scores)}, and {needed:.1f} are "
        "needed to displace it."
    )


def _errors_behind(name: str, other: str, scores: Scores) -> float:
    difference, se = scores.difference(name, other)
    return difference / se if se > 1e-9 * scores.score(other) else 0.0


def _lead(name: str, other: str, scores: Scores) -> str:
    return f"{_errors_behind(other, name, scores):.1f} standard errors better than {other}"


def standing(name: str, winner: str, scores: Scores) -> str:
    behind = _errors_behind(name, winner, scores)
    side = "worse" if behind >= 0 else "better"
    return f"It predicted held-out data {abs(behind):.1f} standard errors {side} than {winner}."


def verdict_on_pinned(name: str, scores: Scores) -> str:
    """Every scored candidate counts, whether or not it is listed in `models`."""
    preferred, best = next(iter(rank(list(scores.loss), scores))), min(scores.loss, key=scores.score)
    if preferred != name:
        return f"The comparison prefers {preferred}. {standing(name, preferred, scores)}"
    if best != name:
        return f"On held-out data {best} did {_lead(best, name, scores)}, too little to displace it."
    return "The comparison agrees."


def _overconfidence(name: str, scores: Scores) -> str | None:
    """A candidate's true MSE is Fay-Herriot's plus the difference in their scores. Held-out PSUs are too noisy
    to check an MSE closely, so this catches only one that is far too small."""
    if name in BASELINES or not {name, REFERENCE} <= scores.claimed.keys():
        return None
    difference, se = scores.difference(name, REFERENCE)
    least = scores.claimed[REFERENCE] + difference - _CLEARLY * se
    if not least > _OVERCONFIDENT * scores.claimed[name]:
        return None
    return (
        f"Its intervals are too narrow: it states {scores.claimed[name] / least:.0%} of the least MSE that its "
        "errors on held-out data allow."
    )
