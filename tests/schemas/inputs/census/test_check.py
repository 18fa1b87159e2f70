import pickle

import numpy as np
import pandas as pd
import pytest

from kecil.schemas import columns as col
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.schemas.inputs.census import check_census, open_census
from kecil.schemas.inputs.load import load_inputs

RELEASE = """
format = 1
release = {{ id = "test" }}
survey = {{ files = "survey.csv", columns = {{ area = "kec", weight = "w", household_size = "size", unit = "id" }} }}
auxiliary = {{ files = "areas.csv", columns = {{ area = "kec" }} }}
census = {{ files = "{name}", columns = {{ area = "kec", {columns} }} }}
indicator = [{{ id = "spending", kind = "mean", variable = "y", unit_covariates = ["rooms", "roof"] }}]
"""
LINKED = 'unit = "id", household_size = "size"'


def households():
    number = np.arange(120)
    return pd.DataFrame(
        {
            "kec": np.repeat(["0101", "0102", "0103"], 40),
            "id": 770_000 + number,
            "size": 1 + number % 2,
            "rooms": 1.0 + number % 3,
            "roof": np.where(number % 2, "tile", "metal"),
        }
    )


def release(folder, census, name="census.parquet", columns=LINKED):
    households()[:80:5].assign(y=np.arange(16) + 1, w=7.5).to_csv(folder / "survey.csv", index=False)
    pd.DataFrame({"kec": ["0101", "0102", "0103"], "z": [1, 2, 4]}).to_csv(folder / "areas.csv", index=False)
    if name.endswith(".csv"):
        census.to_csv(folder / name, index=False)
    else:
        census.to_parquet(folder / name, row_group_size=25)
    (folder / "release.toml").write_text(RELEASE.format(name=name, columns=columns), encoding="utf-8")
    return load_config(folder / "release.toml")


@pytest.mark.parametrize("name", ["census.parquet", "census.csv"])
def test_pieces_hold_the_wanted_areas_under_canonical_names(tmp_path, name):
    census = households().astype({"kec": "category", "roof": "category"}).rename(columns={"rooms": "ROOMS"})
    config = release(tmp_path, census, name)
    assert (
        check_census(config, load_inputs(config))[0].text
        == "The census has 120 rows, for 120 units in 3 areas."
    )
    rows = open_census(config, config.indicator[0], {"0102"})
    table = pd.concat(rows())
    assert list(table.columns) == [col.AREA, col.UNIT, col.HOUSEHOLD_SIZE, "rooms", "roof", col.COUNT]
    assert list(table[col.UNIT]) == [str(770_000 + number) for number in range(40, 80)]
    assert b"770040" not in pickle.dumps(rows)
    pd.testing.assert_frame_equal(pd.concat(pickle.loads(pickle.dumps(rows))()), table)
    (tmp_path / name).unlink()
    pd.testing.assert_frame_equal(pd.concat(rows()), table)  # a small census is read only once


def test_equal_rows_of_an_unlinked_census_are_joined(tmp_path):
    config = release(tmp_path, households(), columns='household_size = "size"')
    table = pd.concat(open_census(config, config.indicator[0], {"0101", "0103"})())
    assert len(table) < 40
    assert table.groupby(col.AREA)[col.COUNT].sum().to_dict() == {"0101": 40, "0103": 40}


@pytest.mark.parametrize(
    ("change", "columns", "messages"),
    [
        (
            lambda c: c.replace({"kec": {"0103": "103"}}),
            LINKED,
            ['areas 103 are not areas of the release. Did you mean "0103"', "no units in areas 0103"],
        ),
        (
            lambda c: c.drop(range(45, 80)),
            LINKED,
            ["0102 (8 sampled, 5 in the census)", "7 sampled records in areas 0102"],
        ),
        (
            lambda c: c.replace({"roof": {"tile": "genteng"}}),
            LINKED,
            ["survey lacks: genteng", "of the survey: tile"],
        ),
        (lambda c: c.assign(roof=1), LINKED, ['"roof" holds numbers, and text in the survey']),
        (lambda c: c.assign(rooms="many"), LINKED, ['"rooms" holds text, and numbers in the survey']),
        (lambda c: c.drop(columns=["rooms", "size"]), LINKED, ['no column "rooms"', 'no column "size"']),
        (lambda c: pd.concat([c, c[:1]]), LINKED, ["match several census rows"]),
        (lambda c: c, 'unit = "id"', ["needs census.columns.household_size"]),
        (
            lambda c: c.assign(rooms=c["rooms"].mask(c.index % 17 == 0), n=np.where(c.index == 99, -1, 1)),
            'count = "n"',
            ['"rooms" is empty in rows 1, 18, 35, 52, 69 and 3 more', '"n" is negative in row 100'],
        ),
    ],
)
def test_problems_are_named_together_without_any_id(tmp_path, change, columns, messages):
    config = release(tmp_path, change(households()), columns=columns)
    with pytest.raises(InputError) as error:
        check_census(config, load_inputs(config))
    for message in messages:
        assert message in str(error.value)
    assert "7700" not in str(error.value)


def test_a_census_of_other_units_is_flagged(tmp_path):
    config = release(tmp_path, households().assign(n=4), columns='count = "n"')
    notes = check_census(config, load_inputs(config))
    assert "mean size" in notes[1].text
    assert (notes[2].level, "sum to 120 units and the census has 480" in notes[2].text) == ("warning", True)


def test_a_damaged_file_is_named(tmp_path):
    config = release(tmp_path, households())
    content = (tmp_path / "census.parquet").read_bytes()
    (tmp_path / "census.parquet").write_bytes(content[:4] + bytes(2000) + content[2004:])
    with pytest.raises(InputError, match=r"census\.parquet cannot be read.*damaged"):
        check_census(config, load_inputs(config))


@pytest.mark.parametrize("name", ["census.parquet", "census.csv"])
def test_codes_for_no_answer_are_never_amounts(tmp_path, name):
    census = households().assign(rooms=lambda table: 1.0 + table.index % 7)
    census.loc[[3, 90], "rooms"] = 999

    def check(settings):
        release(tmp_path, census, name)
        with (tmp_path / "release.toml").open("a") as file:
            file.write(f'[file."{name}"]\n{settings}')
        config = load_config(tmp_path / "release.toml")
        return "\n".join(note.text for note in check_census(config, load_inputs(config)))

    for settings, said in (
        ("", '"rooms" seems to hold codes for "no answer" in 2 of 120 rows'),
        ("missing = { rooms = [999] }", '"rooms" is empty in rows'),
        ('missing = { rooms = [], roof = ["metal"] }', '"roof" is empty in rows'),
        ("missing = { romos = [999] }", 'no column "romos"'),
    ):
        with pytest.raises(InputError, match=said):
            check(settings)
    assert "sheet has no effect" in check('missing = { rooms = [] }\nsheet = "a"')
    census.loc[[3, 90], "rooms"] = 12
    assert "seems" not in check("")
