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
            f"{listing(wave.name for wave in others)}. Set layout to the wave that they belong to, "
            "or to a layout file of your own."
        )


def misfit(layout: Layout, fit: Callable[[Layout], int]) -> list[str]:
    """The problem to add when files break their layout. It names the waves with the best `fit` above 0."""
    alike = [wave for wave in built_in_layouts(layout.section) if wave.persons_only == layout.persons_only]
    fits = {wave.name: fit(wave) for wave in alike if wave.name != layout.name}
    others = [name for name, score in fits.items() if score == max(fits.values()) > 0]
    if not others:
        return []
    return [
        f'The files do not fit layout "{layout.name}"; they resemble {listing(others)}. '
        "Set layout to the wave that they belong to."
    ]
