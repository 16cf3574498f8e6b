import math

import numpy as np
import pytest

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Box, Circle
from stl_mppi_ros.sim.true_world import TrueWorld
from stl_mppi_ros.world.obstacle_map import ObstacleMap
from stl_mppi_ros.world.occupancy import OccupancyGrid
from stl_mppi_ros.world.scan import Scan
from stl_mppi_ros.world.sensing import points as module
from stl_mppi_ros.world.snapshot import DistanceWindow, WorldSnapshot


def near(obstacle_map, x, y, radius):
    return DistanceWindow().near(obstacle_map.snapshot(), x, y, radius)


def scan_of(obstacles, x=0.0, y=0.0, yaw=0.0, beams=720, sign=1):
    increment = sign * math.tau / beams
    ranges = TrueWorld(obstacles).cast(x, y, yaw + increment * np.arange(beams), 10.0)
    return Scan((x, y, yaw), 0.0, increment, 0.05, 10.0, ranges)


def uniform_scan(reading):
    return Scan((0.0, 0.0, 0.0), -0.5, 0.005, 0.2, 5.0, np.full(201, reading))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("x", "y"), [(0.0, 0.0), (512000.3, -5403000.7)])
def test_distances_are_safe_and_close(x, y, sign):
    shapes = [Circle((x + 1.0, y + 0.45), 0.075), Box((x - 1.2, y - 1.0), (x + 0.3, y - 0.6))]
    obstacle_map = ObstacleMap()
    for angle in np.linspace(0, math.tau, 24):
        pose = x + 2 * math.cos(angle), y + 2 * math.sin(angle), angle
        obstacle_map.add_scan(scan_of(shapes, *pose, sign=sign))
    points = (np.random.default_rng(0).uniform(-0.7, 0.7, (5000, 2)) + np.array([x, y])).T
    truth = TrueWorld(shapes).distance(*points)

    # The circle lies outside the smallest window, and must count all the same.
    for raster in near(obstacle_map, x, y, 0.7), obstacle_map.snapshot().distances():
        error = raster.at(*points) - truth
        assert error[truth > 0.05].max() < 0.003
        assert np.quantile(error[truth > 0.15], 0.02) > -0.02
        assert error[truth > 0.15].min() > -0.04  # Interpolation cuts the ridge between two.
    assert obstacle_map.snapshot().clearance(x, y) == pytest.approx(0.59, abs=0.005)


@pytest.mark.parametrize(
    ("turn", "beams", "scans"), [(0.0, 720, 3), (0.123, 720, 6), (0.1, 90, 90)]
)
def test_an_obstacle_that_leaves_is_cleared_but_a_snapshot_keeps_it(turn, beams, scans):
    obstacle_map = ObstacleMap()
    obstacle_map.add_scan(scan_of([Circle((1.5, 0.0), 0.3)]))
    before = obstacle_map.snapshot()
    for _ in range(scans):
        obstacle_map.add_scan(scan_of([], yaw=turn, beams=beams))

    assert obstacle_map.snapshot().revision != before.revision
    assert near(obstacle_map, 0, 0, 2).at(1.2, 0) > 100
    assert before.distances().at(1.2, 0) < 0.02
    assert obstacle_map.snapshot().has_seen(2.0, 0.0) or beams < 720
    assert not before.has_seen(2.0, 0.0)


def test_grazing_and_straddling_beams_leave_thin_obstacles():
    shapes = [Box((1.0, 0.3), (3.0, 0.305)), Circle((2.0, -0.5), 0.01)]
    obstacle_map = ObstacleMap()
    obstacle_map.add_scan(scan_of(shapes, 2.0, -0.2))
    for x in np.linspace(0.0, -3.0, 10):
        for _ in range(2):
            obstacle_map.add_scan(scan_of(shapes, x, 0.25, beams=360))

    assert max(obstacle_map.snapshot().clearance(x, 0.3) for x in np.linspace(1.5, 2.5, 50)) < 0.02
    assert obstacle_map.snapshot().clearance(2.0, -0.5) < 0.02


@pytest.mark.parametrize(
    ("reading", "clearance"),
    [(math.inf, 1e6), (5.0, 1e6), (7.0, 1e6), (-math.inf, 0.0), (math.nan, 1), (0.0, 1), (0.1, 1)],
)
def test_special_readings_follow_rep_117(reading, clearance):
    obstacle_map = ObstacleMap()
    obstacle_map.add_scan(uniform_scan(1.0))
    for _ in range(5):
        obstacle_map.add_scan(uniform_scan(reading))
    assert obstacle_map.snapshot().clearance(0, 0) == pytest.approx(clearance, abs=0.011)
    assert obstacle_map.snapshot().has_seen(3.0, 0.0) == (reading >= 5.0)


def test_only_swept_space_has_been_seen():
    obstacle_map = ObstacleMap()
    assert obstacle_map.snapshot().has_seen(-1.0, 0.0)
    assert near(obstacle_map, 0, 0, 1) is None
    obstacle_map.add_scan(uniform_scan(2.0))
    seen = obstacle_map.snapshot().has_seen([1.0, 2.5, -1.0, 1.0 + 102.4], 0.0)
    assert seen.tolist() == [True, False, False, False]


