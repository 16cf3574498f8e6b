"""Scans with the flaws of real lidars, up to the snapshot."""

import math

import numpy as np
import pytest

from stl_mppi_ros.geometry.regions import Box, Circle
from stl_mppi_ros.sim.lidar import Lidar, SimulatedLidar
from stl_mppi_ros.sim.true_world import TrueWorld
from stl_mppi_ros.world.obstacle_map import ObstacleMap
from stl_mppi_ros.world.scan import Scan
from stl_mppi_ros.world.sensing.own_body import Body
from stl_mppi_ros.world.sensing.sensors import Sensing

DISC = Body(0.3)
CART = Body(math.hypot(0.6, 0.25), ((-0.6, -0.25), (0.2, -0.25), (0.2, 0.25), (-0.6, 0.25)))
ROOM = [Box((-3, -3), (3, -2)), Box((-3, 2), (3, 3)), Box((-3, -3), (-2, 3)), Box((2, -3), (3, 3))]
FOUR_POSTS = [(x, y, 0.01) for x in (-0.11, 0.11) for y in (-0.11, 0.11)]


class Rig:
    """A lidar at 10 Hz on a base that the test moves."""

    def __init__(self, obstacles=(), body=DISC, sensing=(), seed=0, **lidar):
        self.obstacles, self.time, self.pose = list(obstacles), 0.0, (0.0, 0.0, 0.0)
        self.map = ObstacleMap(sensing=Sensing(body, **dict(sensing)))
        self.lidar = SimulatedLidar(Lidar(**lidar), self._cast, seed)

    def _cast(self, *ray):
        return TrueWorld(self.obstacles).cast(*ray)

    def scan(self, count=1, pose=None, period=0.1):
        self.pose = pose or self.pose
        for _ in range(count):
            self.time += period
            self.lidar.move(self.time, self.pose, self.pose)
            self.map.add_scan(self.lidar.scan(), self.time, self.pose)
        return self.map.snapshot()


@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize("range_min", [0.02, 0.15, 0.45])
@pytest.mark.parametrize(
    ("body", "pose", "posts"),
    [
        (DISC, (0, 0, 0), [(-0.16, 0, 0.02)]),
        (DISC, (0, 0, 0), FOUR_POSTS),
        (DISC, (0.1, 0, math.pi), [(-0.28, 0, 0.015)]),
        (CART, (0.15, 0.1, 0.3), [(-0.5, 0.2, 0.03), (-0.1, -0.1, 0.1)]),
    ],
)
def test_the_robots_own_posts_are_no_obstacles(body, pose, posts, range_min, noise):
    rig = Rig(ROOM, body, pose=pose, posts=posts, range_min=range_min, noise=noise)
    for step in range(30):
        world = rig.scan(pose=(0.02 * step, 0.0, 0.03 * step))
        assert TrueWorld(ROOM).distance(*world.points.T).max() < 0.1
    assert len(rig.map.sensors.notices()) == 1


def test_nothing_is_said_of_a_body_that_is_not_in_view():
    rig = Rig(ROOM, strays=0.005)
    rig.scan(100)
    assert not rig.map.sensors.notices()


def test_beside_a_footprint_an_obstacle_counts_within_the_robots_radius():
    world = Rig([Circle((0.0, 0.35), 0.05)], CART).scan()
    assert world.clearance(0.0, 0.25) == pytest.approx(0.04, abs=0.01)


def test_a_wall_that_overlaps_the_body_is_still_a_wall():
    assert Rig([Box((0.28, -1), (1, 1))]).scan(5).clearance(0, 0) < 0.28


@pytest.mark.parametrize(("bearing", "scans_before"), [(0.0, 0), (0.0, 5), (1.5, 5), (2.9, 5)])
def test_a_real_object_that_is_too_close_counts_from_the_body_on(bearing, scans_before):
    rig = Rig(ROOM, posts=[(-0.16, 0, 0.02)], range_min=0.6)
    rig.scan(scans_before)
    cos, sin = math.cos(bearing), math.sin(bearing)
    rig.obstacles.append(Circle((0.42 * cos, 0.42 * sin), 0.08))
    assert rig.scan().clearance(0.3 * cos, 0.3 * sin) < 0.04
    assert rig.scan(50).clearance(0.3 * cos, 0.3 * sin) < 0.04
    rig.obstacles.pop()
    assert rig.scan().clearance(0, 0) > 1.9


def test_a_post_straight_ahead_is_known_once_it_turns_with_the_robot():
    rig = Rig(ROOM, posts=[(0.2, 0, 0.02)], range_min=0.45)
    assert rig.scan(3).clearance(0, 0) < 0.35
    for step in range(15):
        world = rig.scan(pose=(0, 0, 0.1 * step))
    assert world.clearance(0, 0) > 1.9


