"""Carries out one schedule: notes each event as it happens, and re-times what hangs on it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Set
from enum import Enum, auto

import numpy as np

from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.schedule.search.itinerary import Crossing, Stop, arrival, departure
from stl_mppi_ros.planning.schedule.search.schedule import Schedule
from stl_mppi_ros.planning.schedule.search.witnesses import Witness
from stl_mppi_ros.planning.schedule.tasks import ANYWHERE, Leaf, Place
from stl_mppi_ros.planning.schedule.temporal.stn import Event
from stl_mppi_ros.planning.schedule.travel.legs import Leg
from stl_mppi_ros.planning.schedule.travel.time_to_go import TimeToGo
from stl_mppi_ros.stl.evaluate import margin

_DEEP_ENOUGH, _DEEP_WITH_TIME = 0.7, 0.95
"""The share of an approach's depth at which a visit counts; and the same with time to spare."""
_SETTLING_SECONDS = 0.5
"""Allowed for getting deep into a place, beyond creeping there and stopping."""
_NO_DEEPER, _NO_DEEPER_SHARE = 0.005, 0.08
"""Metres, and a share of the wanted depth: a robot that gains less in that time has settled."""
_STALL = 1e4
"""Seconds. A time that moves on as far while nothing happens is waiting for an event."""
_CREEP = 0.15
"""A robot that gets no deeper at this share of its top speed is as deep as it will get."""
_ESTIMATE_PERIOD = 0.25
"""Seconds between estimates of the time of arrival."""


class Activity(Enum):
    """What the robot is doing about the current stop."""

    WAITING = auto()
    """Staying where it is, until it is time to set out."""
    TRAVELLING = auto()
    SETTLING = auto()
    """Inside the place, but too early or not yet deep enough for the visit to count."""
    DONE = auto()
    """No stop is left."""


