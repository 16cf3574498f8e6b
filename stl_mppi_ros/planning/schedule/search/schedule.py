"""An itinerary with its timing left free: its witnesses, and the bounds between their times."""

from __future__ import annotations

import math
from itertools import pairwise

from stl_mppi_ros.planning.schedule.satisfaction import Truth
from stl_mppi_ros.planning.schedule.search.itinerary import Itinerary, arrival, departure
from stl_mppi_ros.planning.schedule.search.witnesses import Witness, WitnessFinder
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import ANYWHERE
from stl_mppi_ros.planning.schedule.temporal.intervals import TOLERANCE, extended
from stl_mppi_ros.planning.schedule.temporal.stn import Event, SimpleTemporalNetwork, TimePoint
from stl_mppi_ros.planning.schedule.travel.legs import LegCache, Pace

PATIENCE = 60.0
"""Seconds. A visit with no deadline is due this long after twice its expected time."""
_SLACK_WEIGHT = 3.0
"""Seconds of travel that are worth one of missing slack."""
_AMPLE_SLACK, _TRAVEL_PER_SLACK = 2, 10
"""Slack is ample at this many seconds, plus one for every so many of travel."""


class Schedule:
    """Witnesses that imply a situation's duties at any times which solve `network`.

    The network has a point for each departure, crossing and arrival, bound by the travel times
    and by the formula's windows. A search builds it; after that it belongs to one dispatcher.

    Attributes:
        travel: seconds for each leg at the schedule's pace.
        haste: seconds by which each leg has to beat a steady pace.
        renewal: when to schedule again, because a patrol runs on beyond this schedule.
        open_ended: the stops that no deadline bears on.
    """

    def __init__(
        self,
        situation: Situation,
        itinerary: Itinerary,
        leg_cache: LegCache,
        pace: Pace,
        renewal: float,
    ) -> None:
        self.now, self.stops = situation.now, itinerary.stops
        self.leg_cache, self.pace, self.renewal = leg_cache, pace, renewal
        self.travel = [leg_cache.duration(stop.origin, stop.leg, pace) for stop in self.stops]
        self.haste = [
            leg_cache.duration(stop.origin, stop.leg, Pace.STEADY) - travel
            for stop, travel in zip(self.stops, self.travel, strict=True)
        ]
        self.network = network = SimpleTemporalNetwork()
        self._bind_travel()
        timeline = dict(itinerary.timeline)
        for leaf in itinerary.holding:
            resting = self.stops and leaf is self.stops[-1].leg.place.leaf
            end = Event.at(math.inf, departure(len(self.stops))) if resting else math.inf
            timeline[leaf] = extended(timeline[leaf], itinerary.time, end)
        truth = Truth(timeline)
        self.witnesses = [
            c for d in situation.duties for c in WitnessFinder(truth, network, d).witnesses()
        ]
        latest = network.latest()
        self.open_ended = {
            index
            for index in range(len(self.stops))
            if math.isinf(network.event(arrival(index)).among(latest))
        }
        for index in self.open_ended:
            due = 2 * self.stops[index].trip.arrives - self.now + PATIENCE
            network.order(network.event(arrival(index)), TimePoint(0, due))

    def served(self, index: int) -> list[Witness]:
        """The witnesses that the stay at a stop is for."""
        stop = self.stops[index]
        return [
            witness
            for witness in self.witnesses
            if witness.leaf is stop.leg.place.leaf
            and witness.run[0] - TOLERANCE <= stop.trip.arrives <= witness.run[1] + TOLERANCE
        ]

    def slacks(self, earliest: list[float], latest: list[float]) -> list[float]:
        """By how many seconds each stop could be reached later."""
        points = [self.network.event(arrival(index)) for index in range(len(self.stops))]
        return [point.among(latest) - point.among(earliest) for point in points]

    def cost(self) -> float:
        """Lower for less travel and, up to a comfortable amount, for more slack."""
        earliest = self.network.earliest(self.now)
        travel = sum(self.travel) + sum(self.haste)
        slack = min(self.slacks(earliest, self.network.latest()), default=math.inf)
        return travel + _SLACK_WEIGHT * max(_AMPLE_SLACK + travel / _TRAVEL_PER_SLACK - slack, 0.0)

    def _bind_travel(self) -> None:
        network = self.network
        before = network.point(Event.at(self.now, departure(0)))
        for index, stop in enumerate(self.stops):
            travel = self.travel[index]
            passed = [(0.0, before)]
            for crossing in stop.crossings:
                event = Event.at(stop.trip.passes(crossing.share), crossing)
                passed.append((crossing.share, network.point(event)))
            passed.append((1.0, network.point(Event.at(stop.trip.arrives, arrival(index)))))
            for (share, first), (next_share, second) in pairwise(passed):
                network.order(first, second, travel=(next_share - share) * travel)
            if stop.leg.place.leaf is ANYWHERE:
                # Wait before setting out. A robot that is held up on the way slides along what
                # holds it, and off the line that a waypoint counts on.
                launch = max(travel - float(stop.leg.times[-1]), 0.0)
                for share, point in passed[1:-1]:
                    lead = launch + share * (travel - launch)
                    lead = max(lead, share * stop.trip.travel)
                    network.order(point, before, travel=-lead)
            before = network.point(Event.at(stop.leaves, departure(index + 1)))
            network.order(passed[-1][1], before)
