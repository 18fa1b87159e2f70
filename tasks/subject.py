"""One indicator in one region, as the modelling steps are given it."""

from dataclasses import dataclass

from ..models.material import Material, Prepared, assemble
from ..schemas import columns as col
from ..schemas.census import open_census
from ..schemas.config import Config, Indicator
from ..schemas.config.release import Release
from .checkpoints import Checkpoint, Store
from .fingerprints import derived_seed

_PRESENTATION = ("publication", "quality", "gates", "schedule", "run")


def data_settings(config: Config) -> Config:
    """The configuration without what cannot change an estimate, so that editing that recomputes nothing."""
    defaults = {name: Config.model_fields[name].default for name in _PRESENTATION}
    release = Release(id=config.release.id, seed=config.release.seed)
    bare = [item.model_copy(update=dict.fromkeys(("label", "unit", "decimals"))) for item in config.indicator]
    return config.model_copy(update={**defaults, "release": release, "indicator": bare})


def indicator_settings(config: Config, indicator_id: str) -> Config:
    """... and without the other indicators or the benchmarking, which comes after the fits."""
    config = data_settings(config)
    alone = [indicator for indicator in config.indicator if indicator.id == indicator_id]
    return config.model_copy(update={"indicator": alone, "benchmark": None})


@dataclass(frozen=True)
class Subject:
    """The checkpoints after `observations` are filled in as their steps finish."""

    config: Config  # from `indicator_settings`
    region: str
    candidates: tuple[str, ...]
    census_checksums: tuple[str, ...]
    clustered: Checkpoint
    neighbours: Checkpoint
    observations: Checkpoint
    direct: Checkpoint | None = None
    selected: Checkpoint | None = None
    comparison: Checkpoint | None = None
    chosen: Checkpoint | None = None

    @property
    def indicator(self) -> Indicator:
        return self.config.indicator[0]

    def label(self, model: str = "") -> str:
        return " ".join(filter(None, [self.indicator.id, model, self.region and f"in {self.region}"]))

    def seed(self, purpose: str) -> int:
        return derived_seed(self.config.release.seed, self.indicator.id, self.region, purpose)

    def material(self, store: Store) -> Material:
        areas = store.load(self.clustered).areas
        census = (
            open_census(self.config, self.indicator, set(areas[col.AREA])) if self.config.census else None
        )
        return Material(
            self.config, self.indicator, self.region, areas, self.candidates, store.load(self.observations), census,
            store.load(self.neighbours),
        )  # fmt: skip

    def prepared(self, store: Store) -> tuple[Material, Prepared]:
        assert self.direct and self.selected
        material = self.material(store)
        return material, assemble(material, store.load(self.direct), store.load(self.selected))
