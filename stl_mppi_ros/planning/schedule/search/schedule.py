"""An itinerary with its timing left free: the claims that it makes, and the bounds between them."""

from __future__ import annotations

import math
from itertools import pairwise

from stl_mppi_ros.planning.schedule.satisfaction import Truth
from stl_mppi_ros.planning.schedule.search.itinerary import Itinerary, arrival, departure
from stl_mppi_ros.planning.schedule.search.witnesses import Witness, WitnessFinder
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.temporal.intervals import TOLERANCE, extended
from stl_mppi_ros.planning.schedule.temporal.stn import Event, SimpleTemporalNetwork, TimePoint
from stl_mppi_ros.planning.schedule.travel.legs import LegCache, Pace

PATIENCE = 60.0
"""Seconds. A visit with no deadline is due this long after twice its expected time."""
_SLACK_WEIGHT = 3.0


class Schedule:
    """Claims that imply a situation's duties at any times which solve `network`.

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
        """The claims that the stay at a stop is for."""
        stop = self.stops[index]
        return [
            claim
            for claim in self.witnesses
            if claim.leaf is stop.leg.place.leaf
            and claim.run[0] - TOLERANCE <= stop.trip.arrives <= claim.run[1] + TOLERANCE
        ]

    def slacks(self, earliest: list[float], latest: list[float]) -> list[float]:
        """By how many seconds each stop could be reached later."""
        moments = [self.network.event(arrival(index)) for index in range(len(self.stops))]
        return [moment.among(latest) - moment.among(earliest) for moment in moments]

    def cost(self) -> float:
        """Lower for less travel and, up to a comfortable amount, for more slack."""
        earliest = self.network.earliest(self.now)
        travel = sum(self.travel) + sum(self.haste)
        slack = min(self.slacks(earliest, self.network.latest()), default=math.inf)
        return travel + _SLACK_WEIGHT * max(2 + travel / 10 - slack, 0.0)

    def _bind_travel(self) -> None:
        network = self.network
        before = network.moment(Event.at(self.now, departure(0)))
        for index, stop in enumerate(self.stops):
            travel = self.travel[index]
            passed = [(0.0, before)]
            for crossing in stop.crossings:
                event = Event.at(stop.trip.passes(crossing.share), crossing)
                passed.append((crossing.share, network.moment(event)))
            passed.append((1.0, network.moment(Event.at(stop.trip.arrives, arrival(index)))))
            for (share, first), (next_share, second) in pairwise(passed):
                network.order(first, second, travel=(next_share - share) * travel)
            before = network.moment(Event.at(stop.leaves, departure(index + 1)))
            network.order(passed[-1][1], before)
