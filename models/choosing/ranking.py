"""From scores to an order of preference, with a sentence for each candidate."""

from collections.abc import Sequence

from scipy.special import ndtri

from kecil.schemas.wording.message import Message, sentences

from ..estimators.registry import CANDIDATES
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
        first = Message("default_of_unscored")
        ranking[name] = Message("cannot_be_scored") if ranking or doubts else first
    return ranking | doubts


def _by_default(name: str) -> tuple[bool, int, str]:
    return name in BASELINES, CANDIDATES[name].complexity * (-1 if name in BASELINES else 1), name


def _winner(names: Sequence[str], scores: Scores) -> tuple[str, str]:
    """From the simplest model up, a model takes the lead if it beats the leader by over one standard error."""
    if len(names) == 1:
        return names[0], Message("only_scored")
    if default := next((name for name in DEFAULTS if name in names), None):
        return _default_or_better(default, names, scores)
    models = sorted([name for name in names if name not in BASELINES] or names, key=_by_default)
    leaders = models[:1]
    for name in models[1:]:
        if _errors_behind(leaders[-1], name, scores) > 1:
            leaders.append(name)
    winner, best = leaders[-1], min(names, key=scores.score)
    if best in BASELINES and _errors_behind(winner, best, scores) > _CLEARLY:
        return best, Message("predicted_best", lead=_lead(best, winner, scores))
    key, values = "simplest" if winner in BASELINES else "simplest_with_effects", {}
    if len(leaders) > 1:
        key, values = "beat_simpler", {"lead": _lead(winner, leaders[-2], scores)}
    if winner == best:
        return winner, Message(f"{key}_and_best", **values)
    return winner, sentences(
        Message(key, **values), Message("lead_too_small", best=best, lead=_lead(best, winner, scores))
    )


def _default_or_better(default: str, names: Sequence[str], scores: Scores) -> tuple[str, str]:
    """Held-out scores are noisy, and the best of many rivals often leads by luck (Bonferroni)."""
    needed = -ndtri(_WRONG_SWITCHES / (len(names) - 1))
    if better := [name for name in names if _errors_behind(default, name, scores) > needed]:
        winner = min(better, key=scores.score)
        return winner, Message("beat_default", lead=_lead(winner, default, scores))
    if (best := min(names, key=scores.score)) == default:
        return default, Message("default_and_best")
    return default, (Message("default_kept", best=best, lead=_lead(best, default, scores), needed=needed))


def _errors_behind(name: str, other: str, scores: Scores) -> float:
    difference, se = scores.difference(name, other)
    return difference / se if se > 1e-9 * scores.score(other) else 0.0


def _lead(name: str, other: str, scores: Scores) -> str:
    return Message("better_than", errors=_errors_behind(other, name, scores), other=other)


def standing(name: str, winner: str, scores: Scores) -> str:
    behind = _errors_behind(name, winner, scores)
    lead = Message("worse_than" if behind >= 0 else "better_than", errors=abs(behind), other=winner)
    return Message("predicted", lead=lead)


def verdict_on_pinned(name: str, scores: Scores) -> str:
    """Every scored candidate counts, whether or not it is listed in `models`."""
    preferred, best = next(iter(rank(list(scores.loss), scores))), min(scores.loss, key=scores.score)
    if preferred != name:
        return sentences(
            Message("comparison_prefers", preferred=preferred), standing(name, preferred, scores)
        )
    if best != name:
        return Message("lead_too_small", best=best, lead=_lead(best, name, scores))
    return Message("comparison_agrees")


def _overconfidence(name: str, scores: Scores) -> Message | None:
    """A candidate's true MSE is Fay-Herriot's plus the difference in their scores. Held-out PSUs are too noisy
    to check an MSE closely, so this catches only one that is far too small."""
    if name in BASELINES or not {name, REFERENCE} <= scores.claimed.keys():
        return None
    difference, se = scores.difference(name, REFERENCE)
    least = scores.claimed[REFERENCE] + difference - _CLEARLY * se
    if not least > _OVERCONFIDENT * scores.claimed[name]:
        return None
    return Message("overconfident", share=scores.claimed[name] / least)
