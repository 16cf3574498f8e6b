import math

import numpy as np
import pytest
import yaml
from PIL import Image

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.world.map_file import load_map


def describe(folder, image, **keys):
    defaults = {"resolution": 0.5, "origin": [0, 0, 0], "negate": 0}
    thresholds = {"occupied_thresh": 0.65, "free_thresh": 0.196}
    path = folder / "map.yaml"
    path.write_text(yaml.safe_dump({"image": image, **defaults, **thresholds, **keys}))
    return path


def load(folder, pixels, name="map.png", dtype=np.uint8, **keys):
    Image.fromarray(np.array(pixels, dtype)).save(folder / name)
    return load_map(describe(folder, name, **keys))


@pytest.mark.parametrize("name", ["map.pgm", "map.png"])
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [100, 100, -1, -1, 0]),
        ({"negate": 1}, [0, -1, -1, 100, 100]),
        ({"negate": True, "a_key_of_another_tool": 1}, [0, -1, -1, 100, 100]),
        ({"free_thresh": 0.25}, [100, 100, -1, 0, 0]),
        ({"mode": "Scale"}, [100, 100, 67, 0, 0]),
        ({"mode": "raw", "negate": 1}, [0, 84, -1, -1, -1]),
    ],
)
def test_modes_and_thresholds(tmp_path, name, keys, expected):
    assert load(tmp_path, [[0, 84, 128, 205, 254]], name, **keys).values.tolist() == [expected]


@pytest.mark.parametrize("mode", ["trinary", "scale"])
def test_colours_become_grey_and_any_transparency_is_unknown(tmp_path, mode):
    assert load(tmp_path, [[[0, 255, 0], [255, 255, 0]]]).values.tolist() == [[-1, 0]]
    pixels = [[[254, 254, 254, 255], [0, 0, 0, 255], [255, 255, 255, 0], [0, 0, 0, 254]]]
    assert load(tmp_path, pixels, mode=mode).values.tolist() == [[0, 100, -1, -1]]


def test_unknown_grey_stays_unknown_in_an_opaque_rgba_image(tmp_path, caplog):
    assert load(tmp_path, [[[205, 205, 205, 255]]]).values.tolist() == [[-1]]
    assert not caplog.records


def test_a_shade_on_a_threshold_belongs_to_it(tmp_path):
    grid = load(tmp_path, [[0, 128, 255]], occupied_thresh=1.0, free_thresh=0.0)
    assert grid.values.tolist() == [[100, -1, 0]]


def test_a_threshold_that_frees_unknown_grey_gets_a_warning(tmp_path, caplog):
    load(tmp_path, [[0, 254]], free_thresh=0.25)
    assert not caplog.records
    assert load(tmp_path, [[0, 205]], free_thresh=0.25).values.tolist() == [[100, 0]]
    assert "map.yaml: free_thresh" in caplog.text and "0.196" in caplog.text


def test_other_depths(tmp_path):
    assert load(tmp_path, [[200, 32000, 65000]], dtype=np.uint16).values.tolist() == [[100, -1, 0]]
    (tmp_path / "text.pgm").write_text("P2\n# a comment\n3 1\n15\n0 8 15\n")
    assert load_map(describe(tmp_path, "text.pgm")).values.tolist() == [[100, -1, 0]]


def test_the_bottom_left_pixel_is_at_a_turned_origin(tmp_path):
    grid = load(tmp_path, [[0, 0], [255, 0]], origin=[10, 20, math.pi / 2])
    free = grid.is_known_free([9.75, 9.75, 9.25], [20.25, 20.75, 20.25])
    assert free.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"not an image", "cannot read"),
        (b"P5 4 4 255 abc", "cannot read"),
        (b"P5 10000 10000 255 ", "64,000,000"),
        (b"P5 100000 100000 255 ", "64,000,000"),
    ],
)
def test_a_bad_image_is_refused_by_name(tmp_path, content, cause):
    if content:
        (tmp_path / "bad.pgm").write_bytes(content)
    with pytest.raises(InputError, match=f"map.yaml.*{cause}"):
        load_map(describe(tmp_path, "bad.pgm"))


def test_published_maps_have_their_documented_share_of_each_class(shared):
    maps = shared / "data" / "maps"
    sandbox = load_map(maps / "tb3_sandbox" / "tb3_sandbox.yaml").values
    assert (sandbox == -1).mean() == pytest.approx(0.94, abs=0.005)
    assert set(np.unique(load_map(maps / "depot" / "depot.yaml").values)) == {0, 100}
    limits = load_map(maps / "fetch_limit" / "3_1_16_limit.yaml").values
    assert set(np.unique(limits)) == {-1, 3, 84}
