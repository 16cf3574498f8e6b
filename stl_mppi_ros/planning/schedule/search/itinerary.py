"""A sequence of stops, and the timeline that travelling it is expected to give."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import ANYWHERE, Leaf
from stl_mppi_ros.planning.schedule.temporal.intervals import TOLERANCE, Spans, extended
from stl_mppi_ros.planning.schedule.temporal.stn import Event
from stl_mppi_ros.planning.schedule.travel.legs import Leg, LegCache, Pace
from stl_mppi_ros.planning.schedule.travel.poses import Pose


def departure(stop: int) -> Hashable:
    """The key of setting out for a stop, which ends the stay at the one before."""
    return "departure", stop


def arrival(stop: int) -> Hashable:
    return "arrival", stop


class Crossing(NamedTuple):
    """The key of a leaf's changing to `holds`, when `share` of the leg to a stop is done."""

    stop: int
    share: float
    leaf: Leaf
    holds: bool

    @property
    def ends(self) -> Leaf | None:
        """The leaf that stops holding at it."""
        return self.leaf.opposite if self.holds else self.leaf


class Trip(NamedTuple):
    """The timing of a leg. The robot waits for `pause` seconds when `gate` of it is done."""

    departs: float
    travel: float
    gate: float = 0.0
    pause: float = 0.0

    def passes(self, share: float) -> float:
        return self.departs + share * self.travel + (self.pause if share >= self.gate else 0.0)

    @property
    def arrives(self) -> float:
        return self.passes(1.0)


@dataclass(frozen=True, eq=False)
class Stop:
    origin: Pose
    leg: Leg
    trip: Trip
    leaves: float
    crossings: tuple[Crossing, ...]


@dataclass(frozen=True, eq=False)
class Itinerary:
    """Stops so far. At `time` the robot is at `pose`, where the `holding` leaves stay true."""

    time: float
    pose: Pose
    timeline: Mapping[Leaf, Spans]
    holding: frozenset[Leaf]
    stops: tuple[Stop, ...] = ()

    @classmethod
    def starting(
        cls, situation: Situation, leg_cache: LegCache, *, every_leaf: bool = False
    ) -> Itinerary:
        """No stops yet. It follows the kept leaves only, unless told otherwise."""
        # A speed limit that is yet to come needs no stop of its own.
        rules = (
            leaf for leaf in leg_cache.leaves if leg_cache.poses.is_speed_rule(leaf, situation.pose)
        )
        holding = frozenset(
            leaf for leaf in (*situation.holding, *rules) if leaf.kept or every_leaf
        )
        timeline, now = dict(situation.history), situation.now
        for leaf in holding:
            timeline[leaf] = extended(timeline[leaf], now, Event.at(now, departure(0)))
        return cls(now, situation.pose, timeline, holding)

    def loses(self, leaf: Leaf, leg: Leg, leg_cache: LegCache, pace: Pace) -> float | None:
        """The share of a leg after which a leaf that holds now stops holding, if it does."""
        runs = leg.runs.get(leaf, ())
        if pace is not Pace.STEADY and not leaf.kept:
            # With no time to spare, the way out of a place counts as time spent in it.
            runs = leg_cache.runs(leaf, leg)[:1]
        if not runs or runs[0][0] > 0:
            return 0.0
        if runs[0][1] == 1:
            return None
        # With time to spare, a dwell is spent well inside its place and not at the edge.
        is_relaxed = pace is Pace.STEADY and leg.place.leaf is not ANYWHERE
        return 0.0 if is_relaxed and leg_cache.zone(leaf).is_enclosure else runs[0][1]

    def then(
        self, leg: Leg, trip: Trip, leaves: float, leg_cache: LegCache, pace: Pace
    ) -> Itinerary:
        """This itinerary with one more stop."""
        index, target = len(self.stops), leg.place.leaf
        start, end = (
            Event.at(trip.departs, departure(index)),
            Event.at(leaves, departure(index + 1)),
        )
        timeline, crossings, holding = dict(self.timeline), [], {target}

        def cross(share: float, leaf: Leaf, holds: bool) -> Event:
            crossings.append(Crossing(index, share, leaf, holds))
            return Event.at(trip.passes(share), crossings[-1])

        for leaf in leg_cache.leaves:
            if leaf.opposite and leaf.opposite in leg_cache.leaves:
                if _is_outer(leaf, leg_cache):
                    holding.add(self._follow_edges(leaf, leg, timeline, cross, end))
                continue
            if leaf not in self.holding and leaf not in leg.runs:
                continue
            spans, runs = timeline.get(leaf, ()), leg.runs.get(leaf, ())
            if leaf in self.holding:
                share = self.loses(leaf, leg, leg_cache, pace)
                until = end if share is None else cross(share, leaf, False) if share else start
                spans = extended(spans, self.time, until)
                holding |= {leaf} if share is None else set()
            elif not leg_cache.poses.is_planar(leaf):
                continue  # Driving along does not make such a leaf true.
            for first, last in runs:
                if first > 0 and not (last == 1 and leaf is target):
                    since = cross(first, leaf, True)
                    spans = extended(spans, since, end if last == 1 else cross(last, leaf, False))
                    holding |= {leaf} if last == 1 else set()
            timeline[leaf] = spans
        arrives = Event.at(trip.arrives, arrival(index))
        timeline[target] = extended(timeline.get(target, ()), arrives, end)
        crossings.sort(key=lambda crossing: crossing.share)
        stop = Stop(self.pose, leg, trip, leaves, tuple(crossings))
        return Itinerary(leaves, leg.end, timeline, frozenset(holding), (*self.stops, stop))

    def _follow_edges(
        self,
        outer: Leaf,
        leg: Leg,
        timeline: dict[Leaf, Spans],
        cross: Callable[[float, Leaf, bool], Event],
        end: Event,
    ) -> Leaf:
        """Extends the timelines of a leaf and its opposite, and returns the one that ends the leg.

        One crossing ends the one and begins the other, so no time passes between them.
        """
        inner, runs = outer.opposite, leg.runs.get(outer, ())
        assert inner is not None
        leaf, since = outer if outer in self.holding else inner, self.time
        shares = [share for run in runs for share in run]
        if leaf is outer:
            shares = shares[1:] if shares[:1] == [0] else [0.0, *shares]
        if runs and runs[-1][1] == 1:
            shares.pop()
        for share in shares:
            edge = cross(share, outer, leaf is inner)
            before = Event.at(edge - TOLERANCE / 2, edge.key)
            timeline[leaf] = extended(timeline.get(leaf, ()), since, before)
            leaf, since = inner if leaf is outer else outer, edge
        timeline[leaf] = extended(timeline.get(leaf, ()), since, end)
        return leaf


def _is_outer(leaf: Leaf, leg_cache: LegCache) -> bool:
    """True for one of two opposites: not for an enclosure, whose runs leave out mere passes."""
    assert leaf.opposite is not None
    pair = sorted((leaf, leaf.opposite), key=leg_cache.leaves.index)
    return leaf is min(pair, key=lambda side: leg_cache.zone(side).is_enclosure)
