"""Rules for [[auxiliary.rasters]] that span several keys."""

from collections.abc import Iterator

from .release import Config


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
