"""Brings a schedule's obligations up to date with the outside signals, within the period."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.planning.obligation import Approach, Obligation, next_visit
from stl_mppi_ros.planning.outside.outlook import FALSE, TRUE, Outlook
from stl_mppi_ros.planning.routing.aim import MAX_DEPTH
from stl_mppi_ros.planning.schedule.premises.premise import Premise
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf, horizon
from stl_mppi_ros.stl.evaluate import holds
from stl_mppi_ros.stl.formula import And, Formula, Or, Predicate, walk

_NO_WAY_TO_GO = Raster(np.zeros((2, 2), np.float32), (0.0, 0.0), 1.0)
_KEEPING_UP = Approach(_NO_WAY_TO_GO, MAX_DEPTH)
"""For a robot that is inside a moving set, where the margin alone leads it."""
_CLOSING_IN = 2.0
"""Seconds before its time from which the robot moves along with a set that it is in."""
_RENEWAL, _LOOK_AHEAD, _OFF_COURSE = 0.25, 0.25, 0.01
"""Compiling is dear, so obligations stand for that long, unless a signal will be this far off."""


class Reaction:
    """Gives the barrier what a schedule leaves out. Only the control thread may call it.

    A keep-out that reads outside signals binds at once, whatever the schedule hopes for. A set
    that the schedule has frozen moves again. One that the robot has to stay in draws it along.

    Attributes:
        is_in_doubt: an unknown signal leaves no place at which the keep-outs surely hold.
    """

    def __init__(self, leaves: Iterable[Leaf], outlook: Outlook) -> None:
        self._outside = {leaf for leaf in leaves if outlook.reads(leaf.condition)}
        self._last: tuple[Obligation, ...] = ()
        self._basis: tuple[Outlook, tuple[Obligation, ...] | None] = outlook, None
        self.is_in_doubt = False

    def obligations(
        self,
        scheduled: tuple[Obligation, ...],
        premise: Premise | None,
        duties: Iterable[Duty],
        outlook: Outlook,
    ) -> tuple[Obligation, ...]:
        """Conditions on the robot and `t`; the same tuple for as long as none changes."""
        earlier, was_scheduled = self._basis
        if (
            scheduled is was_scheduled
            and outlook.changes == earlier.changes
            and outlook.stamp - earlier.stamp < _RENEWAL
            and not outlook.drift_from(earlier, _LOOK_AHEAD) > _OFF_COURSE
        ):
            return self._last
        self._basis = outlook, scheduled
        owed = [self._thawed(o, premise, outlook) if premise else o for o in scheduled]
        owed += self._fences(duties, premise.unlifted if premise else (), outlook)
        t, visit = outlook.stamp, next_visit(owed)
        self.is_in_doubt = bool(outlook.unknown) and any(
            o.condition == FALSE and o.start <= t <= o.end for o in owed
        )
        timed = []
        for o in owed:
            if o in scheduled:
                timed.append(o)
                continue
            condition = outlook.rewritten(o.condition, outlook.timed)
            if condition == TRUE and not o.approach:
                continue
            timed.append(replace(o, condition=condition))
            leads = not o.approach and (visit is None or visit.start > o.end >= t)
            if leads and _is_along(o.condition, o.start, outlook):
                timed.insert(0, visit := replace(timed[-1], approach=_KEEPING_UP))
        if list(map(vars, timed)) != list(map(vars, self._last)):
            self._last = tuple(timed)
        return self._last

    def _fences(
        self, duties: Iterable[Duty], unlifted: tuple[Duty, ...], outlook: Outlook
    ) -> Iterator[Obligation]:
        def known(predicate: Predicate) -> Formula:
            return FALSE if outlook.reads(predicate).intersection(outlook.unknown) else predicate

        for duty in (*duties, *unlifted):
            for leaf in duty.fences:
                if leaf in self._outside or duty in unlifted:
                    start = duty.start if duty.start > outlook.stamp else 0.0
                    end = math.inf if duty in unlifted else duty.end + horizon(duty.task)
                    condition = outlook.rewritten(leaf.condition, known)
                    yield Obligation(condition, start, end, duty.clause)

    @staticmethod
    def _thawed(obligation: Obligation, premise: Premise, outlook: Outlook) -> Obligation:
        parts = walk(obligation.condition) if premise.frozen else ()
        found = (premise.frozen.get(part) for part in parts if isinstance(part, Predicate))
        if not (times := [t for _, t in filter(None, found)]):
            return obligation
        condition = _in_motion(obligation.condition, premise)
        if obligation.approach is None:
            return replace(obligation, condition=condition)
        if _is_along(condition, min(times), outlook):
            return replace(obligation, condition=condition, approach=_KEEPING_UP)
        return obligation


def _in_motion(condition: Formula, premise: Premise) -> Formula:
    if isinstance(condition, And | Or):
        return type(condition)(tuple(_in_motion(part, premise) for part in condition.operands))
    return premise.frozen[condition][0] if condition in premise.frozen else condition


def _is_along(condition: Formula, start: float, outlook: Outlook) -> bool:
    """Whether the robot is in a set that can move, and is to be in it about now."""
    parts = (part for part in walk(condition) if isinstance(part, Predicate))
    return (
        outlook.stamp >= start - _CLOSING_IN
        and any(outlook.reads(part) and not outlook.is_fact(part) for part in parts)
        and bool(holds(condition, outlook.signals))
        and outlook.encloses(condition)
    )
