"""Slow scheduling work ends when it is cancelled, and whoever drops a job cancels it."""

import pytest

from stl_mppi_ros.planning.jobs import Job, JobRunner
from stl_mppi_ros.planning.routing.lattice import Lattice
from stl_mppi_ros.planning.routing.objective import Pursuit
from stl_mppi_ros.planning.schedule.execution.executive import Executive
from stl_mppi_ros.planning.schedule.infeasibility import proof
from stl_mppi_ros.planning.schedule.search.successors import Moves
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.integrators import SingleIntegrator
from stl_mppi_ros.stl.mission import Objective
from stl_mppi_ros.stl.parser import parse

ROBOT, SETTINGS = SingleIntegrator(max_speed=1), PlannerSettings()
EAST, WEST = "in(circle(3, 0, 0.4))", "in(circle(-3, 0, 0.4))"
TOUR = f"eventually[0,30] {EAST} and eventually[0,60] {WEST}"
CONFLICT = f"eventually[10,12] {EAST} and eventually[10,12] {WEST}"


class HeldJobs(JobRunner):
    """Runs a job only when the test does, so that it can be dropped at a chosen moment."""

    def __init__(self):
        self.jobs, self.errors = [], []

    def submit(self, work, gradual=False):
        self.jobs.append(Job(work, self.errors.append))
        return self.jobs[-1]


def lattice():
    return Lattice(ROBOT, (-4, -4, 4, 4), SETTINGS)


def executive_for(spec, jobs):
    return Executive(parse(spec), ROBOT, lattice(), ROBOT.state(), SETTINGS, 0.05, jobs)


def sample(executive, t, x):
    state = ROBOT.state(x=x)
    executive.update(t, state, ROBOT.signals(state))


@pytest.mark.parametrize(
    ("owner", "name"),
    [(Moves, "visits"), (proof._Relaxation, "orderings"), (Lattice, "_march")],
    ids=["search", "proof", "field"],
)
def test_cancelled_scheduling_begins_no_further_step(monkeypatch, owner, name):
    jobs, calls, step = HeldJobs(), [], getattr(owner, name)
    job = jobs.submit(lambda: executive_for(CONFLICT, jobs))

    def cancelling(*arguments):
        calls.append(job.cancel())
        return step(*arguments)

    monkeypatch.setattr(owner, name, cancelling)
    job._run()
    assert (len(calls), jobs.errors) == (1, [])


@pytest.fixture
def renewing():
    """An executive that waits for a job: its first leg, on a new lattice."""
    jobs = HeldJobs()
    executive = executive_for(TOUR, jobs)
    executive.set_router(lattice())
    sample(executive, 0.0, 0.0)
    assert len(jobs.jobs) == 1
    return executive, jobs


def test_a_job_for_a_leg_that_is_over_is_cancelled(renewing):
    executive, jobs = renewing
    sample(executive, 4.0, executive.dispatcher.leg.end.x)
    assert jobs.jobs[0].is_cancelled


def test_a_dropped_mission_cancels_its_job_and_loses_no_error(renewing, monkeypatch):
    executive, jobs = renewing
    monkeypatch.setattr(Lattice, "towards", lambda *_: 1 / 0)
    jobs.jobs[0]._run()
    executive.cancel()
    assert [type(error) for error in jobs.errors] == [ZeroDivisionError]


def test_a_replaced_objective_cancels_its_field():
    jobs = HeldJobs()
    old, new = (Pursuit(Objective(goal=(x, 0)), ROBOT, jobs) for x in (1, 2))
    old.goal(0.0, ROBOT.signals(ROBOT.state()), (), 0.0, lattice())
    new.keep_leading_from(old)
    assert jobs.jobs[0].is_cancelled
