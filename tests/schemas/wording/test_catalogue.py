import pytest

from kecil.schemas.wording.catalogue import fields_of, fill


@pytest.mark.parametrize(
    ("wording", "value", "english", "indonesian"),
    [
        ("{x} {x?area|areas}", 1, "1 area", "1 areas"),
        ("{x} {x?area|areas}", 1200.0, "1,200 areas", "1.200 areas"),
        ("{x?one|all {x}}", 2, "all 2", "all 2"),
        ("{x:.2f}", 0.125, "0.13", "0,13"),
        ("{x:+.1%}", 0.0215, "+2.2%", "+2,2%"),
        ("{x:.3g} {x:g}", 0.012345, "0.0123 0.012345", "0,0123 0,012345"),
        ("{x:; }", ["a", 1000], "a; 1,000", "a; 1.000"),
        ("{x}", "{x} 1.5", "{x} 1.5", "{x} 1.5"),
    ],
)
def test_a_field_is_filled_as_its_language_writes(wording, value, english, indonesian):
    assert [fill(wording, language, {"x": value}) for language in ("en", "id")] == [english, indonesian]
    assert fields_of(wording) == {"x"}
