import pytest
from reports.examples import example_results

from kecil.reports.publication.published import publish


@pytest.mark.parametrize(("layout", "is_narrow"), [("sakernas-2020", False), ("sakernas-2024", True)])
def test_the_publication_says_who_counts_as_unemployed(layout, is_narrow):
    name = example_results(indicators=1).config.indicator[0].id
    results = example_results(
        indicators=1,
        survey={"files": ["work.dbf"], "layout": layout},
        indicator=[{"id": name, "kind": "unemployment_rate"}],
    )
    (measure,) = publish(results).measures
    assert str(measure.heading) == "Unemployment rate (percent)"
    assert ("are not counted" in str(measure.definition)) == is_narrow
