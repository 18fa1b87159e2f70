import pytest
from input_files import refusal

from kecil.schemas.errors import InputError
from kecil.schemas.inputs.outlines.files import read_layers


@pytest.mark.parametrize("depth", [100, 5000])
def test_deeply_nested_toml_is_refused(tmp_path, depth):
    for text in ("[" * depth + "]" * depth, "{ a = " * depth + "1" + "}" * depth):
        assert "nested too deeply" in refusal(tmp_path, f"title = {text}")
    assert "nested too deeply" in refusal(tmp_path, "title" + ".a" * min(depth, 900) + " = 1")


@pytest.mark.parametrize("depth", [400, 100_000])
@pytest.mark.parametrize(
    "place", ['"properties": {{"a": {}}}', '"geometry": {{"type": "Polygon", "coordinates": {}}}']
)
def test_deeply_nested_geojson_is_refused(tmp_path, depth, place):
    feature = place.format("[" * depth + "1.5" + "]" * depth)
    (tmp_path / "b.geojson").write_text(f'{{"features": [{{{feature}}}]}}')
    with pytest.raises(InputError, match="nested too deeply"):
        read_layers(tmp_path / "b.geojson")
