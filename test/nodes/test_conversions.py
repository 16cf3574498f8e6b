import math

import numpy as np
import pytest

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Box, Circle, Polygon, Sphere
from stl_mppi_ros.msg import Region, StlSpec
from stl_mppi_ros.nodes.common import conversions as messages
from stl_mppi_ros.nodes.common.conversions import point
from stl_mppi_ros.stl.mission import Mission, Objective
from stl_mppi_ros.world.occupancy import OccupancyGrid


@pytest.mark.parametrize(
    "objective", [None, Objective(goal=(1, 2, 3)), Objective(path=((0, 0), (0.1, 2)))]
)
def test_a_mission_survives_the_round_trip(objective):
    regions = {
        "disc": Circle((500_000.1, 2), 1),
        "ball": Sphere((1, 2, 3), 0.5),
        "shelf": Box((1, 2, 3), (4, 5, 6)),
        "crate": Box((0, 0), (1, 2)),
        "wedge": Polygon(((0, 0), (1, 0), (0, 1))),
    }
    mission = Mission("always clear(disc)", regions, "map", objective)
    assert messages.mission_from_msg(messages.mission_to_msg(mission)) == mission


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"regions": [Region(name="a", radius=1.0)]}, "region 'a': shape 0 with 0 points"),
        ({"regions": [Region(name="a", shape=9)]}, "shape 9"),
        ({"regions": [Region(name="a", points=[point(0, 0)], radius=-1.0)]}, "radius"),
        ({"regions": [Region(name="a", points=[point(math.nan, 0)], radius=1.0)]}, "center"),
        ({"regions": [Region(name="a", points=[point(0, 0)], radius=1.0)] * 2}, "two regions"),
        ({"goal": [1.0]}, "goal"),
        ({"goal": [1.0, math.inf]}, "goal must be 2 or 3 finite numbers"),
    ],
)
def test_a_malformed_mission_is_refused_by_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        messages.mission_from_msg(StlSpec(formula="true", **fields))


def test_a_path_in_another_frame_is_refused():
    spec = messages.mission_to_msg(Mission("true", {}, "map", Objective(path=((0, 0), (1, 1)))))
    spec.path.header.frame_id = "odom"
    with pytest.raises(InputError, match=r"'odom'.*'map'"):
        messages.mission_from_msg(spec)


def test_a_map_survives_the_round_trip_and_a_torn_one_is_refused():
    grid = OccupancyGrid(np.array([[-1, 0, 100], [5, 6, 7]], np.int8), 0.05, (1.0, -2.0), 0.3)
    message = messages.grid_to_msg(grid)
    back = messages.grid_from_msg(message)
    assert np.array_equal(back.values, grid.values)
    assert (back.resolution, back.origin, back.yaw) == (0.05, (1.0, -2.0), pytest.approx(0.3))
    message.info.width = 4
    with pytest.raises(InputError, match="4 x 2 cells but 6 values"):
        messages.grid_from_msg(message)


@pytest.mark.parametrize("seconds", [0.0, 0.05, 1_800_000_000.123456])
def test_time_0_survives_the_round_trip_exactly(seconds):
    assert messages.seconds_from_stamp(messages.stamp_from_seconds(seconds)) == seconds
