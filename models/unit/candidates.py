"""The registry entries of this family of models."""

from ..candidate import Candidate

CANDIDATES: tuple[Candidate, ...] = ()
