"""A schedule as people read it: when each place is reached, and with how much time to spare."""

from __future__ import annotations

import math
from typing import NamedTuple

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.schedule.execution.dispatcher import Dispatcher
from stl_mppi_ros.planning.schedule.search.itinerary import arrival, departure
from stl_mppi_ros.planning.schedule.travel.legs import Pace
from stl_mppi_ros.stl.printer import to_text


class Visit(NamedTuple):
    """One stop, in seconds of mission time.

    Attributes:
        clauses: the indices of the clauses that it serves.
        leaves: when the stay ends; infinite for a place that the robot is never to leave.
        due: the latest arrival that keeps the whole schedule; infinite if no deadline bears on it.
        route: the points of the leg that leads there; [n, 2], or [n, 3] in space.
    """

    place: str
    clauses: tuple[int, ...]
    departs: float
    arrives: float
    leaves: float
    due: float
    route: Floats

    @property
    def slack(self) -> float:
        return max(self.due - self.arrives, 0.0)


class Rule(NamedTuple):
    """A condition that the robot keeps from `start` to `end`, wherever it is heading."""

    condition: str
    clause: int
    start: float
    end: float


class ScheduleSummary(NamedTuple):
    """`renewal` is when the schedule is extended, because a patrol runs on beyond it."""

    visits: list[Visit]
    rules: list[Rule]
    pace: Pace
    renewal: float

    @property
    def slack(self) -> float:
        return min((visit.slack for visit in self.visits), default=math.inf)


def summarise(dispatcher: Dispatcher) -> ScheduleSummary:
    """The times at which the robot means to drive a schedule, as seen from its start."""
    schedule, network = dispatcher.schedule, dispatcher.schedule.network.rewound()
    latest = network.latest()
    now = schedule.now
    planned = network.prudent(now, network.earliest(now), network.reserve(now), 0.0)
    visits = []
    for index, stop in enumerate(schedule.stops):
        served, arrives = schedule.served(index), network.event(arrival(index))
        leaves = network.event(departure(index + 1)).among(planned)
        if index == len(schedule.stops) - 1:
            leaves = max([leaves, *(witness.end.among(planned) for witness in served)])
        visits.append(
            Visit(
                to_text(stop.leg.place.condition),
                tuple(sorted({witness.clause for witness in served})),
                network.event(departure(index)).among(planned),
                arrives.among(planned),
                leaves,
                math.inf if index in schedule.open_ended else arrives.among(latest),
                stop.leg.points,
            )
        )
    rules = (
        Rule(to_text(condition), clause, max(start, schedule.now), end)
        for witness in dispatcher.keep_outs
        for start, end in [(witness.start.among(planned), witness.end.among(planned))]
        if end > max(start, schedule.now)
        for clause, condition in witness.leaf.members or [(witness.clause, witness.leaf.condition)]
    )
    return ScheduleSummary(visits, list(dict.fromkeys(rules)), schedule.pace, schedule.renewal)
