"""Point clouds, up to the snapshot."""

import math
from dataclasses import replace

import numpy as np
import pytest
from depth_sensor import CAMERA, FLOOR, RINGS, cloud

from stl_mppi_ros.world.obstacle_map import ObstacleMap
from stl_mppi_ros.world.sensing.cloud import flatten
from stl_mppi_ros.world.sensing.own_body import Body

CEILING = (-20, -20, 2.05), (20, 20, 3)
CRATE = (3, -0.3, 0), (3.6, 0.3, 0.25)


def worlds(frames, rays, height, in_base_frame=False):
    """The snapshot after each of `frames`, which are boxes and the robot's x, at 10 Hz."""
    obstacle_map, mount = ObstacleMap(), np.eye(3, 4)
    mount[2, 3] = 0 if in_base_frame else height
    for index, (boxes, x) in enumerate(frames):
        points = cloud([FLOOR, CEILING, *boxes], (x, 0, 0), rays, height)
        points[:, 2] -= mount[2, 3]
        scan = flatten(points, mount, (0.08, 1.8), Body(0.2), "points")
        obstacle_map.add_scan(replace(scan, pose=(x, 0, 0)), index / 10)
        yield obstacle_map.snapshot()


@pytest.mark.parametrize("in_base_frame", [False, True])
@pytest.mark.parametrize(("rays", "height"), [(RINGS, 0.6), (CAMERA, 1.0)])
def test_a_low_crate_stays_in_place_as_it_sinks_out_of_view(rays, height, in_base_frame):
    approach = [([CRATE], x) for x in np.arange(0, 2.7, 0.06)]
    seen = list(worlds(approach, rays, height, in_base_frame))
    assert not any(world.tracks for world in seen)
    assert max(seen[-1].clearance(3, y) for y in (-0.25, 0, 0.25)) < 0.03
    assert abs(seen[-1].points - (3.3, 0)).max() < 0.33 and seen[-1].has_seen(5, 1)


def test_a_crate_that_is_taken_away_in_view_is_cleared():
    *_, last = worlds([([CRATE], 0)] * 3 + [([], 0)] * 6, CAMERA, 0.5)
    assert not len(last.points)


@pytest.mark.parametrize("in_base_frame", [False, True])
def test_a_person_in_a_cloud_is_tracked(in_base_frame):
    walk = [([((2.5, y, 0), (2.8, y + 0.3, 1.7))], 0) for y in np.arange(-1.2, 0, 0.1)]
    *_, last = worlds(walk, RINGS, 0.6, in_base_frame)
    assert last.tracks and all(math.hypot(each.vx, each.vy - 1) < 0.3 for each in last.tracks)
