"""Rules of [survey] that span several keys."""

from collections.abc import Iterator

from ..errors import suggestion
from .release import Config
from .survey import Survey, SurveyColumns, SurveyFiles
from .wave_rules import wave_places, wave_problems

_IDS = ("unit", "household", "person")


def survey_problems(survey: Survey, config: Config) -> Iterator[str]:
    yield from wave_problems("survey", survey)
    files = [path.name for wave in survey.by_period.values() for path in wave.files]
    for name in {name for wave in survey.by_period.values() for name in wave.divide_weights}:
        if name.casefold() not in map(str.casefold, files):
            yield f'survey.divide_weights: "{name}" is not the name of a survey file.{suggestion(name, files)}'
    for place, wave in zip(wave_places("survey", survey), survey.by_period.values(), strict=False):
        yield from _constant_problems(wave, place, bool(survey.waves))
        if any(condition.of for conditions in wave.labour.values() for condition in conditions):
            yield f"{place}.labour: a person's own answers decide. Remove of."
        given = {role for role, column in wave.columns if column} | set(wave.constants)
        if not wave.layout:
            if not (given & {"weight", "person_weight"} or wave.self_weighting):
                yield (
                    f"{place}.columns.weight: is required without a layout; add it, or set self_weighting = true "
                    "if all records had the same chance."
                )
            if not (given & {"area", "province"} or wave.area_lookup):
                instead = ", or constants.province" if "regency" in given else ""
                yield f"{place}.columns.area: is required without a layout; add it{instead}."
            if wave.area_lookup and "psu" not in given:
                yield f"{place}.area_lookup needs columns.psu; add it."
        if not ("area" in given or config.areas.level) and (wave.layout or "province" in given):
            yield 'areas.level: is required to build BPS codes; set it to "regency", for example.'
        for indicator in config.indicator:
            if indicator.is_poverty and not (indicator.poverty_line or wave.poverty_line):
                yield f'indicator "{indicator.id}": set poverty_line, here or in {place}, to a number or a file.'
            if indicator.is_poverty and not (indicator.variable or wave.layout):
                yield f'indicator "{indicator.id}": set variable to the column of per capita expenditure.'
    for indicator in config.indicator:
        years = indicator.kind == "mean_years_of_schooling" and indicator.variable
        if years and "min_age" in indicator.model_fields_set and not indicator.filter:
            yield (
                f'indicator "{indicator.id}": min_age does not restrict a variable. Replace it with '
                f'filter = {{ column = "age", min = {indicator.min_age} }}, naming your column of ages.'
            )


def _constant_problems(wave: SurveyFiles, place: str, has_waves: bool) -> Iterator[str]:
    roles = SurveyColumns.model_fields
    for role, value in wave.constants.items():
        key = f"{place}.constants.{role}"
        if role not in roles:
            yield f"{key}: is not a key of columns.{suggestion(role, roles)}"
        elif role in _IDS:
            yield f"{key}: an id cannot have one value. Remove it."
        elif getattr(wave.columns, role):
            yield f"{key}: is also in columns. Remove one."
        elif role == "period" and has_waves:
            yield f"{key}: [[survey.waves]] state their own period. Remove it."
        elif isinstance(value, str) and not value.strip():
            yield f"{key}: is empty. Give its value."
    for role in ("weight", "person_weight"):
        if wave.self_weighting and (getattr(wave.columns, role) or role in wave.constants):
            yield f"{place}.self_weighting is for files without weights, and {role} is set. Remove one."
