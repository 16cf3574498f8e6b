"""Keeps a mission's obligations current while the robot drives."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from enum import Enum, auto
from functools import partial
from typing import Any

from stl_mppi_ros.errors import InfeasibleError
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import Job, JobRunner
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.routing.router import Router
from stl_mppi_ros.planning.schedule.execution.dispatcher import Dispatcher
from stl_mppi_ros.planning.schedule.execution.progress import Progress
from stl_mppi_ros.planning.schedule.infeasibility.diagnosis import clause_name
from stl_mppi_ros.planning.schedule.scheduler import Revision, Scheduler
from stl_mppi_ros.planning.schedule.tasks import Duty, duties_of, horizon
from stl_mppi_ros.planning.schedule.travel.legs import Leg, LegCache
from stl_mppi_ros.planning.schedule.travel.spare_time import LEAST_SLACK, renewed
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import Formula

_AUDIT_PERIOD = 0.25
"""Seconds between checks of what is met and lost, if no leaf changes."""
_RETRY = 0.5
"""Seconds between two attempts to schedule again."""
_SLIPPING = 0.3
"""Seconds of slack that a late robot has to lose before it is worth scheduling again."""
_RESURVEY = 3.0
"""Seconds for each stop ahead, after which a changed world renews more than the next leg."""
_GRAZE = 0.05
"""A keep-out that is broken by less is reported, but the mission goes on."""


class Mode(Enum):
    """What the executive is doing. FINISHED and HALTED are final."""

    FOLLOWING = auto()
    """Dispatching a schedule that is still valid."""
    RESCHEDULING = auto()
    """The schedule is void or gone. The last obligations stand until a new one is found."""
    ESCAPING = auto()
    """Leaving a keep-out that the robot is inside."""
    FINISHED = auto()
    """Nothing is owed but unbounded `always` parts."""
    HALTED = auto()
    """The mission is lost, and the robot should stop."""


class Executive:
    """Schedules a mission, follows its progress, and schedules again when it has to.

        FOLLOWING <-> RESCHEDULING -> FINISHED or HALTED, and ESCAPING while inside a keep-out

    The constructor finds the first schedule or raises InfeasibleError, and may run on any thread.
    After it, only the control thread may call. Later slow work goes to `jobs`, one piece at a time,
    and the obligations stand until it is done. A job gets an immutable `Situation`, and leg caches
    that only jobs use.

    Attributes:
        obligations: what is still owed, the same tuple until something changes. Those with an
            approach come first, in the order of travel.
        slack: seconds that the robot can lose and still keep the schedule at a steady pace.
        dispatcher: the schedule being driven, if there is one.
    """

    def __init__(
        self,
        formula: Formula,
        robot: Robot,
        router: Router,
        state: Floats,
        settings: PlannerSettings,
        dt: float,
        jobs: JobRunner,
    ) -> None:
        self._scheduler, self._jobs = Scheduler(formula, settings, dt), jobs
        self._stops_when_lost = settings.on_missed_deadline == "stop"
        signals, guard = robot.signals(state), self._scheduler.guard
        self._progress = Progress(duties_of(formula, guard), signals, guard)
        self._leg_cache = self._trusted = LegCache(router, robot.limits, self._progress.leaves)
        self._job: tuple[Job[Any], Callable[[Any, float], None]] | None = None
        self._breached: tuple[Duty, ...] = ()
        self._escape: Obligation | None = None
        self._is_violated = False  # For certain: a graze of a keep-out does not count.
        self._lost = self._blocked = ""
        self._next_audit = self._revised = self._slack_then = 0.0
        self._renewed: int | None = None  # The stop whose leg is on the newest router.
        self.obligations: tuple[Obligation, ...] = ()
        self.slack = math.inf
        self.mode = Mode.FOLLOWING
        self.dispatcher: Dispatcher | None = None
        self._begin(signals)

    @property
    def problem(self) -> str:
        """What has been lost or broken, or what a blocked route is about to cost; else empty."""
        return self._lost or self._blocked

    @property
    def finished(self) -> bool:
        return self.mode is Mode.FINISHED

    @property
    def halted(self) -> bool:
        return self.mode is Mode.HALTED

    def cancel(self) -> None:
        """Cancels the job under way, if any. Call it when the mission is dropped."""
        if self._job:
            self._job[0].cancel()
            self._job = self._renewed = None

    def set_router(self, router: Router) -> None:
        """The world has changed. Fields and schedule follow from the next `update` on."""
        self._leg_cache = LegCache(router, self._leg_cache.limits, self._progress.leaves)
        self._renewed = None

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
            self._submit_job(t, signals)
            if self._collect(t):
                self._follow(t, signals)

    def _enter(self, mode: Mode) -> None:
        """Changes mode, unless it is final, and cancels the job that served the old one."""
        if not (self.halted or self.finished):
            self.mode = mode
        self.cancel()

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
            before, holding = dispatcher.index, self._progress.leaf_history.holding
            dispatcher.update(t, signals, holding)
            self.obligations, self.slack = dispatcher.obligations, dispatcher.slack
            if dispatcher.index != before:
                self.cancel()
                self._next_audit = min(self._next_audit, t + self._scheduler.guard)
            if (
                self.mode is Mode.FOLLOWING
                and not self._breached
                and dispatcher.is_astray(t, holding)
            ):
                self._enter(Mode.RESCHEDULING)

    def _audit(self, t: float, signals: Mapping[str, float]) -> None:
        self._next_audit = t + _AUDIT_PERIOD
        audit = self._progress.audit(t)
        # A keep-out that was only just left shows up once more, for the time just before.
        mending = {duty.clause for duty in self._breached}
        lost = [duty for duty in audit.lost if not (duty.fences and duty.clause in mending)]
        self._note_breaches(audit.breached, signals)
        if lost:
            name = clause_name(self._scheduler.formula, lost[0].culprit(signals))
            self._give_up(f"{name} can no longer be met", t)
        if self.mode is Mode.ESCAPING:
            self._check_escape(t, signals)
        elif not (self.halted or self._is_arriving):
            if self._progress.close(t):
                self._enter(Mode.RESCHEDULING)
            if self._progress.is_finished(t):
                self._enter(Mode.FINISHED)
                self._drop_schedule(t)

    @property
    def _is_arriving(self) -> bool:
        """Whether the formula counts a visit already, while the robot is still getting deeper."""
        return self.dispatcher is not None and self.dispatcher.arriving

    def _note_breaches(self, breached: list[Duty], signals: Mapping[str, float]) -> None:
        self._breached = tuple(breached)
        for duty in breached:
            name = clause_name(self._scheduler.formula, duty.culprit(signals))
            self._lost = self._lost or f"{name} is broken"
            deep = bool(margin(duty.fences[0].condition, signals) < -_GRAZE)
            self._is_violated |= deep
            if (deep or self.dispatcher is None) and self.mode is not Mode.ESCAPING:
                self._enter(Mode.ESCAPING)
                self._drop_schedule(duty.start)

    def _check_escape(self, t: float, signals: Mapping[str, float]) -> None:
        escape = self._escape
        if escape and escape.approach and not self._breached:
            if margin(escape.condition, signals) < min(escape.approach.depth / 2, _GRAZE):
                return
        elif self._breached:
            return
        self._escape = None
        self._drop_schedule(t)
        halts = self._is_violated and self._stops_when_lost
        self._enter(Mode.HALTED if halts else Mode.RESCHEDULING)

    def _submit_job(self, t: float, signals: Mapping[str, float]) -> None:
        """Submits the slow work that is most needed, if any is."""
        progress, dispatcher, leg_cache = self._progress, self.dispatcher, self._leg_cache
        if self.mode is Mode.ESCAPING:
            if self._escape is None and self._breached:
                work = partial(self._scheduler.escape, progress.situation(t, signals), leg_cache)
                self._job = self._jobs.submit(partial(work, self._breached)), self._take_escape
        elif self._needs_revising(t):
            self._revised, self._slack_then = t, min(self.slack, 0.0)
            stops = dispatcher.schedule.stops[dispatcher.index :] if dispatcher else ()
            driving = tuple(stop.leg.place for stop in stops)
            revise = partial(self._scheduler.revise, progress.situation(t, signals), leg_cache)
            self._job = (
                self._jobs.submit(partial(revise, self._trusted, driving)),
                self._take_revision,
            )
        elif dispatcher and (leg := dispatcher.leg) and self._needs_a_new_leg(dispatcher, leg):
            self._renewed = dispatcher.index
            berth, known = self._scheduler.settings.robustness, dispatcher.schedule.leg_cache
            trace = partial(renewed, leg, signals, leg_cache.router, known, berth, self.slack)
            self._job = self._jobs.submit(trace), self._take_leg

    def _needs_a_new_leg(self, dispatcher: Dispatcher, leg: Leg) -> bool:
        """Once for each stop and router, and when there is no more time for a berth."""
        if self._renewed == dispatcher.index:
            return bool(leg.field.approach.berth) and self.slack < LEAST_SLACK
        has_time = self._scheduler.settings.robustness > 0 and self.slack > 2 * LEAST_SLACK
        return has_time or self._leg_cache is not dispatcher.schedule.leg_cache

    def _needs_revising(self, t: float) -> bool:
        dispatcher, since = self.dispatcher, t - self._revised
        if self._breached or self._is_arriving or (since < _RETRY and self._revised > 0):
            return False
        if dispatcher is None or self.mode is Mode.RESCHEDULING or t >= dispatcher.schedule.renewal:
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
        if self._job is None or not self._job[0].done() or self._job[0].is_cancelled:
            return False
        (job, take), self._job = self._job, None
        take(job.result(), t)
        return True

    def _take_leg(self, leg: Leg | None, t: float) -> None:
        if leg is None:
            self._enter(Mode.RESCHEDULING)
        elif self.dispatcher:
            self.dispatcher.renew(leg)

    def _take_revision(self, revision: Revision, t: float) -> None:
        self._blocked = revision.blocked
        if revision.lost:
            self._progress.duties = revision.duties
            self._give_up(revision.lost, t)
        self._enter(Mode.FOLLOWING if revision.dispatcher else Mode.RESCHEDULING)
        if dispatcher := revision.dispatcher:
            self.dispatcher, self._trusted = dispatcher, dispatcher.schedule.leg_cache
            self._slack_then, self._renewed = -math.inf, None

    def _take_escape(self, escape: Obligation | None, t: float) -> None:
        self._drop_schedule(t)
        if escape:
            self._escape, self.obligations, self.slack = escape, (escape, *self.obligations), 0.0
        else:
            self._enter(Mode.HALTED)

    def _give_up(self, reason: str, t: float) -> None:
        self._lost = self._lost or reason
        self._is_violated = True
        if self.mode is not Mode.ESCAPING:
            self._enter(Mode.HALTED if self._stops_when_lost else Mode.RESCHEDULING)
            self._drop_schedule(t)

    def _drop_schedule(self, t: float) -> None:
        """Drops the schedule, and keeps the keep-outs that are in force."""
        self.dispatcher, self.slack = None, 0.0 if self._lost else math.inf
        self.obligations = tuple(
            Obligation(leaf.condition, duty.start, duty.end + horizon(duty.task), duty.clause)
            for duty in self._progress.duties
            for leaf in duty.fences
            if duty.start <= t or leaf in self._progress.leaf_history.holding
        )
