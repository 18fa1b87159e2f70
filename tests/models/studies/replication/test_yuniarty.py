import numpy as np
import pytest

from kecil.models.studies.replication.yuniarty import COVARIATES, food_expenditure, replicate


def test_each_kind_of_table_is_computed_from_the_synthetic_data():
    tables = replicate(2, seed=2)
    rows = {table.title.split(".")[0]: table.rows for table in tables}
    data = food_expenditure(2)
    assert list(rows)[:10] == [f"Table {number}" for number in range(1, 11)]
    assert "synthetic" in tables[0].remark
    assert list(rows["Table 1"]["correlation"]) == pytest.approx(
        list(data[COVARIATES].corrwith(data["direct"]))
    )
    assert list(rows["Table 2"]["VIF"]) == pytest.approx(np.diag(np.linalg.inv(data[COVARIATES].corr())))
    assert all(table.remark.startswith("Converged") for table in tables[4:7])
    assert "lambda" in list(rows["Table 7"]["name"])
    assert (rows["Table 9"]["CV reduction"][1:] > 0).all()
    assert rows["Table 10"]["pD"].between(13, 68).all()
    assert (tables[-1].rows["RMSE / direct RMSE"] < 1).all()
