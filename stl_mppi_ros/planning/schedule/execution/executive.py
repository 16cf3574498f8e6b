"""Keeps a mission's obligations current while the robot drives."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Set
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from typing import Any

from stl_mppi_ros.errors import InfeasibleError
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import Job, JobRunner
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.outside.outlook import NO_OUTLOOK, Outlook
from stl_mppi_ros.planning.routing.router import Question, Router
from stl_mppi_ros.planning.schedule.execution.dispatcher import Dispatcher
from stl_mppi_ros.planning.schedule.execution.progress import Progress
from stl_mppi_ros.planning.schedule.execution.reaction import Reaction
from stl_mppi_ros.planning.schedule.infeasibility.diagnosis import clause_name
from stl_mppi_ros.planning.schedule.premises.premise import Premise
from stl_mppi_ros.planning.schedule.premises.triggers import late_triggers
from stl_mppi_ros.planning.schedule.scheduler import Revision, Scheduler
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.summary import summarise
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf, horizon
from stl_mppi_ros.planning.schedule.travel.groundwork import Groundwork
from stl_mppi_ros.planning.schedule.travel.legs import Leg, LegCache
from stl_mppi_ros.planning.schedule.travel.spare_time import (
    LEAST_SLACK,
    foreseen,
    renewed,
)
from stl_mppi_ros.planning.schedule.unfolding import duties_of
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import Formula

_AUDIT_PERIOD = 0.25
"""Seconds between checks of what is met and lost, if no leaf changes."""
_RETRY, _REFLEX = 0.5, 0.1
"""Seconds between two attempts to schedule again, and the same once a fact has changed."""
_SLIPPING = 0.3
"""Seconds of slack that a late robot has to lose before it is worth scheduling again."""
_LOOK_AHEAD, _OFF_COURSE = 2.0, 0.1
"""A moving set that will be this far from its course, that many seconds on, voids a schedule."""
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
    that only jobs use. `mapped` is the router without what the sensors have shown.

    Attributes:
        obligations: what is still owed, the same tuple until something changes. Those with an
            approach come first, in the order of travel.
        slack: seconds that the robot can lose and still keep the schedule at a steady pace.
        dispatcher: the schedule being driven, if there is one.
        problem: what has been lost or broken; else empty.
        blocked: what sensed obstacles keep the robot from, for now; else empty.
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
        mapped: Router | None = None,
        outlook: Outlook = NO_OUTLOOK,
    ) -> None:
        self._scheduler, self._jobs = Scheduler(formula, settings, dt), jobs
        self._stops_when_lost = settings.on_missed_deadline == "stop"
        signals, guard = robot.signals(state), self._scheduler.guard
        signals |= {name: outlook.signals[name] for name in outlook.names}
        self._progress = Progress(duties_of(formula, guard), signals, guard, outlook.names)
        self._leg_cache = self._mapped = LegCache(router, robot.limits, self._progress.leaves)
        if mapped:
            self._mapped = self._legs_on(mapped)
        # The map that last allowed a schedule: a later one may show a person too.
        self._trusted, self._scheduled_on = self._mapped, self._leg_cache
        # The newest, that of the last revision begun, of the last one ended, and of the schedule.
        self._outlook = self._asked = self._heeded = self._planned_for = outlook
        self.reaction = Reaction(self._progress.leaves, outlook, robot.top_speed, jobs)
        self._premise: Premise | None = None
        self._scheduled: tuple[Obligation, ...] = ()
        self._job: tuple[Job[Any], Callable[[Any, float], None]] | None = None
        self._groundwork = Groundwork(jobs)
        self._breached: tuple[Duty, ...] = ()
        self._escape: Obligation | None = None
        self._is_violated = False  # For certain: a graze of a keep-out does not count.
        self.problem = self.blocked = ""
        self._next_audit = self._revised = self._slack_then = 0.0
        self._renewed: int | None = None  # The stop whose leg is on the newest router.
        self.obligations: tuple[Obligation, ...] = ()
        self.slack = math.inf
        self.mode = Mode.FOLLOWING
        self.dispatcher: Dispatcher | None = None
        self._begin(signals)
        self._react()

    @property
    def hopes(self) -> frozenset[str]:
        """The outside signals that have to change for the schedule to work."""
        return self._premise.hopes if self._premise else frozenset()

    @property
    def finished(self) -> bool:
        return self.mode is Mode.FINISHED

    @property
    def halted(self) -> bool:
        return self.mode is Mode.HALTED

    def foresee(self) -> list[str]:
        """Warnings of triggers that the first schedule could not answer. It is slow."""
        if not (self.dispatcher and self._outlook.names):
            return []
        start, summary = self._situation(0.0, self._outlook.signals), summarise(self.dispatcher)
        return list(late_triggers(self._scheduler, start, self._trusted, summary))

    def cancel(self) -> None:
        """Cancels the job under way, if any. Call it when the mission is dropped."""
        if self._job:
            self._job[0].cancel()
            self._job = self._renewed = None
        self._groundwork.cancel()

    def questions(self) -> list[Question]:
        """What a new router would be asked first."""
        leg = self.dispatcher.leg if self.dispatcher else None
        return foreseen(leg, self._scheduler.settings.robustness, self.slack) if leg else []

    def set_router(self, router: Router, mapped: Router | None = None) -> None:
        """The world has changed. Fields and schedule follow from the next `update` on."""
        self._leg_cache, self._renewed = self._legs_on(router), None
        self._mapped = self._legs_on(mapped or router)

    def update(
        self, t: float, state: Floats, signals: Mapping[str, float], outlook: Outlook = NO_OUTLOOK
    ) -> None:
        """Takes the sample at mission time `t`."""
        if self.halted or self.finished:
            return
        self._outlook = outlook
        changed = self._progress.leaf_history.update(t, signals)
        self._collect(t)
        self._follow(t, signals)
        if changed or t >= self._next_audit:
            self._audit(t, signals)
        if self._job is None and not (self.halted or self.finished):
            self._submit_job(t, signals)
            if self._collect(t):
                self._follow(t, signals)
        self._react()

    def _legs_on(self, router: Router) -> LegCache:
        known = (cache for cache in (self._leg_cache, self._mapped) if cache.router is router)
        return next(known, None) or LegCache(router, self._leg_cache.limits, self._progress.leaves)

    def _situation(self, t: float, signals: Mapping[str, float]) -> Situation:
        return replace(self._progress.situation(t, signals), outlook=self._outlook)

    def _react(self) -> None:
        self.obligations = self._scheduled
        if self._outlook.names:
            self.obligations = self.reaction.obligations(
                self._scheduled,
                self._premise,
                self._progress.duties,
                self._outlook,
                self._leg_cache.router,
                self.slack,
            )

    def _enter(self, mode: Mode) -> None:
        """Changes mode, unless it is final, and cancels the job that served the old one."""
        if not (self.halted or self.finished):
            self.mode = mode
        self.cancel()

    def _begin(self, signals: Mapping[str, float]) -> None:
        situation = self._situation(0.0, signals)
        audit = self._progress.audit(0.0)
        if audit.lost or not audit.breached:
            first = self._scheduler.first(situation, self._leg_cache, self._mapped)
            self._take_revision(self._leg_cache, first, 0.0)
            self._follow(0.0, signals)
            self._slack_then = min(self.slack, 0.0)
            return
        self._note_breaches(audit.breached, signals)
        escape = self._scheduler.escape(situation, self._leg_cache, self._mapped, audit.breached)
        if escape is None:
            raise InfeasibleError(f"impossible: {self.problem}, and there is no way to mend it")
        self._take_escape(escape, 0.0)

    def _follow(self, t: float, signals: Mapping[str, float]) -> None:
        if dispatcher := self.dispatcher:
            before = dispatcher.index
            holding: Set[Leaf] = self._progress.leaf_history.holding
            holding = self._premise.holding(holding, signals) if self._premise else holding
            dispatcher.update(t, signals, holding)
            self._scheduled, self.slack = dispatcher.obligations, dispatcher.slack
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
            self.problem = self.problem or f"{name} is broken"
            deep = bool(margin(self._outlook.present(duty.fences[0].condition), signals) < -_GRAZE)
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
            if escape and margin(escape.condition, signals) >= 0:
                self._escape = None  # The set has moved on.
            return
        self._escape = None
        self._drop_schedule(t)
        halts = self._is_violated and self._stops_when_lost
        self._enter(Mode.HALTED if halts else Mode.RESCHEDULING)

    def _submit_job(self, t: float, signals: Mapping[str, float]) -> None:
        """Submits the slow work that is most needed, if any is."""
        dispatcher, leg_cache = self.dispatcher, self._leg_cache
        if self.mode is Mode.ESCAPING:
            if self._escape is None and self._breached:
                work = partial(self._scheduler.escape, self._situation(t, signals), leg_cache)
                work = partial(work, self._trusted, self._breached)
                self._job = self._jobs.submit(work), self._take_escape
        elif self._needs_revising(t):
            self._revise(t, signals, leg_cache)
        elif dispatcher and (leg := dispatcher.leg) and self._needs_a_new_leg(dispatcher, leg):
            self._renewed = dispatcher.index
            berth, known = self._scheduler.settings.robustness, dispatcher.schedule.leg_cache
            router = known.router if leg_cache is self._scheduled_on else leg_cache.router
            trace = partial(renewed, leg, signals, router, known, berth, self.slack)
            self._job = self._jobs.submit(trace), self._take_leg
        elif dispatcher and self._has_moved_on(t, dispatcher):
            legs = (stop.leg for stop in dispatcher.schedule.stops[dispatcher.index :])
            if ready := self._groundwork.ready(leg_cache, legs):
                self._revise(t, signals, ready)

    def _revise(self, t: float, signals: Mapping[str, float], leg_cache: LegCache) -> None:
        self._groundwork.cancel()
        self._revised, self._slack_then = t, min(self.slack, 0.0)
        driving, self._asked = None, self._outlook
        if (dispatcher := self.dispatcher) and self._planned_for.changes == self._outlook.changes:
            stops = dispatcher.schedule.stops[dispatcher.index :]
            driving = tuple(stop.leg.place for stop in stops)
        revise = partial(self._scheduler.revise, self._situation(t, signals), leg_cache)
        job = self._jobs.submit(partial(revise, self._trusted, driving))
        self._job = job, partial(self._take_revision, leg_cache)

    def _needs_a_new_leg(self, dispatcher: Dispatcher, leg: Leg) -> bool:
        """Once for each stop and router, and when there is no more time for a berth."""
        if self._renewed == dispatcher.index:
            return bool(leg.field.approach.berth) and self.slack < LEAST_SLACK
        has_time = self._scheduler.settings.robustness > 0 and self.slack > 2 * LEAST_SLACK
        return has_time or self._leg_cache is not self._scheduled_on

    def _needs_revising(self, t: float) -> bool:
        dispatcher, since = self.dispatcher, t - self._revised
        if self._outlook.changes != self._heeded.changes and since >= _REFLEX:
            return not self._breached
        if self._breached or (since < _RETRY and self._revised > 0):
            return False
        if self._premise and (
            t >= self._premise.expiry
            or (
                self._outlook.names
                and self._outlook.drift_from(self._heeded, _LOOK_AHEAD) > _OFF_COURSE
            )
        ):
            return True
        if self._is_arriving:
            return False
        if dispatcher is None or self.mode is Mode.RESCHEDULING or t >= dispatcher.schedule.renewal:
            return True
        self._slack_then = min(max(self._slack_then, self.slack), 0.0)
        if dispatcher.leg is None:
            return t > dispatcher.completion + _RETRY
        return self.slack < self._slack_then - _SLIPPING

    def _has_moved_on(self, t: float, dispatcher: Dispatcher) -> bool:
        """Whether the legs after this one have long rested on a world that has changed."""
        if self._leg_cache is self._scheduled_on or self._breached or self._is_arriving:
            return False
        ahead = len(dispatcher.schedule.stops) - dispatcher.index
        return ahead > 1 and t - self._revised > _RESURVEY * ahead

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

    def _take_revision(self, sensed: LegCache, revision: Revision, t: float) -> None:
        self.blocked, self._heeded = revision.blocked, self._asked
        if revision.lost:
            self._progress.duties = revision.duties
            self._give_up(revision.lost, t)
        self._enter(Mode.FOLLOWING if revision.plan and not self.blocked else Mode.RESCHEDULING)
        if revision.plan:
            (self.dispatcher, self._premise), self._planned_for = revision.plan, self._asked
            self._scheduled_on = sensed
            self._trusted = self._trusted if self.blocked else self._mapped
            self._slack_then, self._renewed = -math.inf, None

    def _take_escape(self, escape: Obligation | None, t: float) -> None:
        self._drop_schedule(t)
        if escape:
            self._escape, self._scheduled, self.slack = escape, (escape, *self._scheduled), 0.0
        else:
            self._enter(Mode.HALTED)

    def _give_up(self, reason: str, t: float) -> None:
        self.problem = self.problem or reason
        self._is_violated = True
        if self.mode is not Mode.ESCAPING:
            self._enter(Mode.HALTED if self._stops_when_lost else Mode.RESCHEDULING)
            self._drop_schedule(t)

    def _drop_schedule(self, t: float) -> None:
        """Drops the schedule, and keeps the keep-outs that are in force."""
        self.dispatcher, self.slack = None, 0.0 if self.problem else math.inf
        self._premise = None
        self._scheduled = tuple(
            Obligation(leaf.condition, duty.start, duty.end + horizon(duty.task), duty.clause)
            for duty in self._progress.duties
            for leaf in duty.fences
            if (duty.start <= t or leaf in self._progress.leaf_history.holding)
            and not self._outlook.reads(leaf.condition)
        )
