"""A robot that keeps the obligations, as they are dispatched, satisfies the formula.

The robot here knows nothing of the formula or the schedule. At each period it takes one of the
steps that the current obligations allow, and it uses whatever freedom they leave it.
"""

import random
from typing import NamedTuple

import numpy as np
import pytest
from random_formulas import draw_mission

from stl_mppi_ros.errors import InfeasibleError
from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.verdict import Verdict
from stl_mppi_ros.planning.jobs import JobRunner
from stl_mppi_ros.planning.obligation import next_visit
from stl_mppi_ros.planning.routing.lattice import Lattice
from stl_mppi_ros.planning.schedule import scheduler
from stl_mppi_ros.planning.schedule.execution.executive import Executive
from stl_mppi_ros.planning.schedule.search.attempts import STEADY, WAYPOINTS
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.integrators import SingleIntegrator
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import last_window
from stl_mppi_ros.stl.parser import parse

MISSIONS, PERIOD, SPEED, REACH = 45, 0.1, 2.0, 3.5
ROBOT, SETTINGS = SingleIntegrator(max_speed=SPEED), PlannerSettings(robustness=0)
FUNNEL_SPEED, INSIDE = 0.7 * SPEED, 1e-6
STEPS = SPEED * PERIOD * np.mgrid[-1:1:9j, -1:1:9j].reshape(2, -1).T
TEMPERS = {
    "eager": lambda points, here, whim, to_go: to_go,
    "lazy": lambda points, here, whim, to_go: np.hypot(*(points - here).T),
    "wayward": lambda points, here, whim, to_go: np.hypot(*(points - whim).T),
}
"""What each kind of robot would like to have less of."""


class Run(NamedTuple):
    text: str
    has_kept: bool
    verdict: Verdict
    visits: int


def shortfalls(obligations, points, t):
    """By how much each point breaks what binds at `t`, and falls behind for what binds later."""
    signals = dict(zip("xy", points.T, strict=True))
    broken, behind, to_go = np.zeros((3, len(points)))
    visit = next_visit(obligations)
    for o in obligations:
        if o.end < t:
            continue
        outside = INSIDE - margin(o.condition, signals)
        if o.start <= t:
            broken += np.maximum(outside, 0)
        if o is visit:
            outside = to_go = o.approach.cost_to_go.at(*points.T) + np.maximum(outside + 0.2, 0)
        behind += np.maximum(outside - FUNNEL_SPEED * max(o.start - t, 0), 0)
    return broken, behind, to_go


def drive(seed, lattice, heeds=lambda obligation: True):
    text, temper = draw_mission(random.Random(seed)), [*TEMPERS.values()][seed % len(TEMPERS)]
    formula, generator, here = parse(text), np.random.default_rng(seed), np.zeros(2)
    try:
        executive = Executive(formula, ROBOT, lattice, ROBOT.state(), SETTINGS, PERIOD, JobRunner())
    except InfeasibleError:
        return None
    times = PERIOD * np.arange(round(last_window(formula) / PERIOD) + 2)
    trace, has_kept, visited = [], True, set()
    for tick, t in enumerate(times.tolist()):
        trace.append(here)
        state = ROBOT.state(x=here[0], y=here[1])
        executive.update(t, state, ROBOT.signals(state))
        if tick % 20 == 0:
            whim = generator.uniform(-REACH, REACH, 2)
        points = (here + STEPS).clip(-REACH, REACH)
        obligations = [*filter(heeds, executive.obligations)]
        visited |= {o.condition for o in obligations if o.approach}
        broken, behind, to_go = shortfalls(obligations, points, t + PERIOD)
        step = np.lexsort((temper(points, here, whim, to_go), behind, broken))[0]
        here, has_kept = points[step], has_kept and not broken[step]
    signals = dict(zip("xy", np.transpose(trace), strict=True))
    return Run(text, has_kept, judge(formula, times, signals, complete=True).verdict, len(visited))


@pytest.fixture(scope="module")
def lattice():
    with pytest.MonkeyPatch.context() as patch:
        # Most of the time would go into the missions that are refused.
        patch.setattr(scheduler, "EASY", (STEADY, STEADY, WAYPOINTS._replace(generations=15)))
        patch.setattr(scheduler, "HARD", ())
        patch.setattr(scheduler, "refuse", lambda *_, **__: InfeasibleError("refused"))
        yield Lattice(ROBOT, (-4, -4, 4, 4), SETTINGS)


def test_a_robot_that_keeps_what_is_dispatched_satisfies_the_formula(lattice):
    runs = [run for seed in range(MISSIONS) if (run := drive(seed, lattice))]
    kept = [run for run in runs if run.has_kept]
    assert [run.text for run in kept if run.verdict is not Verdict.SATISFIED] == []
    assert len(kept) > 0.9 * len(runs) > MISSIONS / 2
    assert sum(run.visits >= 2 for run in kept) > MISSIONS / 10


def test_such_a_robot_exposes_keep_outs_that_are_not_dispatched(lattice):
    runs = (drive(seed, lattice, lambda o: o.approach) for seed in range(MISSIONS))
    assert any(run and run.has_kept and run.verdict is Verdict.VIOLATED for run in runs)


def test_a_keep_out_that_is_grazed_before_it_lifts_stays_in_force(lattice):
    formula = parse("always[0,8] x <= 0.2 and eventually[0,20] x >= 2")
    executive = Executive(formula, ROBOT, lattice, ROBOT.state(), SETTINGS, PERIOD, JobRunner())
    for tick, x in enumerate((0, 0.1, 0.21, 0.21, 0.19, 0.19)):
        state = ROBOT.state(x=x)
        executive.update(tick * PERIOD, state, ROBOT.signals(state))
        assert any(o.end >= 8 and not o.approach for o in executive.obligations)
