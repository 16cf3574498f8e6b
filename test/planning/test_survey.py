"""What a scan sets going: the shield at once, and a survey where and when it matters."""

import math

import numpy as np
import pytest

from stl_mppi_ros.api import Circle, DiffDrive, Mission, Planner, Scan, Track
from stl_mppi_ros.planning.barrier.builder import Barrier
from stl_mppi_ros.sim.true_world import TrueWorld

ROBOT, DT = DiffDrive(radius=0.2, max_speed=1.0), 0.05
GO = Mission("eventually[0,60] in(goal)", {"goal": Circle((8, 0), 0.4)})
BEHIND = Circle((-2.0, 0.0), 0.3)


def scan_of(*obstacles):
    ranges = TrueWorld([BEHIND, *obstacles]).cast(0, 0, np.arange(720) * math.tau / 720, 10.0)
    return Scan((0.0, 0.0, 0.0), 0.0, math.tau / 720, 0.05, 10.0, ranges)


def started():
    """A planner that has taken its first step, and its mission."""
    planner = Planner(ROBOT, dt=DT)
    planner.add_scan(scan_of())
    planner.start(mission := planner.prepare(GO, ROBOT.state()))
    planner.step(0.0, ROBOT.state())
    return planner, mission


@pytest.mark.parametrize(("y", "soonest", "latest"), [(0.0, 0.4, 1.0), (3.0, 2.0, 3.0)])
def test_an_obstacle_on_the_route_is_surveyed_sooner_than_one_off_it(y, soonest, latest):
    (planner, mission), post = started(), Circle((5.0, y), 0.4)
    first, period = mission.controller.leading, 0
    while mission.controller.leading is first and period * DT <= latest:
        period += 1
        planner.add_scan(scan_of(post))
        planner.step(period * DT, ROBOT.state())
    assert soonest <= period * DT <= latest
    assert mission.controller.leading.at_point(4.55, y) > first.at_point(4.55, y) + 0.2


def test_a_new_obstacle_reaches_the_barrier_and_the_shield_without_compiling(monkeypatch):
    planner, _ = started()
    fast = ROBOT.state()
    fast[4] = 1.0
    before = planner.step(DT, fast)
    monkeypatch.setattr(Barrier, "_compile", None)
    planner.add_scan(scan_of(Circle((0.6, 0.0), 0.3)))
    planner.halt()
    after = planner.step(2 * DT, fast)
    assert before.barrier > 1 and not before.shielded
    assert after.barrier < 0.1 and after.shielded


def test_more_samples_are_drawn_while_a_track_is_near():
    planner, mission = started()
    counts = [len(mission.controller.mppi.costs)]
    for period, tracks in enumerate(([Track(2.0, 1.0, 0.0, -0.5, 0.25)], []), 1):
        planner.set_tracks(tracks)
        planner.step(period * DT, ROBOT.state())
        counts.append(len(mission.controller.mppi.costs))
    settings = planner.settings
    assert counts == [settings.samples, settings.samples_among_tracks, settings.samples]
