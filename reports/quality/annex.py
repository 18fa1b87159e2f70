"""The evidence for one region, step by step: its clusters, then each indicator."""

from collections.abc import Iterator

from . import checks, direct, fitted
from .clusters import clusters
from .comparison import comparison
from .convergence import convergence
from .document import Block, Heading, section
from .processing import note_list
from .scope import Scope
from .wording import indicator_title


def annexes(scope: Scope) -> Iterator[Block]:
    notes = scope["notes"][(scope["notes"]["step"] != "revisions") & (scope["notes"]["indicator"] == "")]
    on_areas = notes[(notes["step"] == "clusters") | (notes["region"] != "")]
    chapters = [("Clusters", [*clusters(scope), *note_list(on_areas)])]
    chapters += [(indicator_title(each), list(_indicator(own))) for each, own in scope.by_indicator()]
    for position, (title, blocks) in enumerate((chapter for chapter in chapters if chapter[1]), start=1):
        yield from (Heading(f"Annex {position}. {title}", 2, f"annex-{position}"), *blocks)


def _indicator(scope: Scope) -> Iterator[Block]:
    steps = {
        "Direct estimates": direct.direct_estimates(scope),
        "Auxiliary variables": [*direct.selection(scope), *fitted.covariate_balance(scope)],
        "Choice of model": comparison(scope),
        "The fitted model": [*fitted.coefficients(scope), *fitted.residuals(scope)],
        "Convergence": convergence(scope),
        "Diagnostics": checks.diagnostics(scope),
        "Non-sampled areas": checks.non_sampled(scope),
        "Benchmarking": checks.benchmarking(scope),
        "Change over time": checks.changes(scope),
        "Notes": note_list(scope["notes"][scope["notes"]["step"] != "revisions"]),
    }
    for title, blocks in steps.items():
        yield from section(Heading(title), blocks)
