"""Many keep-outs are merged into one duty, yet a report names the one at fault."""

import pytest

from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.planning.schedule.infeasibility.diagnosis import Refusal
from stl_mppi_ros.robots.integrators import SingleIntegrator
from stl_mppi_ros.sim.preview import preview
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.stl.mission import Mission

ROCKS = " and ".join(f"always not in(circle({n % 8}, {2 + n // 8}, 0.3))" for n in range(40))


def scenario(x, y):
    return Scenario("", Mission(f"{ROCKS} and eventually[0,60] in(circle({x}, {y}, 0.1))"))


@pytest.mark.parametrize("start", [(0, 0), (3, 4)], ids=["pushed in", "starts inside"])
def test_the_broken_keep_out_is_named(start):
    robot = SingleIntegrator(max_speed=1)
    planner = Planner(robot)
    first = robot.state(x=start[0], y=start[1])
    planner.start(planner.prepare(scenario(7, 0).mission, first))
    planner.step(0.0, first)
    reason = planner.step(0.05, robot.state(x=3, y=4)).reason
    assert reason == "clause 20 `always not in(circle(3, 4, 0.3))` is broken"


def test_a_refusal_names_the_keep_out_that_covers_the_goal():
    with pytest.raises(Refusal, match=r"^impossible: clause 20 .* and clause 41 ") as raised:
        preview(scenario(3, 4))
    assert raised.value.conflict == (19, 40)


def test_the_summary_lists_each_keep_out_under_its_own_clause():
    summary = preview(scenario(7, 0)).summary
    assert [rule.clause for rule in summary.rules] == list(range(40))
