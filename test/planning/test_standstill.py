"""Whenever the robot stands for over a second with work to do, the reason says what holds it."""

import numpy as np
import pytest

from stl_mppi_ros.api import DiffDrive, Mission, Phase, Planner, PlannerSettings, Scan, Track
from stl_mppi_ros.world.occupancy import OccupancyGrid

DT = 0.1
GOAL = "eventually[0,60] x >= 3"


def corridor():
    values = np.full((30, 120), 100, np.int8)
    values[7:23, 1:-1] = 0
    return OccupancyGrid(values, 0.05, (-1.0, -0.75))


@pytest.mark.parametrize(
    ("spec", "tracks", "cause", "is_warning"),
    [
        ("eventually[20,30] x <= 0.5", [], "waiting for the window of clause 1", False),
        (f"always[0,20] x <= 0.5 and {GOAL}", [], "clause 1", False),
        (GOAL, [Track(0.7, 0, 0, 0, 0.3)], "a person or another robot", True),
    ],
)
def test_a_robot_that_stands_says_why(spec, tracks, cause, is_warning):
    robot, reasons = DiffDrive(radius=0.2), []
    planner, state = Planner(robot, PlannerSettings(samples=200), dt=DT), robot.state()
    planner.set_map(corridor())
    planner.start(planner.prepare(Mission(spec), state))
    states = []
    for period in range(100):
        planner.set_tracks(tracks)
        step = planner.step(period * DT, state)
        assert step.phase is Phase.RUNNING and not step.fault
        states.append(state)
        x, y, _, yaw = np.ptp(states[-12:], axis=0)[:4]
        if period >= 12 and max(x, y, yaw / 4) < 0.02:
            assert step.reason
            reasons.append((step.reason, bool(planner.snapshot().warnings)))
        state = robot.step(state, step.command, DT)
    assert cause in reasons[-1][0] and reasons[-1][1] == is_warning


def test_setting_out_after_a_planned_stay_is_no_warning():
    robot, reasons = DiffDrive(radius=0.2), set()
    planner, state = Planner(robot, PlannerSettings(samples=200), dt=DT), robot.state()
    spec = "always[0,2.2] in(circle(0, 0, 0.3)) and eventually[0,9] x >= 1.5"
    planner.start(planner.prepare(Mission(spec), state))
    for period in range(50):
        step = planner.step(period * DT, state)
        reasons.add(step.reason)
        assert not planner.snapshot().warnings
        state = robot.step(state, step.command, DT)
    assert len(reasons) > 1 and state[0] > 0.4 and not step.reason


def test_a_robot_that_is_held_on_the_spot_says_why_while_it_turns():
    robot, reasons, turns = DiffDrive(radius=0.22, max_turn_rate=0.5), [], []
    planner, state = Planner(robot, PlannerSettings(samples=200), dt=DT), robot.state(yaw=2.0)
    planner.start(planner.prepare(Mission(GOAL), state))
    for period in range(30):
        covered = np.full(360, -np.inf)
        planner.add_scan(Scan(state[[0, 1, 3]], -np.pi, np.pi / 180, 0.1, 5.0, covered))
        step = planner.step(period * DT, state)
        reasons.append(step.reason)
        turns.append(abs(step.velocity[3]))
        state = robot.step(state, step.command, DT)
    assert max(turns[12:]) > 0.3
    assert all("an obstacle" in reason for reason in reasons[12:])
