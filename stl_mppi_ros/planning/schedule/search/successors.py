"""One step of the search: judge an itinerary, and list the stops that could follow it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.schedule.satisfaction import Truth
from stl_mppi_ros.planning.schedule.search.budget import FIELD_WORK, LEG_WORK, Budget
from stl_mppi_ros.planning.schedule.search.itinerary import Itinerary, Trip
from stl_mppi_ros.planning.schedule.search.subgoals import Prospects, Subgoal, is_immediate
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf, Place, UntilTask, lags, leaves_of, size
from stl_mppi_ros.planning.schedule.temporal.intervals import TOLERANCE, intersection
from stl_mppi_ros.planning.schedule.travel.legs import Leg, LegCache, Pace, Walls
from stl_mppi_ros.planning.schedule.travel.poses import Pose
from stl_mppi_ros.robots.travel_time import fastest

_DETOURS = 3
"""The most routes tried for one set of walls, each avoiding what the last one crossed."""
_MAX_DOUBTS = 3
"""An itinerary with this many doubtful stops tries no alternative to what it already meets."""
_ANCHOR_DETOUR = 1.5
"""The most that a metre from a place's anchor is taken to save, in metres of route."""
_OPTIMISM = 0.9
"""Scales an estimate down, so that it does not prune an itinerary that would just work."""
_FEW_PLACES = 24
"""Among more places than these, it takes too long to trace a leg for every pair."""
_UNWEIGHTED = 0.8
"""Metres of route that a metre of cost to go is taken for, since walls add to the cost."""
_ROOM = 0.04
"""Metres. Places that overlap by less leave no room to aim for."""
_NODE_WORK = 10
"""The work of making a node, besides judging its duties."""
_SOON = 10 * TOLERANCE
"""Seconds. The least step that makes one time later than another."""


@dataclass(frozen=True, eq=False)
class Node:
    """An itinerary after which the mission can still be met, as far as one step ahead shows.

    Attributes:
        duties: what is still owed, the most urgent first.
        subgoals: the visits that would help.
        lifts: the keep-outs in force, and when each ends if the robot stays put.
        done: whether staying put completes the mission.
        waits: the times until which leaves that hold here are of use.
        errands: how many one-off duties still need a visit.
        doubts: how many stops are repeats, or count on a user's signal.
    """

    itinerary: Itinerary
    duties: tuple[Duty, ...]
    subgoals: tuple[Subgoal, ...]
    waits: tuple[tuple[Leaf, float], ...]
    lifts: Mapping[Leaf, float]
    done: bool
    errands: int
    doubts: int

    @cached_property
    def signature(self) -> Hashable:
        """Equal for nodes with the same prospects, of which only the earliest is worth keeping."""
        stops = self.itinerary.stops
        owed = frozenset((d.leaf, round(d.deadline, 1), d.repeat) for d in self.subgoals)
        return stops[-1].leg.place if stops else None, owed, frozenset(d.task for d in self.duties)


