"""What the monitor node must not call satisfied."""

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid as GridMessage
from test_monitor_node import PERIOD, Puppet

from stl_mppi_ros.msg import Verdict
from stl_mppi_ros.nodes.common.conversions import LATCHED, grid_to_msg
from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.nodes.inputs.velocity import MeasuredVelocity
from stl_mppi_ros.world.occupancy import OccupancyGrid


def test_a_zero_twist_and_a_thin_wall(ros):
    puppet = Puppet(ros)
    puppet.start_monitor()
    puppet.send("always[0,1] speed <= 0.5 and eventually[0.3,1] speed <= 0.1", "twist")
    for step in range(1, 25):
        puppet.hold(PERIOD, x=0.8 * PERIOD * step)
    clauses = puppet.verdict().clauses
    assert [clause.verdict for clause in clauses] == [Verdict.VIOLATED] * 2
    assert puppet.verdict().robustness_upper == pytest.approx(-0.7, abs=1e-3)
    puppet.hears("velocity is estimated from the poses")

    cells = np.zeros((40, 80), np.int8)
    cells[:, 40] = 100
    grid = grid_to_msg(OccupancyGrid(cells, 0.05, (0.0, -1.0)))
    grid.header.frame_id = "odom"
    ros.node.create_publisher(GridMessage, "map", LATCHED).publish(grid)
    puppet.send("eventually clearance > 0", "map")

    def has_the_map():
        puppet.hold(PERIOD, x=1.9)
        return puppet.verdicts[-1].verdict == Verdict.SATISFIED

    ros.wait_for(has_the_map, "the map")
    puppet.send("always[0,0.5] clearance > 0", "wall")
    puppet.hold(0.2, x=1.9)
    puppet.hold(0.6, x=2.15)
    assert puppet.verdict().verdict == Verdict.VIOLATED


@pytest.mark.parametrize(("speed", "noise"), [(0.04, 0.0), (0.0, 0.005)])
def test_a_zero_twist_is_doubted_while_the_poses_creep_but_not_for_noise(speed, noise):
    velocity, random = MeasuredVelocity(), np.random.default_rng(0)
    at_rest = StampedState(**{**dict.fromkeys(StampedState._fields, 0.0), "frame": "odom"})
    for t in np.arange(0, 3, 0.05):
        velocity.add(at_rest._replace(stamp=t, x=speed * t + random.normal(0, noise)))
        if not velocity.is_in_doubt:
            break
    assert velocity.is_denied == (speed > 0)
    assert t < (1.5 if speed else 0.7)


@pytest.mark.parametrize("read", ["vz", "vx"])
def test_an_axis_that_is_left_at_zero_is_denied_if_the_formula_reads_it(read):
    velocity = MeasuredVelocity([read])
    at_rest = StampedState(**{**dict.fromkeys(StampedState._fields, 0.0), "frame": "odom"})
    for t in np.arange(0, 1, 0.05):
        velocity.add(at_rest._replace(stamp=t, x=t, vx=1.0, z=0.4 * t))
    assert velocity.is_denied == (read == "vz")
