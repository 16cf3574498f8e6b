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
from stl_mppi_ros.planning.schedule.travel.legs import TOUCHING, LegCache, Walls
from stl_mppi_ros.robots.travel_time import fastest, least_time

_SLOP = 0.75
"""Cells. Every point of a set is this near to a node."""
_INSTANT = 1e-4


class TravelBounds:
    """`dt` is the control period: a sampled robot can gain one period on a continuous one."""

    def __init__(self, leg_cache: LegCache, dt: float) -> None:
        self.leg_cache, self._dt = leg_cache, dt
        self.between = cache(self._between)
        self.are_apart = cache(self._are_apart)
        self._nodes, self._box = cache(self._nodes_of), cache(self._box_of)

    def soonest(self, situation: Situation, target: Leaf | Place, walls: Walls) -> float:
        """The earliest time at which the robot could be in a set; infinite if it never can."""
        if target in situation.holding:
            return situation.now
        pose = situation.pose
        cost_to_go = float(self.leg_cache.shortest(target, walls).at(pose.x, pose.y))
        here = np.array([[pose.x, pose.y]] * 2)
        seconds = self._time(
            cost_to_go, _gap(here, self._box(target)), math.hypot(pose.vx, pose.vy)
        )
        return situation.now + max(seconds - self._dt, _INSTANT)

    def after_opening(
        self, situation: Situation, gate: Leaf, opens: float, target: Leaf | Place, walls: Walls
    ) -> float:
        """Seconds to a set, from wherever the robot can be when a keep-out lifts, by `opens`."""
        pose, depth_field = situation.pose, self.leg_cache.depth_field(gate)
        shut = self.leg_cache.shortest(target, walls | {gate})
        gained = min(
            fastest(self.leg_cache.limits) * (opens - situation.now + self._dt), UNREACHABLE / 4
        )
        nearest = min(float(shut.at(pose.x, pose.y)), UNREACHABLE / 2) - gained
        # The field is a lower bound, so it is padded where it has to serve as an upper one.
        nodes = (1.1 * shut.values + 4 * depth_field.cell >= nearest) & (
            depth_field.values >= -_SLOP * depth_field.cell
        )
        ways = self.leg_cache.shortest(target, walls).values[nodes]
        return self._time(float(ways.min(initial=UNREACHABLE)), 0.0)

    def _between(self, origin: Leaf | Place, target: Leaf | Place, walls: Walls) -> float:
        ways = self.leg_cache.shortest(target, walls).values.flat[self._nodes(origin)]
        gap = _gap(self._box(origin), self._box(target))
        return self._time(float(ways.min(initial=UNREACHABLE)), gap)

    def _are_apart(self, first: Leaf | Place, second: Leaf | Place) -> bool:
        """Whether two sets share no more than an edge."""
        first, second = sorted((first, second), key=lambda part: self._nodes(part).size)
        nodes, cell = self._nodes(first), self.leg_cache.lattice.cell
        own, other = (
            self.leg_cache.depth_field(part).values.flat[nodes] for part in (first, second)
        )
        if other.max(initial=-math.inf) < -_SLOP * cell:
            return True
        return bool(
            min(own.max(), self.leg_cache.depth_field(second).values.max()) > cell
        ) and bool((own + other).max() <= TOUCHING)

    def _time(self, cost_to_go: float, gap: float, speed: float = math.inf) -> float:
        if cost_to_go >= UNREACHABLE / 2:
            return math.inf
        return least_time(self.leg_cache.limits, cost_to_go, gap, speed)

    def _nodes_of(self, part: Leaf | Place) -> NDArray[np.intp]:
        depth_field = self.leg_cache.depth_field(part)
        return np.flatnonzero(depth_field.values >= -_SLOP * depth_field.cell)

    def _box_of(self, part: Leaf | Place) -> Floats:
        """The lower and upper corner of a box around a set."""
        depth_field = self.leg_cache.depth_field(part)
        rows, columns = np.unravel_index(self._nodes(part), depth_field.values.shape)
        if not rows.size:
            return np.array([[-math.inf] * 2, [math.inf] * 2])
        points = np.column_stack(depth_field.points(columns, rows))
        return np.array(
            [points.min(axis=0) - depth_field.cell / 2, points.max(axis=0) + depth_field.cell / 2]
        )


def _gap(first: Floats, second: Floats) -> float:
    """The widest gap along one axis between two boxes."""
    return max(float(np.maximum(first[0] - second[1], second[0] - first[1]).max()), 0.0)