class Moves:
    """The search's successor function, for legs that take `stretch` times their time at a pace.

    A duty is judged on three timelines: what surely holds, what holds if the robot stays put, and
    what could hold at the soonest. It is met, needs no travel, or is lost accordingly. `standing`
    are the walls in force on every leg. It belongs to one search, and to that search's thread.
    """

    def __init__(
        self, leg_cache: LegCache, standing: Walls, pace: Pace, stretch: float, budget: Budget
    ) -> None:
        self.leg_cache, self._pace, self._stretch = leg_cache, pace, stretch
        self._anchors: dict[Place | None, Pose] = {}
        estimate = _time_from if leg_cache.place_count <= _FEW_PLACES else _rough_time_from
        self._from_anchor = cache(partial(estimate, leg_cache, budget, standing, pace, stretch))
        self._leaves, self._lags = cache(leaves_of), cache(lags)
        self._budget, self._size = budget, cache(size)
        self.judged = 0

    def hop(self, itinerary: Itinerary, place: Place) -> float:
        """A low estimate of the time to a place, from one leg for each pair of places."""
        pose, here = itinerary.pose, itinerary.stops[-1].leg.place if itinerary.stops else None
        anchor = self._anchors.setdefault(here, pose)
        away = math.hypot(pose.x - anchor.x, pose.y - anchor.y) / self.leg_cache.limits.high[0]
        return max(self._from_anchor(anchor, place) - _ANCHOR_DETOUR * away, 0.0)

    def judge(self, itinerary: Itinerary, duties: tuple[Duty, ...], doubts: int = 0) -> Node | None:
        """The node for an itinerary, or None if it has lost a duty."""
        checkpoint()
        self.judged += 1
        self._budget.spent += _NODE_WORK
        now, holding = itinerary.time, itinerary.holding

        def soonest(leaf: Leaf) -> float:
            if leaf in holding:
                return now
            return now + _SOON + min(self.hop(itinerary, place) for place in leaf.places)

        sure, possible = Truth(itinerary.timeline), Truth(itinerary.timeline, soonest)
        idle = Truth(itinerary.timeline, lambda leaf: now if leaf in holding else math.inf)
        prospects = Prospects(idle, possible)
        owed, subgoals, waits, errands, done = [], [], [], 0, True
        lifts: dict[Leaf, float] = {}
        for duty in duties:
            self._budget.spent += self._size(duty.task)
            start = sure.gap(duty)
            if start is None:
                continue
            if possible.gap(duty) is not None:
                return None
            duty = duty if start == duty.start else replace(duty, start=min(start, duty.end))
            due, urgency = idle.gap(duty), math.inf
            asked = list(self._subgoals(prospects, duty, duty.start if due is None else due))
            rested = now
            for subgoal in asked:
                begin = subgoal.begin(-math.inf) if subgoal.leaf in holding else None
                if begin is not None and now + _SOON < begin + subgoal.dwell < math.inf:
                    waits.append((subgoal.leaf, begin + subgoal.dwell))
                    rested = max(rested, begin + subgoal.dwell)
            if (
                due is None
                and now + _SOON < (ends := prospects.settled(duty.task, duty.end)) < math.inf
            ):
                waits += [(leaf, ends) for leaf in self._leaves(duty.task) if leaf in holding]
                rested = max(rested, ends)
            for leaf in holding.intersection(duty.fences if duty.start <= now + _SOON else ()):
                ends = _lifts(duty, rested if due is None else math.inf)
                lifts[leaf] = max(lifts.get(leaf, ends), ends)
                if duty.task is not leaf and now < ends < math.inf:
                    waits.append((leaf, ends))
            if due is not None:
                errand = duty.start == duty.end or isinstance(duty.task, Leaf)
                asked = [d._replace(errand=errand) for d in asked if d.leaf not in holding]
                urgency = max((subgoal.deadline for subgoal in asked), default=now)
                subgoals += asked
                errands += errand
                done = False
            elif doubts < _MAX_DOUBTS:
                # Staying put would do, but meeting it elsewhere may free the robot to move on.
                subgoals += [d._replace(repeat=True) for d in asked if d.leaf not in holding]
            owed.append((urgency, duty))
        owed.sort(key=lambda entry: entry[0])
        remaining = tuple(duty for _, duty in owed)
        return Node(
            itinerary, remaining, tuple(subgoals), tuple(waits), lifts, done, errands, doubts
        )

    def visits(self, node: Node, subgoal: Subgoal, place: Place) -> Iterator[Node]:
        """The nodes that follow from going to a place, or to where it overlaps others."""
        yield from self._visits(node, subgoal, place)
        if (shared := self._shared(node, subgoal, place)) is not place:
            yield from self._visits(node, subgoal, shared)

    def _shared(self, node: Node, subgoal: Subgoal, place: Place) -> Place:
        """The part of a place in which the most of the visits that could coincide are made too."""
        begin = subgoal.begin(node.itinerary.time + self.hop(node.itinerary, place))
        if begin is None:
            return place
        stay, joined = ((begin, subgoal.windows[-1][1]),), {subgoal.leaf}
        for other in sorted(node.subgoals, key=lambda other: (other.repeat, other.deadline)):
            is_held = subgoal.leaf.kept or other.leaf.kept
            if is_held and other.leaf not in joined and intersection(stay, other.windows):
                joined.add(other.leaf)
                parts = (p for p in other.leaf.places if self.leg_cache.overlap(place, p) > _ROOM)
                place = next(map(place.within, parts), place)
        return place

    def _visits(self, node: Node, subgoal: Subgoal, place: Place) -> Iterator[Node]:
        before = node.itinerary
        doubts = node.doubts + subgoal.repeat
        in_use = {leaf for duty in node.duties for leaf in self._leaves(duty.task)}
        resting = bool(before.stops) and before.stops[-1].leg.place.leaf in in_use
        for leg in self._legs(node, subgoal, place, in_use):
            found = False
            for trip, lingering in self._trips(node, subgoal, leg):
                # A later start is of use if the sooner ones fail, or cut short a dwell here.
                begin = subgoal.begin(trip.arrives)
                if begin is None or (found and not (lingering and resting)):
                    continue
                for leaves in self._stays(node, subgoal, place, begin):
                    after = before.then(leg, trip, leaves, self.leg_cache, self._pace)
                    if child := self.judge(after, node.duties, doubts):
                        found |= not node.waits or child.errands <= node.errands - subgoal.errand
                        yield child

    @staticmethod
    def _subgoals(prospects: Prospects, duty: Duty, time: float) -> Iterator[Subgoal]:
        if isinstance(duty.task, Leaf):
            return prospects.subgoals(duty.task, ((time, duty.end),), max(duty.end - time, 0.0))
        return prospects.subgoals(duty.task, ((time, time),))

    def _travel(self, origin: Pose, leg: Leg) -> float:
        return self._stretch * self.leg_cache.duration(origin, leg, self._pace)

    def _legs(self, node: Node, subgoal: Subgoal, place: Place, in_use: set[Leaf]) -> Iterator[Leg]:
        """Routes around the keep-outs in force, through those that lift, and around triggers."""
        before, lifts = node.itinerary, node.lifts
        while True:
            walls, arrives = frozenset(lifts), math.inf
            for _ in range(_DETOURS):
                leg = _leg(self.leg_cache, self._budget, before.pose, place, walls)
                if leg is None:
                    break
                arrives = min(arrives, before.time + self._travel(before.pose, leg))
                yield leg
                crossed = {
                    leaf
                    for leaf in before.holding & in_use
                    if before.loses(leaf, leg, self.leg_cache, self._pace) is not None
                    and leaf.kept
                    and self.leg_cache.overlap(place, leaf) > 0
                }
                if not crossed:
                    break
                walls |= crossed
            first = min(lifts.values(), default=math.inf)
            if first >= min(arrives, subgoal.deadline):
                return
            lifts = {leaf: ends for leaf, ends in lifts.items() if ends > first}

    def _trips(self, node: Node, subgoal: Subgoal, leg: Leg) -> Iterator[tuple[Trip, bool]]:
        """Timings for a leg, soonest first, and whether each lingers at the stop before."""
        before = node.itinerary
        now, travel = before.time, self._travel(before.pose, leg) + _SOON
        lost = {
            leaf: before.loses(leaf, leg, self.leg_cache, self._pace) for leaf in before.holding
        }
        if subgoal.leaf.opposite and (runs := leg.runs.get(subgoal.leaf)):
            # So as to enter the place as its window opens.
            departs = subgoal.windows[0][0] - runs[-1][0] * travel + _SOON
            if departs > now:
                yield Trip(departs, travel), False
        # At once, or when what the leg gives up is no longer needed.
        times = {now}
        for leaf, until in node.waits:
            if (share := lost[leaf]) is not None:
                times.add(max(until - share * travel + _SOON, now))
        yield from ((Trip(time, travel), False) for time in sorted(times))
        # Just in time for the window.
        begin = subgoal.begin(now + travel)
        if begin is not None and begin - travel > now + _SOON:
            yield Trip(begin - travel, travel), True
        # With a wait on the way, for a keep-out that lasts for some time after leaving a place.
        starts = [first for runs in leg.runs.values() for first, _ in runs]
        for duty in node.duties:
            for leaf, lag in self._lags(duty.task):
                if gate := lost.get(leaf):
                    left = max((first for first in starts if first < gate), default=0.0)
                    yield (
                        Trip(now, travel, gate, max(lag - (gate - left) * travel, 0) + _SOON),
                        False,
                    )

    def _stays(self, node: Node, subgoal: Subgoal, place: Place, begin: float) -> Iterator[float]:
        """When to leave: after the dwell, or at once if another visit fits within the place."""
        if math.isinf(subgoal.dwell):
            yield begin
            return
        yield begin + subgoal.dwell
        if subgoal.dwell and any(
            other.leaf is not subgoal.leaf and self.leg_cache.overlap(place, other.leaf) > 0
            for other in node.subgoals
        ):
            yield begin


