"""Missions that can be met, of kinds for which a search easily finds nothing."""

import numpy as np
import pytest

from stl_mppi_ros.bench.witnessed.visits import timed_visits
from stl_mppi_ros.geometry.regions import Box, Circle
from stl_mppi_ros.planning.routing.lattice import Lattice
from stl_mppi_ros.planning.schedule.tasks import Leaf
from stl_mppi_ros.planning.schedule.travel.legs import LegCache
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.integrators import SingleIntegrator
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.preview import preview
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.stl.mission import Mission
from stl_mppi_ros.stl.parser import parse

REGIONS = {
    "home": Circle((0, 0), 0.6),
    "a": Circle((2, 0), 0.5),
    "b": Circle((2, 2), 0.5),
    "left": Box((-1, -1), (1, 1)),
    "right": Box((3, -1), (5, 1)),
}
ENTERS = "(not in(a) and eventually[0,0.1] in(a))"
LEAVES = "(in(home) and eventually[0,0.1] not in(home))"


def scenario(spec):
    robot, settings = SingleIntegrator(max_speed=1.1), PlannerSettings(samples=200, horizon=30)
    return Scenario("", Mission(spec, REGIONS), robot, settings=settings)


@pytest.mark.parametrize(
    "spec",
    [
        f"always[0,12] ({ENTERS} implies eventually[0,4] in(b)) and eventually[0,6] in(a)",
        f"always[0,12] ({ENTERS} implies always[0.1,2] in(a))"
        " and eventually[0,6] (in(a) and eventually[0,8] in(b))",
        f"always[0,9] ({ENTERS} implies eventually[0,0.1] always[0,2] in(a))"
        " and eventually[0,6] (in(a) and eventually[0,8] in(b))",
        f"always[0,9] ({LEAVES} implies eventually[0,6] in(home)) and eventually[0,6] in(a)",
        f"eventually[5,9] ({ENTERS} and eventually[0,4] in(b))",
        "eventually[0,9] (not in(home) and eventually[0,0.1] in(home))",
    ],
    ids=["then go", "then stay", "then soon stay", "falling", "in a window", "come back"],
)
def test_a_mission_about_entering_or_leaving_a_set_is_met(spec):
    assert run(scenario(spec)).verdict == "satisfied"


@pytest.mark.parametrize("windows", [["0,16"], ["0,9", "9,16"]], ids=["joined", "split"])
def test_a_patrol_near_top_speed_keeps_a_margin(windows):
    spec = " and ".join(f"always[{window}] eventually[0,5] in(left)" for window in windows)
    spec += " and always[6,16] eventually[0,5] in(right)"
    assert run(scenario(spec)).robustness > 0.03


def test_a_long_round_of_timed_visits_traces_no_leg_for_every_pair(monkeypatch):
    count, traced, trace = 30, [], LegCache.trace
    monkeypatch.setattr(LegCache, "trace", lambda *given: traced.append(1) or trace(*given))
    assert len(preview(timed_visits(count, 0)).summary.visits) >= count - 2
    assert len(traced) < count**2 / 2


@pytest.mark.parametrize(
    ("joined", "apart"),
    [
        ("always[4,8] in(a)", "always[4,6] in(a) and always[6,8] in(a)"),
        ("eventually[1,9] in(a)", "eventually[1,3] in(a) or eventually[3,9] in(a)"),
        (
            "always[0,9] not in(a) and eventually[0,9] in(right)",
            "always[0,2] not in(a) and always[2,9] not in(a) and eventually[0,9] in(right)",
        ),
        (
            "eventually[0,6] always[0,3] in(a)",
            "eventually[0,6] (always[0,1] in(a) and always[1,3] in(a))",
        ),
    ],
    ids=["stay", "visit", "keep-out", "nested"],
)
def test_split_and_joined_windows_get_the_same_schedule(joined, apart):
    first, second = (
        [stop.arrives for stop in preview(scenario(spec)).summary.visits]
        for spec in (joined, apart)
    )
    assert first and first == pytest.approx(second, abs=0.01)


def test_a_route_across_the_seam_between_two_parts_does_not_keep_a_condition():
    robot = SingleIntegrator(max_speed=1)
    legs = LegCache(Lattice(robot, (-2, -2, 2, 2), PlannerSettings()), robot.limits, ())
    path = np.linspace((-1, 0), (1, 0), 100)
    assert legs.holds_along(Leaf(parse("x <= 0.3 or x >= -0.3")), path).all()
    assert not legs.holds_along(Leaf(parse("x <= 0 or x >= 0")), path).all()
