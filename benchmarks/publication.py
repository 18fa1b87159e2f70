"""The cost of the publication, on synthetic results: a province, a nation, and the largest single volume."""

import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from measure import Scorecard

from kecil.reports.public_folder import publication_parts, write_publication_part
from kecil.reports.publication.published import publish
from kecil.reports.results import ReleaseResults

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from reports.examples import example_results


def results_for(areas: int, regions: int = 1) -> ReleaseResults:
    """Four indicators, and winding outlines of about 100 points, as simplified real ones have."""
    results = example_results(areas, indicators=4, regions=regions)
    outlines = shapely.segmentize(list(results.shapes.values()), 0.004)
    outlines = shapely.transform(outlines, lambda points: points + 0.003 * np.sin(250 * points[:, ::-1]))
    return replace(
        results,
        shapes=dict(zip(results.shapes, shapely.make_valid(outlines, method="structure"), strict=True)),
    )


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def written(results: ReleaseResults) -> tuple[float, list[float]]:
    """CPU seconds in all, and this process's peak memory after each part."""
    start, peaks = time.process_time(), []
    with tempfile.TemporaryDirectory() as folder:
        published = publish(results)
        for part in publication_parts(published):
            write_publication_part(published, part, Path(folder))
            peaks.append(peak_megabytes())
    return time.process_time() - start, peaks


def main() -> None:
    card = Scorecard(is_timed=True)
    card.check("200 areas, CPU seconds", written(results_for(200))[0], high=10)
    seconds, peaks = written(results_for(7280, regions=38))
    card.check("7,280 areas in 38 volumes, CPU seconds", seconds, high=450)
    card.show("peak memory, MB", peaks[-1])
    card.check("peak memory after the last volume over that after the first", peaks[-1] / peaks[2], high=1.2)
    seconds, peaks = written(results_for(675))
    card.show("675 areas, the largest single report, CPU seconds", seconds)
    card.show("its peak memory, MB", peaks[-1])
    card.finish()


if __name__ == "__main__":
    main()
