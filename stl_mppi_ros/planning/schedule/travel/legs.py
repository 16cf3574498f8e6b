"""Legs between places: the route, its duration, and the leaves that hold along it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cache, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.routing.router import CostToGo, Router
from stl_mppi_ros.planning.schedule.tasks import Leaf, Place
from stl_mppi_ros.planning.schedule.temporal.intervals import Spans
from stl_mppi_ros.planning.schedule.travel.poses import Pose, Poses
from stl_mppi_ros.robots import dubins
from stl_mppi_ros.robots import travel_time as timing
from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.stl.formula import Formula

Walls = frozenset[Leaf]
_Answer = TypeVar("_Answer")

EFFORT = 0.87
"""The share of its limits at which the robot is expected to travel."""
_TIMED_POINTS, _TIMED_CELLS = 48, 4
"""A route is timed at this many points at most, and this many cells apart at least."""
_CUT_SHARE, _CUT_METRES = 0.1, 1.5
"""The most that hugging the walls takes off a route. A lower bound can be far looser."""


class Pace(Enum):
    """How hard the robot has to drive for a schedule to work."""

    STEADY = "steady"
    BRISK = "brisk"
    FLAT_OUT = "flat out"


@dataclass(frozen=True, eq=False)
class Leg:
    """A route to a place.

    Attributes:
        end: where and how the robot comes to rest.
        points: along the route; [n, 2], or [n, 3] in space.
        times: steady seconds to each point, for a robot that is already under way.
        brisk: seconds to the edge of the place at top speed.
        settling: seconds to reach the heading and speed that the place asks for.
        runs: for each kept leaf, the parts of the leg on which it holds, as shares of its time.
    """

    place: Place
    walls: Walls
    field: CostToGo
    end: Pose
    points: Floats
    bearing: float
    length: float
    times: Floats
    brisk: float
    settling: float
    runs: Mapping[Leaf, Spans]


class LegCache:
    """The legs that a robot can travel on one router, computed on demand and kept.

    A leg descends the cost to go, and is timed within the robot's and the walls' speed limits.
    It has no lock: the thread that prepares a mission uses it first, and then only the mission's
    jobs, one at a time. The control thread reads only its attributes that never change.
    """

    def __init__(self, router: Router, limits: Limits, leaves: Iterable[Leaf]) -> None:
        self.router, self.limits, self.leaves = router, limits, tuple(leaves)
        self.poses = Poses(limits)
        self.place_count = sum(len(leaf.places) for leaf in self.leaves if not leaf.rule)
        # Keyed by leaf, as a long formula is slow to hash. None of these may hold `self`: the
        # cycle would keep an outdated router's fields alive until a full garbage collection.
        self.zone = zone = cache(lambda part: router.zone(part.condition))
        self.overlap = cache(lambda first, second: zone(first).overlap(zone(second)))
        self.towards = cache(partial(_ask, router.towards))
        self.lower_bound = cache(partial(_ask, router.lower_bound))
        self._legs: dict[tuple[object, ...], Leg | None] = {}
        self._older = self._legs.copy()

    def leg(self, origin: Pose, place: Place, walls: Walls) -> Leg | None:
        """The leg from about `origin`, or None if there is no route."""
        snap = 2 * self.router.resolution
        turned = round(origin.yaw, 1) if "yaw" in self.poses.inputs(place) else 0.0
        cell = round(origin.x / snap), round(origin.y / snap), round(origin.z / snap)
        key = cell, turned, place, walls
        if key not in self._legs:
            is_known = key in self._older
            self._legs[key] = self._older[key] if is_known else self.trace(origin, place, walls)
        return self._legs[key]

    def field(
        self, origin: Pose, place: Place, walls: Walls, berth: float = 0.0
    ) -> CostToGo | None:
        """A cost to go that reaches `origin`, from a wider router if need be."""
        if not berth and (field := self.towards(place, walls)) and field.reaches(origin.position):
            return field
        question = place.condition, frozenset(wall.condition for wall in walls)
        router: Router | None = self.router
        field = self.router.towards(*question, berth) if berth else None
        while router and not (field and field.reaches(origin.position)):
            router = router.wider(*question, origin.position)
            field = router.towards(*question, berth) if router else None
        return field

    def age(self) -> None:
        """Forgets the legs unused since the last call, so that an endless patrol stays bounded."""
        self._older, self._legs = self._legs, {}

    def duration(self, origin: Pose, leg: Leg, pace: Pace) -> float:
        launch = timing.launch_time(
            self.limits, origin.yaw, origin.vx, origin.vy, leg.bearing, leg.length
        )
        if pace is not Pace.FLAT_OUT:
            launch += self._steering_time(origin, leg)
        if pace is Pace.STEADY:
            return launch + float(leg.times[-1]) + leg.settling
        brisk = leg.brisk + leg.settling / 2
        if pace is Pace.BRISK or not leg.length:
            return launch / 2 + brisk
        # The shortest route hugs the walls, and starts from the edge of the place before.
        shortest = self.lower_bound(leg.place, leg.walls).from_point(origin.position)
        shortest = max(shortest, (1 - _CUT_SHARE) * leg.length - _CUT_METRES)
        return brisk * min(max(shortest - origin.depth, 0.0) / leg.length, 1.0)

    def _steering_time(self, origin: Pose, leg: Leg) -> float:
        """What a car that cannot reverse loses to a place close by, beyond turning to face it."""
        limits, core = self.limits, leg.field.approach.core
        if not (leg.length and core and dubins.only_drives_forward(limits)):
            return 0.0
        if not (found := dubins.detours(limits, core)):
            return 0.0
        (x, y), detours = found
        ahead, left = Transform(yaw=-origin.yaw).vector(x - origin.x, y - origin.y)
        facing = timing.launch_time(limits, origin.yaw, math.nan, math.nan, leg.bearing, leg.length)
        speed = EFFORT * min(limits.high[0], limits.high[2] * limits.min_turn_radius)
        is_near = leg.length < dubins.RANGE * limits.min_turn_radius
        return max(detours.at_point(ahead, left) / speed - facing, 0.0) if is_near else 0.0

    def trace(self, origin: Pose, place: Place, walls: Walls, berth: float = 0.0) -> Leg | None:
        """A leg that is not kept, with a berth as for `Router.towards`."""
        checkpoint()
        field = self.field(origin, place, walls, berth)
        if field is None:
            return None
        path, outside = field.route(origin.position)
        field = field.along(path)
        along = np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
        length = float(along[-1])
        times, brisk, bearing, heading = np.zeros(len(path)), 0.0, origin.yaw, origin.yaw
        if length > 0:
            count = int(np.clip(length / (_TIMED_CELLS * self.router.resolution), 2, _TIMED_POINTS))
            stations = np.linspace(0, length, count + 1)
            coarse = np.column_stack([np.interp(stations, along, axis) for axis in path.T])
            ceiling = self.poses.speed_limits(coarse, origin.z, walls)
            steady = timing.route_times(self.limits, coarse, ceiling, EFFORT, careful=True)
            fast = timing.route_times(self.limits, coarse, ceiling, 1.0, careful=False)
            times, brisk = (
                np.interp(along, stations, steady),
                float(np.interp(outside, stations, fast)),
            )
            bearing, heading = (math.atan2(*(coarse[i + 1] - coarse[i])[1::-1]) for i in (0, -2))
        x, y, z = [*path[-1].tolist(), origin.z][:3]
        arrival = Pose(x, y, z, heading, depth=field.approach.depth)
        end, settling = self.poses.settle(arrival, place, walls)
        shares = times / times[-1] if times[-1] else times
        runs = {
            leaf: ((0.0, 1.0),) if leaf in walls else self._runs(leaf, path, shares, end)
            for leaf in self.leaves
            if leaf.kept
        }
        runs = {leaf: spans for leaf, spans in runs.items() if spans}
        return Leg(place, walls, field, end, path, bearing, outside, times, brisk, settling, runs)

    def runs(self, leaf: Leaf, leg: Leg) -> Spans:
        """As `Leg.runs` has them, for a leaf on position that is not kept."""
        if not (leg.times[-1] and self.poses.is_planar(leaf)):
            return ()
        return self._runs(leaf, leg.points, leg.times / leg.times[-1], leg.end)

    def holds_along(self, leaf: Leaf, path: Floats) -> NDArray[np.bool_]:
        """At which points of a route a leaf holds.

        It does not at a seam, where two of its parts only touch: no barrier lets a robot across.
        """
        depths = self.zone(leaf).depth(path)
        inside, middle = depths >= 0, depths[1:-1]
        is_dip = (middle <= depths[:-2]) & (middle < depths[2:])
        inside[1:-1] &= ~(is_dip & (middle < self.router.resolution))
        return inside

    def _runs(self, leaf: Leaf, path: Floats, shares: Floats, end: Pose) -> Spans:
        if not self.poses.allows(leaf, end):
            return ()
        inside = self.holds_along(leaf, path)
        # A rule slows the robot for as long as it lasts, but nothing else does.
        if self.poses.is_paced(leaf) and not leaf.rule and len(path) > 1:
            inside = inside & self.poses.holds_at_speed(leaf, path, end.z)
        if inside.all():
            return ((0.0, 1.0),)
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
        runs = [(float(shares[first]), float(shares[after - 1])) for first, after in edges]
        if self.zone(leaf).is_enclosure:
            # The robot may well miss a place that the route only clips.
            runs = [run for run in runs if run[0] == 0 or run[1] == 1]
        return tuple(runs)


def _ask(
    question: Callable[[Formula, frozenset[Formula]], _Answer], target: Leaf | Place, walls: Walls
) -> _Answer:
    return question(target.condition, frozenset(wall.condition for wall in walls))
