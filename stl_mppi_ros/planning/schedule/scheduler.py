"""The slow work behind an executive: search, then proof, then diagnosis."""

from __future__ import annotations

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
from stl_mppi_ros.planning.schedule.search.attempts import EASY, HARD, HURRIED
from stl_mppi_ros.planning.schedule.search.beam import Search
from stl_mppi_ros.planning.schedule.search.budget import Budget
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf, Place
from stl_mppi_ros.planning.schedule.travel.legs import LegCache
from stl_mppi_ros.planning.schedule.travel.lower_bounds import TravelBounds
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.stl.formula import And, Formula

_LEAST_GUARD = 0.1
"""Seconds: the period of a monitor at 10 Hz."""


class Revision(NamedTuple):
    """The outcome of scheduling again during a mission.

    Attributes:
        dispatcher: the new schedule, if one was found.
        lost: what has become impossible for good, if anything.
        blocked: what is impossible only for as long as some new obstacles stay.
        duties: what is still to be done, once the impossible is given up.
    """

    dispatcher: Dispatcher | None
    lost: str
    blocked: str
    duties: tuple[Duty, ...]


@dataclass(frozen=True)
class Scheduler:
    """Finds a schedule for a `Situation`, or says why there is none.

    A cheap search comes first, since most missions are easy. If it fails, a proof of impossibility
    is tried before the costly searches. The scheduler is immutable, and any thread may call it,
    but two calls that run at once must not share a `LegCache`.
    """

    formula: Formula
    settings: PlannerSettings
    dt: float

    @property
    def guard(self) -> float:
        """Seconds kept from the edges of windows: a monitor's samples are not the planner's."""
        return max(2 * self.dt, _LEAST_GUARD) + self.settings.delay

    def first(self, situation: Situation, leg_cache: LegCache) -> Dispatcher:
        """The schedule to start with. Raises InfeasibleError if there is none."""
        search, travel_bounds = self._search(leg_cache), TravelBounds(leg_cache, self.dt)
        schedule = search.find(situation, EASY)
        proven = schedule is None and is_impossible(situation, travel_bounds)
        if schedule is None and not (proven or search.overflowed):
            schedule = search.find(situation, HARD)
        if schedule is None:
            afresh = self._search(leg_cache)
            raise refuse(self.formula, situation, search, afresh, travel_bounds, proven=proven)
        return Dispatcher(schedule, self.guard)

    def revise(
        self, situation: Situation, leg_cache: LegCache, trusted: LegCache, driving: Sequence[Place]
    ) -> Revision:
        """Schedules again. It gives up only what is impossible in the `trusted` world too."""
        leg_cache.age()
        search, lost = self._search(leg_cache, driving), ""
        while not (schedule := search.find(situation, EASY[1:])):
            if found := self._conflict(situation, trusted):
                lost = lost or describe(
                    self.formula, self._culprits(situation, found, trusted), "can no longer be met"
                )
                if self.settings.on_missed_deadline == "stop":
                    return Revision(None, lost, "", situation.duties)
                situation = _without_one(situation, found)
            elif leg_cache is not trusted and (found := self._conflict(situation, leg_cache)):
                blocked = describe(
                    self.formula, self._culprits(situation, found, leg_cache), "cannot be met"
                )
                return Revision(None, lost, f"{blocked} unless the way clears", situation.duties)
            else:
                schedule = search.find(situation, HURRIED)
                break
        dispatcher = Dispatcher(schedule, self.guard) if schedule else None
        return Revision(dispatcher, lost, "", situation.duties)

    def escape(
        self, situation: Situation, leg_cache: LegCache, breached: Sequence[Duty]
    ) -> Obligation | None:
        """The shortest route out of keep-outs that breaks no other, if there is one."""
        conditions = tuple(leaf.condition for duty in breached for leaf in duty.fences)
        leaf, pose = Leaf(And(conditions)), situation.pose
        field = leg_cache.field(pose, Place(leaf.condition, leaf), situation.walls(situation.now))
        if field is None:
            return None
        clause = breached[0].clause
        return Obligation(leaf.condition, situation.now, float("inf"), clause, field.approach)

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
