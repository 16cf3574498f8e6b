from types import SimpleNamespace

import numpy as np
import pytest

from stl_mppi_ros.planning.step import Phase
from stl_mppi_ros.robots.catalogue import DEFAULT_ROBOT
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.scenario import ScenarioFile, load_scenario


class Scripted:
    """Drives along x at 1 m/s for some seconds, then stands and reports a phase."""

    def __init__(self, seconds, then=Phase.FINISHED):
        self.seconds, self.then = seconds, then

    def prepare(self, mission, state):
        return mission

    def start(self, prepared):
        pass

    def step(self, t, state):
        drives = t < self.seconds
        return SimpleNamespace(
            command=np.array([float(drives), 0.0]),
            phase=Phase.RUNNING if drives else self.then,
            at_rest=not drives,
            reason="",
            infeasible=False,
        )


def scenario(spec, max_speed=1.0, **keys):
    robot = {"model": "single_integrator", "max_speed": max_speed, "radius": 0.1}
    return ScenarioFile(**{"spec": spec, "robot": robot, "dt": 0.1, **keys}).scenario("test")


def test_a_controller_that_claims_success_is_not_believed():
    result = run(scenario("eventually[0,5] (x >= 2)"), controller=Scripted(1.0))
    assert (result.verdict, result.duration) == ("violated", 5.0)
    assert result.robustness == pytest.approx(-1.0)


@pytest.mark.parametrize("position", [1.0, 2.5])
def test_contact_is_a_violation_even_after_the_goal(position):
    world = {"obstacles": [{"circle": {"center": [position, 0], "radius": 0.15}}]}
    result = run(scenario("eventually[0,5] (x >= 2)", world=world), controller=Scripted(3.0))
    assert result.verdict == "violated"
    assert result.reason == f"contact with an obstacle at {position - 0.2:g} s"
    assert result.robustness < 0


def test_a_violated_run_ends_once_the_robot_stands():
    result = run(scenario("always (x <= 0.5)"), controller=Scripted(1.0, Phase.RUNNING))
    assert (result.verdict, result.duration) == ("violated", 3.0)


def test_an_endless_mission_is_cut_off_undecided():
    result = run(scenario("always (x <= 5)"), controller=Scripted(0, Phase.RUNNING), duration=2)
    assert (result.verdict, result.reason) == ("undecided", "cut off at 2 s")
    assert result.trace.times == pytest.approx(np.arange(21) / 10)


@pytest.mark.parametrize("world", [{}, {"delay": 0.2, "lag": 0.2}])
def test_a_passed_limit_is_measured(world):
    result = run(scenario("true", max_speed=0.75, world=world), controller=Scripted(1.0))
    assert result.limit_excess == pytest.approx(0.25)


def test_the_planner_finds_its_way_round_a_wall_that_only_the_lidar_shows():
    world = {"obstacles": [{"box": {"min": [1.5, -1], "max": [1.6, 1]}}], "lidar": {"range": 3}}
    spec = "always (clearance >= 0.03) and eventually[0,30] in(circle(3, 0, 0.3))"
    result = run(scenario(spec, robot=DEFAULT_ROBOT, world=world))

    assert (result.verdict, result.limit_excess) == ("satisfied", 0)
    assert list(result.trace.columns) == ["x", "y", "yaw", "vx", "vy", "u0", "u1", "clearance"]
    assert abs(result.trace.columns["vx"][-1]) < 0.01


def test_the_planner_meets_a_mission_in_mujoco():
    pytest.importorskip("mujoco")
    spec = "always clear(circle(1.5, 0, 0.5)) and eventually[0,15] in(circle(3, 0, 0.3))"
    result = run(scenario(spec, robot=DEFAULT_ROBOT, dt=0.05, world={"physics": "mujoco"}))
    assert (result.verdict, result.limit_excess) == ("satisfied", 0)
    assert result.duration < 15


def test_a_seed_fixes_the_run():
    first, again, other = (
        run(load_scenario("basic/reach_avoid"), seed, duration=1).trace.columns["u1"].tolist()
        for seed in (3, 3, 4)
    )
    assert first == again != other


@pytest.mark.parametrize("name", ["maps/tb3_sandbox", "lidar/barn_150"])
def test_published_worlds_are_crossed_without_contact(shared, name):
    result = run(load_scenario(shared / "scenarios" / f"{name}.yaml"))
    assert result.verdict == "satisfied"
    assert 0 < result.min_clearance < 1
