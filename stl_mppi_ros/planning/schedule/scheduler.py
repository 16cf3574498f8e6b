"""The slow work behind an executive: search, then proof, then diagnosis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.schedule.execution.dispatcher import Dispatcher
from stl_mppi_ros.planning.schedule.execution.progress import restarted
from stl_mppi_ros.planning.schedule.infeasibility.diagnosis import (
    conflict,
    culprits,
    describe,
    refuse,
)
from stl_mppi_ros.planning.schedule.infeasibility.proof import is_impossible
from stl_mppi_ros.planning.schedule.premises.premise import Premise
from stl_mppi_ros.planning.schedule.premises.specialiser import premises_of
from stl_mppi_ros.planning.schedule.search.attempts import EASY, HARD, HURRIED, WAYPOINTS, Attempt
from stl_mppi_ros.planning.schedule.search.beam import Search
from stl_mppi_ros.planning.schedule.search.budget import Budget
from stl_mppi_ros.planning.schedule.search.schedule import Schedule
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import ANYWHERE, Duty, Leaf, Place
from stl_mppi_ros.planning.schedule.travel.legs import LegCache
from stl_mppi_ros.planning.schedule.travel.lower_bounds import TravelBounds
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.travel_time import fastest
from stl_mppi_ros.stl.formula import And, Formula

_LEAST_GUARD = 0.1
"""Seconds: the period of a monitor at 10 Hz."""
_NO_WAY_PAST = "no schedule gets past the sensed obstacles unless the way clears"


class Plan(NamedTuple):
    """A schedule, ready to be driven, and what it takes the outside signals to do."""

    dispatcher: Dispatcher
    premise: Premise


class Revision(NamedTuple):
    """The outcome of scheduling.

    Attributes:
        plan: the new schedule, if one was found. If `blocked`, it leads up to what is in the way.
        lost: what has become impossible for good, if anything.
        blocked: what cannot be done for as long as some sensed obstacles stay.
        duties: what is still to be done, once the impossible is given up.
    """

    plan: Plan | None
    lost: str
    blocked: str
    duties: tuple[Duty, ...]


@dataclass(frozen=True)
class Scheduler:
    """Finds a schedule for a `Situation`, or says why there is none.

    A cheap search comes first, since most missions are easy. If it fails, a proof of impossibility
    is tried before the costly searches. Outside signals may change and what is sensed may go away,
    so a proof takes the best case of the first, and the `mapped` obstacles alone. The scheduler is
    immutable, and any thread may call it, but two calls at once must not share a `LegCache`.
    """

    formula: Formula
    settings: PlannerSettings
    dt: float

    @property
    def guard(self) -> float:
        """Seconds kept from the edges of windows: a monitor's samples are not the planner's."""
        return max(2 * self.dt, _LEAST_GUARD) + self.settings.delay

    def first(self, situation: Situation, sensed: LegCache, mapped: LegCache) -> Revision:
        """The schedule to start with. Raises InfeasibleError if the map alone allows none."""
        *cautious, last = premises_of(situation, fastest(sensed.limits))
        blocked = ""
        for known in dict.fromkeys((sensed, mapped)):
            if plan := self._cautious_plan(cautious, known, EASY):
                return Revision(plan, "", blocked, situation.duties)
            leg_cache = last.legs(known)
            search, travel_bounds = self._search(leg_cache), TravelBounds(leg_cache, self.dt)
            schedule = search.find(last.situation, EASY)
            proven = schedule is None and is_impossible(last.situation, travel_bounds)
            if schedule is None and not (proven or search.overflowed):
                schedule = search.find(last.situation, HARD)
            if schedule:
                return Revision(self._plan(schedule, last), "", blocked, situation.duties)
            if known is not mapped:
                blocked = self._blockage(last.situation, leg_cache) or _NO_WAY_PAST
        afresh = self._search(leg_cache)
        raise refuse(self.formula, last.situation, search, afresh, travel_bounds, proven=proven)

    def revise(
        self,
        situation: Situation,
        sensed: LegCache,
        mapped: LegCache,
        driving: Sequence[Place] | None,
    ) -> Revision:
        """Schedules again. It gives up only what is impossible on the map alone.

        `driving` are the places of a schedule that can go on if the way is blocked. With None,
        the robot gets one that leads up to what blocks it, where it waits and sees it go.
        """
        sensed.age()
        lost, places = "", driving or ()
        calm: Sequence[Attempt] = EASY[1:]
        hurried: Sequence[Attempt] = HURRIED
        if places and all(place.leaf is not ANYWHERE for place in places):
            # Waypoints take long to fail, and this mission has done without them so far.
            calm, hurried = (calm[0],), (*HURRIED, WAYPOINTS)
        while True:
            *cautious, last = premises_of(situation, fastest(sensed.limits))
            leg_cache, known = last.legs(sensed), last.legs(mapped)
            search = self._search(leg_cache, places)
            plan = self._cautious_plan(cautious, sensed, EASY[1:], places)
            if plan := plan or self._plan(search.find(last.situation, calm), last):
                return Revision(plan, lost, "", situation.duties)
            if not (found := self._conflict(last.situation, known)):
                break
            named = self._culprits(last.situation, found, known)
            lost = lost or describe(self.formula, named, "can no longer be met")
            if self.settings.on_missed_deadline == "stop":
                return Revision(None, lost, "", situation.duties)
            situation = _without_one(situation, found)
        blocked = "" if sensed is mapped else self._blockage(last.situation, leg_cache)
        if not blocked:
            plan = self._plan(search.find(last.situation, hurried), last)
        if plan is None and driving is None and sensed is not mapped:
            mapped.age()
            plan = self._cautious_plan([*cautious, last], mapped, EASY[1:])
            blocked = blocked or (_NO_WAY_PAST if plan else "")
        return Revision(plan, lost, blocked, situation.duties)

    def escape(
        self, situation: Situation, sensed: LegCache, mapped: LegCache, breached: Sequence[Duty]
    ) -> Obligation | None:
        """The shortest route out of keep-outs that breaks no other, if there is one."""
        outlook, now = situation.outlook, situation.now
        conditions = tuple(leaf.condition for duty in breached for leaf in duty.fences)
        leaf = Leaf(outlook.present(And(conditions)))
        walls = frozenset(
            Leaf(outlook.present(wall.condition)) if outlook.reads(wall.condition) else wall
            for wall in situation.walls(now)
        )
        place = Place(leaf.condition, leaf)
        for leg_cache in dict.fromkeys((sensed, mapped)):
            if field := leg_cache.field(situation.pose, place, walls):
                return Obligation(leaf.condition, now, math.inf, breached[0].clause, field.approach)
        return None

    def _cautious_plan(
        self,
        premises: Sequence[Premise],
        known: LegCache,
        attempts: Sequence[Attempt],
        driving: Sequence[Place] = (),
    ) -> Plan | None:
        """The first premise's that has one. None of them is worth a long search."""
        for premise in premises:
            leg_cache, situation = premise.legs(known), premise.situation
            search = self._search(leg_cache, driving)
            # Waypoints take long to fail, and a robot that is to react cannot wait for that often.
            is_thorough = premise is premises[-1] and not premise.shut
            first, *rest = (attempt for attempt in attempts if attempt.widths or is_thorough)
            schedule = search.find(situation, [first])
            if not (schedule or is_impossible(situation, TravelBounds(leg_cache, self.dt))):
                hurried = HURRIED if premise.is_worth_haste else ()
                schedule = search.find(situation, (*rest, *hurried))
            if schedule and premise.is_served_by(schedule):
                return self._plan(schedule, premise)
        return None

    def _plan(self, schedule: Schedule | None, premise: Premise) -> Plan | None:
        return Plan(Dispatcher(schedule, self.guard), premise) if schedule else None

    def _blockage(self, situation: Situation, sensed: LegCache) -> str:
        if not (found := self._conflict(situation, sensed)):
            return ""
        named = self._culprits(situation, found, sensed)
        return f"{describe(self.formula, named, 'cannot be met')} unless the way clears"

    def _search(self, leg_cache: LegCache, driving: Sequence[Place] = ()) -> Search:
        return Search(leg_cache, self.guard, Budget(self.settings.schedule_timeout), driving)

    def _conflict(self, situation: Situation, leg_cache: LegCache) -> tuple[int, ...]:
        travel_bounds = TravelBounds(leg_cache, self.dt)
        if not is_impossible(situation, travel_bounds):
            return ()
        return conflict(situation, lambda part: is_impossible(part, travel_bounds))

    def _culprits(
        self, situation: Situation, found: Sequence[int], leg_cache: LegCache
    ) -> tuple[int, ...]:
        travel_bounds = TravelBounds(leg_cache, self.dt)
        return culprits(situation, found, lambda part: is_impossible(part, travel_bounds.afresh()))


def _without_one(situation: Situation, found: Sequence[int]) -> Situation:
    """Gives up the last visit of a conflict; of a patrol, only the round that is overdue."""
    now, walls = situation.now, situation.walls(situation.now)
    duties = [duty for duty in reversed(situation.duties) if duty.clause in found]
    dropped = min(duties, key=lambda duty: duty.task in walls)
    fresh = restarted(dropped, now) if dropped.start < min(now, dropped.end) else None
    kept = (fresh if duty is dropped else duty for duty in situation.duties)
    return replace(situation, duties=tuple(filter(None, kept)))
