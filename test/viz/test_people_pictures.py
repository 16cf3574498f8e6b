import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence
from typer.testing import CliRunner

from stl_mppi_ros.cli.main import app
from stl_mppi_ros.viz.people import VIOLET

SCENARIO = """
spec: eventually[0,9] x >= 0.6
robot: {model: diff_drive, radius: 0.2, max_speed: 1.0}
world: {lidar: {beams: 180}, walkers: [{path: [[2, 1], [-2, 1]]}]}
"""


@pytest.mark.parametrize("name", ["run.png", "run.gif"])
def test_a_picture_shows_the_tracks(tmp_path, name):
    (tmp_path / "scene.yaml").write_text(SCENARIO)
    arguments = ["run", str(tmp_path / "scene.yaml"), "--plot", str(tmp_path / name)]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    violet = []
    with Image.open(tmp_path / name) as picture:
        for frame in ImageSequence.Iterator(picture):
            colours = np.asarray(frame.convert("RGB")) / 255
            violet.append(np.count_nonzero(np.abs(colours - to_rgb(VIOLET)).max(axis=2) < 0.05))
    assert max(violet) > 100
    # In the first frame nobody is a track yet, and only the legend is violet.
    assert len(violet) == 1 or violet[0] < max(violet) / 10
