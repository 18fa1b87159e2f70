import pytest

from kecil.models.studies.replication import hariyanto, sundara, wywial


def test_clusters_help_only_where_there_are_clusters():
    ratios = sundara.replicate(12, 0)[0].rows.set_index(["design", "indicator"])["ratio"]
    assert ratios["three clusters", "P0"] < 0.7
    assert ratios["no cluster structure"].between(0.9, 1.1).all()


def test_hariyantos_table_is_met_within_a_tenth():
    summary = hariyanto.replicate(None, 0)[0].rows.set_index("figure")
    for model in ("tdr", "t_tdr"):
        row = summary.loc[f"mean EMSPE, {model}"]
        assert row["obtained"] == pytest.approx(row["published"], rel=0.1)


def test_the_ratio_formulas_hold_and_the_median_resists_gross_errors():
    formulas, gross = (table.rows for table in wywial.replicate(None, 0))
    for stated in ("formula", "estimated"):
        assert list(formulas[stated]) == pytest.approx(list(formulas["simulated"]), rel=0.05)
    errors = gross.pivot(index="units", columns="slope")
    assert (errors["with_gross_errors", "median"] < errors["with_gross_errors", "mean"]).all()
    assert (errors["clean", "median"] > errors["clean", "mean"]).all()
