"""How the robot behaves among people, judged by the simulator's truth."""

import math

import numpy as np
import pytest

from stl_mppi_ros.api import DiffDrive, Mission, Planner, Scan, Track, run
from stl_mppi_ros.bench.crowd.scenes import ROBOT
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.sim.scenario import ScenarioFile

CROSS = "eventually[0,30] in(circle(6, 0, 0.3))"
CROSSING = {"path": [[3, -3.3], [3, 9]]}
"""A straight drive meets this walker."""


def drive(*walkers, spec=CROSS, obstacles=(), robot=ROBOT, **settings):
    lidar = {"noise": 0.015, "rate": 10, "beams": 360}
    document = {
        "spec": spec,
        "robot": robot,
        "planner": settings,
        "world": {"walkers": walkers, "obstacles": obstacles, "lidar": lidar},
    }
    return run(validate(ScenarioFile, document, "test").scenario("test"))


def is_clean(result):
    return (result.verdict, result.touches) == ("satisfied", ())


def reversals(values, threshold):
    return np.count_nonzero(np.diff(np.sign(values[np.abs(values) > threshold])))


@pytest.mark.parametrize("walker", [CROSSING, {"path": [[7, 0], [-9, 0]], "legs": True}])
def test_it_passes_a_walker_without_dithering(walker):
    result = drive(walker)
    assert is_clean(result) and result.duration < 9
    assert reversals(result.trace.columns["u0"], 0.05) == 0
    assert reversals(result.trace.columns["u1"], 0.4) <= 3


def test_without_prediction_the_same_walker_is_hit():
    assert drive(CROSSING, predict_tracks=False).touches


def test_the_torch_engine_passes_too():
    assert is_clean(drive(CROSSING, engine="torch", samples=200, horizon=40))


@pytest.mark.parametrize("bearing", [0, 90, 180])
def test_it_steps_out_of_the_way_and_comes_back(bearing):
    x, y = 5 * math.cos(math.radians(bearing)), 5 * math.sin(math.radians(bearing))
    spec = "eventually[8,9] in(circle(0, 0, 0.3))"
    assert is_clean(drive({"path": [[x, y], [-x, -y]]}, spec=spec))


@pytest.mark.parametrize("is_wall", [False, True])
def test_with_no_room_to_dodge_it_rests_and_keeps_out(is_wall):
    sides = [(-1, 0.5, 9, 0.7), (-1, -0.7, 9, -0.5), (-1, -0.5, -0.8, 0.5)]
    walls = [{"box": {"min": side[:2], "max": side[2:]}} for side in sides]
    rules = "".join(f"always clear(box{side}) and " for side in sides)
    result = drive(
        {"path": [[5, 0], [-5, 0]]},
        spec=("" if is_wall else rules) + "eventually[0,30] x >= 2",
        obstacles=walls if is_wall else [],
    )
    assert result.touches and not any(touch.was_moving for touch in result.touches)
    assert np.abs(result.trace.columns["y"]).max() < 0.2
    assert result.trace.columns["x"].min() > -0.5


def test_it_keeps_back_from_somebody_who_has_turned_and_may_turn_round():
    walker = {"path": [[3.4, -1.5], [3.4, 0], [7, 0], [-3, 0]], "speed": 1.25}
    assert is_clean(drive(walker, spec="eventually[0,30] in(circle(14, 0, 0.3))"))


def test_it_reaches_a_goal_beside_somebody_who_paces():
    assert is_clean(drive({"path": [[5, 1.2], [7, 1.2]] * 10, "speed": 0.7}))


def test_it_finds_a_gap_in_a_stream_that_never_ends():
    stream = [{"path": [[3, -2.4 * place], [3, 60]], "speed": 1.0} for place in range(-4, 20)]
    result = drive(*stream, spec=f"always abs(y) <= 2 and {CROSS}")
    assert is_clean(result) and result.duration < 15


def test_it_squeezes_past_somebody_who_stands_in_a_passage():
    robot = DiffDrive(radius=0.3, max_speed=1.0)
    planner, state = Planner(robot), robot.state()
    mission = Mission("always abs(y) <= 0.35 and eventually[0,30] x >= 3")
    planner.start(planner.prepare(mission, state))
    for period in range(400):
        planner.set_tracks([Track(1.5, 0.45, 0, 0, 0.25)])
        state = robot.step(state, planner.step(period * 0.05, state).command, 0.05)
        assert math.dist(state[:2], (1.5, 0.45)) > 0.55
        if state[0] >= 3:
            return
    pytest.fail("it is still waiting")


@pytest.mark.parametrize("no_return", [math.inf, 12.0])
def test_bare_scans_before_the_mission_are_enough(no_return):
    """As a user's program would: its own lidar, which runs for a second before the mission."""
    robot = DiffDrive(radius=0.3, max_speed=1.2, max_accel=2.0)
    planner, state = Planner(robot), robot.state()
    angles = np.linspace(-math.pi, math.pi, 720, endpoint=False)
    for period in range(-20, 200):
        t, pose = period * 0.05, robot.signals(state)
        offset = complex(2 - pose["x"], 1.2 * t - 2.2 - pose["y"])
        assert abs(offset) > 0.55
        if period % 2 == 0:
            local = offset * np.exp(-1j * (angles + pose["yaw"]))
            is_hit = (local.real > 0) & (np.abs(local.imag) < 0.25)
            depth = np.sqrt(np.abs(0.25**2 - local.imag**2))
            ranges = np.where(is_hit, local.real - depth, no_return).tolist()
            where = pose["x"], pose["y"], pose["yaw"]
            planner.add_scan(Scan(where, -math.pi, math.tau / 720, 0.05, 12.0, ranges))
        if period == 0:
            planner.start(planner.prepare(Mission("eventually[0,30] x >= 5"), state))
        state = robot.step(state, planner.step(t, state).command, 0.05)
        if period == 0:
            world = planner.snapshot().world
            assert [track.vy for track in world.tracks] == [pytest.approx(1.2, abs=0.2)]
            assert not len(world.points)
    assert state[0] >= 5
