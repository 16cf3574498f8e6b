"""Lower bounds on the time from one set to another, which no robot within its limits can beat."""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import Leaf, Place
from stl_mppi_ros.planning.schedule.travel.legs import LegCache, Walls
from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.robots.travel_time import fastest, least_time

_INSTANT = 1e-4
"""Seconds. The least time to a set that the robot is not in."""


class TravelBounds:
    """Turns a router's lower bounds on length into times, at the robot's full limits.

    `dt` is the control period: a sampled robot can gain one period on a continuous one. It runs on
    the thread that owns its leg cache.
    """

    def __init__(self, leg_cache: LegCache, dt: float) -> None:
        self.leg_cache, self._dt = leg_cache, dt
        self.between = cache(partial(_between, leg_cache))
        self.are_apart = cache(lambda a, b: leg_cache.zone(a).is_apart(leg_cache.zone(b)))

    def afresh(self) -> TravelBounds:
        """The same bounds with nothing cached, so that passing questions leave no fields behind."""
        return TravelBounds(LegCache(self.leg_cache.router, self.leg_cache.limits, ()), self._dt)

    def soonest(self, situation: Situation, target: Leaf | Place, walls: Walls) -> float:
        """The earliest time at which the robot could be in a set; infinite if it never can."""
        if target in situation.holding:
            return situation.now
        pose, legs = situation.pose, self.leg_cache
        metres, box = (
            legs.lower_bound(target, walls).from_point(pose.position),
            legs.zone(target).box,
        )
        gap = _gap(np.array([pose.position[: box.shape[1]]] * 2), box)
        seconds = _time(legs.limits, metres, gap, math.hypot(pose.vx, pose.vy))
        return situation.now + max(seconds - self._dt, _INSTANT)

    def after_opening(
        self, situation: Situation, gate: Leaf, opens: float, target: Leaf | Place, walls: Walls
    ) -> float:
        """Seconds to a set, from wherever the robot can be when a keep-out lifts, by `opens`."""
        legs = self.leg_cache
        shut, lifted = legs.lower_bound(target, walls | {gate}), legs.lower_bound(target, walls)
        gained = fastest(legs.limits) * (opens - situation.now + self._dt)
        metres = lifted.after(shut, legs.zone(gate), situation.pose.position, gained)
        return _time(legs.limits, metres, 0.0)


def _between(legs: LegCache, origin: Leaf | Place, target: Leaf | Place, walls: Walls) -> float:
    metres = legs.lower_bound(target, walls).from_zone(legs.zone(origin))
    return _time(legs.limits, metres, _gap(legs.zone(origin).box, legs.zone(target).box))


def _time(limits: Limits, metres: float, gap: float, speed: float = math.inf) -> float:
    return least_time(limits, metres, gap, speed) if metres < math.inf else math.inf


def _gap(first: Floats, second: Floats) -> float:
    """The widest gap along one axis between two boxes."""
    return max(float(np.maximum(first[0] - second[1], second[0] - first[1]).max()), 0.0)
