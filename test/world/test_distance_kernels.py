"""The compiled readings of distances agree with the plain ones."""

import numpy as np
import pytest

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.world.distance_kernels import values_at
from stl_mppi_ros.world.snapshot import WorldSnapshot

RASTER = Raster(np.random.default_rng(0).random((40, 60), np.float32) * 2, (-4.0, -5.0), 0.2, 0.4)


def test_values_are_the_rasters_within_and_beyond_it():
    points = np.random.default_rng(1).uniform(-12, 12, (2000, 2))
    assert values_at(RASTER, points) == pytest.approx(RASTER.at(*points.T), abs=1e-6)


def test_a_point_that_is_no_number_has_no_value():
    assert np.isnan(values_at(RASTER, np.array([[np.nan, 0.0], [0.0, np.inf]]))).all()


@pytest.mark.parametrize("mapped", [None, RASTER], ids=["no map", "a map"])
@pytest.mark.parametrize("places, points", [(1, 300), (700, 300), (700, 0)])
def test_the_gaps_along_a_way_are_the_clearances_up_to_the_reach(mapped, places, points):
    random, reach = np.random.default_rng(2), 0.4
    world = WorldSnapshot(mapped=mapped, points=random.uniform(-4, 4, (points, 2)))
    way = np.cumsum(random.normal(0, 0.1, (places, 2)), axis=0)
    expected = np.minimum([world.clearance(x, y) for x, y in way], reach)
    assert world.gaps_along(way, reach) == pytest.approx(expected, abs=1e-6)
