import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import pearsonr
from support import Case, assert_close

from kecil.models import fay_herriot
from kecil.models.prepare.selection import stepwise as stepping
from kecil.models.prepare.selection.screens import variance_inflation
from kecil.models.prepare.selection.stepwise import stepwise
from kecil.models.prepare.selection.variables import select_variables
from kecil.schemas import columns as col
from kecil.schemas.config.estimation import Selection
from kecil.schemas.errors import InputError


def blocks(table, names):
    return {name: table[[name]].to_numpy() for name in names}


def draw(seed, m=120):
    rng = np.random.default_rng(seed)
    areas = pd.DataFrame(rng.normal(size=(m, 4)), columns=["a", "b", "c", "noise"])
    areas["sum"] = areas["a"] + areas["b"] + rng.normal(0, 0.1, m)
    y = 3 * areas["a"] - 2 * areas["b"] + areas["c"] + rng.normal(0, 1, m)
    return areas.assign(
        **{col.AREA: areas.index.astype(str), col.PERIOD: "", col.DIRECT: y, col.VARIANCE: 0.5}
    )


def test_reference_vif():
    case = Case("vif_eusilc")
    factors = variance_inflation(blocks(case.table(), case.facts["covariates"]))
    assert_close(list(factors.values()), case.expected["vif"], 1e-9)


def test_reference_stepwise():
    case = Case("fh_eusilc_step")
    table, facts = case.table(), case.facts
    path = stepwise(
        blocks(table, facts["candidates"]), table["y"].to_numpy(), table["vardir"].to_numpy(), "aic"
    )
    assert [step.variable for step in path] == [step["dropped"] for step in facts["path"]]
    assert_close([step.criterion for step in path], [step["aic"] for step in facts["path"]], 1e-6)
    fit = fay_herriot(table, y="y", x=path[-1].kept, area="area", variance="vardir", method="ml")
    assert_close(fit.estimates["estimate"], case.expected["eblup"], 1e-6)
    assert_close(fit.estimates["mse"], case.expected["mse"], 1e-6)


def test_each_variable_has_its_fate():
    areas = draw(1).assign(
        flat=1.0, twin=lambda t: 2 * t["a"], holed=lambda t: t["c"].mask(t.index == 7), out=range(120)
    )
    names = ["a", "b", "c", "noise", "sum", "flat", "twin", "holed", "out"]
    selected = select_variables(areas, names, Selection(exclude=["out"]))
    table = selected.table.set_index("variable")
    assert selected.covariates == ("a", "b", "c")
    assert table["step"][["sum", "flat", "twin", "holed", "out"]].to_list() == [
        "vif", "constant", "collinear", "incomplete", "excluded",
    ]  # fmt: skip
    assert table["reason"]["twin"] == "Collinear with a."
    assert table["reason"]["holed"] == "Empty in areas 7."
    assert table["first_vif"]["a"] > 50 > 2 > table["vif"]["a"]
    assert_close(
        table.loc["b", ["correlation", "p_value"]], list(pearsonr(areas["b"], areas[col.DIRECT])), 1e-9
    )


def test_forced_and_given_variables_stay():
    assert "noise" in select_variables(draw(2), ["a", "b"], Selection(force=["noise"])).covariates
    assert select_variables(draw(2), ["a", "b"], Selection(), given=["noise"]).covariates == ("noise",)


def test_a_variable_that_matters_only_beside_another_returns():
    areas = draw(3, m=600)
    areas = areas.assign(blurred=areas[col.DIRECT] + 3 * areas["noise"])
    table = select_variables(areas, ["blurred", "noise"], Selection(min_correlation=0.2)).table
    assert list(table["fate"]) == ["selected", "selected"]
    assert table["reason"][1].startswith("Weakly correlated alone")


def test_a_categorical_variable_is_selected_whole():
    areas = draw(4)
    areas["band"] = pd.cut(areas["a"], [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"]).astype(str)
    selected = select_variables(areas, ["band"], Selection())
    assert selected.covariates == ("band",)
    group_means = areas.groupby("band")[col.DIRECT].transform("mean")
    assert selected.table["correlation"][0] == pytest.approx(group_means.corr(areas[col.DIRECT]))


def test_more_candidates_than_areas():
    areas = draw(5, m=12).join(pd.DataFrame(np.random.default_rng(0).normal(size=(12, 30))).add_prefix("z"))
    selected = select_variables(areas, ["a", *(f"z{i}" for i in range(30))], Selection())
    assert "a" in selected.covariates
    assert len(selected.covariates) <= 3


def test_too_few_areas_for_given_covariates():
    with pytest.raises(InputError, match="Too few sampled areas: 4"):
        select_variables(draw(6, m=4), [], Selection(), given=["a", "b", "c"])


@given(seed=st.integers(0, 10**6))
def test_row_order_and_units_change_nothing(seed):
    areas, names = draw(seed, m=40), ["a", "b", "c", "noise", "sum"]
    changed = areas.assign(
        **{col.DIRECT: areas[col.DIRECT] * 1000, col.VARIANCE: 0.5e6, "a": areas["a"] * 1e6 + 5}
    )
    changed = changed.sample(frac=1, random_state=seed)
    assert (
        select_variables(changed, names, Selection()).covariates
        == select_variables(areas, names, Selection()).covariates
    )


@given(st.integers(0, 10_000), st.sampled_from([0.2, 2.0]))
def test_the_refits_that_are_spared_would_change_no_step(seed, unevenness):
    rng = np.random.default_rng(seed)
    given = {f"v{n}": rng.normal(size=(150, 1 + (n == 0))) for n in range(8)}
    variance = np.exp(rng.normal(0, unevenness, 150))
    y = 0.2 * given["v1"][:, 0] + rng.normal(0, np.sqrt(variance + 0.2))
    quick = stepwise(given, y, variance, "aic")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stepping, "_ENOUGH_AREAS", np.inf)
        assert quick == stepwise(given, y, variance, "aic")