class Dispatcher:
    """Executes a schedule's temporal network (Muscettola, Morris and Tsamardinos, 1998).

        WAITING -> TRAVELLING <-> SETTLING -> WAITING for the next stop, or at last DONE

    Each departure, crossing and arrival is fixed when it is observed, and the bounds are
    propagated again. A visit is due at its latest time. A job builds the dispatcher; after that
    only the control thread may call it.

    Attributes:
        index: the stop that the robot is heading for, or will set out for next.
        keep_outs: the witnesses that are more than a stay at a stop.
        completion: the earliest time at which every witness with an end will have been kept.
    """

    def __init__(self, schedule: Schedule, guard: float) -> None:
        self.schedule, self._network, self._guard = schedule, schedule.network, guard
        self._reserve = self._network.reserve(schedule.now)
        self._is_paced = schedule.leg_cache.poses.is_paced
        relied_on = {
            witness.leaf for witness in schedule.witnesses if not self._is_paced(witness.leaf)
        }
        self._legs = [self._fenced(stop, relied_on) for stop in schedule.stops]
        self._served = [schedule.served(index) for index in range(len(self._legs))]
        self.keep_outs = [witness for witness in schedule.witnesses if not _within_a_stay(witness)]
        self.index, self.activity = 0, Activity.WAITING
        self.obligations: tuple[Obligation, ...] = ()
        self.slack = self.completion = math.inf
        self._time_to_go: TimeToGo | None = None
        self._arrival = self._estimated = -math.inf
        self._pending: list[Crossing] = []
        self._counted_on: list[tuple[Leaf, float]] = []
        self._now = self._entered = self._since = self._ready = self._due = self._review = -math.inf
        self._later_slack, self._haste = math.inf, 0.0
        self._sinking = -math.inf, -math.inf  # The depth in the place, and when it last changed.

    @property
    def leg(self) -> Leg | None:
        """The leg that is being driven, or will be next."""
        return self._legs[self.index] if self.index < len(self._legs) else None

    @property
    def arriving(self) -> bool:
        """Whether the robot is in its place and free to count the visit, but not yet deep."""
        return self.activity is Activity.SETTLING and self._now >= self._ready

    def renew(self, leg: Leg) -> None:
        """Replaces the current leg with one to the same place on a newer router."""
        self._legs[self.index], self._time_to_go, self._review = leg, None, -math.inf

    def update(self, t: float, signals: Mapping[str, float], holding: Set[Leaf]) -> None:
        self._now, stale = t, t >= self._review
        while self._pending and (crossed := self._crossed(t, holding)):
            self._pending.remove(crossed)
            self._network.fix(crossed, t)
            stale = True
        if stale:
            self._retime(t)
        while self._advance(t, signals, holding):
            self._retime(t)
        self.slack = self._slack(t, signals)

    def is_astray(self, t: float, holding: Set[Leaf]) -> bool:
        """Whether a leaf that the schedule counts on has stopped holding."""
        return any(t <= end and leaf not in holding for leaf, end in self._counted_on)

    def _fenced(self, stop: Stop, relied_on: Set[Leaf]) -> Leg:
        """A stop's leg, with every keep-out that it happens to miss made a wall."""
        leg, leg_cache = stop.leg, self.schedule.leg_cache
        missed = {
            leaf for leaf, runs in leg.runs.items() if runs == ((0, 1),) and leaf in relied_on
        }
        return leg_cache.leg(stop.origin, leg.place, leg.walls | missed) or leg

    def _crossed(self, t: float, holding: Set[Leaf]) -> Crossing | None:
        """A crossing that has just been made. Straying over a keep-out too early is not one."""
        first = {crossing.leaf: crossing for crossing in reversed(self._pending)}
        seen = [c for c in first.values() if (c.leaf in holding) == c.holds]
        binding = {leaf for leaf, end in self._counted_on if t < end} if seen else set()
        return next((c for c in seen if c.ends not in binding), None)

    def _advance(self, t: float, signals: Mapping[str, float], holding: Set[Leaf]) -> bool:
        """Notes the next event if it has come."""
        network, leg = self._network, self.leg
        if self.activity is Activity.WAITING:
            if t < self._ready:
                return False
            network.fix(departure(self.index), t)
            self.activity, self._time_to_go = Activity.TRAVELLING if leg else Activity.DONE, None
            self._pending = list(self.schedule.stops[self.index].crossings) if leg else []
            return True
        if leg is None:
            return False
        if not _is_in(leg.place, signals, holding):
            self.activity = Activity.TRAVELLING
            return False
        if self.activity is Activity.TRAVELLING:
            self.activity, self._entered = Activity.SETTLING, t
            self._sinking = -math.inf, t
        if self._pending:
            for crossing in self._pending:
                network.fix(crossing, t)
            self._pending = []
            return True
        if t < self._ready or not self._is_deep(leg, t, t - self._entered, signals):
            return False
        network.fix(arrival(self.index), t)
        self.index, self.activity, self._since = self.index + 1, Activity.WAITING, t
        return True

    def _is_deep(self, leg: Leg, t: float, spent: float, signals: Mapping[str, float]) -> bool:
        leg_cache, depth = self.schedule.leg_cache, leg.field.approach.depth
        creep = (
            depth / (_CREEP * leg_cache.limits.high[0])
            + leg_cache.limits.stop_time
            + _SETTLING_SECONDS
        )
        if t + self._guard + self._haste_to(self.index + 1) >= self._due or spent >= creep:
            return True
        if leg_cache.poses.is_planar(leg.place):
            reached = float(leg.field.target.depth(np.array([signals[axis] for axis in "xyz"])))
        else:
            reached = float(margin(leg.place.condition, signals))
        if abs(reached - self._sinking[0]) > max(_NO_DEEPER, _NO_DEEPER_SHARE * depth):
            self._sinking = reached, t
        if not leg.field.approach.berth or t - self._sinking[1] >= _SETTLING_SECONDS:
            return reached >= _DEEP_ENOUGH * depth
        # A hold waits for the robot to slow down, or an overshoot would fall within it.
        is_hold = any(
            w.end.offset - w.start.offset > 2 * self._guard for w in self._served[self.index]
        )
        is_fast = signals.get("speed", 0.0) > _CREEP * leg_cache.limits.high[0]
        return reached >= _DEEP_WITH_TIME * depth and not (is_hold and is_fast)

    def _haste_to(self, index: int) -> float:
        """Seconds of apparent slack that the leg to a stop may need, and that must not be spent."""
        return sum(self.schedule.haste[index : index + 1])

    def _slack(self, t: float, signals: Mapping[str, float]) -> float:
        if self.activity is Activity.WAITING or self.leg is None:
            return self._later_slack - self._haste
        if self.activity is not Activity.TRAVELLING:
            self._arrival, self._estimated = t, -math.inf
        elif self._time_to_go is None or t - self._estimated >= _ESTIMATE_PERIOD - 1e-9:
            limits = self.schedule.leg_cache.limits
            self._time_to_go = self._time_to_go or TimeToGo(self.leg, limits)
            self._arrival, self._estimated = t + self._time_to_go.remaining(signals), t
        return min(self._due - max(self._arrival, t), self._later_slack) - self._haste

    def _retime(self, t: float) -> None:
        network, index, waiting = self._network, self.index, self.activity is Activity.WAITING
        earliest, latest = network.earliest(t), network.latest()
        slacks = self.schedule.slacks(earliest, latest)
        self._later_slack = min(slacks[index:], default=math.inf)
        self._haste = sum(self.schedule.haste[index + (not waiting) :])
        self._counted_on, self._review = [], math.inf
        if self._reserve:
            earliest = network.prudent(t, earliest, self._reserve, self._haste_to(index))
        visits = []
        if waiting:
            self._ready = network.event(departure(index)).among(earliest)
            if index:
                visits.append(self._visit(index - 1, self._since, self._ready + self._guard))
                if (leaf := self._legs[index - 1].place.leaf) is not ANYWHERE:
                    self._counted_on.append((leaf, self._ready))
        elif self.leg:
            self._ready = min((c.start.among(earliest) for c in self._served[index]), default=t)
            self._due = network.event(arrival(index)).among(latest)
            for crossing in self._pending:
                after = (1 - crossing.share) * self.schedule.travel[index]
                self._due = min(self._due, network.event(crossing).among(latest) + after)
        # Before the first departure there is no stay to list, so the robot is sent nowhere.
        for later in range(index, len(self._legs) if index or not waiting else 0):
            start = network.event(arrival(later)).among(latest)
            leaves = network.event(departure(later + 1)).among(latest)
            ends = [min(witness.end.among(latest), leaves) for witness in self._served[later]]
            end = max(filter(math.isfinite, ends), default=start)
            end = max(end, start + self._guard)
            # A crossing on the way may be due sooner than the stop itself.
            start = min(start, self._due) if later == index and not waiting else start
            visits.append(self._visit(later, start, end))
        lifts = self._lifts(t, earliest, latest)
        keep_outs = (self._keep_out(w, t, earliest, latest, lifts) for w in self.keep_outs)
        self.obligations = (*visits, *filter(None, keep_outs))
        ends = [witness.end.among(earliest) for witness in self.schedule.witnesses]
        self.completion = max(filter(math.isfinite, ends), default=math.inf)

    def _lifts(self, t: float, earliest: list[float], latest: list[float]) -> list[float]:
        """The earliest times, but the latest for those that wait for a crossing yet to come."""
        awaited = [c for c in self._pending if c.holds and not c.leaf.opposite]
        if not awaited:
            return earliest
        stalled = self._network.following(awaited, t + _STALL)
        times = zip(earliest, stalled, latest, strict=True)
        return [last if delayed >= t + _STALL else first for first, delayed, last in times]

    def _visit(self, index: int, start: float, end: float) -> Obligation:
        place, field = self._legs[index].place, self._legs[index].field
        witnesses = self._served[index] or [
            c for c in self.schedule.witnesses if c.leaf is place.leaf
        ]
        return Obligation(
            place.condition, start, end, witnesses[0].clause if witnesses else 0, field.approach
        )

    def _keep_out(
        self,
        witness: Witness,
        t: float,
        earliest: list[float],
        latest: list[float],
        lifts: list[float],
    ) -> Obligation | None:
        opens, closes = map(_key, witness.run)
        if closes is not None and self._network.has_happened(closes):
            return None
        begun = opens is None or self._network.has_happened(opens)
        start, end = witness.start.among(earliest if begun else latest), witness.end.among(latest)
        if begun and closes in self._pending:
            # This leg leaves the leaf's set, so keep it now, and lift it as early as allowed.
            start, end = min(start, t), witness.end.among(lifts)
        if end <= t:
            return None
        if begun and (start <= t or not self._is_paced(witness.leaf)):
            self._counted_on.append((witness.leaf, end))
        self._review = min(self._review, end)
        return Obligation(witness.leaf.condition, max(min(start, end), 0.0), end, witness.clause)


def _is_in(place: Place, signals: Mapping[str, float], holding: Set[Leaf]) -> bool:
    if place.leaf not in holding and place.leaf is not ANYWHERE:
        return False
    return place.condition is place.leaf.condition or bool(margin(place.condition, signals) >= 0)


def _key(time: float) -> Hashable | None:
    return time.key if isinstance(time, Event) else None


def _within_a_stay(witness: Witness) -> bool:
    """Whether a stop's own obligation says all that a witness does."""
    match _key(witness.run[0]), _key(witness.run[1]):
        case ("arrival", int(stop)), closes:
            return closes == departure(stop + 1) and math.isfinite(witness.end.offset)
    return False
