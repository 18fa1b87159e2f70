import pandas as pd
import pyogrio.raw
import pytest
from input_files import assert_same, save

from kecil.flows.demos import susenas
from kecil.schemas import columns as col
from kecil.schemas.config import load_config
from kecil.schemas.inputs.load import load_inputs


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    path = susenas.write(tmp_path_factory.mktemp("susenas"))
    return path, load_inputs(load_config(path))


def test_the_demo_loads_without_a_warning(demo):
    _, inputs = demo
    assert list(inputs.observations) == ["expenditure", "p0", "p1", "p2", "schooling"]
    assert 80 < inputs.observations["p0"][col.AREA].nunique() < len(inputs.areas) == 96
    assert [note for note in inputs.notes if note.level == "warning"] == []


@pytest.mark.parametrize("ending", [".sav", ".dta", ".csv"])
def test_copies_in_other_formats_give_identical_inputs(demo, ending):
    path, expected = demo
    for original in path.parent.glob("*.dbf"):
        meta, _, _, columns = pyogrio.raw.read(str(original), read_geometry=False)
        table = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)))
        floats = table.astype(dict.fromkeys(table.select_dtypes("number"), float))
        save(floats.rename(columns=str.lower), original.with_suffix(ending))
    copy = path.with_name("copy.toml")
    copy.write_text(path.read_text(encoding="utf-8").replace(".dbf", ending), encoding="utf-8")
    assert_same(load_inputs(load_config(copy)), expected)
