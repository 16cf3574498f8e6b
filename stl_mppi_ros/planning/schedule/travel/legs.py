"""Legs between places: the route, its duration, and the leaves that hold along it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stl_mppi_ros.geometry.fast_marching import route
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.routing.lattice import UNREACHABLE, Lattice
from stl_mppi_ros.planning.schedule.tasks import Leaf, Place
from stl_mppi_ros.planning.schedule.temporal.intervals import Spans
from stl_mppi_ros.planning.schedule.travel.poses import Pose, Poses
from stl_mppi_ros.robots import travel_time as timing
from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.stl.formula import Formula, clauses

Walls = frozenset[Leaf]

EFFORT = 0.87
"""The share of its limits at which the robot is expected to travel."""
TOUCHING = 1e-4
"""Metres. Sets that overlap by no more only share an edge."""
_TIMED_POINTS = 48


class Pace(Enum):
    """How hard the robot has to drive for a schedule to work."""

    STEADY = "steady"
    BRISK = "brisk"
    FLAT_OUT = "flat out"


class Field(NamedTuple):
    """The way to a place within some walls, and the points [n, 2] that lie `depth` inside it."""

    cost_to_go: Raster
    depth_field: Raster
    depth: float
    core: Floats


@dataclass(frozen=True, eq=False)
class Leg:
    """A route to a place.

    Attributes:
        end: where and how the robot comes to rest.
        points: [n, 2] along the route.
        times: steady seconds to each point, for a robot that is already under way.
        brisk: seconds to the edge of the place at top speed.
        settling: seconds to reach the height and heading that the place asks for.
        runs: for each kept leaf, the parts of the leg on which it holds, as shares of its time.
    """

    place: Place
    walls: Walls
    field: Field
    end: Pose
    points: Floats
    bearing: float
    length: float
    times: Floats
    brisk: float
    settling: float
    runs: Mapping[Leaf, Spans]


class LegCache:
    """The legs that a robot can travel on one lattice, computed on demand and kept."""

    def __init__(self, lattice: Lattice, limits: Limits, leaves: Iterable[Leaf]) -> None:
        self.lattice, self.limits, self.leaves = lattice, limits, tuple(leaves)
        self.poses = Poses(limits)
        self.depth_field = cache(self._depth_field)
        self.field = cache(self._field)
        self.shortest = cache(self._shortest)
        self.overlap = cache(self._overlap)
        self.is_enclosure = cache(self._is_enclosure)
        self._conditions = cache(self._conditions_of)
        self._legs: dict[tuple[object, ...], Leg | None] = {}
        self._older = self._legs.copy()

    def leg(self, origin: Pose, place: Place, walls: Walls) -> Leg | None:
        """The leg from about `origin`, or None if there is no way."""
        snap = 2 * self.lattice.cell
        turned = round(origin.yaw, 1) if "yaw" in self.poses.inputs(place) else 0.0
        cell = round(origin.x / snap), round(origin.y / snap), round(origin.z, 1)
        key = cell, turned, place, walls
        if key not in self._legs:
            is_known = key in self._older
            self._legs[key] = self._older[key] if is_known else self._trace(origin, place, walls)
        return self._legs[key]

    def age(self) -> None:
        """Forgets the legs unused since the last call, or an endless patrol would hoard them."""
        self._older, self._legs = self._legs, {}

    def duration(self, origin: Pose, leg: Leg, pace: Pace) -> float:
        launch = timing.launch_time(
            self.limits, origin.yaw, origin.vx, origin.vy, leg.bearing, leg.length
        )
        if pace is Pace.STEADY:
            return launch + float(leg.times[-1]) + leg.settling
        brisk = leg.brisk + leg.settling / 2
        if pace is Pace.BRISK or not leg.length:
            return launch / 2 + brisk
        # The shortest way hugs the walls, and starts from the edge of the place before.
        cost_to_go = float(self.shortest(leg.place, leg.walls).at(origin.x, origin.y))
        return brisk * min(max(cost_to_go - origin.depth, 0.0) / leg.length, 1.0)

    def _depth_field(self, part: Leaf | Place) -> Raster:
        return self.lattice.depth_field(part.condition)

    def _conditions_of(self, walls: Walls) -> frozenset[Formula]:
        return frozenset(wall.condition for wall in walls)

    def _shortest(self, target: Leaf | Place, walls: Walls) -> Raster:
        return self.lattice.cost_to_go(target.condition, self._conditions(walls), optimistic=True)

    def _overlap(self, first: Leaf | Place, second: Leaf | Place) -> float:
        """The greatest margin that a point has in both sets."""
        return float(
            np.minimum(self.depth_field(first).values, self.depth_field(second).values).max()
        )

    def _is_enclosure(self, leaf: Leaf) -> bool:
        """Whether a leaf is a place to be in, rather than the outside of one to keep out of."""
        depth_field = self.depth_field(leaf).values
        return bool(max(depth_field[[0, -1]].max(), depth_field[:, [0, -1]].max()) < 0)

    def _is_seam(self, place: Place) -> bool:
        """Whether a place is where two sets merely touch, which no robot can aim for."""
        depth_fields = (self.lattice.depth_field(part).values for part in clauses(place.condition))
        wide = [
            depth_field for depth_field in depth_fields if depth_field.max() > self.lattice.cell
        ]
        return any((first + second).max() <= TOUCHING for first, second in combinations(wide, 2))

    def _field(self, place: Place, walls: Walls) -> Field | None:
        depth_field = self.depth_field(place)
        tiny = depth_field.values.max() < depth_field.cell
        if self._is_seam(place) if tiny else any(self.overlap(place, wall) <= 0 for wall in walls):
            return None
        cost_to_go = self.lattice.cost_to_go(place.condition, self._conditions(walls))
        depth = self.lattice.depth(place.condition, self._conditions(walls))
        rows, columns = np.nonzero((depth_field.values >= depth) & (cost_to_go.values <= 0))
        if not (rows.size or tiny):
            return None
        return Field(
            cost_to_go, depth_field, depth, np.column_stack(depth_field.points(columns, rows))
        )

    def _trace(self, origin: Pose, place: Place, walls: Walls) -> Leg | None:
        checkpoint()
        field = self.field(place, walls)
        if field is None or field.cost_to_go.at(origin.x, origin.y) >= UNREACHABLE / 100:
            return None
        path = route(field.cost_to_go, origin.x, origin.y)
        outside = _length(path)
        if len(field.core) and self.depth_field(place).at(*path[-1]) < field.depth:
            path = np.vstack([path, field.core[np.hypot(*(field.core - path[-1]).T).argmin()]])
        length = _length(path)
        times, brisk, bearing, heading = np.zeros(len(path)), 0.0, origin.yaw, origin.yaw
        if length > 0:
            along = np.append(0.0, np.hypot(*np.diff(path, axis=0).T).cumsum())
            count = int(np.clip(length / (4 * field.cost_to_go.cell), 2, _TIMED_POINTS))
            marks = np.linspace(0, length, count + 1)
            coarse = np.column_stack([np.interp(marks, along, axis) for axis in path.T])
            ceiling = self.poses.speed_limits(coarse, origin.z, walls)
            steady = timing.route_times(self.limits, coarse, ceiling, EFFORT, careful=True)
            fast = timing.route_times(self.limits, coarse, ceiling, 1.0, careful=False)
            times, brisk = np.interp(along, marks, steady), float(np.interp(outside, marks, fast))
            bearing, heading = (math.atan2(*(coarse[i + 1] - coarse[i])[::-1]) for i in (0, -2))
        x, y = path[-1].tolist()
        arrival = Pose(x, y, origin.z, heading, depth=field.depth)
        end, settling = self.poses.settle(arrival, place, walls, float(times[-1]))
        shares = times / times[-1] if times[-1] else times
        runs = {
            leaf: ((0.0, 1.0),) if leaf in walls else self._runs(leaf, path, shares, end)
            for leaf in self.leaves
            if leaf.kept
        }
        runs = {leaf: spans for leaf, spans in runs.items() if spans}
        return Leg(place, walls, field, end, path, bearing, outside, times, brisk, settling, runs)

    def _runs(self, leaf: Leaf, path: Floats, shares: Floats, end: Pose) -> Spans:
        if not self.poses.allows(leaf, end):
            return ()
        inside = self.depth_field(leaf).at(*path.T) >= 0
        # A rule slows the robot for as long as it lasts, but nothing else does.
        if self.poses.is_paced(leaf) and not leaf.rule and len(path) > 1:
            inside = inside & self.poses.holds_at_speed(leaf, path, end.z)
        if inside.all():
            return ((0.0, 1.0),)
        edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
        runs = [(float(shares[first]), float(shares[after - 1])) for first, after in edges]
        if self.is_enclosure(leaf):
            # The robot may well miss a place that the route only clips.
            runs = [run for run in runs if run[0] == 0 or run[1] == 1]
        return tuple(runs)


def _length(path: Floats) -> float:
    return float(np.hypot(*np.diff(path, axis=0).T).sum())
