import numpy as np
import pytest

from stl_mppi_ros.bench.node_timing.measure import measure, scene, timing
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.sim.scenario import ScenarioFile
from stl_mppi_ros.sim.simulator import Simulator


def test_timing_counts_the_step_late_commands_and_missing_ones():
    due = 1.7e9 + 0.0037 + 0.01 * np.arange(1001)
    sent = due + 0.001
    sent[100:120] += 0.004
    figures = timing(np.delete(sent, range(500, 510)), due[3::10], 0.01)
    assert figures["periods"] == 1001
    assert figures["latency_ms_p50"] == pytest.approx(1.0, abs=0.01)
    assert figures["within_2_ms"] == pytest.approx(971 / 1001)
    assert timing(sent, due[3::10], 0.01, 0.004)["within_2_ms"] == pytest.approx(20 / 1001)


def test_a_missing_command_is_not_on_time_when_a_period_is_shorter_than_the_tolerance():
    due = 0.001 * np.arange(100)
    figures = timing(np.delete(due + 0.0002, range(40, 50)), due[::10], 0.001)
    assert figures["within_2_ms"] == pytest.approx(0.9)


def test_the_benchmark_hears_commands_and_pictures(ros_domain):
    figures = measure(2.0, 20.0, samples=200, send_phase=0.02)
    assert figures["planner"]["latency_ms_p50"] > 10  # No command leaves before it is due.
    assert figures["planner"]["periods"] > 5 and figures["bare_timer"]["periods"] > 5
    assert figures["pictures"] > 0
    assert 50 < figures["resident_mb_when_active"] < 400


def test_the_hall_is_a_scenario_whose_walkers_the_lidar_sees():
    scenario = validate(ScenarioFile, scene(720, 10), "hall").scenario("hall")
    empty = validate(ScenarioFile, scene(720, 0), "hall").scenario("hall")
    ranges, walls = (Simulator(each, 0).scan().ranges for each in (scenario, empty))
    assert len(ranges) == 720 and np.isfinite(walls).all() and (ranges < walls - 0.3).any()
    with pytest.raises(InputError, match="need a lidar"):
        measure(1.0, 20.0, walkers=1)