def test_a_repeated_scan_changes_nothing():
    obstacle_map = ObstacleMap()
    obstacle_map.add_scan(uniform_scan(0.5))
    window, before = DistanceWindow(), obstacle_map.snapshot()
    raster = window.near(before, 0, 0, 2)
    obstacle_map.add_scan(uniform_scan(0.5))

    after = obstacle_map.snapshot()
    assert after.revision == before.revision
    assert window.near(after, 0.1, 0, 2) is raster
    assert window.near(after, 3, 0, 2).at(5, 0) == pytest.approx(4.5, abs=0.02)


@pytest.mark.parametrize(("x", "y"), [(7.3, -21.9), (-30.0, 0.4), (0.0, 44.4)])
def test_observed_space_stays_in_place_while_the_sensor_moves(x, y):
    obstacle_map, probes = ObstacleMap(), np.random.default_rng(0).uniform(-3, 3, (2, 2000))
    obstacle_map.add_scan(uniform_scan(2.0))
    seen = obstacle_map.snapshot().has_seen(*probes)
    obstacle_map.add_scan(scan_of([], x, y))
    assert seen.any() and (obstacle_map.snapshot().has_seen(*probes) == seen).all()
    assert obstacle_map.snapshot().has_seen(x + 1, y)


@pytest.mark.parametrize("resolution", [0.02, 0.05, 0.25])
def test_scans_add_to_a_turned_map_and_never_clear_it(resolution):
    cells = round(8 / resolution)
    grid = OccupancyGrid(np.zeros((cells, cells), np.int8), resolution, (0.0, -5.0), math.pi / 4)
    obstacle_map = ObstacleMap(grid)
    for _ in range(4):
        obstacle_map.add_scan(scan_of([Circle((1.0, 0.0), 0.2)]))

    for raster in near(obstacle_map, 0, 0, 4), obstacle_map.snapshot().distances():
        assert raster.at([0.3, 0.5], [0.0, -3.5]) == pytest.approx([0.5, 0.707], abs=0.03)
    assert obstacle_map.snapshot().has_seen(2.0, 0.0)


def test_a_new_map_keeps_what_the_lidar_showed():
    old, new = ObstacleMap(), ObstacleMap(OccupancyGrid(np.zeros((9, 9), np.int8), 1, (-4, -4)))
    old.add_scan(uniform_scan(1.0))
    new.take_scans_from(old)
    assert near(new, 0, 0, 1).at(0, 0) == pytest.approx(1.0, abs=0.02)
    assert new.snapshot().revision != old.snapshot().revision


def test_a_long_drive_forgets_only_the_farthest_points(monkeypatch):
    monkeypatch.setattr(module, "MAX_POINTS", 2000)
    wall = [Box((-10.0, 1.0), (500.0, 2.0))]
    obstacle_map = ObstacleMap()
    for x in range(0, 400, 5):
        obstacle_map.add_scan(scan_of(wall, x))

    assert obstacle_map.snapshot().clearance(0, 0) > 300
    assert obstacle_map.snapshot().clearance(390, 0) == pytest.approx(1.0, abs=0.02)


@pytest.mark.parametrize(
    "fields", [((math.nan, 0, 0), 0, 0.1, 0, 5), ((0, 0, 0), 0, 0, 0, 5), ((0, 0, 0), 0, 0.1, 0, 0)]
)
def test_a_malformed_scan_is_refused(fields):
    with pytest.raises(InputError, match="scan"):
        Scan(*fields, [1.0, 1.0])


def test_only_what_the_map_lacks_is_a_new_revision():
    cells = np.zeros((100, 100), np.int8)
    cells[20:80, 70:72] = 100
    obstacle_map = ObstacleMap(OccupancyGrid(cells, 0.1, (-5.0, -5.0)))
    wall = Box((2.0, -3.0), (2.2, 3.0))
    revision = obstacle_map.snapshot().revision
    obstacle_map.add_scan(scan_of([wall]))
    assert len(obstacle_map.snapshot().points) and obstacle_map.snapshot().revision == revision
    obstacle_map.add_scan(scan_of([wall, Circle((-1.0, 0.0), 0.2)]))
    assert obstacle_map.snapshot().revision != revision


def test_a_window_has_every_new_point_at_once_and_loses_those_that_go():
    random, window, exact = np.random.default_rng(0), DistanceWindow(), 0.5
    points, probes = random.uniform(-3, 3, (40, 2)), random.uniform(-2, 2, (2, 3000))
    first = window.near(WorldSnapshot(points=points[:5]), 0, 0, 2, exact)
    for count in (6, 7, 20, 40, 10):
        world = WorldSnapshot(points=points[:count])
        raster = window.near(world, 0, 0, 2, exact)
        assert np.shares_memory(raster.values, first.values) == (count != 10)
        afresh = DistanceWindow().near(world, 0, 0, 2).at(*probes)
        error = raster.at(*probes) - afresh
        assert np.abs(error[afresh < exact]).max() < 1e-3
        assert (np.abs(error) < 0.1 * afresh.clip(exact)).all()

    # One point goes as another comes, and then nothing changes.
    world = WorldSnapshot(points=np.array([[0.0, 0.0], [1.0, 0.0]]))
    window.near(world, 9, 9, 2, exact)
    assert window.near(world, 0, 0, 2, exact).at(0, 0) < 0.02
    world = WorldSnapshot(points=np.array([[1.0, 0.0], [0.0, 1.5]]))
    assert window.near(world, 0, 0, 2, exact).at(0, 1.5) < 0.02
    for _ in range(5):
        raster = window.near(world, 0, 0, 2, exact)
    assert raster.at(0, 0) > 0.95
