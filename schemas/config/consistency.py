"""Rules of release.toml that span several keys."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from .indicator import Indicator
from .release import Config
from .sources import Auxiliary, Level, Survey

_POVERTY_KEYS = {"poverty_line", "line_columns", "line_period"}
_VARIABLE_KEYS = {"variable", "per_capita", "per"}
_SURVEY_KEYS = _POVERTY_KEYS | _VARIABLE_KEYS | {"condition", "filter", "min_age", "unit_covariates"}
_DIRECT_KEYS = {"estimate", "standard_error", "variance", "sample_size"}


def inconsistencies(config: Config) -> Iterator[str]:
    if (config.survey is None) == (config.direct is None):
        yield "give exactly one of [survey] (microdata) and [direct] (finished direct estimates)."
    else:
        for indicator in config.indicator:
            yield from indicator_problems(indicator, config.survey is not None)
    for name, count in Counter(indicator.id.casefold() for indicator in config.indicator).items():
        if count > 1:
            yield f'{count} indicators have the id "{name}" (letter case aside). Give each its own.'
    if config.survey:
        yield from _survey_problems(config.survey, config)
    if config.auxiliary:
        yield from _auxiliary_problems(config.auxiliary, config)
    else:
        yield from _needs_of_auxiliary(config)
    levels = get_args(Level)
    level, fit_by = config.areas.level, config.areas.fit_by
    if level and fit_by in levels and levels.index(fit_by) >= levels.index(level):
        yield f'areas.fit_by = "{fit_by}" must be a level above areas.level = "{level}".'
    sources = config.auxiliary.sources if config.auxiliary else []
    if fit_by == "parent" and not (level or any(source.columns.parent for source in sources)):
        yield 'areas.fit_by = "parent" needs auxiliary.columns.parent; add it.'


def indicator_problems(indicator: Indicator, from_survey: bool) -> Iterator[str]:
    place, given = f'indicator "{indicator.id}"', indicator.model_fields_set
    source, other = ("[survey]", "[direct]") if from_survey else ("[direct]", "[survey]")
    for key in sorted(given & (_DIRECT_KEYS if from_survey else _SURVEY_KEYS)):
        yield f"{place}: {key} belongs with {other}, and this release has {source}. Remove it."
    if not from_survey:
        if indicator.estimate is None:
            yield f"{place}: set estimate to the column of direct estimates."
        if (indicator.standard_error is None) == (indicator.variance is None):
            yield f"{place}: set exactly one of standard_error and variance."
        return
    schooling = indicator.kind == "mean_years_of_schooling"
    unusable = set() if indicator.is_poverty else set(_POVERTY_KEYS)
    unusable |= {"per_capita"} if schooling else {"min_age"}
    unusable |= {"per_capita"} if indicator.kind == "proportion" else set()
    unusable |= set() if indicator.kind in ("proportion", "total") else {"condition"}
    for key in sorted(given & unusable):
        yield f'{place}: kind = "{indicator.kind}" cannot use {key}. Remove it.'
    if indicator.variable and indicator.condition:
        yield f"{place}: set either variable or condition, not both."
    if not (indicator.variable or indicator.condition or schooling or indicator.is_poverty):
        yield f'{place}: kind = "{indicator.kind}" needs variable, the survey column to estimate.'


def _survey_problems(survey: Survey, config: Config) -> Iterator[str]:
    yield from _wave_problems("survey", survey)
    for place, wave in zip(_places("survey", survey), survey.by_period.values(), strict=False):
        columns = wave.columns
        if not wave.layout:
            if not columns.weight:
                yield f"{place}.columns.weight: is required without a layout; add it."
            if not (columns.area or columns.province or wave.area_lookup):
                yield f"{place}.columns.area: is required without a layout; add it."
            if wave.area_lookup and not columns.psu:
                yield f"{place}.area_lookup needs columns.psu; add it."
        if not (columns.area or config.areas.level) and (wave.layout or columns.province):
            yield 'areas.level: is required to build BPS codes; set it to "regency", for example.'
        for indicator in config.indicator:
            if indicator.is_poverty and not (indicator.poverty_line or wave.poverty_line):
                yield f'indicator "{indicator.id}": set poverty_line, here or in {place}, to a number or a file.'
            if indicator.is_poverty and not (indicator.variable or wave.layout):
                yield f'indicator "{indicator.id}": set variable to the column of per capita expenditure.'


def _auxiliary_problems(auxiliary: Auxiliary, config: Config) -> Iterator[str]:
    yield from _wave_problems("auxiliary", auxiliary)
    places = _places("auxiliary", auxiliary) + [
        f"auxiliary.tables[{n + 1}]" for n in range(len(auxiliary.tables))
    ]
    for place, source in zip(places, auxiliary.sources, strict=False):
        columns = source.columns
        if not (columns.area or columns.province or source.layout):
            yield f"{place}.columns.area: is required without a layout; add it."
        elif not (columns.area or config.areas.level):
            yield 'areas.level: is required to build BPS codes; set it to "regency", for example.'
        if columns.region and config.areas.fit_by:
            yield f"set either areas.fit_by or {place}.columns.region, not both."


def _places(name: str, section: Survey | Auxiliary) -> list[str]:
    return [f"{name}.waves[{n + 1}]" for n in range(len(section.waves))] or [name]


def _wave_problems(name: str, section: Survey | Auxiliary) -> Iterator[str]:
    if bool(section.files) == bool(section.waves):
        yield f"[{name}] needs either files or [[{name}.waves]], and not both."
    for period, count in Counter(wave.period for wave in section.waves).items():
        if count > 1:
            yield f"{count} of [[{name}.waves]] have period = {period}. List all its files in one wave."
    if section.waves and any(wave.columns.period for wave in section.by_period.values()):
        yield f"[[{name}.waves]] state their own period. Remove columns.period."


def _needs_of_auxiliary(config: Config) -> Iterator[str]:
    needs = {"selection.force": config.selection.force, "clusters.variables": config.clusters.variables}
    for indicator in config.indicator:
        needs[f'indicator "{indicator.id}": covariates'] = indicator.covariates
        needs[f'indicator "{indicator.id}": covariate_errors'] = list(indicator.covariate_errors)
    for key, names in needs.items():
        if names:
            yield f"{key} names columns of [auxiliary], which is missing. Add it; it may list the same file."
