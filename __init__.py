"""Kecil: small area estimation, from survey and village census to publication."""

from typing import TYPE_CHECKING

from .schemas.lazy import on_first_use

if TYPE_CHECKING:
    from .tasks.release_folder.stored import read_release

__all__ = ["read_release"]
__getattr__ = on_first_use(__name__, read_release=".tasks.release_folder.stored")
