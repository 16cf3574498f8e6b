"""Any trace that keeps a schedule's witnesses satisfies the formula, as the monitor judges it.

The traces are no robot's: between two samples they jump to any point that the witnesses allow.
"""

import random
from typing import NamedTuple

import numpy as np
import pytest
from random_formulas import draw_mission

from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.verdict import Verdict
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.routing.lattice import Lattice
from stl_mppi_ros.planning.schedule.execution.progress import Progress
from stl_mppi_ros.planning.schedule.infeasibility.proof import is_impossible
from stl_mppi_ros.planning.schedule.search.attempts import STEADY
from stl_mppi_ros.planning.schedule.search.beam import Search
from stl_mppi_ros.planning.schedule.search.budget import Budget
from stl_mppi_ros.planning.schedule.search.schedule import Schedule
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.travel.legs import LegCache
from stl_mppi_ros.planning.schedule.travel.lower_bounds import TravelBounds
from stl_mppi_ros.planning.schedule.unfolding import duties_of
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.integrators import SingleIntegrator
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import Formula
from stl_mppi_ros.stl.parser import parse

FORMULAS, GUARD, HORIZON, PERIOD = 200, 0.1, 60.0, 0.05
ROBOT = SingleIntegrator(max_speed=2)
POINTS = dict(zip("xy", np.random.default_rng(0).uniform(-3, 3, (2, 600)), strict=True))


class Case(NamedTuple):
    text: str
    formula: Formula
    situation: Situation
    schedule: Schedule


@pytest.fixture(scope="module")
def cases():
    """The drawn formulas that have a schedule."""
    lattice = Lattice(ROBOT, (-4, -4, 4, 4), PlannerSettings())
    signals, found = ROBOT.signals(ROBOT.state()), []
    for seed in range(FORMULAS):
        text = draw_mission(random.Random(seed))
        formula = parse(text)
        progress = Progress(duties_of(formula, GUARD), signals, GUARD)
        situation = progress.situation(0.0, signals)
        search = Search(LegCache(lattice, ROBOT.limits, progress.leaves), GUARD, Budget())
        if schedule := search.find(situation, [STEADY]):
            found.append(Case(text, formula, situation, schedule))
    return found


def timings(schedule):
    """The obligations at the earliest solution of the network, at a late one, and in between."""
    network = schedule.network
    early = np.maximum(network.earliest(0.0), -HORIZON)
    late = np.minimum(network.latest(), 2 * HORIZON)
    for share in (0.0, 0.4, 1.0):
        times = (early + share * (late - early)).tolist()
        yield [
            Obligation(
                witness.leaf.condition, witness.start.among(times), witness.end.among(times), 0
            )
            for witness in schedule.witnesses
        ]


def verdicts(formula, obligations, generator):
    """Of one trace that jumps at every sample, and of some that cling to a favourite point."""
    edges = [time for o in obligations for time in (o.start, o.end) if 0 < time < HORIZON]
    times = np.unique(np.round([*np.arange(0, HORIZON, PERIOD), *edges], 4))
    broken = np.zeros((len(times), len(POINTS["x"])), np.float32)
    for o in obligations:
        during = (times >= round(o.start, 4)) & (times <= round(o.end, 4))
        # Where one set is left for its complement, the instant belongs to the new one.
        weight = np.where((times[during] == round(o.end, 4)) & (o.end > o.start + 1e-3), 1, 10)
        broken[during] += weight[:, None] * (margin(o.condition, POINTS) < 0)
    assert broken.min(axis=1).max() < 10, "the witnesses contradict each other"
    for rows in (len(times), 1, 1, 1):
        chosen = (broken + generator.random((rows, broken.shape[1]), np.float32) / 2).argmin(axis=1)
        signals = {name: np.append(0.0, values[chosen[1:]]) for name, values in POINTS.items()}
        yield judge(formula, times, signals).verdict


def test_the_drawn_formulas_give_varied_schedules(cases):
    assert len(cases) > FORMULAS / 3
    assert sum(len(case.schedule.stops) >= 2 for case in cases) > FORMULAS / 10


def test_any_trace_that_keeps_the_obligations_satisfies_the_formula(cases):
    generator = np.random.default_rng(1)
    for case in cases:
        for obligations in timings(case.schedule):
            assert set(verdicts(case.formula, obligations, generator)) == {Verdict.SATISFIED}, (
                case.text
            )


def test_such_traces_expose_a_schedule_that_lacks_an_obligation(cases):
    generator, exposed = np.random.default_rng(2), 0
    for case in cases[:60]:
        obligations = next(timings(case.schedule))
        del obligations[generator.integers(len(obligations))]
        exposed += Verdict.VIOLATED in verdicts(case.formula, obligations, generator)
    assert exposed > 15


def test_no_mission_with_a_schedule_is_proven_impossible(cases):
    for case in cases:
        assert not is_impossible(case.situation, TravelBounds(case.schedule.leg_cache, PERIOD)), (
            case.text
        )
