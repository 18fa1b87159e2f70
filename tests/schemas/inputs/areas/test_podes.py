"""Villages combined by recipe, and the geography of BPS codes."""

import numpy as np
import pandas as pd
import pytest
from input_files import assert_same, changed, delivered, load, notes, refusal

from kecil.schemas import columns as col

ESTIMATES = '[[indicator]]\nid = "y"\nkind = "mean"\nestimate = "y"\nvariance = "v"\n'
VILLAGES = pd.DataFrame(
    {
        "R101": 32, "R102": 1, "R103": [10, 10, 10, 20], "R104": [1, 2, 3, 1],
        "R403A": [1, 1, 7, 1], "R501A1": [90, 200, 100, 50], "R501A2": [5, 0, 0, 0], "R501B": [5, 0, 100, 0],
        "R710": [10, 20, 20, 5], "R513B3": [np.nan, 25, np.nan, np.nan], "KM": [1.5, 2.5, np.nan, 7],
    }
)  # fmt: skip


def release(auxiliary="", layout="podes-2024", level="subdistrict", files='"desa.csv"', direct=""):
    layout = f'layout = "{layout}"' if layout else ""
    return f"""[direct]\nfiles = ["d.csv"]\ncolumns.area = "a"\n{direct}\n[areas]\nlevel = "{level}"\n{ESTIMATES}
        [auxiliary]\n{layout}\nfiles = [{files}]\n{auxiliary}"""


def direct(code):
    return f"a,y,v\n{code},1,1\n"


def test_each_kind_of_recipe(tmp_path):
    recipes = """[auxiliary.recipes]
        letters = { sum = "R710" }
        distance = { mean = "KM" }
        small_farming = { share = [{ column = "R403A", in = 1 }, { column = "R501A1", max = 100 }] }
        unlit = { rate = "R501B", per = ["R501A1", "R501A2"], times = 100 }
        per_head = { rate = "R710", per = "person" }
        [[auxiliary.tables]]\nfiles = ["pop.csv"]\ncolumns = { area = "kode", population = "n" }"""
    population = "kode,n,light\n3201010,2000,3\n3201020,100,4\n3301010,5,5\n"
    inputs = load(tmp_path, release(recipes), desa_csv=VILLAGES, d_csv=direct(3201010), pop_csv=population)
    assert inputs.areas[[col.AREA, col.PARENT]].to_numpy().tolist() == [
        ["3201010", "3201"],
        ["3201020", "3201"],
    ]
    assert inputs.areas.iloc[0][list(inputs.candidates)].to_dict() == pytest.approx(
        {
            "letters": 50, "distance": 2, "small_farming": 1 / 3, "unlit": 10_500 / 395, "per_head": 0.025, "light": 3,
            "families": 500, "farming_villages": 2 / 3, "pln_families": 0.78, "families_without_electricity": 0.21,
            "poverty_letters": 100, "slum_families": 50,
        }
    )  # fmt: skip
    assert inputs.areas["slum_families"][1] == 0
    assert 'Recipe "distance": 1 of 4 rows are empty' in notes(inputs)
    assert "lack the columns for these recipes" in notes(inputs)


def test_a_column_changes_meaning_between_waves(tmp_path):
    inputs = load(tmp_path, release(layout="podes-2021"), desa_csv=VILLAGES, d_csv=direct(3201010))
    assert inputs.areas["malnutrition_cases"][0] == 100
    assert "poverty_letters" not in inputs.candidates


@pytest.mark.parametrize(
    ("level", "code", "count"), [("province", 32, 1), ("regency", 3201, 1), ("village", 3201010002, 4)]
)
def test_every_level(tmp_path, level, code, count):
    settings = release('columns.population = "families"', level=level)
    areas = load(tmp_path, settings, desa_csv=VILLAGES, d_csv=direct(code)).areas
    assert (len(areas), areas[col.POPULATION].sum()) == (count, 550)


def test_parts_whole_codes_and_row_order_give_one_result(tmp_path):
    villages = delivered("villages")
    whole = load(tmp_path, release(), desa_csv=villages, d_csv=direct(9901010))
    assert len(whole.candidates) == 25
    assert whole.areas.iloc[0][[col.NAME, col.PARENT_NAME]].tolist() == ["KECAMATAN 1-1", "KABUPATEN 9901"]
    second = villages[["IDDESA", *villages.columns[20:]]].sample(frac=1, random_state=1)
    split = release(files='"a.csv", "b.dbf"')
    assert_same(load(tmp_path, split, a_csv=villages.iloc[::-1, :20], b_dbf=second), whole)


