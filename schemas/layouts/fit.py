"""Whether files are of the wave that they are said to be."""

from collections.abc import Callable, Sequence

from ..errors import InputError, listing
from ..readers.table import TableFile
from .layout import Layout, built_in_layouts


def require_signature(layout: Layout, files: Sequence[TableFile]) -> None:
    """Refuse files that have none of the layout's telltale columns, and have those of another wave."""

    def found(wave: Layout) -> list[str]:
        return [column for column in wave.signature if any(file.has(column) for file in files)]

    if not layout.signature or found(layout):
        return
    others = [
        wave
        for wave in built_in_layouts(layout.section)
        if wave.signature and len(found(wave)) >= min(2, len(wave.signature))
    ]
    if others:
        raise InputError(
            f'{listing(file.name for file in files)} do not fit layout "{layout.name}", which has '
            f"{listing(layout.signature)}. With {listing(c for wave in others for c in found(wave))}, they resemble "
            f"{listing(wave.name for wave in others)}. Set layout to the wave that they belong to."
        )


def misfit(layout: Layout, fits: Callable[[Layout], bool]) -> list[str]:
    """The problem to add when files break their layout and another wave `fits` them."""
    others = [
        wave.name for wave in built_in_layouts(layout.section) if wave.name != layout.name and fits(wave)
    ]
    if not others:
        return []
    return [
        f'The files do not fit layout "{layout.name}"; they resemble {listing(others)}. '
        "Set layout to the wave that they belong to."
    ]
