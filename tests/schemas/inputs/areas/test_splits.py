import numpy as np
import pandas as pd
import pytest
from input_files import MEAN, load, notes, refusal

from kecil.schemas import columns as col

OLD, NEW, OTHER = "3201010", "3201011", "3201020"
AREAS = f"kec,people\n{OLD},3000\n{NEW},1000\n{OTHER},4000\n"
AUXILIARY = '[auxiliary]\nfiles = ["areas.csv"]\ncolumns = { area = "kec", population = "people" }\n'
CROSSWALK = 'crosswalk = "x.csv"\n'
VILLAGE_MOVES = f"from,to\n{OLD}004,{NEW}001\n"
AREA_SPLITS = f"from,to,share\n{OLD},{OLD},0.75\n{OLD},{NEW},0.25\n"


def records(is_recoded=False):
    """Four villages in each old area, with a block of five households each. The fourth spends 4."""
    block = np.repeat(np.arange(8), 5)
    table = pd.DataFrame(
        {"kec": np.where(block < 4, OLD, OTHER), "desa": block % 4 + 1, "block": block, "w": 200}
    )
    table["census_block"] = table["kec"] + "00" + table["desa"].astype(str) + "001B"
    table["kapita"] = table["desa"] + table.index / 1000
    return table.assign(kec=table["kec"].mask(is_recoded & (block == 3), NEW))


def release(columns='psu = "block"', shared="", first=CROSSWALK, auxiliary=AUXILIARY):
    return f"""{MEAN}{auxiliary}[areas]\nlevel = "subdistrict"
        [survey]\ncolumns = {{ area = "kec", weight = "w", {columns} }}\n{shared}
        [[survey.waves]]\nperiod = 2024\nfiles = ["a.csv"]\n{first}
        [[survey.waves]]\nperiod = 2025\nfiles = ["b.csv"]\n"""


def files(**changed):
    return {"a_csv": records(), "b_csv": records(True), "areas_csv": AREAS, "x_csv": VILLAGE_MOVES} | changed


def joint(inputs):
    return (
        inputs.areas.loc[inputs.areas[col.JOINT] != "", [col.AREA, col.PERIOD, col.JOINT_SHARE]]
        .to_numpy()
        .tolist()
    )


@pytest.mark.parametrize("columns", ['psu = "block", village = "desa"', 'psu = "census_block"'])
def test_village_or_block_codes_place_old_records_exactly(tmp_path, columns):
    inputs = load(tmp_path, release(columns), **files())
    moved = inputs.observations["y"].query(f"`{col.AREA}` == @NEW")
    assert len(moved) == 10 and set(moved[col.VALUE].astype(int)) == {4}
    assert not {col.JOINT, col.REDRAWN} & set(inputs.areas)


@pytest.mark.parametrize(
    ("settings", "changed"),
    [
        (release(), {}),
        (release(), {"x_csv": AREA_SPLITS}),
        (release(auxiliary=""), {"x_csv": AREA_SPLITS}),
        (release(shared=CROSSWALK, first=""), {}),
        (
            release(first="", auxiliary=AUXILIARY + CROSSWALK),
            {"x_csv": AREA_SPLITS, "areas_csv": f"kec,people\n{OLD},4000\n{OTHER},4000\n"},
        ),
    ],
    ids=["villages", "shares", "no auxiliary", "named for all waves", "named for the auxiliary data"],
)
def test_other_old_records_are_one_sample_of_both_parts(tmp_path, settings, changed):
    inputs = load(tmp_path, settings, **files(**changed))
    assert joint(inputs) == [[OLD, "2024", 0.75], [NEW, "2024", 0.25]]
    old = inputs.observations["y"].query(f"`{col.PERIOD}` == '2024'")
    assert old.groupby(col.AREA).size().to_dict() == {OLD: 15, NEW: 5, OTHER: 20}
    assert (old.groupby(col.PSU)[col.AREA].nunique() == 1).all()
    assert inputs.areas[col.REDRAWN].tolist() == [False, True, False, True, False, False]
    assert f"the sample of 2024 was taken when areas {OLD} + {NEW} were one" in notes(inputs)


def test_one_record_without_its_village_makes_the_sample_joint(tmp_path):
    old = records().assign(desa=records()["desa"].astype("Int64").mask(records().index == 0))
    inputs = load(tmp_path, release('psu = "block", village = "desa"'), **files(a_csv=old))
    assert [row[0] for row in joint(inputs)] == [OLD, NEW]


def test_a_survey_that_has_the_new_codes_is_left_alone(tmp_path):
    changed = files(
        a_csv=records(True), x_csv=AREA_SPLITS, areas_csv=f"kec,people\n{OLD},4000\n{OTHER},4000\n"
    )
    assert (
        col.JOINT not in load(tmp_path, release(first="", auxiliary=AUXILIARY + CROSSWALK), **changed).areas
    )


def test_a_new_area_joins_all_that_gave_it_land(tmp_path):
    inputs = load(tmp_path, release(), **files(x_csv=f"{VILLAGE_MOVES}{OTHER}001,{NEW}002\n"))
    assert joint(inputs) == [[OLD, "2024", 0.375], [NEW, "2024", 0.125], [OTHER, "2024", 0.5]]


def test_parts_in_two_parents_need_the_records_villages(tmp_path):
    changed = files(x_csv=f"from,to\n{OLD}004,3202010001\n", areas_csv=AREAS + "3202010,500\n")
    assert "Place the records by survey.columns.village" in refusal(tmp_path, release(), **changed)


def test_a_finished_estimate_of_both_parts_counts_once(tmp_path):
    settings = f"""[direct]\nfiles = ["d.csv"]\ncolumns = {{ area = "kec", period = "year" }}\n{CROSSWALK}{AUXILIARY}
        [[indicator]]\nid = "y"\nkind = "mean"\nestimate = "y"\nvariance = "v"\n"""
    table = f"kec,year,y,v\n{OLD},2024,14,3\n{OLD},2025,8,5\n{NEW},2025,30,9\n"
    found = load(tmp_path, settings, d_csv=table, **files(x_csv=AREA_SPLITS)).observations["y"]
    assert found[[col.DIRECT, col.VARIANCE]].to_numpy().tolist() == [[14, 4], [8, 5], [14, 12], [30, 9]]
