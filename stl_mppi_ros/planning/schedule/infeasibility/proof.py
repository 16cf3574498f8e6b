"""Proves duties impossible, from lower bounds on travel times alone.

The duties are relaxed to stays: spans of time in sets. For two stays a and b in disjoint sets,

    start_b - end_a >= travel(a, b)  or  start_a - end_b >= travel(b, a)

which is a disjunctive temporal problem. If it has no solution under any choice of `or` branches,
no robot within these limits can meet the duties. Whatever exceeds the budgets is left out, which
can only lose a proof. It runs on the thread that owns the travel bounds.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from itertools import combinations
from typing import NamedTuple

from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.schedule.satisfaction import Truth
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import (
    AlwaysTask,
    AndTask,
    Duty,
    Leaf,
    OrTask,
    Place,
    Task,
    horizon,
)
from stl_mppi_ros.planning.schedule.temporal.dtp import DisjunctiveTemporalProblem, Gap
from stl_mppi_ros.planning.schedule.temporal.intervals import TOLERANCE
from stl_mppi_ros.planning.schedule.temporal.stn import TimePoint
from stl_mppi_ros.planning.schedule.travel.lower_bounds import TravelBounds

_MAX_STAYS = 48
_MAX_CHOICES = 64
_MAX_GATES = 6
_BRANCHES = 600
_INSTANTS = 3
"""The budgets of one proof. `_INSTANTS` counts the rounds of a patrol that it looks at."""
_ROUND_SPACING = 1.01
"""Horizons between those rounds: just too far apart for one visit to serve two."""
_CROSSING = 5e-4
"""Seconds. Even sets that touch cannot be stayed in at the same instant."""


class _Stay(NamedTuple):
    where: Leaf | Place
    start: TimePoint
    end: TimePoint


def is_impossible(situation: Situation, travel_bounds: TravelBounds) -> bool:
    """True only if the duties cannot be met; False says nothing."""
    if any(_is_out_of_reach(duty, situation, travel_bounds) for duty in situation.duties):
        return True
    pending: list[dict[Hashable, int]] = [{}]
    branches = _BRANCHES
    for _ in range(_MAX_CHOICES):
        checkpoint()
        choices = pending.pop()
        relaxation = _Relaxation(situation, travel_bounds, choices)
        refuted = relaxation.is_tour_too_long()
        if not refuted:
            refuted, branches = relaxation.orderings().refute(branches)
        if not refuted:
            if relaxation.open_choice is None:
                return False
            path, count = relaxation.open_choice
            pending += [{**choices, path: option} for option in range(count)]
        if not pending:
            return True
    return False


def _is_out_of_reach(duty: Duty, situation: Situation, travel_bounds: TravelBounds) -> bool:
    checkpoint()
    walls = situation.walls(duty.start + horizon(duty.task))
    possible = Truth(situation.history, partial(travel_bounds.soonest, situation, walls=walls))
    return possible.gap(Duty(duty.task, duty.start, duty.start, duty.clause)) is not None


class _Relaxation:
    """The stays that the duties need once `choices` are made; other choices are left out."""

    def __init__(
        self, situation: Situation, travel_bounds: TravelBounds, choices: Mapping[Hashable, int]
    ) -> None:
        self._situation, self._travel_bounds, self._choices = situation, travel_bounds, choices
        self._holding = situation.holding
        self._lows, self._highs = [0.0], [0.0]
        self._gaps: list[Gap] = []
        self._stays: list[_Stay] = []
        self.open_choice: tuple[Hashable, int] | None = None
        for number, duty in enumerate(situation.duties):
            self._need(duty.task, TimePoint(0, duty.start), TimePoint(0, duty.end), (number,))

    def is_tour_too_long(self) -> bool:
        """Lower-bounds the tour of the stays due by each deadline with a minimum spanning tree."""
        situation, travel_bounds = self._situation, self._travel_bounds
        stays = sorted(self._stays, key=lambda stay: stay.start.among(self._highs))
        for count in range(3, len(stays) + 1):
            due = stays[count - 1].start.among(self._highs)
            walls, taken = situation.walls(due), situation.now
            # Prim's algorithm, from where the robot is.
            hops = {
                stay.where: travel_bounds.soonest(situation, stay.where, walls) - situation.now
                for stay in stays[:count]
            }
            while hops and math.isfinite(due):
                checkpoint()
                here = min(hops, key=hops.__getitem__)
                taken += hops.pop(here)
                for there in hops:
                    times = (
                        travel_bounds.between(here, there, walls),
                        travel_bounds.between(there, here, walls),
                    )
                    hops[there] = min(hops[there], *times)
            if taken > due + TOLERANCE:
                return True
        return False

    def orderings(self) -> DisjunctiveTemporalProblem:
        situation, travel_bounds, now = (
            self._situation,
            self._travel_bounds,
            TimePoint(0, self._situation.now),
        )
        walls = {stay: situation.walls(stay.start.among(self._highs)) for stay in self._stays}
        gaps, pairs = list(self._gaps), []
        for stay in self._stays:
            soonest = travel_bounds.soonest(situation, stay.where, walls[stay])
            gaps.append(_gap(TimePoint(0), stay.start, soonest))
        for a, b in combinations(self._stays, 2):
            checkpoint()
            if travel_bounds.are_apart(a.where, b.where):
                there = max(travel_bounds.between(a.where, b.where, walls[b]), _CROSSING)
                back = max(travel_bounds.between(b.where, a.where, walls[a]), _CROSSING)
                pairs.append((_gap(a.end, b.start, there), _gap(b.end, a.start, back)))
        for stay in self._stays:
            gates = [
                (gate.where, gate.end)
                for gate in self._stays
                if gate.start == now != stay.start
                and isinstance(gate.where, Leaf)
                and gate.where not in walls[stay]
            ]
            for gate, opens in gates[:_MAX_GATES]:
                around = travel_bounds.soonest(situation, stay.where, walls[stay] | {gate})
                by = opens.among(self._highs)
                through = travel_bounds.after_opening(situation, gate, by, stay.where, walls[stay])
                pairs.append(
                    (_gap(TimePoint(0), stay.start, around), _gap(opens, stay.start, through))
                )
        return DisjunctiveTemporalProblem(len(self._lows), gaps, pairs)

    def _need(self, task: Task, start: TimePoint, end: TimePoint, path: tuple[int, ...]) -> None:
        if len(self._stays) >= _MAX_STAYS or len(self._lows) >= 2 * _MAX_STAYS:
            return
        if isinstance(task, Leaf):
            self._stay(task, start, end, path)
        elif isinstance(task, AndTask):
            for number, part in enumerate(task.parts):
                self._need(part, start, end, (*path, number))
        elif isinstance(task, AlwaysTask):
            self._need(task.task, start.plus(task.start), end.plus(task.end), path)
        elif start != end:
            for number, instant in enumerate(_instants(task, start, end)):
                self._need(task, instant, instant, (*path, number))
        elif isinstance(task, OrTask):
            if (option := self._choose(path, len(task.parts))) is not None:
                self._need(task.parts[option], start, end, (*path, option))
        else:
            witness = TimePoint(len(self._lows))
            self._lows.append(start.among(self._lows) + task.start)
            self._highs.append(start.among(self._highs) + task.end)
            self._gaps += [_gap(start, witness, task.start), _gap(witness, start, -task.end)]
            self._need(task.task, witness, witness, (*path, 0))
            if task.left:
                self._need(task.left, start, witness, (*path, 1))

    def _stay(self, leaf: Leaf, start: TimePoint, end: TimePoint, path: tuple[int, ...]) -> None:
        now, spans = self._situation.now, self._situation.history.get(leaf, ())
        low = start.among(self._lows)
        if spans and spans[-1][1] >= low and (low < now or (low == now and not start.node)):
            # The past may already have served it. Only what is left of a fixed span is certain.
            if not start.node and leaf in self._holding and end.among(self._highs) > now:
                self._stays.append(_Stay(leaf, TimePoint(0, now), end))
            return
        option = None
        if start == end and len(leaf.places) > 1 and leaf not in self._holding:
            option = self._choose(path, len(leaf.places))
        self._stays.append(_Stay(leaf if option is None else leaf.places[option], start, end))

    def _choose(self, path: tuple[int, ...], count: int) -> int | None:
        if path not in self._choices:
            self.open_choice = self.open_choice or (path, count)
        return self._choices.get(path)


def _instants(task: Task, start: TimePoint, end: TimePoint) -> Iterator[TimePoint]:
    """A few times within a span, far enough apart to need separate visits."""
    yield start
    if start.node == end.node:
        for number in range(1, _INSTANTS):
            instant = start.plus(number * _ROUND_SPACING * horizon(task))
            if instant.offset < end.offset:
                yield instant
    elif math.isfinite(end.offset):
        yield end


def _gap(first: TimePoint, second: TimePoint, seconds: float) -> Gap:
    if seconds == -math.inf:
        return first.node, second.node, seconds
    return first.node, second.node, first.offset - second.offset + seconds
