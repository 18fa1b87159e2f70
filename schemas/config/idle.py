"""Settings of release.toml that cannot take effect. The figures are right without them, so each is a warning.

A setting whose idleness would make the figures wrong is refused in `consistency`.
"""

from collections.abc import Iterator
from pathlib import Path

from ..wording.message import Message, list_of
from .base import Text
from .census import CENSUS_MODELS
from .consistency import wave_places
from .indicator import Indicator, LineColumns
from .release import Config
from .sources import Auxiliary
from .survey import Survey

# The models that a setting serves. A test holds these to the registry, which this layer may not import.
SPATIAL_MODELS = ("multilevel", "spatial_fay_herriot")
COVARIATE_ERROR_MODEL = "ybarra_lohr"
PANEL_PREFIX = "rao_yu"
UNIT_MODELS = ("nested_error", "empirical_best", "tdr", "t_tdr", "ratio_total", "median_ratio_total")
_COVARIATE_MODELS = ("tdr", "t_tdr")  # they take a unit covariate without a census

# A setting, and why it has no effect.
Idle = Iterator[tuple[str, Message]]


def idle_settings(config: Config) -> Iterator[Message]:
    if config.survey:
        yield from _survey(config.survey, config)
    for indicator in config.indicator:
        for check in (_indicator, _of_records, _options, _covariate_errors):
            for key, reason in check(indicator, config):
                yield Message("idle_in_indicator", id=indicator.id, setting=key, reason=reason)
    for section in (
        _breakdowns,
        _selection,
        _clusters,
        _areas,
        _auxiliary,
        _benchmark,
        _quality,
        _publication,
    ):
        for key, reason in section(config):
            yield Message("idle", setting=key, reason=reason)


def _has_periods(config: Config) -> bool:
    """Whether the estimates may be for several periods."""
    if config.direct:
        return bool(config.direct.columns.period) or len(config.areas.periods or ()) > 1
    survey = config.survey
    return bool(survey and (len(survey.waves) > 1 or survey.columns.period or config.areas.periods))


def _has_parents(config: Config) -> bool:
    sources = config.auxiliary.sources if config.auxiliary else []
    given = any(source.columns.parent or "parent" in source.constants or source.layout for source in sources)
    return given or config.areas.level not in (None, "province")


def _survey(survey: Survey, config: Config) -> Iterator[Message]:
    waves = survey.by_period.values()
    poverty = [indicator for indicator in config.indicator if indicator.is_poverty]
    if any(wave.poverty_line for wave in waves) and all(indicator.poverty_line for indicator in poverty):
        why = Message("as_lines_are_own") if poverty else Message("as_no_poverty")
        yield Message("idle_poverty_line", reason=why)
    if any(wave.education_codes for wave in waves) and not any(
        each.by_schooling_rule for each in config.indicator
    ):
        yield Message("idle_education_codes")
    if any(wave.labour for wave in waves) and not any(each.is_labour for each in config.indicator):
        yield Message("idle_labour")
    if config.census and all(indicator.has_denominator for indicator in config.indicator):
        yield Message("idle_census_for_ratios")
    elif config.census and any(wave.replicates for wave in waves):
        yield Message("idle_census_with_replicates")
    elif config.census and not any(indicator.may_fit(*CENSUS_MODELS) for indicator in config.indicator):
        yield Message("idle_census", models=list_of(CENSUS_MODELS))


def _of_records(indicator: Indicator, config: Config) -> Idle:
    waves = config.survey.by_period.values() if config.survey else []
    if not any(isinstance(indicator.poverty_line or wave.poverty_line, Path) for wave in waves):
        if indicator.line_columns != LineColumns():
            yield "line_columns", Message("as_line_is_no_file")
        if indicator.line_period:
            yield "line_period", Message("as_line_is_no_file")
    if indicator.per_capita and indicator.condition:
        yield "per_capita", Message("as_it_counts")
    if "min_age" in indicator.model_fields_set and indicator.variable and indicator.filter:
        yield "min_age", Message("as_only_filter_restricts")
    takes_first = indicator.statistic in ("mean", "total") and indicator.may_fit(*_COVARIATE_MODELS)
    if indicator.unit_covariates and not takes_first:
        if config.census is None:
            yield "unit_covariates", Message("as_no_census")
        elif not indicator.may_fit(*CENSUS_MODELS):
            yield "unit_covariates", Message("as_no_unit_model")


def _indicator(indicator: Indicator, config: Config) -> Idle:
    if config.survey and indicator.smooth:
        yield "smooth", Message("as_smooth_is_for_direct")
    if indicator.covariates and not indicator.is_modelled:
        yield "covariates", Message("as_direct_fits_no_model")


