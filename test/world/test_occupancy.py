import math

import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Box
from stl_mppi_ros.world.occupancy import NO_OBSTACLE, OccupancyGrid


def test_distances_at_corners_equal_those_to_the_blocked_squares():
    values = np.where(np.random.default_rng(0).random((12, 17)) < 0.1, 100, 0).astype(np.int8)
    grid = OccupancyGrid(values, 0.25, origin=(512000.0, -3.0), yaw=2.0)
    u, v = np.meshgrid(np.arange(-3, 21), np.arange(-3, 16))
    squares = [Box((j, i), (j + 1, i + 1)).distance(u, v) for i, j in np.argwhere(values)]

    distances = grid.distances(unknown_is_free=True).at(*grid.frame.points(u, v))

    assert np.maximum(distances, 0) == pytest.approx(0.25 * np.min(squares, axis=0), abs=1e-5)


def test_distance_is_negative_inside_an_obstacle():
    values = np.zeros((10, 10), np.int8)
    values[2:8, 2:8] = 100
    assert OccupancyGrid(values, 0.1).distances().at(0.5, 0.5) == pytest.approx(-0.3)


def test_unknown_cells_and_the_outside_are_blocked_unless_declared_free():
    values = np.zeros((20, 20), np.int8)
    values[:, 15:] = -1
    grid = OccupancyGrid(values, 0.1)

    assert grid.distances().at([1.2, 0.2], [1.0, 1.0]) == pytest.approx([0.3, 0.2])
    assert grid.distances().at(-50.0, 1.0) < 0
    assert grid.distances(unknown_is_free=True).at(1.7, 1.0) == pytest.approx(NO_OBSTACLE)
    assert grid.is_known_free([1.0, 1.7, -1.0], [1.0] * 3).tolist() == [True, False, False]


def test_a_costmaps_inflation_is_not_an_obstacle():
    values = np.tile(np.array([0, 0, 0, 30, 70, 98, 99, 99, 100], np.int8), (9, 1))
    assert OccupancyGrid(values, 0.1).distances(True).at(0.2, 0.4) == pytest.approx(0.6)


@pytest.mark.parametrize("highest", [70, 95, 100])
@pytest.mark.parametrize("thickness", [1, 8])
def test_a_slam_maps_probable_walls_are_obstacles(highest, thickness):
    random = np.random.default_rng(0)
    values = random.integers(0, 45, (80, 80)).astype(np.int8)
    values[:, 40 : 40 + thickness] = random.integers(70, highest + 1, (80, thickness))
    grid, y = OccupancyGrid(values, 0.05), np.linspace(0.5, 3.5, 50)
    assert grid.distances(True).at(np.full(50, 1.0), y) == pytest.approx(1.0)
    assert not grid.is_known_free(np.full(50, 2.02), y).any()
    assert grid.is_known_free(np.full(50, 1.0), y).all()


@pytest.mark.parametrize(("inscribed", "decay"), [(0.22, 3.0), (0.5, 1.0), (0.04, 3.0), (0.1, 10)])
def test_inflation_is_told_from_a_probable_wall_in_the_same_map(inscribed, decay):
    lethal = np.zeros((160, 160), bool)
    lethal[20:60, 30:33] = lethal[70, 50] = True
    distance = distance_transform_edt(~lethal) * 0.05
    values = np.where(distance <= inscribed, 99, 98 * np.exp(decay * (inscribed - distance)))
    values = np.where(lethal, 100, values).astype(np.int8)
    values[0:5] = -1
    assert (OccupancyGrid(values, 0.05).blocked(True) == lethal).all()
    values[140, 20:150], lethal[140, 20:150] = 80, True
    assert (OccupancyGrid(values, 0.05).blocked(True) == lethal).all()


@pytest.mark.parametrize(
    ("shape", "resolution", "yaw", "cause"),
    [
        ((0, 4), 0.1, 0.0, "cells"),
        ((9000, 9000), 0.1, 0.0, "64,000,000"),
        ((2, 2), 0.0, 0.0, "resolution"),
        ((2, 2), math.nan, 0.0, "resolution"),
        ((2, 2), 0.1, math.nan, "origin"),
    ],
)
def test_nonsense_is_refused(shape, resolution, yaw, cause):
    with pytest.raises(InputError, match=cause):
        OccupancyGrid(np.broadcast_to(np.int8(0), shape), resolution, yaw=yaw)
