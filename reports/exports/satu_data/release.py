"""What the three forms need to know of a release."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ....models.estimators.candidate import Candidate
from ....models.estimators.registry import CANDIDATES
from ....schemas.config import Config
from ....schemas.config.base import Text, in_language
from ....schemas.config.sources import AuxiliaryFiles
from ....schemas.inputs.survey.plan import Plan
from ....schemas.layouts import Layout, load_layout
from ...levels import level_words
from ...publication.published import Measure, Published, publish
from ...results import ReleaseResults
from .wording import forms, joined, say


@dataclass(frozen=True)
class Release:
    """published: in Indonesian, whatever the publication's language.
    waves: how each period's survey is read. They hold no files, so they tell only what the settings say.
    auxiliary: each source of area data with its layout.
    """

    results: ReleaseResults
    published: Published
    waves: Mapping[str, Plan]
    auxiliary: Sequence[tuple[AuxiliaryFiles, Layout]]

    @property
    def config(self) -> Config:
        return self.results.config

    @property
    def nouns(self) -> dict[str, str]:
        return level_words(self.config, self.results.areas, "id")

    @property
    def level(self) -> str:
        return forms()["levels"].get(self.config.areas.level, "")

    @property
    def periods(self) -> str:
        when = self.published.when(*self.published.estimates["period"].unique())
        return say("texts", "periods", periods=str(when)) if when else ""

    def models(self, measures: Iterable[Measure]) -> list[Candidate]:
        rows = self.published.estimates
        rows = rows[rows["exists"] & rows["indicator"].isin([measure.id for measure in measures])]
        return [CANDIDATES[name] for name in rows["model"].unique()]

    def inputs(self, *sources: str) -> str:
        """The names of the files and layouts of these sections of release.toml."""
        config = self.config
        rasters = config.auxiliary.rasters if config.auxiliary else []
        files = {
            "survey": [path for plan in self.waves.values() for path in plan.wave.files],
            "direct": config.direct.files if config.direct else [],
            "auxiliary": [path for source, _ in self.auxiliary for path in source.files]
            + [source.file for raster in rasters for source in raster.sources],
            "census": config.census.files if config.census else [],
        }
        names = {source: joined((path.name for path in files[source]), ", ") for source in sources}
        layouts = [plan.layout for plan in self.waves.values()] + [layout for _, layout in self.auxiliary]
        used = joined((layout.name for layout in layouts if layout.section in sources), ", ")
        credit = indonesian(config.publication.source)
        titles = {"census": "large_survey"} if config.census and config.census.is_sample else {}
        return joined(
            [
                credit and say("texts", "source", source=credit),
                *(
                    say("texts", "files", source=say("texts", titles.get(key, key)), files=names[key])
                    for key in names
                    if names[key]
                ),
                used and say("texts", "layouts", layouts=used),
            ]
        )


def described(results: ReleaseResults) -> Release:
    config = results.config
    release = config.release.model_copy(update={"language": "id"})
    waves = config.survey.by_period if config.survey else {}
    return Release(
        results=results,
        published=publish(replace(results, config=config.model_copy(update={"release": release}))),
        waves={
            period: Plan(wave, load_layout(wave.layout, "survey") if wave.layout else Layout(), config, [])
            for period, wave in waves.items()
        },
        auxiliary=[
            (source, load_layout(source.layout, "auxiliary") if source.layout else Layout())
            for source in (config.auxiliary.sources if config.auxiliary else [])
        ],
    )


def indonesian(text: Text | None) -> str:
    return in_language(text, "id") if text else ""


def by_period(texts: Mapping[str, str]) -> str:
    """One text if all periods agree, or else each with its periods."""
    if len(set(texts.values())) == 1:
        return joined(texts.values())
    periods = {text: ", ".join(key for key in texts if texts[key] == text) for text in texts.values() if text}
    return joined(say("texts", "labelled", text=text, label=label) for text, label in periods.items())
