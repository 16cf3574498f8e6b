"""The times along a schedule at which a trigger could not be answered in time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from stl_mppi_ros.planning.outside.outlook import FALSE
from stl_mppi_ros.planning.schedule.infeasibility.diagnosis import clause_name
from stl_mppi_ros.planning.schedule.premises.specialiser import premises_of, trigger_of
from stl_mppi_ros.planning.schedule.scheduler import Scheduler
from stl_mppi_ros.planning.schedule.search.attempts import HURRIED
from stl_mppi_ros.planning.schedule.search.beam import Search
from stl_mppi_ros.planning.schedule.search.budget import Budget
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.summary import ScheduleSummary
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf, OrTask, subtasks
from stl_mppi_ros.planning.schedule.travel.legs import LegCache
from stl_mppi_ros.planning.schedule.travel.poses import Pose
from stl_mppi_ros.robots.travel_time import fastest
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import Formula, Predicate
from stl_mppi_ros.stl.signals import TIME

_MOMENTS, _FEWEST_A_LEG = 48, 2
"""About how many moments of a schedule are tried."""
_SPANS_NAMED = 3


def late_triggers(
    scheduler: Scheduler, start: Situation, legs: LegCache, summary: ScheduleSummary
) -> Iterator[str]:
    """A warning for each clause whose response, within the keep-outs, has no schedule at times."""
    moments = list(_moments(start.pose, summary))
    for duty in start.duties:
        trigger = trigger_of(duty, start)
        if trigger is None or start.outlook.reads(trigger.condition) == {TIME}:
            continue
        tried = [(t, pose) for t, pose in moments if duty.start <= t <= duty.end]
        late = [
            (t, not _is_answered(scheduler, start, legs, duty, trigger, t, pose))
            for t, pose in tried
        ]
        runs = ([t for t, _ in run] for is_late, run in groupby(late, lambda p: p[1]) if is_late)
        spans = [
            f"from {run[0]:.1f} to {run[-1]:.1f} s" if run[1:] else f"at {run[0]:.1f} s"
            for run in runs
        ]
        if spans:
            when = " or ".join(spans[:_SPANS_NAMED]) + " or later" * (len(spans) > _SPANS_NAMED)
            when = "at any time" if all(is_late for _, is_late in late) else when
            name = clause_name(scheduler.formula, duty.clause)
            yield f"{name} could not be served in time if its trigger came {when}"


def _moments(start: Pose, summary: ScheduleSummary) -> Iterator[tuple[float, Pose]]:
    """Times, and where the robot then is: on each leg, and at the end of each stay."""
    yield 0.0, start
    count = max(_MOMENTS // max(len(summary.visits), 1), _FEWEST_A_LEG)
    for visit in summary.visits:
        along = np.append(0.0, np.linalg.norm(np.diff(visit.route, axis=0), axis=1).cumsum())
        shares = np.linspace(0, 1, count + 1)
        points = np.column_stack([np.interp(shares * along[-1], along, a) for a in visit.route.T])
        for share, point, step in zip(shares[1:], points[1:], np.diff(points, axis=0), strict=True):
            x, y, z = np.append(point, start.z)[:3].tolist()
            pose = Pose(x, y, z, math.atan2(step[1], step[0]))
            yield visit.departs + share * (visit.arrives - visit.departs), pose
        if visit.arrives < visit.leaves < math.inf:
            yield visit.leaves, pose


def _is_answered(
    scheduler: Scheduler,
    start: Situation,
    legs: LegCache,
    duty: Duty,
    trigger: Leaf,
    t: float,
    pose: Pose,
) -> bool:
    signals = {**start.outlook.signals, **pose._asdict(), TIME: t}
    outlook = replace(start.outlook, stamp=t, signals=signals)

    def raised(predicate: Predicate) -> Formula:
        return predicate if outlook.reads(predicate) == {TIME} else FALSE

    if margin(outlook.rewritten(trigger.condition, raised), signals) >= 0:
        return True  # It cannot come here or now.
    history = {
        leaf: ((t, t),) if margin(leaf.condition, signals) >= 0 else () for leaf in start.history
    }
    rules = (
        replace(rule, start=max(rule.start, t))
        for rule in start.duties
        if isinstance(rule.task, Leaf) and rule.end >= t and history[rule.task]
    )
    responses = subtasks(duty.task)[1:]
    owed = Duty(OrTask(responses) if responses[1:] else responses[0], t, t, duty.clause)
    situation = Situation(t, pose, (owed, *rules), history, outlook)
    for premise in premises_of(situation, fastest(legs.limits)):
        budget = Budget(scheduler.settings.schedule_timeout)
        if Search(premise.legs(legs), scheduler.guard, budget).find(premise.situation, HURRIED[:1]):
            return True
    return False
