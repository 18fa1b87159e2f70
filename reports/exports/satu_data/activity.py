"""MS-Keg: the activity, which is the making of this release."""

from collections.abc import Iterator, Sequence
from functools import partial

from ....schemas.inputs.areas.geography import DIGITS
from ....schemas.inputs.survey.plan import Plan
from ....schemas.wording.numbers import long_date
from .form import Cell, Form, ForOffice, Heading
from .release import Release, by_period, indonesian
from .usage import Variable
from .wording import forms, joined, say

_say = partial(say, "activity")


def activity_form(release: Release, variables: Sequence[Variable]) -> Form:
    answers, notes = _answers(release, variables), _notes(release)
    rows: list[list[Cell]] = []
    for block in forms()["blocks"]:
        if "title" in block:
            rows.append([Heading(block.get(key, "")) for key in ("number", "title", "", "note")])
        for field in block["fields"]:
            key, choices = field.get("key"), "; ".join(field.get("choices", ()))
            note = joined([notes.get(key, ""), choices and say("texts", "choices", choices=choices)])
            rows.append([field.get("number", ""), field["label"], answers.get(key) or ForOffice(), note])
    return Form("activity", forms()["activity"]["headings"], [6, 42, 62, 62], rows)


def _answers(release: Release, variables: Sequence[Variable]) -> dict[str, str]:
    """Empty where the release does not say."""
    section = release.config.publication
    labels = joined((str(measure.label) for measure in release.published.measures), "; ")
    return {
        "title": indonesian(release.config.release.title),
        "year": str(release.results.local_time.year),
        "office": indonesian(section.office),
        "purpose": _say("purpose", count=len(release.published.areas), indicators=labels, **release.nouns),
        "variables": joined((variable.name for variable in variables), "; "),
        "places": joined(_places(release)),
        "validation": say("texts", "yes"),
        "analysis": _say("analysis"),
        "level": release.level,
        "issued": long_date(section.issue_date, "id") if section.issue_date else "",
    }


def _notes(release: Release) -> dict[str, str]:
    """Where an answer comes from, or what may help the office to give one."""
    config, published = release.config, release.published
    contact = indonesian(config.publication.contact)
    models = joined((model.title["id"] for model in release.models(published.measures)), "; ")
    return {
        "title": _say("title_note") if config.release.title else "",
        "year": _say("year_note"),
        "inputs": release.inputs("survey", "direct", "auxiliary", "census"),
        "contact": contact and _say("contact", contact=contact),
        "periods": release.periods,
        "computed": _say("computed", date=long_date(release.results.local_time.date(), "id")),
        "variables": _say("variables_note"),
        "coverage": _say("coverage", count=len(release.published.areas), **release.nouns),
        "places": release.level and _say("places_note"),
        "design": by_period({period: _design(plan) for period, plan in release.waves.items()}),
        "errors": _say("errors", **release.nouns),
        "validation": _say("validation_note"),
        "analysis": models and _say("models", models=models),
        "level": _say("aggregates") if len(published.aggregates) else "",
        "products": _say("products"),
    }


def _places(release: Release) -> Iterator[str]:
    """Provinces and their regencies. Only `areas.level` makes the codes BPS codes."""
    level, areas = release.config.areas.level, release.published.areas
    if level is None:
        return
    names = dict(zip(areas["parent"], areas["parent_name"], strict=True))
    names |= dict(zip(areas["area"], areas["name"], strict=True))

    def named(code: str) -> str:
        return joined([code, names.get(code, "")], " ")

    for code, own in areas["area"].groupby(areas["area"].str[: DIGITS["province"]]):
        regencies = joined(map(named, sorted(set(own.str[: DIGITS["regency"]]))), "; ")
        yield _say(
            "province" if level == "province" else "regencies", province=named(code), regencies=regencies
        )


def _design(plan: Plan) -> str:
    """A layout may offer several columns, of which the files decide."""
    parts = []
    for role in ("stratum", "psu", "weight"):
        given = getattr(plan.wave.columns, role)
        columns = joined(plan.layout.columns.get(role, ()) if given is None else [given], say("texts", "or"))
        if columns and role not in plan.constants:
            parts.append(_say(role, columns=columns))
    return _say("design", columns="; ".join(parts)) if parts else ""