def test_a_village_repeated_by_a_join_is_refused(tmp_path):
    found = refusal(tmp_path, release(), desa_csv=VILLAGES.iloc[[0, 1, 1, 2, 3]], d_csv=direct(3201010))
    assert "desa.csv rows 3, 4: villages are repeated (3201010002)" in found


def test_another_wave_is_refused_with_the_wave_it_resembles(tmp_path):
    found = refusal(
        tmp_path, release(layout="podes-2021"), desa_csv=delivered("villages"), d_csv=direct(9901010)
    )
    assert "resemble podes-2024" in found
    assert '"R702C" does not fit layout "podes-2024"' in refusal(
        tmp_path, release(), desa_csv=VILLAGES.assign(R702C=5)
    )


def test_a_named_recipe_needs_its_columns(tmp_path):
    settings = release('candidates = ["minimarkets", "mini_market"]')
    found = refusal(tmp_path, settings, desa_csv=VILLAGES, d_csv=direct(3201010))
    assert 'no column "R1209EK2" (recipe "minimarkets")' in found
    assert 'no column or recipe "mini_market"' in found


def test_recipes_work_on_any_table(tmp_path):
    settings = release('columns.area = "kec"\nrecipes.clinics = { sum = "n" }', layout="")
    inputs = load(
        tmp_path, settings, desa_csv="kec,n\n3201010,1\n3201010,2\n3201020,4\n", d_csv=direct(3201010)
    )
    assert inputs.areas["clinics"].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("level", "column", "codes"),
    [
        ("regency", "kode", ["32.01", "32.71"]),
        ("regency", "kode", ["9301", "9302"]),
        ("regency", "KDPKAB", ["3171", "3172"]),
        ("subdistrict", "kode", ["320101", "320102"]),
        ("village", "kode", ["3201012001", "3201021003"]),
    ],
)
def test_home_affairs_codes_are_refused(tmp_path, level, column, codes):
    table = pd.DataFrame({column: codes, "x": [1, 2]})
    settings = release(f'columns.area = "{column}"', layout="", level=level)
    assert f'"{column}" holds Home Affairs' in refusal(tmp_path, settings, desa_csv=table, d_csv=direct(3201))


def test_a_crosswalk_turns_home_affairs_codes_into_bps_ones(tmp_path):
    settings = release('columns.area = "kode"\ncrosswalk = "x.csv"', layout="", level="regency")
    files = {"desa_csv": "kode,x\n31.71,1\n31.74,2\n", "d_csv": direct(3171)}
    areas = load(tmp_path, settings, x_csv="from,to\n31.71,3173\n31.74,3171\n", **files).areas
    assert areas[[col.AREA, "x"]].to_numpy().tolist() == [["3171", 2], ["3173", 1]]
    assert "Home Affairs" in refusal(
        tmp_path, settings, x_csv="from,to\n31.71,3173\n", desa_csv="kode,x\n31.74,1\n"
    )


def test_a_crosswalk_recodes_regencies_and_moves_villages(tmp_path):
    walk = "from,to\n3201,9601\n3201010003,9601030001\n"
    inputs = load(
        tmp_path, release('crosswalk = "x.csv"'), desa_csv=VILLAGES, d_csv=direct(9601010), x_csv=walk
    )
    assert inputs.areas.set_index(col.AREA)["families"].to_dict() == {
        "9601010": 300,
        "9601020": 50,
        "9601030": 200,
    }


def test_a_split_needs_shares(tmp_path):
    settings, walk = release('crosswalk = "x.csv"'), pd.DataFrame({"from": 3201020, "to": [3201020, 3201021]})
    assert "Add a column share" in refusal(
        tmp_path, settings, desa_csv=VILLAGES, d_csv=direct(3201020), x_csv=walk
    )
    assert "do not add up to 1" in refusal(tmp_path, settings, x_csv=walk.assign(share=0.3))
    areas = load(tmp_path, settings, x_csv=walk.assign(share=[0.6, 0.4])).areas
    assert areas["families"].tolist() == [500, 30, 20]
    assert areas["poverty_letters"].tolist() == [100, 100, 100]


def test_regions_by_bps_level(tmp_path):
    settings = release().replace("[areas]", '[areas]\nfit_by = "regency"')
    inputs = load(tmp_path, settings, desa_csv=changed(VILLAGES, 3, R102=71), d_csv=direct(3201010))
    assert inputs.areas[col.REGION].tolist() == ["3201", "3271"]
