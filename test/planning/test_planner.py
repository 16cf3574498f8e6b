"""Maps, scans and tracks through the public API, and the planner's snapshot."""

import math

import numpy as np
import pytest
from PIL import Image

from stl_mppi_ros import api

ROBOT, DT = api.DiffDrive(radius=0.2, max_speed=1.0), 0.1
GO = api.Mission("eventually[0,40] in(goal)", {"goal": api.Circle((4, 0), 0.4)})


@pytest.fixture
def planner():
    return api.Planner(ROBOT, api.PlannerSettings(samples=128, horizon=30), dt=DT)


def drive(planner):
    """The x and y of each period, up to the goal."""
    state, path = ROBOT.state(), []
    planner.start(planner.prepare(GO, state))
    while (step := planner.step(len(path) * DT, state)).phase is api.Phase.RUNNING:
        state = ROBOT.step(state, step.command, DT)
        path.append(state[:2])
    assert step.phase is api.Phase.FINISHED
    return np.transpose(path)


def ring(ranges):
    return api.Scan((0, 0, 0), 0.0, math.tau / len(ranges), 0.05, 10.0, ranges)


def test_a_map_file_is_driven_round(planner, tmp_path):
    pixels = np.full((60, 80), 254, np.uint8)
    pixels[20:40, 38:42] = 0
    Image.fromarray(pixels).save(tmp_path / "map.pgm")
    (tmp_path / "map.yaml").write_text(
        "{image: map.pgm, resolution: 0.1, origin: [-2, -3, 0],"
        " occupied_thresh: 0.65, free_thresh: 0.196}"
    )
    planner.set_map(api.load_map(tmp_path / "map.yaml"))
    assert api.Box((1.8, -1), (2.2, 1)).distance(*drive(planner)).min() > ROBOT.radius


def test_scans_count_before_any_mission_and_outlast_a_change_of_map(planner):
    ranges = np.full(720, 1.5)
    scan = ring(ranges)
    ranges[:] = np.inf  # A driver reuses its buffer.
    for t in (-0.2, -0.1):
        planner.add_scan(scan)
        assert planner.step(t, ROBOT.state()).phase is api.Phase.IDLE
    planner.set_map(None)
    planner.start(planner.prepare(GO, ROBOT.state()))
    assert "unless the way clears" in planner.step(0.0, ROBOT.state()).reason


def test_a_track_is_driven_round(planner):
    planner.set_tracks([api.Track(2.0, 0.0, 0.0, 0.0, 0.3)])
    assert api.Circle((2, 0), 0.3).distance(*drive(planner)).min() > ROBOT.radius


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda _: api.Track(math.nan, 0, 0, 0, 0.3), "finite"),
        (lambda _: api.Track(0, 0, 0, 0, -0.3), "radius"),
        (lambda _: ring(np.ones((4, 4))), "shape"),
        (lambda _: api.Scan((0, 0), 0, 0.1, 0, 5, [1.0]), "pose"),
        (lambda planner: planner.set_map("map.yaml"), "load_map"),
        (lambda planner: planner.set_tracks([(1, 0, 0, 0, 0.3)]), "Track"),
    ],
)
def test_nonsense_is_refused_by_name(planner, misuse, cause):
    with pytest.raises(api.InputError, match=cause):
        misuse(planner)


def test_a_snapshot_describes_its_period_and_keeps_doing_so(planner):
    assert planner.snapshot().formula is None
    planner.start(planner.prepare(GO, ROBOT.state()))
    step = planner.step(0.5, ROBOT.state())
    snapshot = planner.snapshot(rollouts=5)
    arrays = snapshot.plan, snapshot.rollouts, snapshot.costs
    copies = [array.copy() for array in arrays]
    planner.add_scan(ring(np.full(90, 8.0)))
    planner.step(0.6, ROBOT.step(ROBOT.state(), step.command, DT))

    assert snapshot.step is step and snapshot.time == snapshot.world.stamp == 0.5
    assert snapshot.obligations and snapshot.funnel and not len(snapshot.world.points)
    assert len(snapshot.rollouts) == 5 and snapshot.plan[-1, 0] > 0.5
    assert all(map(np.array_equal, arrays, copies))
