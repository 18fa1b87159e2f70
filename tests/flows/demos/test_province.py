import json

import pandas as pd
import shapely

from kecil.flows.demos import province
from kecil.schemas import columns as col
from kecil.schemas.config import load_config
from kecil.schemas.inputs.load import load_inputs


def test_the_default_demo_has_regencies_that_differ_and_a_map_of_every_area(tmp_path):
    inputs = load_inputs(load_config(province.write(tmp_path)))
    assert [note for note in inputs.notes if note.level == "warning"] == []
    assert len(inputs.candidates) == 30
    areas = inputs.areas.set_index(col.AREA)
    truth = pd.read_csv(tmp_path / "truth.csv", dtype={"kec": str}, index_col="kec")
    by_regency = truth["p0"].groupby(areas[col.PARENT]).mean()
    assert by_regency.max() > 3 * by_regency.min()
    assert areas[col.NAME].is_unique
    features = json.loads((tmp_path / "areas.geojson").read_text(encoding="utf-8"))["features"]
    assert [each["properties"]["kec"] for each in features] == list(areas.index)
    assert all(shapely.geometry.shape(each["geometry"]).area > 0 for each in features)
