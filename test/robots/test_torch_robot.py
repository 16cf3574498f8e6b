import math

import pytest

from stl_mppi_ros.api import InputError, Mission, Monitor, Planner, Verdict
from stl_mppi_ros.robots.sine_integrator import SineIntegrator


def test_a_speed_that_is_not_in_the_state_is_unknown_to_the_monitor():
    robot = SineIntegrator()
    signals = robot.signals(robot.state(x=1.0))
    assert math.isnan(signals["vx"])
    assert signals["vz"] == 0
    monitor = Monitor(Mission("speed <= 0.1").formula())
    assert monitor.update(0.0, signals).verdict is Verdict.UNDECIDED


def test_a_mission_on_a_speed_that_is_not_in_the_state_is_refused():
    robot = SineIntegrator()
    with pytest.raises(InputError, match=r"reads speed.*state_names"):
        Planner(robot).prepare(Mission("eventually[0,5] (x > 1 and speed < 0.1)"), robot.state())