def _options(indicator: Indicator, config: Config) -> Idle:
    for model in (name for name, options in indicator.options.items() if options):
        unnamed = indicator.models == "auto" and indicator.model != model
        if not indicator.may_fit(model):
            yield f"options.{model}", Message("as_model_unlisted")
        elif unnamed and model.startswith(PANEL_PREFIX) and not _has_periods(config):
            yield f"options.{model}", Message("as_model_needs_periods")
        elif unnamed and model in UNIT_MODELS and config.direct:
            yield f"options.{model}", Message("as_model_needs_records")
        elif unnamed and model == COVARIATE_ERROR_MODEL and not indicator.covariate_errors:
            yield f"options.{model}", Message("as_model_needs_errors")
        elif config.direct and "psu_size" in indicator.options[model]:
            yield f"options.{model}.psu_size", Message("as_it_is_for_records")


def _covariate_errors(indicator: Indicator, config: Config) -> Idle:
    if indicator.covariate_errors and not indicator.may_fit(COVARIATE_ERROR_MODEL):
        yield "covariate_errors", Message("as_error_model_unlisted", model=COVARIATE_ERROR_MODEL)
        return
    candidates = config.auxiliary.candidates if config.auxiliary else None
    for name in indicator.covariate_errors:
        key = f"covariate_errors.{name}"
        if indicator.covariates is not None:
            if name not in indicator.covariates:
                yield key, Message("as_no_covariate", name=name)
        elif name not in config.selection.force:
            if name in config.selection.exclude:
                yield key, Message("as_excluded", name=name)
            elif candidates is not None and name not in candidates:
                yield key, Message("as_no_candidate", name=name)


def _selection(config: Config) -> Idle:
    selection = config.selection
    modelled = [indicator for indicator in config.indicator if indicator.is_modelled]
    if not (config.auxiliary and any(indicator.covariates is None for indicator in modelled)):
        for key in sorted(selection.model_fields_set & {"min_correlation", "max_vif", "criterion"}):
            yield f"selection.{key}", Message("as_nothing_is_selected")
    if selection.force and not modelled:
        yield "selection.force", Message("as_nothing_is_modelled")
    if selection.exclude and not (config.auxiliary and modelled):
        yield "selection.exclude", Message("as_no_covariate_is_taken")
    excluded = {name.casefold() for name in selection.exclude}
    if both := [name for name in selection.force if name.casefold() in excluded]:
        yield Message("setting_of", setting="selection.exclude", names=list_of(both)), Message("as_forced")
    for indicator in (each for each in modelled if each.covariates is not None):
        named = {name.casefold(): name for name in indicator.covariates or ()}
        reason = Message("as_covariates_are_named", id=indicator.id)
        if missed := [name for name in selection.force if name.casefold() not in named]:
            yield _of_indicator("selection.force", missed, indicator), reason
        if kept := [name for folded, name in named.items() if folded in excluded]:
            yield _of_indicator("selection.exclude", kept, indicator), reason


def _of_indicator(setting: str, names: list[str], indicator: Indicator) -> Message:
    entries = Message("setting_of", setting=setting, names=list_of(names))
    return Message("setting_in", setting=entries, place=f'"{indicator.id}"')


def _clusters(config: Config) -> Idle:
    clusters = config.clusters
    own = any(source.columns.cluster for source in config.auxiliary.sources) if config.auxiliary else False
    if own:
        for key in ("count", "variables"):
            if getattr(clusters, key):
                yield f"clusters.{key}", Message("as_clusters_are_given")
    if clusters.use == "always":
        if not any(indicator.is_modelled for indicator in config.indicator):
            yield "clusters.use", Message("as_nothing_is_modelled")
        elif not own and (config.auxiliary is None or clusters.variables == []):
            yield "clusters.use", Message("as_nothing_clusters")


def _areas(config: Config) -> Idle:
    areas = config.areas
    if areas.boundary_code and not areas.boundaries:
        yield "areas.boundary_code", Message("as_no_boundaries")
    used = any(indicator.may_fit(*SPATIAL_MODELS) for indicator in config.indicator)
    if areas.neighbours and not used and "spatial_correlation" not in config.gates.diagnostics:
        reason = Message("as_no_spatial_model", first=SPATIAL_MODELS[0], last=SPATIAL_MODELS[1])
        yield Message("neighbours_for_estimates"), reason


