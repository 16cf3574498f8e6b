"""Missions by lidars with flaws, in closed loop."""

import math
from functools import cache

import numpy as np
import pytest

from stl_mppi_ros import api
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.sim.scenario import ScenarioFile
from stl_mppi_ros.sim.simulator import Simulator

ROBOT = {
    "model": "diff_drive",
    "radius": 0.3,
    "max_speed": 1.2,
    "max_accel": 2.0,
    "max_turn_rate": 2.0,
}
WALLS = [((-2, -3), (8, -2)), ((-2, 2), (8, 3)), ((-3, -3), (-2, 3)), ((8, -3), (9, 3))]
HALL = [{"box": {"min": low, "max": high}} for low, high in WALLS]
GO = "eventually[0,30] in(circle(6, 0, 0.3))"
GO_CLEAR = f"{GO} and always clearance >= 0.05"


def disc(x, y, radius):
    return {"circle": {"center": (x, y), "radius": radius}}


def scenario(obstacles, spec=GO, planner=(), **lidar):
    world = {"obstacles": obstacles, "lidar": {"rate": 10, **lidar}}
    document = {
        "spec": spec,
        "robot": ROBOT,
        "world": world,
        "planner": {"samples": 300, **dict(planner)},
    }
    return validate(ScenarioFile, document, "test").scenario("test")


def arrives(*arguments, **options):
    result = api.run(scenario(*arguments, **options))
    assert result.verdict == "satisfied", result.reason
    return result


@cache
def duration_with_an_exact_lidar():
    return arrives(HALL, GO_CLEAR).duration


@pytest.mark.parametrize(
    "flaw",
    [
        {"posts": [(-0.16, 0, 0.02)]},
        {"posts": [(x, y, 0.01) for x in (-0.1, 0.1) for y in (-0.1, 0.1)], "range_min": 0.2},
        {"strays": 0.005},
        {"no_return": "range_max", "range": 3},
        {"no_return": "above", "range": 3},
    ],
)
def test_a_flaw_costs_no_time(flaw, caplog):
    assert arrives(HALL, GO_CLEAR, **flaw).duration < 1.1 * duration_with_an_exact_lidar()
    assert caplog.text.count("own body") == ("posts" in flaw)


@pytest.mark.parametrize(("beams", "offset"), [(360, 0.0), (720, 0.1)])
def test_a_thin_pole_is_avoided_at_full_speed_among_strays(beams, offset):
    result = arrives([*HALL, disc(4, offset, 0.01)], beams=beams, strays=0.005, noise=0.01)
    x = result.trace.columns["x"]
    assert np.diff(x)[x[1:] < 3.7].max() > 0.95 * 1.2 * 0.05


def test_it_stands_before_what_is_too_close_to_measure():
    result = api.run(scenario([*HALL, disc(0.45, 0, 0.1)], range_min=0.6), duration=10)
    assert result.min_clearance > 0.02


@pytest.mark.parametrize("no_return", ["zero", "nan"])
def test_it_names_the_setting_that_frees_beams_without_a_return(no_return):
    steps, world = [], [disc(-1, 0, 0.3)]
    api.run(
        scenario(world, no_return=no_return), on_step=lambda _, step: steps.append(step), duration=4
    )
    (reason,) = {step.reason for step in steps[40:]}
    assert "planner.invalid_range_is_free" in reason
    arrives(world, planner={"invalid_range_is_free": True}, no_return=no_return)


def test_a_blind_lidar_stops_the_robot_until_it_sees_again():
    hall = scenario(HALL, rate=20)
    simulator, planner = Simulator(hall), api.Planner(hall.robot, hall.settings)
    planner.start(planner.prepare(hall.mission, simulator.state))
    for period in range(90):
        scan = simulator.scan()
        dead = api.Scan(scan.pose, scan.angle_min, scan.angle_increment, 0.02, 10, np.zeros(720))
        planner.add_scan(dead if 20 <= period < 60 else scan)
        step = planner.step(period * 0.05, simulator.state)
        simulator.advance(step.command)
        if period == 59:
            assert step.at_rest and step.phase is api.Phase.RUNNING and "blind" in step.reason
    assert step.velocity[0] > 1 and not step.reason


@pytest.mark.parametrize("turn_rate", [1.5, -1.5])
def test_a_slow_sweep_from_a_turning_robot_is_de_skewed(turn_rate):
    poles = [(2 * math.cos(angle), 2 * math.sin(angle)) for angle in (0.3, 2.0, 4.0)]
    flaws = {"rate": 5, "sweep_time": 0.2, "pose": (0.15, 0.05, 1.0)}
    world = scenario([disc(*pole, 0.05) for pole in poles], **flaws)
    simulator, planner = Simulator(world), api.Planner(world.robot, world.settings)
    for period in range(-60, 0):
        if scan := simulator.scan():
            planner.add_scan(scan)
        planner.step(period * 0.05, simulator.state)
        simulator.advance(np.array([0.6, turn_rate]))
    seen = planner.snapshot().world
    errors = np.linalg.norm(seen.points[:, None] - poles, axis=-1).min(axis=1) - 0.05
    assert abs(errors).max() < 0.02 and not seen.tracks
    assert max(seen.clearance(*pole) for pole in poles) < 0.06


def test_the_worlds_clock_runs_on_when_mission_time_starts_again():
    robot, mission = api.DiffDrive(radius=0.3), api.Mission("always[0,100] x < 9")
    planner = api.Planner(robot, api.PlannerSettings(samples=50, obstacle_memory=10))

    def knows_the_wall(t, yaw):
        planner.add_scan(api.Scan((0, 0, yaw), -0.5, 0.01, 0.1, 5, np.full(101, 2.0)))
        planner.step(t, robot.state(yaw=yaw))
        return planner.snapshot().world.clearance(2, 0) < 0.02

    assert knows_the_wall(-3, 0)
    planner.start(planner.prepare(mission, robot.state()))
    assert knows_the_wall(0, 3) and knows_the_wall(4, 3)
    planner.start(planner.prepare(mission, robot.state()))
    assert knows_the_wall(0, 3) and knows_the_wall(2, 3) and not knows_the_wall(4, 3)
    assert knows_the_wall(5, 0)
    planner.clear_obstacles()
    assert not knows_the_wall(6, 3)
