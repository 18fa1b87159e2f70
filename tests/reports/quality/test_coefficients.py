"""A table of coefficients says what they are of, so that their signs can be read."""

import pytest
from releases import write_survey_release
from reports.examples import example_results

from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare
from kecil.reports.quality.fitted import coefficients
from kecil.reports.quality.scope import Scope
from kecil.schemas.config import load_config
from kecil.tasks.reading import validate


@pytest.fixture(scope="module")
def poverty(tmp_path_factory):
    """Expenditure rises with v1, so poverty falls with it."""
    return validate(load_config(write_survey_release(tmp_path_factory.mktemp("release")))).regions[""][1]


@pytest.mark.parametrize(
    ("model", "response", "rises"),
    [
        ("multilevel", "the normal score of kapita", True),
        ("empirical_best", "the logarithm of kapita", True),
        ("nested_error", "“Poverty rate”", False),
        ("fay_herriot", "“Poverty rate”", False),
        ("arcsine_fay_herriot", "the arcsine of the root of “Poverty rate”", False),
    ],
)
def test_a_poverty_models_coefficients_are_labelled(poverty, model, response, rises):
    terms = fit_candidate(CANDIDATES[model], prepare(poverty), replicates=0, seed=0).labelled_coefficients
    assert (terms["estimate"][terms["term"].str.contains("v1")].item() > 0) == rises
    scope = Scope.of(example_results(1, 1, 1, shapes=False), "en")
    scope.tables["coefficients"] = terms.assign(model=scope.model, period="")
    table = next(coefficients(scope, poverty.indicator))
    assert table.caption.startswith(f"Coefficients for {response}: ")
    assert ("and so less poverty" in table.note) == rises
