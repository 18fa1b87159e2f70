"""The evidence for one region, step by step: its clusters, then each indicator."""

from collections.abc import Iterator

from ...schemas.config import Indicator
from . import checks, direct, fitted
from .aggregates import region_aggregates
from .areas import furthest_moved
from .clusters import clusters
from .comparison import comparison
from .convergence import convergence
from .document import Block, Heading, section
from .processing import note_list
from .scope import Scope
from .variables import variables


def annexes(scope: Scope, with_aggregates: bool = False) -> Iterator[Block]:
    """A release of one region has all its aggregates under the standard headings."""
    say = scope.say
    notes = scope["notes"][(scope["notes"]["step"] != "revisions") & (scope["notes"]["indicator"] == "")]
    on_areas = notes[(notes["step"] == "clusters") | (notes["region"] != "")]
    chapters = [(say("clusters"), [*clusters(scope), *note_list(say, on_areas)])]
    chapters += [
        (say.indicator(each), list(_indicator(own, each, with_aggregates)))
        for each, own in scope.by_indicator()
    ]
    for position, (title, blocks) in enumerate((chapter for chapter in chapters if chapter[1]), start=1):
        yield Heading(say("annex_title", number=position, title=title), 2, f"annex-{position}")
        yield from blocks


def _indicator(scope: Scope, indicator: Indicator, with_aggregates: bool) -> Iterator[Block]:
    say = scope.say
    steps = {
        "direct_estimates": direct.direct_estimates(scope),
        "auxiliary_variables": [*variables(scope), *fitted.covariate_balance(scope)],
        "model_choice": comparison(scope),
        "fitted_model": [*fitted.coefficients(scope, indicator), *fitted.residuals(scope)],
        "direct_to_final": furthest_moved(scope),
        "convergence": convergence(scope),
        "diagnostics": checks.diagnostics(scope),
        "non_sampled": checks.non_sampled(scope),
        "benchmarking": checks.benchmarking(scope),
        "aggregates": region_aggregates(scope, indicator) if with_aggregates else [],
        "changes": checks.changes(scope),
        "notes": note_list(say, scope["notes"][scope["notes"]["step"] != "revisions"]),
    }
    for key, blocks in steps.items():
        yield from section(Heading(say(key)), blocks)
