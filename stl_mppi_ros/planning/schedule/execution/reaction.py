"""Brings a schedule's obligations up to date with the outside signals, within the period."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from stl_mppi_ros.planning.jobs import JobRunner
from stl_mppi_ros.planning.obligation import Obligation, next_visit
from stl_mppi_ros.planning.outside.outlook import FALSE, TRUE, Outlook, encloses
from stl_mppi_ros.planning.routing.router import Router
from stl_mppi_ros.planning.schedule.execution.moving_sets import KEEPING_UP, Escort, should_give_way
from stl_mppi_ros.planning.schedule.premises.premise import Premise
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf, horizon
from stl_mppi_ros.stl.evaluate import holds, signals_read
from stl_mppi_ros.stl.formula import And, Formula, Or, Predicate, walk
from stl_mppi_ros.stl.signals import POSITION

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
        gives_way_for: the clause whose moving set the robot waits for to pass, if any.
    """

    def __init__(
        self, leaves: Iterable[Leaf], outlook: Outlook, top_speed: float, jobs: JobRunner
    ) -> None:
        self._outside = {leaf for leaf in leaves if outlook.reads(leaf.condition)}
        self._top_speed, self.escort = top_speed, Escort(jobs)
        self._last: tuple[Obligation, ...] = ()
        self._basis: tuple[Outlook, tuple[Obligation, ...] | None] = outlook, None
        self.is_in_doubt = False
        self.gives_way_for: int | None = None

    def obligations(
        self,
        scheduled: tuple[Obligation, ...],
        premise: Premise | None,
        duties: Iterable[Duty],
        outlook: Outlook,
        router: Router,
        slack: float,
    ) -> tuple[Obligation, ...]:
        """Conditions on the robot and `t`; the same tuple for as long as none changes."""
        (earlier, was_scheduled), t = self._basis, outlook.stamp
        if (
            scheduled is was_scheduled
            and outlook.changes == earlier.changes
            and t - earlier.stamp < _RENEWAL
            and not outlook.drift_from(earlier, _LOOK_AHEAD) > _OFF_COURSE
        ):
            return self._last
        self._basis = outlook, scheduled
        owed = [self._thawed(o, premise, outlook) if premise else o for o in scheduled]
        owed += self._fences(duties, premise.unlifted if premise else (), outlook)
        self.is_in_doubt = bool(outlook.unknown) and any(
            o.condition == FALSE and o.start <= t <= o.end for o in owed
        )
        # All that reads outside signals is new, and the rest may be long to walk through.
        changing = [o for o in owed if not (o.approach or o in scheduled)]
        walls = [o.condition for o in owed if o in scheduled and not o.approach and o.start <= t]
        visit, self.gives_way_for = next_visit(owed), None
        for o in changing:
            if (visit is None or visit.start > o.end >= t) and _is_along(o, o.start, outlook):
                # With the others in force, so that it is drawn to the middle of what they leave.
                others = (p.condition for p in changing if p is not o and p.start <= t <= p.end)
                condition = And((o.condition, *others))
                approach = self.escort.approach(o.condition, walls, outlook, router)
                owed.insert(0, visit := replace(o, condition=condition, approach=approach))
            elif visit in scheduled and self._crosses(o, visit, outlook, slack):
                self.gives_way_for = o.clause
        timed = [
            o if o in scheduled else replace(o, condition=outlook.timed(o.condition))
            for o in owed
            if not (o.approach and self.gives_way_for is not None)
        ]
        timed = [o for o in timed if o.approach or o.condition != TRUE]
        if list(map(vars, timed)) != list(map(vars, self._last)):
            self._last = tuple(timed)
        return self._last

    def _crosses(
        self, keep_out: Obligation, visit: Obligation | None, outlook: Outlook, slack: float
    ) -> bool:
        return (
            visit is not None
            and _has_moving_set(keep_out.condition, outlook)
            and outlook.moves(keep_out.condition)
            and should_give_way(visit, keep_out, outlook, self._top_speed, slack)
        )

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
        thawed = replace(obligation, condition=_in_motion(obligation.condition, premise))
        if obligation.approach is None:
            return thawed
        is_along = _is_along(thawed, min(times), outlook)
        return replace(thawed, approach=KEEPING_UP) if is_along else obligation


def _in_motion(condition: Formula, premise: Premise) -> Formula:
    if isinstance(condition, And | Or):
        return type(condition)(tuple(_in_motion(part, premise) for part in condition.operands))
    return premise.frozen[condition][0] if condition in premise.frozen else condition


def _has_moving_set(condition: Formula, outlook: Outlook) -> bool:
    parts = (part for part in walk(condition) if isinstance(part, Predicate))
    return any(outlook.reads(part) and signals_read(part) & POSITION for part in parts)


def _is_along(obligation: Obligation, start: float, outlook: Outlook) -> bool:
    """Whether the robot is in a set that can move, and is to be in it about now."""
    condition = obligation.condition
    return (
        outlook.stamp >= start - _CLOSING_IN
        and _has_moving_set(condition, outlook)
        and bool(holds(condition, outlook.signals))
        and encloses(condition, outlook.signals)
    )
