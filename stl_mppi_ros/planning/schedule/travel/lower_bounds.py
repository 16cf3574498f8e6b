"""Lower bounds on the time from one set to another, which no robot within its limits can beat."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.routing.lattice import UNREACHABLE
from stl_mppi_ros.planning.schedule.search.itinerary import Situation
from stl_mppi_ros.planning.schedule.tasks import Leaf, Place
from stl_mppi_ros.planning.schedule.travel.legs import TOUCHING, Roads, Walls
from stl_mppi_ros.robots.travel_time import fastest, least_time

_SLOP = 0.75
"""Cells. Every point of a set is this near to a node."""
_INSTANT = 1e-4


class Journeys:
    """`dt` is the control period: a sampled robot can gain one period on a continuous one."""

    def __init__(self, roads: Roads, dt: float) -> None:
        self.roads, self._dt = roads, dt
        self.between = cache(self._between)
        self.are_apart = cache(self._are_apart)
        self._nodes, self._box = cache(self._nodes_of), cache(self._box_of)

    def soonest(self, situation: Situation, target: Leaf | Place, walls: Walls) -> float:
        """The earliest time at which the robot could be in a set; infinite if it never can."""
        if target in situation.holding:
            return situation.now
        spot = situation.spot
        way = float(self.roads.shortest(target, walls).at(spot.x, spot.y))
        here = np.array([[spot.x, spot.y]] * 2)
        seconds = self._time(way, _gap(here, self._box(target)), math.hypot(spot.vx, spot.vy))
        return situation.now + max(seconds - self._dt, _INSTANT)

    def after_opening(
        self, situation: Situation, gate: Leaf, opens: float, target: Leaf | Place, walls: Walls
    ) -> float:
        """Seconds to a set, from wherever the robot can be when a keep-out lifts, by `opens`."""
        spot, room = situation.spot, self.roads.room(gate)
        shut = self.roads.shortest(target, walls | {gate})
        gained = min(
            fastest(self.roads.limits) * (opens - situation.now + self._dt), UNREACHABLE / 4
        )
        nearest = min(float(shut.at(spot.x, spot.y)), UNREACHABLE / 2) - gained
        # The field is a lower bound, so it is padded where it has to serve as an upper one.
        nodes = (1.1 * shut.values + 4 * room.cell >= nearest) & (room.values >= -_SLOP * room.cell)
        ways = self.roads.shortest(target, walls).values[nodes]
        return self._time(float(ways.min(initial=UNREACHABLE)), 0.0)

    def _between(self, origin: Leaf | Place, target: Leaf | Place, walls: Walls) -> float:
        ways = self.roads.shortest(target, walls).values.flat[self._nodes(origin)]
        gap = _gap(self._box(origin), self._box(target))
        return self._time(float(ways.min(initial=UNREACHABLE)), gap)

    def _are_apart(self, first: Leaf | Place, second: Leaf | Place) -> bool:
        """Whether two sets share no more than an edge."""
        first, second = sorted((first, second), key=lambda part: self._nodes(part).size)
        nodes, cell = self._nodes(first), self.roads.terrain.cell
        own, other = (self.roads.room(part).values.flat[nodes] for part in (first, second))
        if other.max(initial=-math.inf) < -_SLOP * cell:
            return True
        return bool(min(own.max(), self.roads.room(second).values.max()) > cell) and bool(
            (own + other).max() <= TOUCHING
        )

    def _time(self, way: float, gap: float, speed: float = math.inf) -> float:
        if way >= UNREACHABLE / 2:
            return math.inf
        return least_time(self.roads.limits, way, gap, speed)

    def _nodes_of(self, part: Leaf | Place) -> NDArray[np.intp]:
        room = self.roads.room(part)
        return np.flatnonzero(room.values >= -_SLOP * room.cell)

    def _box_of(self, part: Leaf | Place) -> Floats:
        """The lower and upper corner of a box around a set."""
        room = self.roads.room(part)
        rows, columns = np.unravel_index(self._nodes(part), room.values.shape)
        if not rows.size:
            return np.array([[-math.inf] * 2, [math.inf] * 2])
        points = np.column_stack(room.points(columns, rows))
        return np.array([points.min(axis=0) - room.cell / 2, points.max(axis=0) + room.cell / 2])


def _gap(first: Floats, second: Floats) -> float:
    """The widest gap along one axis between two boxes."""
    return max(float(np.maximum(first[0] - second[1], second[0] - first[1]).max()), 0.0)
