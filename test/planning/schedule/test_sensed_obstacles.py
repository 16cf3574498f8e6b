"""What is sensed may go away, so it is waited for and proves nothing."""

import numpy as np
import pytest

from stl_mppi_ros import api
from stl_mppi_ros.sim.scenario import ScenarioFile

DOORWAY = (
    "always (in(box(-1, -1, 4, 1)) and clear(box(1.4, 0.5, 1.6, 2))"
    " and clear(box(1.4, -2, 1.6, -0.5))) and eventually[0,{}] in(circle(3, 0, 0.3))"
)


def drive(deadline, path):
    """Somebody who is in the only doorway has a path of x, y and seconds to wait."""
    walker = {"path": path, "radius": 0.25}
    document = {
        "spec": DOORWAY.format(deadline),
        "robot": {"model": "diff_drive", "radius": 0.22},
        "world": {"lidar": {"rate": 10}, "walkers": [walker]},
        "planner": {"samples": 256},
    }
    steps = []
    scenario = ScenarioFile.model_validate(document).scenario("")
    return api.run(scenario, on_step=lambda _, step: steps.append(step)), steps


def test_a_person_in_the_only_doorway_is_waited_for():
    result, steps = drive(600, [[1.5, 0, 4], [2.2, 0], [2.2, 4]])
    assert (result.verdict, result.reason) == ("satisfied", "")
    assert "unless the way clears" in steps[0].reason and "unless" not in steps[-1].reason


def test_the_robot_gives_up_only_when_the_deadline_is_lost():
    result, steps = drive(9, [[1.5, 0, 60], [2.2, 4]])
    assert result.reason.endswith("can no longer be met")
    gave_up = 0.05 * [step.phase for step in steps].index(api.Phase.FAILED)
    left = 2.7 - np.interp(gave_up, result.trace.times, result.trace.columns["x"])
    assert gave_up == pytest.approx(9 - left / 0.5, abs=1.0)


def test_a_person_who_has_been_out_of_sight_is_looked_for_again():
    """The robot is shut in a room, and no longer sees the doorway, which the person has left."""
    robot, planner_settings = api.DiffDrive(radius=0.2), api.PlannerSettings(samples=128)
    planner, state = api.Planner(robot, planner_settings), robot.state()
    angles = np.radians(np.arange(-180, 180, 0.5))
    room = 2 / np.maximum(abs(np.cos(angles)), abs(np.sin(angles)))
    aside = abs(room * np.sin(angles)) + (np.cos(angles) < 0)
    shut = np.where((aside > 0.2) & (aside < 0.45), np.inf, room)
    planner.add_scan(api.Scan((0, 0, 0), angles[0], np.radians(0.5), 0.1, 3.0, shut))
    planner.start(planner.prepare(api.Mission("eventually[0,60] in(circle(4, 0, 0.3))"), state))
    behind = api.Scan((0, 0, 0), angles[0], np.radians(0.5), 0.1, 3.0, room[:90])
    is_blocked = []
    for period in range(160):
        planner.add_scan(behind)
        is_blocked.append("unless the way clears" in planner.step(0.05 * period, state).reason)
    assert all(is_blocked[:90]) and not is_blocked[-1]
    x, y = planner.snapshot().world.points.T
    assert (y > 1.99).sum() > 100 and not ((x > 0) & (abs(y) < 0.3)).any()
