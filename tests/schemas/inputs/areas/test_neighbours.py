import pytest

from kecil.schemas.errors import InputError
from kecil.schemas.inputs.areas.neighbours import read_neighbours

AREAS = {"11", "12", "13", "14"}
ROWS = ["0,1,0,0", "1,0,1,0", "0,1,0,0", "0,0,0,0"]
EDGES = [["11", "12", 1], ["12", "11", 1], ["12", "13", 1], ["13", "12", 1]]


def read(folder, *lines, areas=AREAS):
    (folder / "n.csv").write_text("\n".join(lines))
    return read_neighbours(folder / "n.csv", areas).to_numpy().tolist()


def labelled(first=11):
    return [f"{code},{row}" for code, row in enumerate(ROWS, first)]


@pytest.mark.parametrize(
    "lines",
    [
        ["from,to", "11,12", "13,12"],
        ["kec,11,12,13,14", *labelled()],
        ["kec,11,12,13,14", *labelled()[::-1]],
        [",11,12,13,14", *labelled()],
        ["11,12,13,14", *labelled()],
        ["11,12,13,14", *ROWS],
        ["Tetangga", "", "11,12,13,14", *ROWS],
        [",X11,X12,X13,X14", *labelled()],
        [",V1,V2,V3,V4", *labelled()],
        [",11,12,13,14", *labelled(0)],
        ["kec,11,12,13,14", "11,1,1,,", "12,,1,1,", "13,,,1,", "14,,,,1"],
    ],
)
def test_each_form_gives_the_same_edges(tmp_path, lines):
    assert read(tmp_path, *lines) == EDGES


def test_row_standardised_weights_keep_their_direction(tmp_path):
    edges = read(tmp_path, ",a,b,c", "a,0,1,0", "b,0.25,0,0.75", "c,0,1,0", areas=list("abc"))
    assert edges == [["a", "b", 1], ["b", "a", 0.25], ["b", "c", 0.75], ["c", "b", 1]]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["11,12,13,14", *ROWS[:3]], "no square matrix"),
        (ROWS, "square matrix"),
        (["kec,11,12,13,14", *labelled(12)], "11, 15 do not"),
        (["11,12,13,15", *ROWS], "15 are not areas"),
        (["11,12,13,14", "0,-1,0,0", *ROWS[1:]], "11 have a negative weight"),
        (["11,12,13,14", "0,x,0,0", *ROWS[1:]], "not a number in row 2"),
        (["from,too", "11,12"], 'no column "to"'),
        (["a,b", "11,12", "12,13", "13,14"], '"from" and "to"'),
    ],
)
def test_what_is_neither_form_is_refused(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, *lines)
