"""Rules of release.toml that span several keys."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from ..errors import listing, suggestion
from .breakdown import breakdown_problems
from .indicator import Indicator
from .release import Config
from .sources import Auxiliary, AuxiliaryFiles, Direct, Level
from .survey import Survey, SurveyColumns, SurveyFiles

_POVERTY_KEYS = {"poverty_line", "line_columns", "line_period"}
_VARIABLE_KEYS = {"variable", "denominator", "per_capita", "per"}
_SURVEY_KEYS = _POVERTY_KEYS | _VARIABLE_KEYS | {"condition", "filter", "min_age", "unit_covariates"}
_SURVEY_KEYS |= {"by", "part_of"}
_DIRECT_KEYS = {
    "estimate",
    "standard_error",
    "variance",
    "rse",
    "interval",
    "margin",
    "scale",
    "sample_size",
    "trust_errors",
}

_IDS = ("unit", "household", "person")


def inconsistencies(config: Config) -> Iterator[str]:
    if (config.survey is None) == (config.direct is None):
        yield "give exactly one of [survey] (microdata) and [direct] (finished direct estimates)."
    else:
        for indicator in config.indicator:
            yield from indicator_problems(indicator, config.survey is not None)
    for name, count in Counter(indicator.id.casefold() for indicator in config.indicator).items():
        if count > 1:
            yield f'{count} indicators have the id "{name}" (letter case aside). Give each its own.'
    yield from breakdown_problems(config.indicator, config.breakdown)
    yield from _sum_problems(config)
    if config.survey:
        yield from survey_problems(config.survey, config)
    if config.direct:
        yield from _code_problems("direct", config.direct, config)
    if config.auxiliary:
        yield from _auxiliary_problems(config.auxiliary, config)
    else:
        yield from _needs_of_auxiliary(config)
    for name in config.areas.groups:
        if name.casefold() in ("all", "parent"):
            yield f'areas.groups: "{name}" names the aggregates that every release has. Rename the grouping.'
    yield from _withhold_problems(config)
    levels = get_args(Level)
    level, fit_by = config.areas.level, config.areas.fit_by
    if level and fit_by in levels and levels.index(fit_by) >= levels.index(level):
        yield f'areas.fit_by = "{fit_by}" must be a level above areas.level = "{level}".'
    sources = config.auxiliary.sources if config.auxiliary else []
    if fit_by == "parent" and not (
        level or any(s.columns.parent or "parent" in s.constants for s in sources)
    ):
        yield 'areas.fit_by = "parent" needs auxiliary.columns.parent; add it.'


def _withhold_problems(config: Config) -> Iterator[str]:
    ids = list(dict.fromkeys(name for each in config.indicator for name in (each.id, each.part_of) if name))
    for entry in config.withhold:
        if entry.indicator not in (None, *ids):
            yield (
                f'[[withhold]] names the indicator "{entry.indicator}", which the release does not have.'
                f"{suggestion(str(entry.indicator), ids)} Its indicators are {listing(ids)}."
            )


def _sum_problems(config: Config) -> Iterator[str]:
    benchmark = config.benchmark
    for each in config.indicator:
        named = benchmark and (benchmark.is_official(each.id) or each.id in (benchmark.indicators or ()))
        if each.is_distributional and named:
            yield f'"{each.id}" cannot be benchmarked, as its areas do not add up. Remove it from [benchmark].'
        parts = [other for other in config.indicator if each.part_of and other.part_of == each.part_of]
        if parts and (
            len(parts) < 2 or not each.condition or (each.filter, each.per) != (parts[0].filter, parts[0].per)
        ):
            yield f'indicator "{each.id}": part_of needs conditions that share a filter. Use kind = "shares".'


def indicator_problems(indicator: Indicator, from_survey: bool) -> Iterator[str]:
    place, given = f'indicator "{indicator.id}"', indicator.model_fields_set
    source, other = ("[survey]", "[direct]") if from_survey else ("[direct]", "[survey]")
    if indicator.part_of and not from_survey:
        yield (
            f'"{indicator.part_of}": shares need the records of [survey]. With [direct], give each category as an '
            'indicator of kind = "proportion"; those are not made to add up.'
        )
        return
    for key in sorted(given & (_DIRECT_KEYS if from_survey else _SURVEY_KEYS)):
        yield f"{place}: {key} belongs with {other}, and this release has {source}. Remove it."
    if indicator.models == [] and not indicator.model:
        yield f'{place}: models is empty, so nothing could be published. List a model, or write "auto".'
    if not indicator.is_modelled and indicator.model not in (None, "direct"):
        yield (
            f'{place}: models = ["direct"] takes no covariates, so model = "{indicator.model}" would be fitted '
            "without any. Add it to models, or remove model."
        )
    if indicator.is_rate and indicator.threshold is not None:
        whole = indicator.published_scale
        if not 0 <= indicator.threshold < whole:
            unit = "in percent" if whole == 100 else "as a fraction"
            yield f"{place}: threshold is outside 0 to {whole:g}. Write it {unit}, as the indicator is published."
    if indicator.area_denominator and not indicator.has_denominator:
        yield f'{place}: kind = "{indicator.kind}" cannot use area_denominator. Remove it.'
    if not from_survey:
        if indicator.estimate is None:
            yield f"{place}: set estimate to the column of direct estimates."
        if len(indicator.precision_keys) != 1:
            yield f"{place}: set exactly one of standard_error and variance, or rse, interval or margin in their place."
        if indicator.scale and not (indicator.is_rate or indicator.has_percent_unit):
            yield f'{place}: scale is for rates, and kind = "{indicator.kind}" is read as it stands. Remove it.'
        return
    schooling = indicator.kind == "mean_years_of_schooling"
    unusable = set() if indicator.is_poverty else set(_POVERTY_KEYS)
    unusable |= {"per_capita"} if schooling else {"min_age"}
    unusable |= {"per_capita"} if indicator.kind in ("proportion", "ratio") else set()
    unusable |= set() if indicator.kind == "ratio" else {"denominator"}
    unusable |= _VARIABLE_KEYS if indicator.is_labour else set()
    unusable |= {"unit_covariates"} if indicator.has_denominator else set()
    unusable |= set() if indicator.kind in ("proportion", "total") else {"condition"}
    unusable |= set() if indicator.kind == "proportion" else {"part_of"}
    unusable |= (
        {"by"} if indicator.is_distributional or indicator.kind == "ratio" or indicator.part_of else set()
    )
    for key in sorted(given & unusable):
        yield f'{place}: kind = "{indicator.kind}" cannot use {key}. Remove it.'
    if indicator.variable and indicator.condition:
        yield f"{place}: set either variable or condition, not both."
    if not (
        indicator.variable or indicator.condition or schooling or indicator.is_poverty or indicator.is_labour
    ):
        yield f'{place}: kind = "{indicator.kind}" needs variable, the survey column to estimate.'
    if indicator.kind == "ratio" and not indicator.denominator:
        yield f'{place}: kind = "ratio" needs denominator, the survey column to divide by.'


def _auxiliary_problems(auxiliary: Auxiliary, config: Config) -> Iterator[str]:
    yield from wave_problems("auxiliary", auxiliary)
    places = wave_places("auxiliary", auxiliary) + [
        f"auxiliary.tables[{n + 1}]" for n in range(len(auxiliary.tables))
    ]
    for place, source in zip(places, auxiliary.sources, strict=False):
        yield from _code_problems(place, source, config)
        if (source.columns.region or "region" in source.constants) and config.areas.fit_by:
            yield f"set either areas.fit_by or {place}.columns.region, not both."
    if auxiliary.waves and any("period" in wave.constants for wave in auxiliary.by_period.values()):
        yield "[[auxiliary.waves]] state their own period. Remove constants.period."
    if config.clusters.count and config.clusters.variables == []:
        yield "clusters.count needs variables to cluster on, and clusters.variables is empty. Remove one."


def _code_problems(place: str, source: AuxiliaryFiles | Direct, config: Config) -> Iterator[str]:
    columns, constants = source.columns, source.constants
    is_direct = isinstance(source, Direct)
    if not (columns.area or columns.province or "province" in constants or getattr(source, "layout", None)):
        yield f"{place}.columns.area: is required{'' if is_direct else ' without a layout'}; add it."
    elif not (columns.area or config.areas.level):
        yield 'areas.level: is required to build BPS codes; set it to "regency", for example.'
    for role in constants:
        if getattr(columns, role):
            yield f"{place}: {role} is in both columns and constants. Remove one."
        elif columns.area and role in get_args(Level):
            yield (
                f"{place}.constants.{role} is a part of the code, and columns.area is the whole code. Name the "
                'other parts in its place, as in columns = { regency = "kab" }, or remove the constant.'
            )
    if is_direct and columns.area and any(getattr(columns, part) for part in get_args(Level)):
        yield "direct.columns: give either area or the parts of its code, not both."


def _needs_of_auxiliary(config: Config) -> Iterator[str]:
    needs = {"selection.force": config.selection.force, "clusters.variables": config.clusters.variables}
    for indicator in config.indicator:
        needs[f'indicator "{indicator.id}": covariates'] = indicator.covariates
        needs[f'indicator "{indicator.id}": covariate_errors'] = list(indicator.covariate_errors)
        needs[f'indicator "{indicator.id}": area_denominator'] = list(
            filter(None, [indicator.area_denominator])
        )
    needs |= {f'breakdown "{each.id}": population': list(each.population) for each in config.breakdown}
    if config.clusters.count:
        yield "clusters.count needs [auxiliary], which is missing. Add it; it may list the same file."
    for key, names in needs.items():
        if names:
            yield f"{key} names columns of [auxiliary], which is missing. Add it; it may list the same file."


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


def wave_places(name: str, section: Survey | Auxiliary) -> list[str]:
    return [f"{name}.waves[{n + 1}]" for n in range(len(section.waves))] or [name]


def wave_problems(name: str, section: Survey | Auxiliary) -> Iterator[str]:
    if bool(section.files) == bool(section.waves):
        yield f"[{name}] needs either files or [[{name}.waves]], and not both."
    for period, count in Counter(wave.period for wave in section.waves).items():
        if count > 1:
            yield f"{count} of [[{name}.waves]] have period = {period}. List all its files in one wave."
    if section.waves and any(wave.columns.period for wave in section.by_period.values()):
        yield f"[[{name}.waves]] state their own period. Remove columns.period."


def raster_problems(config: Config) -> Iterator[str]:
    auxiliary = config.auxiliary
    if not (auxiliary and auxiliary.rasters):
        return
    if config.areas.boundaries is None:
        yield "[[auxiliary.rasters]] need the areas' outlines. Set areas.boundaries."
    for name, rasters in auxiliary.rasters_by_name.items():
        periods = [raster.period for raster in rasters]
        if len(periods) > 1 and (None in periods or len(set(periods)) < len(periods)):
            yield (
                f'{len(rasters)} of [[auxiliary.rasters]] have the name "{rasters[0].name}" (letter case aside). '
                "Give each its own name, or its own period."
            )
        if name in {each.casefold() for each in auxiliary.categorical or ()}:
            yield f"auxiliary.categorical names {rasters[0].name}, but a raster gives an amount. Remove it there."
        if name == auxiliary.population_raster and any(raster.statistic != "sum" for raster in rasters):
            yield f'auxiliary.columns.population names the raster "{rasters[0].name}". Set its statistic = "sum".'
    populations = {
        source.columns.population.casefold() for source in auxiliary.sources if source.columns.population
    }
    if auxiliary.population_raster and len(populations) > 1:
        yield "auxiliary.columns.population names a raster, and a wave or table names another population. Keep one."
