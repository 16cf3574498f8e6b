"""Bases and odometry as real robots have them, in closed loop with default settings."""

import math

import numpy as np
import pytest

from stl_mppi_ros.api import DiffDrive, InputError, Mission, Planner, PlannerSettings
from stl_mppi_ros.planning.step import Phase
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.scenario import ScenarioFile

ROVER = {"model": "diff_drive", "radius": 0.2}


def drive(spec, world, robot=ROVER, **more):
    """The result, and for each period the step, the reported state and the planner's snapshot."""
    scenario = ScenarioFile.model_validate({"spec": spec, "robot": robot, "world": world, **more})
    log = []

    def record(episode, step):
        log.append((step, episode.simulator.sensed_state(), episode.planner.snapshot()))

    return run(scenario.scenario("flawed"), on_step=record), log


@pytest.mark.parametrize("limit", ["speed <= 0.3", "100 * vx <= 30", "speed^2 <= 0.09"])
def test_a_speed_limit_holds_for_the_noisy_twist_too(limit):
    spec = f"always ({limit}) and eventually[0,30] in(circle(4, 0, 0.3))"
    result, log = drive(spec, {"twist_noise": 0.01})
    assert result.verdict == "satisfied"
    assert 0.26 < max(state[4] for _, state, _ in log) <= 0.3


def test_a_noisy_twist_neither_speeds_up_an_accelerating_robot_nor_keeps_it_from_rest():
    robot = {"model": "double_integrator", "max_speed": 1.0, "max_accel": 2.0}
    result, _ = drive("eventually[0,9] x >= 4", {"twist_noise": 0.01}, robot)
    assert (result.verdict, result.limit_excess) == ("satisfied", 0) and result.duration < 10


@pytest.mark.parametrize("world", [{}, {"delay": 0.2}, {"lag": 0.2}, {"pose_noise": 0.02}])
def test_a_sound_base_gets_no_warning_and_no_margin_on_velocity(world):
    spec = "eventually[0,20] in(circle(2, 1, 0.3)) and eventually[0,30] in(circle(-1, 0, 0.3))"
    result, log = drive(spec, world)
    assert result.verdict == "satisfied"
    assert not any(snapshot.warnings for _, _, snapshot in log)
    assert log[-2][2].margins.velocity < 0.01


@pytest.mark.parametrize("model", ["diff_drive", "omni", "ackermann"])
def test_a_base_with_a_dead_band_reaches_small_targets(model):
    band = {"min_speed": 0.08, "min_turn_rate": 0.15}
    spec = "eventually[0,12] in(circle(1.5, 0.5, 0.04)) and always clear(circle(0.8, 0.6, 0.1))"
    result, log = drive(spec, band, {"model": model, "radius": 0.2, **band})
    assert (result.verdict, result.limit_excess) == ("satisfied", 0)
    sent = np.abs([step.velocity for step, _, _ in log])
    assert not ((sent > 0) & (sent < (0.08, 0.08, 0, 0.15))).any()


def test_a_dead_band_that_is_not_set_is_named():
    _, log = drive("eventually[0,6] in(circle(1, 0, 0.1))", {"min_speed": 0.6})
    assert any("robot.min_speed" in step.reason for step, _, _ in log)


def test_a_dead_band_beyond_the_top_speed_is_refused():
    with pytest.raises(ValueError, match="min_speed must not exceed max_speed"):
        DiffDrive(min_speed=0.6)


@pytest.mark.parametrize("gain", [1.25, 2.0])
def test_a_base_that_goes_too_fast_is_found_out_from_its_poses_alone(gain):
    robot = DiffDrive(radius=0.2, max_speed=1.5, max_accel=0.7)
    planner, state, furthest = Planner(robot), robot.state(), 0.0
    mission = Mission("always x <= 5 and eventually[0,20] x >= 4.9")
    planner.start(planner.prepare(mission, state))
    for period in range(400):
        step = planner.step(0.05 * period, state)
        state = robot.step(state, gain * step.command, 0.05)
        state[4:] /= gain  # The driver echoes its command as the twist.
        furthest = max(furthest, state[0])
        assert period < 60 or abs(gain * step.velocity[0]) < 1.06 * robot.max_speed
        if step.phase is not Phase.RUNNING and step.at_rest:
            break
    assert (step.phase, step.reason) == (Phase.FINISHED, "") and furthest <= 5
    assert f"drives about {gain:.1f} times" in planner.snapshot().warnings[0]


def test_a_jump_of_the_localiser_is_not_taken_for_speed():
    robot = DiffDrive(radius=0.2)
    planner, state = Planner(robot), robot.state()
    planner.start(planner.prepare(Mission("eventually[0,30] x >= 8"), state))
    for period in range(120):
        state = robot.step(state, planner.step(0.05 * period, state).command, 0.05)
        state[0] += 0.4 * (period == 60)
        assert not planner.snapshot().warnings


@pytest.mark.parametrize(("risk", "least", "most"), [(0, 0.02, 0.3), (0.01, 0.6, 0.9)])
def test_a_risk_level_widens_the_margin_with_the_covariance(risk, least, most):
    robot, settings = DiffDrive(radius=0.2), PlannerSettings(risk=risk, robustness=0)
    planner, state, gap = Planner(robot, settings), robot.state(), math.inf
    mission = Mission("always clear(circle(3, 0, 0.5)) and eventually[0,30] in(circle(6, 0, 0.4))")
    planner.start(planner.prepare(mission, state))
    for period in range(600):
        sigma = min(0.005 * period, 0.2)
        planner.set_pose_covariance(np.diag([sigma**2 / 4, sigma**2, 0.1]))
        step = planner.step(0.05 * period, state)
        if step.phase is not Phase.RUNNING:
            break
        assert period < 45 or ("widens the margin to 0.6" in step.reason) == bool(risk)
        state = robot.step(state, step.command, 0.05)
        gap = min(gap, math.hypot(state[0] - 3, state[1]) - 0.7)
    assert (step.phase, step.reason) == (Phase.FINISHED, "")
    assert least <= gap <= most


@pytest.mark.parametrize("bad", [[1, 2], [[1, 0], [0, -1]], [[math.nan, 0], [0, 1]], "wide"])
def test_a_bad_covariance_is_refused(bad):
    with pytest.raises(InputError, match="covariance"):
        Planner(DiffDrive()).set_pose_covariance(bad)