def _leg(
    leg_cache: LegCache, budget: Budget, origin: Pose, place: Place, walls: Walls
) -> Leg | None:
    budget.spend_once((place, walls), FIELD_WORK)
    budget.spend_once((origin, place, walls), LEG_WORK)
    return leg_cache.leg(origin, place, walls)


def _time_from(
    leg_cache: LegCache,
    budget: Budget,
    walls: Walls,
    pace: Pace,
    stretch: float,
    anchor: Pose,
    place: Place,
) -> float:
    leg = _leg(leg_cache, budget, anchor, place, walls)
    if leg is None:
        return math.inf
    return min(_OPTIMISM * (stretch * leg_cache.duration(anchor, leg, pace)), stretch * leg.brisk)


def _rough_time_from(
    leg_cache: LegCache,
    budget: Budget,
    walls: Walls,
    pace: Pace,
    stretch: float,
    anchor: Pose,
    place: Place,
) -> float:
    """The same from the cost to go alone."""
    budget.spend_once((place, walls), FIELD_WORK)
    field = leg_cache.field(anchor, place, walls)
    if field is None:
        return math.inf
    return stretch * _UNWEIGHTED * field.descent(anchor.position)[0] / fastest(leg_cache.limits)


def _lifts(duty: Duty, met: float) -> float:
    """When a duty's keep-out could end, given the time by which staying put meets the duty."""
    if not isinstance(duty.task, UntilTask):
        return duty.end
    # What ends an `until` may look ahead, and so hold before the robot has set out.
    return met if is_immediate(duty.task.task) else min(met, duty.end + duty.task.start)