def test_noise_on_range_max_is_no_ring_of_wall():
    obstacle_map, random = ObstacleMap(), np.random.default_rng(0)
    for _ in range(3):
        obstacle_map.add_scan(
            Scan((0, 0, 0), 0, math.tau / 360, 0.1, 4, random.normal(4, 0.02, 360))
        )
    assert not len(obstacle_map.snapshot().points) and obstacle_map.snapshot().has_seen(3.5, 0)


@pytest.mark.parametrize("no_return", ["zero", "nan"])
@pytest.mark.parametrize("is_free", [False, True])
def test_who_has_left_is_cleared_by_beams_that_return_nothing(no_return, is_free):
    rig = Rig(
        [ROOM[0], Circle((1.5, 0), 0.25)], sensing={"invalid_is_free": is_free}, no_return=no_return
    )
    rig.scan(3)
    rig.obstacles.pop()
    world = rig.scan(35)
    assert world.clearance(1.25, 0) > 1.5 and not world.blind
    assert world.has_seen(3, 1) == is_free
    assert ("invalid_range_is_free" in world.unseen_hint) != is_free


def test_a_sector_that_the_driver_masks_clears_nothing():
    obstacle_map = ObstacleMap()
    ranges = np.where(np.arange(360) < 180, 1.0, np.nan)
    for scan, yaw in enumerate([0.0] + [math.pi] * 50):
        obstacle_map.add_scan(Scan((0, 0, yaw), 0, math.tau / 360, 0.1, 5, ranges), 0.1 * scan)
    assert obstacle_map.snapshot().clearance(0, 1) < 0.02


@pytest.mark.parametrize("is_free", [False, True])
def test_a_lidar_that_fails_is_blind_and_clears_nothing(is_free):
    rig = Rig(ROOM, sensing={"invalid_is_free": is_free}, no_return="zero")
    rig.scan(3)
    rig.obstacles.clear()
    assert not rig.scan().blind
    world = rig.scan(40)
    assert "blind" in world.blind and world.clearance(2, 0) < 0.02
    rig.obstacles += ROOM
    assert not rig.scan().blind


@pytest.mark.parametrize("beams", [360, 1080])
@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_stray_returns_never_come_near_the_robot(beams, noise):
    rig = Rig(ROOM, beams=beams, strays=0.005, noise=noise)
    worlds = [rig.scan() for _ in range(150)]
    assert min(world.clearance(0, 0) for world in worlds) > 0.5
    assert np.mean([world.clearance(0, 0) < 1.8 for world in worlds]) < 0.05
    assert not any(world.tracks for world in worlds)


@pytest.mark.parametrize("beams", [360, 720])
def test_a_thin_pole_is_known_in_time_from_any_approach(beams):
    for offset in np.linspace(-0.2, 0.2, 15):
        rig = Rig([Circle((5, offset), 0.01)], beams=beams, noise=0.01)
        x = next(
            x for x in np.arange(0, 5, 0.1) if rig.scan(pose=(x, 0, 0)).clearance(5, offset) < 0.05
        )
        assert 5 - x > 0.95


def test_noisy_walls_stay_thin():
    world = Rig(ROOM, noise=0.02).scan(200)
    assert 1.94 < world.clearance(0, 0) < 2.0
    assert len(world.points) < 2 * 720


def test_what_is_out_of_sight_ages_unless_the_robot_could_touch_it():
    rig = Rig([Circle((2, 0), 0.2), Circle((0, 0.5), 0.05), Circle((-2, 0), 0.2)], fov=4.0)
    rig.scan()
    assert rig.scan(60, (0, 0, -2.6), period=1).clearance(1.8, 0) < 0.02
    world = rig.scan(40, period=1)
    assert world.clearance(1.8, 0) > 1 and not world.has_seen(1.805, 0.01)
    assert world.clearance(0, 0.45) < 0.02 and world.clearance(-1.8, 0) < 0.02


def test_a_higher_lidar_does_not_clear_what_a_lower_one_saw():
    obstacle_map, beams = ObstacleMap(), ((0, 0, 0), -0.5, 0.005, 0.1, 5)
    obstacle_map.add_scan(Scan(*beams, np.full(201, 1.0), sensor="low", height=0.1))
    for scan in range(10):
        obstacle_map.add_scan(Scan(*beams, np.full(201, 9.0), sensor="high", height=0.5), scan / 10)
    assert obstacle_map.snapshot().clearance(1, 0) < 0.02