def _auxiliary(config: Config) -> Idle:
    auxiliary = config.auxiliary
    if auxiliary is None:
        return
    dated = auxiliary.waves or any(s.columns.period or "period" in s.constants for s in auxiliary.sources)
    dated = dated or any(raster.period is not None for raster in auxiliary.rasters)
    if "match" in auxiliary.model_fields_set and not dated:
        yield "auxiliary.match", Message("as_auxiliary_undated")
    if any(source.columns.parent_name for source in auxiliary.sources) and not _has_parents(config):
        yield "auxiliary.columns.parent_name", Message("as_no_parents")
    if auxiliary.candidates is not None:
        yield from _unused_columns(auxiliary, config)
    for place, source in zip(wave_places("auxiliary", auxiliary), auxiliary.by_period.values(), strict=True):
        for part in ("province", "regency", "subdistrict"):
            if source.columns.area and getattr(source.columns, part):
                yield f"{place}.columns.{part}", Message("as_code_is_whole")
        for name, recipe in source.recipes.items():
            if any(condition.of for condition in recipe.conditions):
                yield (
                    Message("setting_in", setting='"of"', place=f"auxiliary.recipes.{name}"),
                    Message("as_it_is_for_members"),
                )


def _unused_columns(auxiliary: Auxiliary, config: Config) -> Idle:
    names = [*(auxiliary.candidates or ()), *config.selection.force, *(config.clusters.variables or ())]
    names += [source.columns.population or "" for source in auxiliary.sources]
    names += [name for breakdown in config.breakdown for name in breakdown.population.values()]
    for indicator in config.indicator:
        names += [*(indicator.covariates or ()), *indicator.covariate_errors.values()]
    used = {name.casefold() for name in names}
    reason = Message("as_nothing_names_it")
    for name in dict.fromkeys(name for source in auxiliary.sources for name in source.recipes):
        if name.casefold() not in used:
            yield f"auxiliary.recipes.{name}", reason
    for name in auxiliary.categorical or ():
        if name.casefold() not in used:
            yield Message("setting_of", setting="auxiliary.categorical", names=f'"{name}"'), reason


def _breakdowns(config: Config) -> Idle:
    for each in config.breakdown:
        if not any(each.id in indicator.by for indicator in config.indicator):
            setting = Message("setting_of", setting="[[breakdown]]", names=f'"{each.id}"')
            yield setting, Message("as_no_indicator_is_by_it")


def _benchmark(config: Config) -> Idle:
    benchmark = config.benchmark
    if benchmark is None:
        return
    if not any(benchmark.covers(indicator) for indicator in config.indicator):
        yield "[benchmark]", Message("as_nothing_is_benchmarked")
    elif "level" in benchmark.model_fields_set and benchmark.level == "parent" and not _has_parents(config):
        reason = Message("as_one_group")
        yield 'benchmark.level = "parent"', reason


def _quality(config: Config) -> Idle:
    gates, direct = config.gates, config.direct
    if direct and config.quality.min_sample_size and "min_sample_size" in config.quality.model_fields_set:
        unsized = [
            each.id for each in config.indicator if not (each.sample_size or direct.columns.sample_size)
        ]
        if unsized:
            reason = Message("as_sizes_unknown")
            yield Message("setting_for", setting="quality.min_sample_size", names=list_of(unsized)), reason
    if "max_interval_width" in config.quality.model_fields_set and not any(
        each.is_rate for each in config.indicator
    ):
        yield "quality.max_interval_width", Message("as_no_rate")
    if gates.max_adjustment is not None and config.benchmark is None:
        yield "gates.max_adjustment", Message("as_no_benchmark")
    if "significance" in gates.model_fields_set and not gates.diagnostics:
        yield "gates.significance", Message("as_no_gated_check")
    if "spatial_correlation" in gates.diagnostics and not (
        config.areas.neighbours or config.areas.boundaries
    ):
        yield (
            Message("setting_in", setting='"spatial_correlation"', place="gates.diagnostics"),
            Message("as_no_neighbours"),
        )
    for gate in gates.override:
        if gate != "publishable" and getattr(gates, gate) in (None, []):
            yield f"gates.override.{gate}", Message("as_gate_is_off", gate=gate)


def _publication(config: Config) -> Idle:
    publication = config.publication
    replaced = {f"publication.texts.{key}": text for key, text in publication.texts.items()}
    texts: dict[str, Text | None] = {"release.title": config.release.title}
    texts["release.reason"] = config.release.reason
    for key in ("office", "reference_period", "source", "about", "foreword", "contact"):
        texts[f"publication.{key}"] = getattr(publication, key)
    for indicator in config.indicator:
        texts |= {
            Message("setting_of", setting=key, names=f'"{indicator.id}"'): getattr(indicator, key)
            for key in ("label", "unit")
        }
    for key, text in (texts | replaced).items():
        if isinstance(text, dict) and (unknown := sorted(set(text) - {"en", "id"})):
            yield (
                Message("language_key", languages=list_of(unknown), setting=key),
                Message("as_language_unknown"),
            )
    language = config.release.language
    for key, text in replaced.items():
        if isinstance(text, dict) and language != "both" and language not in text:
            yield key, Message("as_language_missing", language=language)
