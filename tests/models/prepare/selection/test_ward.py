import numpy as np
import pandas as pd
import pytest
from support import Case, assert_close

from kecil.models.prepare.selection.clusters import ward_clusters
from kecil.schemas.errors import InputError


def test_reference():
    case = Case("ward_eusilc")
    facts = case.facts["parameters"]
    variables = case.table().set_index("area")[case.facts["covariates"]]
    found = ward_clusters(variables, 3)
    assert list(found.members["cluster"].astype(int)) == list(case.expected["cluster"])
    assert_close(found.members["silhouette"], case.expected["silhouette"], 1e-9)
    assert_close(found.merges["height"], facts["merge_heights"], 1e-9)
    assert_close(found.counts["silhouette"], list(facts["mean_silhouette_by_k"].values()), 1e-9)
    # Two clusters score best here, but only by setting one area apart.
    assert ward_clusters(variables).members["cluster"].nunique() == 3


def test_silhouette_finds_planted_groups_in_any_unit():
    rng = np.random.default_rng(1)
    group = np.arange(90) % 3
    variables = pd.DataFrame(8 * np.eye(3)[group] + rng.normal(size=(90, 3)), columns=list("abc")) * [
        1,
        1e6,
        1e-3,
    ]
    found = ward_clusters(variables)
    assert list(found.members["cluster"].astype(int)) == list(group + 1)
    strongest = found.profiles.loc[found.profiles.groupby("cluster")["standardised_mean"].idxmax()]
    assert list(strongest["variable"]) == list("abc")
    assert list(strongest["areas"]) == [30, 30, 30]


def test_too_many_clusters():
    with pytest.raises(InputError, match="4 areas are too few for 4 clusters"):
        ward_clusters(pd.DataFrame({"a": [1.0, 2, 4, 8]}), 4)
