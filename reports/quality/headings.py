"""The 19 headings of the Euro-SDMX Metadata Structure (ESMS), the standard form of a quality report."""

from collections.abc import Iterable, Iterator, Mapping

from .accuracy import accuracy, coherence, reliability_rule
from .document import Block, Heading, OfficeText, Paragraph
from .gates import gates
from .processing import processing
from .revisions import revisions
from .scope import Scope
from .text import sentences
from .withheld import confidentiality


def standard_headings(scope: Scope, annexes: Mapping[str, str]) -> Iterator[Block]:
    say, config = scope.say, scope.config
    stopped = (scope["gates"]["verdict"] == "fail").any()
    contents: dict[str, str | Iterable[Block]] = {
        "esms_contact": _contact(scope),
        "esms_update": _update(scope),
        "esms_presentation": _presentation(scope),
        "esms_unit": "; ".join(f"{say.title(each.id)}: {say.unit(each)}" for each in config.indicator) + ".",
        "esms_period": _reference_period(scope),
        "esms_mandate": [OfficeText("quality/mandate.html", say.language, say("mandate_unstated"))],
        "esms_confidentiality": confidentiality(scope),
        "esms_policy": sentences(reliability_rule(scope), say("policy_stopped") if stopped else ""),
        "esms_frequency": _frequency(scope),
        "esms_accessibility": _accessibility(scope, stopped),
        "esms_management": gates(scope),
        "esms_relevance": _relevance(scope),
        "esms_accuracy": accuracy(scope, annexes),
        "esms_timeliness": _timeliness(scope),
        "esms_coherence": coherence(scope),
        "esms_burden": say("burden"),
        "esms_revision": revisions(scope),
        "esms_processing": processing(scope),
        "esms_comment": say.given(config.publication.about) or say("no_comment"),
    }
    for position, (key, content) in enumerate(contents.items(), start=1):
        yield Heading(f"{position}. {say(key)}", 2, f"section-{position}")
        yield from [Paragraph(content)] if isinstance(content, str) else content


def extent(scope: Scope) -> str:
    """Such as "2 indicators for 200 areas in 3 regions"."""
    say, regions, periods = scope.say, len(scope.regions), len(scope.periods)
    text = say("extent", indicators=len(scope.config.indicator), count=scope["estimates"]["area"].nunique())
    text = say("extent_regions", extent=text, count=regions) if regions > 1 else text
    return say("extent_periods", extent=text, count=periods) if periods > 1 else text


def _contact(scope: Scope) -> list[Block]:
    say, publication = scope.say, scope.config.publication
    lines = [say.given(publication.office), *say.given(publication.contact).splitlines()]
    known: list[Block] = [Paragraph(line) for line in lines if line.strip()]
    return known or [Paragraph(say("contact_unstated"))]


def _update(scope: Scope) -> str:
    made = scope.results.local_time
    return scope.say(
        "made_on", date=scope.say.date(made), hour=f"{made:%H}", minute=f"{made:%M}", zone=f"{made:%Z}"
    )


def _presentation(scope: Scope) -> str:
    say = scope.say
    indicators = say.joined(map(say.indicator, scope.config.indicator), 30)
    text = say("presentation", extent=extent(scope), indicators=indicators)
    if scope["direct"].empty:
        return text
    unsampled = (~scope.results.areas["area"].isin(scope["direct"]["area"])).sum()
    return sentences(text, say("some_unsampled", count=unsampled) if unsampled else say("all_sampled"))


def _reference_period(scope: Scope) -> str:
    say = scope.say
    named = say.given(scope.config.publication.reference_period) or say.joined(
        filter(None, scope.periods), 20
    )
    return f"{named}." if named else say("period_unstated")


def _frequency(scope: Scope) -> str:
    schedule = scope.config.schedule
    if schedule is None:
        return scope.say("unscheduled")
    return scope.say("scheduled", cron=schedule.cron, zone=schedule.timezone)


def _accessibility(scope: Scope, stopped: bool) -> str:
    say = scope.say
    public = say("public_folder", languages=say.term("language", scope.config.release.language))
    return sentences("" if stopped else public, say("internal_folder"))


def _relevance(scope: Scope) -> str:
    say, estimates = scope.say, scope["estimates"]
    usable = (estimates["status"] != "withheld").sum()
    return sentences(
        say("usable", usable=usable, count=len(estimates), share=say.percent(100 * usable / len(estimates))),
        say("uses") if scope.is_modelled else "",
    )


def _timeliness(scope: Scope) -> str:
    say, latest = scope.say, scope.periods[-1]
    made = say.date(scope.results.local_time)
    return say("timeliness_period", date=made, period=latest) if latest else say("timeliness", date=made)
