"""Keeps a mission's obligations current while the robot drives."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from stl_mppi_ros.errors import InfeasibleError
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.routing.lattice import Lattice
from stl_mppi_ros.planning.schedule.execution.dispatcher import Dispatcher
from stl_mppi_ros.planning.schedule.execution.progress import Progress
from stl_mppi_ros.planning.schedule.infeasibility.diagnosis import clause_name
from stl_mppi_ros.planning.schedule.scheduler import Revision, Scheduler
from stl_mppi_ros.planning.schedule.tasks import Duty, duties_of, horizon
from stl_mppi_ros.planning.schedule.travel.legs import Leg, LegCache
from stl_mppi_ros.planning.schedule.travel.poses import Pose
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import Formula

_AUDIT_PERIOD = 0.25
_RETRY = 0.5
"""Seconds between two attempts to schedule again."""
_SLIPPING = 0.3
"""Seconds of slack that a late robot has to lose before it is worth scheduling again."""
_RESURVEY = 3.0
"""Seconds for each stop ahead, after which a changed lattice renews more than the next leg."""
_GRAZE = 0.05
"""A keep-out that is broken by less is reported, but the mission goes on."""


class Executive:
    """Schedules a mission, follows its progress, and schedules again when it has to.

    The constructor finds the first schedule or raises InfeasibleError. Later slow work goes
    through `submit`, and the obligations stand as they are until it is done.

    Attributes:
        obligations: what is still owed, the same tuple until something changes. Those with an
            approach come first, in the order of travel.
        slack: seconds that the robot can lose and still keep the schedule at a steady pace.
        finished: nothing is owed but unbounded `always` parts.
        halted: the robot should stop for good.
        dispatcher: the schedule being driven, if there is one.
    """

    def __init__(
        self,
        formula: Formula,
        robot: Robot,
        lattice: Lattice,
        state: Floats,
        settings: PlannerSettings,
        dt: float,
        submit: Callable[[Callable[[], Any]], Future[Any]],
    ) -> None:
        self._scheduler, self._submit = Scheduler(formula, settings, dt), submit
        self._stops_when_lost = settings.on_missed_deadline == "stop"
        signals, guard = robot.signals(state), self._scheduler.guard
        self._progress = Progress(duties_of(formula, guard), signals, guard)
        self._leg_cache = self._trusted = LegCache(lattice, robot.limits, self._progress.leaves)
        self._job: tuple[Future[Any], Callable[[Any, float], None]] | None = None
        self._breached: list[Duty] = []
        self._escape: Obligation | None = None
        self._escaping = self._outdated = self._spoilt = False
        self._lost = self._blocked = ""
        self._next_audit = self._revised = self._slack_then = 0.0
        self._renewed: tuple[int, LegCache] | None = None
        self.obligations: tuple[Obligation, ...] = ()
        self.slack = math.inf
        self.finished = self.halted = False
        self.dispatcher: Dispatcher | None = None
        self._begin(signals)

    @property
    def problem(self) -> str:
        """What has been lost or broken, or what a blocked way is about to cost; else empty."""
        return self._lost or self._blocked

    def set_lattice(self, lattice: Lattice) -> None:
        """The world has changed. Fields and schedule follow from the next `update` on."""
        self._leg_cache = LegCache(lattice, self._leg_cache.limits, self._progress.leaves)

    def update(self, t: float, state: Floats, signals: Mapping[str, float]) -> None:
        """Takes the sample at mission time `t`."""
        if self.halted or self.finished:
            return
        changed = self._progress.leaf_history.update(t, signals)
        self._collect(t)
        self._follow(t, signals)
        if changed or t >= self._next_audit:
            self._audit(t, signals)
        if self._job is None and not (self.halted or self.finished):
            self._commission(t, signals)
            if self._collect(t):
                self._follow(t, signals)

    def _begin(self, signals: Mapping[str, float]) -> None:
        situation = self._progress.situation(0.0, signals)
        audit = self._progress.audit(0.0)
        if audit.lost or not audit.breached:
            self.dispatcher = self._scheduler.first(situation, self._leg_cache)
            self._follow(0.0, signals)
            self._slack_then = min(self.slack, 0.0)
            return
        self._note_breaches(audit.breached, signals)
        escape = self._scheduler.escape(situation, self._leg_cache, audit.breached)
        if escape is None:
            raise InfeasibleError(f"impossible: {self._lost}, and there is no way to mend it")
        self._take_escape(escape, 0.0)

    def _follow(self, t: float, signals: Mapping[str, float]) -> None:
        if dispatcher := self.dispatcher:
            before = dispatcher.index
            dispatcher.update(t, signals, self._progress.leaf_history.holding)
            self.obligations, self.slack = dispatcher.obligations, dispatcher.slack
            if dispatcher.index != before:
                self._job = None
                self._next_audit = min(self._next_audit, t + self._scheduler.guard)
            self._outdated |= dispatcher.astray and not self._breached

    def _audit(self, t: float, signals: Mapping[str, float]) -> None:
        self._next_audit = t + _AUDIT_PERIOD
        audit = self._progress.audit(t)
        # A keep-out that was only just left shows up once more, for the moments before.
        mending = {duty.clause for duty in self._breached}
        lost = [duty for duty in audit.lost if not (duty.fences and duty.clause in mending)]
        self._note_breaches(audit.breached, signals)
        if lost:
            name = clause_name(self._scheduler.formula, lost[0].clause)
            self._give_up(f"{name} can no longer be met", t)
            self._job, self._outdated = None, True
        if self._escaping:
            self._check_escape(t, signals)
        elif not (self.halted or self._is_arriving):
            if self._progress.close(t):
                self._job, self._outdated = None, True
            self.finished = self._progress.is_finished(t)
            if self.finished:
                self._stand_down(t)

    @property
    def _is_arriving(self) -> bool:
        """Whether a visit counts on paper already, while the robot is still getting deeper."""
        return self.dispatcher is not None and self.dispatcher.arriving

    def _note_breaches(self, breached: list[Duty], signals: Mapping[str, float]) -> None:
        self._breached = breached
        for duty in breached:
            name = clause_name(self._scheduler.formula, duty.clause)
            self._lost = self._lost or f"{name} is broken"
            deep = bool(margin(duty.fences[0].condition, signals) < -_GRAZE)
            self._spoilt |= deep
            if (deep or self.dispatcher is None) and not self._escaping:
                self._escaping, self._job = True, None
                self._stand_down(duty.start)

    def _check_escape(self, t: float, signals: Mapping[str, float]) -> None:
        escape = self._escape
        if escape and escape.approach and not self._breached:
            if margin(escape.condition, signals) < min(escape.approach.depth / 2, _GRAZE):
                return
        elif self._breached:
            return
        self._escaping, self._escape, self._job, self._outdated = False, None, None, True
        self._stand_down(t)
        self.halted = self._spoilt and self._stops_when_lost

    def _commission(self, t: float, signals: Mapping[str, float]) -> None:
        """Submits the slow work that is most needed, if any is."""
        progress, dispatcher, leg_cache = self._progress, self.dispatcher, self._leg_cache
        if self._escaping:
            if self._escape is None and self._breached:
                work = partial(self._scheduler.escape, progress.situation(t, signals), leg_cache)
                self._job = self._submit(partial(work, self._breached)), self._take_escape
        elif self._needs_revising(t):
            self._revised, self._slack_then = t, min(self.slack, 0.0)
            stops = dispatcher.schedule.stops[dispatcher.index :] if dispatcher else ()
            driving = [stop.leg.place for stop in stops]
            revise = partial(self._scheduler.revise, progress.situation(t, signals), leg_cache)
            self._job = self._submit(partial(revise, self._trusted, driving)), self._take_revision
        elif (
            dispatcher
            and (leg := dispatcher.leg)
            and leg_cache is not dispatcher.schedule.leg_cache
            and self._renewed != (dispatcher.index, leg_cache)
        ):
            self._renewed = dispatcher.index, leg_cache
            # With no leaves to follow along the route, this costs a single field.
            bare = LegCache(leg_cache.lattice, leg_cache.limits, ())
            trace = partial(bare.leg, Pose.of(signals), leg.place, leg.walls)
            self._job = self._submit(trace), self._take_leg

    def _needs_revising(self, t: float) -> bool:
        dispatcher, since = self.dispatcher, t - self._revised
        if self._breached or self._is_arriving or (since < _RETRY and self._revised > 0):
            return False
        if dispatcher is None or self._outdated or t >= dispatcher.schedule.renewal:
            return True
        self._slack_then = min(max(self._slack_then, self.slack), 0.0)
        ahead = len(dispatcher.schedule.stops) - dispatcher.index
        moved_on = self._leg_cache is not dispatcher.schedule.leg_cache
        if ahead == 0:
            return t > dispatcher.completion + _RETRY
        return self.slack < self._slack_then - _SLIPPING or (
            moved_on and ahead > 1 and since > _RESURVEY * ahead
        )

    def _collect(self, t: float) -> bool:
        if self._job is None or not self._job[0].done():
            return False
        (future, take), self._job = self._job, None
        take(future.result(), t)
        return True

    def _take_leg(self, leg: Leg | None, t: float) -> None:
        if leg is None:
            self._outdated = True
        elif self.dispatcher:
            self.dispatcher.renew(leg)

    def _take_revision(self, revision: Revision, t: float) -> None:
        self._blocked, self._outdated = revision.blocked, revision.dispatcher is None
        if revision.lost:
            self._progress.duties = revision.duties
            self._give_up(revision.lost, t)
        if revision.dispatcher:
            self.dispatcher, self._trusted = (
                revision.dispatcher,
                revision.dispatcher.schedule.leg_cache,
            )
            self._slack_then = -math.inf

    def _take_escape(self, escape: Obligation | None, t: float) -> None:
        self._stand_down(t)
        if escape:
            self._escape, self.obligations, self.slack = escape, (escape, *self.obligations), 0.0
        else:
            self.halted = True

    def _give_up(self, reason: str, t: float) -> None:
        self._lost = self._lost or reason
        self._spoilt = True
        if not self._escaping:
            self.halted = self._stops_when_lost
            self._stand_down(t)

    def _stand_down(self, t: float) -> None:
        """Drops the schedule, and keeps the keep-outs that are in force."""
        self.dispatcher, self.slack = None, 0.0 if self._lost else math.inf
        self.obligations = tuple(
            Obligation(leaf.condition, duty.start, duty.end + horizon(duty.task), duty.clause)
            for duty in self._progress.duties
            for leaf in duty.fences
            if duty.start <= t or leaf in self._progress.leaf_history.holding
        )
