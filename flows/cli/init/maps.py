"""Boundaries, and the rasters that are summarised within them."""

from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath

from ....schemas.config import Config
from ....schemas.config.sources import Areas
from ....schemas.errors import InputError
from ....schemas.inputs.outlines import read_boundaries
from .areas import Code
from .draft import Draft
from .folder import Contents
from .names import as_identifier, is_named, is_named_results

_LARGEST_MATCHED = 20_000_000  # bytes; joining the villages of a larger file takes minutes


def describe_maps(contents: Contents, area: Code, taken: Collection[str], draft: Draft) -> list[str]:
    """Return the names of the rasters' covariates. taken: the names of other covariates."""
    has_boundaries = _describe_boundaries(
        contents.folder, contents.boundaries, set(area.values.dropna()), draft
    )
    if has_boundaries and contents.rasters and draft.has("direct") and not draft.has("auxiliary"):
        draft.section("auxiliary").guess("files", area.table.files, "it lists the areas for the rasters")
        area.write(draft.section("auxiliary"))
    return _describe_rasters(contents.rasters, has_boundaries, taken, draft)


def _describe_boundaries(folder: Path, files: Sequence[str], areas: Collection[str], draft: Draft) -> bool:
    """Of several files, those that outline the most areas are the choices."""
    outlined = {}
    for name in files:
        if (folder / name).stat().st_size > _LARGEST_MATCHED:
            outlined[name] = 0
            continue
        config = Config.model_construct(areas=Areas(boundaries=folder / name))
        try:
            shapes = set(read_boundaries(config, areas).shapes)
        except InputError:
            shapes = set()
        shared = len(shapes.intersection(areas))
        if shared and shared >= len(areas) / 2:
            outlined[name] = shared
        else:
            draft.pass_over(
                [name], "has no outlines with the areas' codes; to see why, name it in areas.boundaries"
            )
    choices = [name for name, count in outlined.items() if count in (0, max(outlined.values()))]
    draft.pass_over(outlined, "outlines fewer of the areas than another file")
    if choices:
        matched = all(outlined[name] for name in choices)
        reason = "a map with the areas' codes" if matched else "a map, too large to be matched here"
        draft.section("areas").choose("boundaries", choices, reason)
        draft.use(choices, "boundaries")
    return bool(choices)


def _describe_rasters(
    files: Sequence[str], has_boundaries: bool, taken: Collection[str], draft: Draft
) -> list[str]:
    names: list[str] = []
    for file in files:
        stem = PurePosixPath(file).stem
        if not (has_boundaries and draft.has("auxiliary")):
            draft.pass_over(
                [file], "is a raster, which needs a file of boundaries and a table that lists the areas"
            )
        elif is_named_results(file) or is_named(stem, "headcount", "spending", "modelled", "estimate"):
            draft.pass_over([file], "is named like a map of the outcome, which must not be a covariate")
        else:
            name = as_identifier(stem, "raster").replace("-", "_")
            while name in (*names, *(each.casefold() for each in taken)):
                name += "_raster"
            names.append(name)
            section = draft.another("auxiliary.rasters")
            section.set("name", name)
            section.guess("file", file, "a GeoTIFF")
            if is_named(stem, "averaged_raster"):
                section.guess("statistic", "mean", "named like a level, such as night lights")
            elif is_named(stem, "summed_raster"):
                section.guess("statistic", "sum", "named like a count of people")
            else:
                section.ask("statistic", ["mean", "sum"], "the mean for a level, the sum for a count")
            draft.use([file], "a raster covariate")
    return names
