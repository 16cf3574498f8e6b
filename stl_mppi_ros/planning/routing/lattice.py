"""The planar `Router`: where conditions hold, and the cost to go to them, on a square grid."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property, reduce
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.bounds import Bounds, grown, union
from stl_mppi_ros.geometry.fast_marching import UNREACHABLE, march
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.geometry.regions import Circle, Sphere
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.obligation import Approach
from stl_mppi_ros.planning.routing.fields import (
    NODE_REACH,
    TOUCHING,
    RasterCostToGo,
    RasterLowerBound,
    RasterZone,
    border,
)
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.formula import And, Constant, Distance, Formula, Or, Predicate, clauses, walk
from stl_mppi_ros.stl.rewrite import as_region, positive
from stl_mppi_ros.stl.signals import SPATIAL

__all__ = ["UNREACHABLE", "Lattice"]

Grid = NDArray[np.float32]

_NODES_IN_THE_OPEN = 80_000
_NODES_IN_A_WIDE_AREA = 320_000
_NODES_ON_A_MAP = 1_000_000
"""Node counts that set the size of a cell."""
_CACHE_BYTES = 200_000_000
_WALL_SLOWNESS = 1.5
"""What a metre right beside a wall costs extra: k in the equation of `Lattice`."""
_PER_METRE_ASTRAY = 20.0
"""What a metre costs extra, a metre away from a path that is to be followed."""
_DETOUR_SHARE = 0.05
"""The share of that which applies beside an obstacle that blocks the path."""
_MAX_DEPTH = 0.25
"""Metres. No visit aims deeper into its set."""
_EVERYWHERE = 1e4
"""Metres. The depth of a condition that has no boundary."""
_HALF_DIAGONAL = 0.71
_PROBED_NODES = 8
_PROBED_CLIMBS = np.linspace(-20, 20, 401)
_PROBED_SPEED = 10.0
_SPREAD = np.linspace(0, 1, 127)
_PROBED_VELOCITIES = np.sin(np.outer((97, 211, 353), _SPREAD))
_PROBED_ORDER = np.arange(_SPREAD.size) * 29 % _SPREAD.size
"""The states at which `depth` tries a target. The primes keep the signals uncorrelated."""
_MARCHING_EXCESS = 1.03
"""First-order fast marching overestimates a length by up to this factor, plus a cell or two."""


class Lattice:
    """A `Router` that solves the eikonal equation by fast marching (Sethian, 1996).

        |grad V(p)| = s(p), with V = 0 on the target

    V is the cost to go. The slowness s is infinite at obstacles and outside the walls. Elsewhere it
    is 1 + k max(0, 1 - (d - margin) / comfort)^2, at a distance d from the nearest of them. Lower
    bounds use s = 1, and block only the nodes whose whole cell is blocked.

    Only the planar part of a condition counts: a predicate on height, heading, velocity or a user's
    signal is taken to hold. Any thread may call it: only its locked cache of fields changes.
    """

    def __init__(
        self,
        robot: Robot,
        bounds: Bounds,
        settings: PlannerSettings,
        obstacles: Raster | None = None,
        z: float = 0.0,
    ) -> None:
        self.bounds = bounds
        self._robot, self._settings, self._obstacles, self._z = robot, settings, obstacles, z
        self._planar = SPATIAL - {"z"} if robot.limits.flies else SPATIAL
        x_min, y_min, x_max, y_max = bounds
        area = (x_max - x_min) * (y_max - y_min)
        self.cell = math.sqrt(area / _NODES_IN_THE_OPEN)
        if obstacles is not None:
            self.cell = max(obstacles.cell, math.sqrt(area / _NODES_ON_A_MAP))
        elif body := float(robot.discs[0, 2]):
            # A wide area must not shut the gaps that this body just fits.
            self.cell = min(self.cell, max(body / 2, math.sqrt(area / _NODES_IN_A_WIDE_AREA)))
        self._x = np.arange(x_min, x_max + self.cell, self.cell)[None, :]
        self._y = np.arange(y_min, y_max + self.cell, self.cell)[:, None]
        self._shape = self._y.size, self._x.size
        self._cache: dict[Hashable, Raster] = {}
        self._lock = threading.Lock()

    @property
    def resolution(self) -> float:
        return self.cell

    def zone(self, condition: Formula) -> RasterZone:
        return RasterZone(self.depth_field(condition))

    def towards(self, target: Formula, walls: frozenset[Formula]) -> RasterCostToGo | None:
        zone = self.zone(target)
        tiny = zone.depths.values.max() < self.cell
        if self._is_seam(target) if tiny else any(zone.overlap(self.zone(w)) <= 0 for w in walls):
            return None
        approach = Approach(self.cost_to_go(target, walls), self.depth(target, walls))
        is_core = (zone.depths.values >= approach.depth) & (approach.cost_to_go.values <= 0)
        rows, columns = np.nonzero(is_core)
        core = np.column_stack(zone.depths.points(columns, rows))
        return RasterCostToGo(approach, zone, core) if rows.size or tiny else None

    def lower_bound(self, target: Formula, walls: frozenset[Formula]) -> RasterLowerBound:
        # If the border is free, a route that leaves the lattice is no shorter than one along it.
        is_open = bool(np.isfinite(border(self._slowness(walls, True))).all())
        metres = self.cost_to_go(target, walls, optimistic=True)
        return RasterLowerBound(metres, is_open and self._covers(positive(target)))

    def depth_field(self, condition: Formula) -> Raster:
        """Signed metres into a condition's set; keep-outs that are far away are left out."""
        return self._cached(("depth", condition), lambda: self._depth_field(positive(condition)))

    def cost_to_go(
        self, target: Formula, walls: frozenset[Formula], optimistic: bool = False
    ) -> Raster:
        """Metres to `target`, off obstacles and within every one of `walls`.

        A metre close to a wall counts for more, unless `optimistic` asks for a lower bound. The
        value is at least UNREACHABLE where there is no route.
        """

        def compute() -> Grid:
            cost_to_go = self._march(target, self._slowness(walls, optimistic))
            return (
                np.maximum(cost_to_go / _MARCHING_EXCESS - 2 * self.cell, 0)
                if optimistic
                else cost_to_go
            )

        return self._cached(("cost to go", target, walls, optimistic), compute)

    def cost_to_go_along(self, path: Floats, target: Formula, walls: frozenset[Formula]) -> Raster:
        """Like `cost_to_go`, with a metre costing more the further it lies from a path's points."""
        on_path = np.full(self._shape, np.inf, np.float32)
        columns, rows = np.rint(self._raster(on_path).indices(*path.T)).astype(int)
        rows, columns = rows.clip(0, self._shape[0] - 1), columns.clip(0, self._shape[1] - 1)
        on_path[rows, columns] = 0
        slowness = self._slowness(walls, False)
        # Where the path is blocked, a detour close to the obstacle is hardly penalised.
        ease = np.ones(self._shape, np.float32)
        if np.isinf(slowness[rows, columns]).any():
            ease[slowness > 1] = _DETOUR_SHARE
        astray = np.clip(march(on_path, ease, self.cell) - self.cell, 0, 1)
        cost_to_go = self._march(target, slowness * (1 + _PER_METRE_ASTRAY * astray))
        # A penalty on both sides keeps rollouts from cutting corners. It is never as steep as
        # the cost to go itself, so it makes no local minimum.
        return self._raster(cost_to_go + _PER_METRE_ASTRAY / 2 * astray**2)

    def depth(self, target: Formula, walls: frozenset[Formula]) -> float:
        """A margin of `target` worth aiming for: half of the best found, in the target's units."""
        depth_field = self.depth_field(target).values
        within = np.isfinite(self._slowness(walls, False)) & (depth_field >= 0)
        rows, columns = np.nonzero(within)
        best = np.argsort(np.abs(depth_field[within] - 2 * _MAX_DEPTH))[:_PROBED_NODES]
        x, y, z = self._x[0, columns[best]], self._y[rows[best], 0], np.array([self._z])
        regions = [part.region for part in walk(target) if isinstance(part, Distance)]
        if len(best) < _PROBED_NODES and regions:
            middles = np.array([region.bounds for region in regions]).reshape(-1, 2, 2).mean(axis=1)
            x, y = np.append(x, middles[:, 0]), np.append(y, middles[:, 1])
        if self._robot.limits.flies:
            heights = [region.center[2] for region in regions if isinstance(region, Sphere)]
            z = np.append(self._z + _PROBED_CLIMBS, heights)
        # Heading and velocity are tried at spread values, rest among them.
        speeds = min(self._robot.top_speed, _PROBED_SPEED) * _SPREAD
        vx, vy, vz = speeds * _PROBED_VELOCITIES
        signals = {"x": x[:, None, None], "y": y[:, None, None], "z": z[:, None]}
        signals |= {"yaw": np.pi * (2 * _SPREAD - 1), "vx": vx, "vy": vy, "vz": vz}
        signals["speed"] = speeds[_PROBED_ORDER]
        if "clearance" in signals_read(target):
            distances = self._raster(self._distances).at(signals["x"], signals["y"])
            signals["clearance"] = distances - self._robot.radius
        if not x.size or signals_read(target) - signals.keys():
            return 0.0
        return min(_MAX_DEPTH, max(0.0, float(np.nan_to_num(margin(target, signals)).max()) / 2))

    def _covers(self, condition: Formula) -> bool:
        """Whether a condition is known to hold nowhere beyond the lattice."""
        if isinstance(condition, And | Or):
            return (any if isinstance(condition, And) else all)(
                map(self._covers, condition.operands)
            )
        found = as_region(condition.margin) if isinstance(condition, Predicate) else None
        if found is None or found[1] > 0:
            return False
        return union([self.bounds, grown(found[0].bounds, abs(found[2]))]) == self.bounds

    def _is_seam(self, condition: Formula) -> bool:
        """Whether a condition holds only where two sets touch, which no robot can aim for."""
        fields = (self.depth_field(part).values for part in clauses(condition))
        wide = [depths for depths in fields if depths.max() > self.cell]
        return any((first + second).max() <= TOUCHING for first, second in combinations(wide, 2))

    def _march(self, target: Formula, slowness: Grid) -> Grid:
        depth_field = self.depth_field(target).values
        # Nodes just outside are seeds too, so a target smaller than a cell is not lost.
        seeds = np.where(
            depth_field > -NODE_REACH * self.cell, np.maximum(-depth_field, 0), np.float32(np.inf)
        )
        checkpoint()
        return march(np.abs(seeds), slowness, self.cell)

    def _slowness(self, walls: frozenset[Formula], optimistic: bool) -> Grid:
        def compute() -> Grid:
            condition = And(tuple(positive(wall) for wall in walls))
            spec = self._depth_field(condition)
            # A turning body can pass wherever its largest disc can.
            body = float(self._robot.discs[0, 2])
            mapped = self._distances - body
            if optimistic:
                blocked = np.minimum(spec, mapped) < -_HALF_DIAGONAL * self.cell
                return np.where(blocked, np.float32(np.inf), np.float32(1))
            # Half a cell keeps the march from stepping over a wall that is thinner than a cell.
            least, half = self._settings.margin, self.cell / 2
            blocked = spec < max(least, half - _inflation(condition))
            blocked |= mapped < max(least, half - body)
            crowding = np.maximum(
                1 - (np.minimum(spec, mapped) - least) / self._settings.comfort, 0
            )
            return np.where(blocked, np.float32(np.inf), 1 + _WALL_SLOWNESS * crowding**2)

        return self._cached(("slowness", walls, optimistic), compute).values

    @cached_property
    def _distances(self) -> Grid:
        if self._obstacles is None:
            return self._filled(_EVERYWHERE)
        distances = self._obstacles.at(self._x, self._y)
        # A scanned area has an edge; beyond it the distance to what was seen only grows.
        x_min, y_min, x_max, y_max = self._obstacles.bounds
        beyond = np.hypot(
            self._x - self._x.clip(x_min, x_max), self._y - self._y.clip(y_min, y_max)
        )
        return np.where(distances > 0, distances + beyond, distances).astype(np.float32)

    def _depth_field(self, condition: Formula) -> Grid:
        checkpoint()
        match condition:
            case And(operands):
                return self._intersection(operands)
            case Or(operands):
                return reduce(
                    np.maximum, map(self._depth_field, operands), self._filled(-_EVERYWHERE)
                )
            case Constant(value):
                return self._filled(_EVERYWHERE if value else -_EVERYWHERE)
        assert isinstance(condition, Predicate)
        if found := as_region(condition.margin):
            region, sign, offset = found
            if self._robot.limits.flies and isinstance(region, Sphere):
                if sign > 0:
                    return self._filled(_EVERYWHERE)
                region = Circle(region.center[:2], region.radius)
            return (sign * region.distance(self._x, self._y, self._z) + offset).astype(np.float32)
        if signals_read(condition) - self._planar:
            return self._filled(_EVERYWHERE)
        clearance = self._distances - self._robot.discs[0, 2]
        signals = {"x": self._x, "y": self._y, "z": self._z, "clearance": clearance}
        values = np.nan_to_num(margin(condition, signals), nan=-1e30, posinf=1e30, neginf=-1e30)
        values = np.broadcast_to(values, self._shape)
        # Dividing by the slope turns any margin into metres, to first order. The steepest
        # one-sided difference stays right on a ridge, where a central one vanishes.
        padded = np.pad(values, 1, mode="edge")
        across, along = np.abs(np.diff(padded[1:-1], axis=1)), np.abs(np.diff(padded[:, 1:-1].T)).T
        rise = np.hypot(
            np.maximum(across[:, 1:], across[:, :-1]), np.maximum(along[1:], along[:-1])
        )
        metres = np.where(
            (rise == 0) & (values >= 0), _EVERYWHERE, values * self.cell / (rise + 1e-30)
        )
        return metres.clip(-_EVERYWHERE, _EVERYWHERE).astype(np.float32)

    def _intersection(self, operands: Iterable[Formula]) -> Grid:
        depth_field = self._filled(_EVERYWHERE)
        near = 2 * (self._settings.comfort + self._settings.margin + self.cell + _MAX_DEPTH)
        for operand in operands:
            checkpoint()
            found = as_region(operand.margin) if isinstance(operand, Predicate) else None
            if found is None or found[1] < 0 or isinstance(found[0], Sphere):
                np.minimum(depth_field, self._depth_field(operand), out=depth_field)
                continue
            # Painting only the patch around each keep-out keeps a thousand of them cheap.
            region, _, offset = found
            x_min, y_min, x_max, y_max = region.bounds
            pad = near + abs(offset)
            columns = slice(*np.searchsorted(self._x[0], (x_min - pad, x_max + pad)))
            rows = slice(*np.searchsorted(self._y[:, 0], (y_min - pad, y_max + pad)))
            patch = region.distance(self._x[:, columns], self._y[rows]) + offset
            depth_field[rows, columns] = np.minimum(
                depth_field[rows, columns], np.where(patch < near, patch, 1e9)
            )
        return depth_field

    def _filled(self, value: float) -> Grid:
        return np.full(self._shape, value, np.float32)

    def _raster(self, values: Grid) -> Raster:
        return Raster(np.ascontiguousarray(values, np.float32), self.bounds[:2], self.cell)

    def _cached(self, key: Hashable, compute: Callable[[], Grid]) -> Raster:
        checkpoint()
        with self._lock:
            raster = self._cache.pop(key, None)
        raster = raster or self._raster(compute())
        with self._lock:
            self._cache[key] = raster
            if len(self._cache) * raster.values.nbytes > _CACHE_BYTES:
                del self._cache[next(iter(self._cache))]
        return raster


def _inflation(condition: Formula) -> float:
    """The least distance by which a condition grows its keep-outs, as `clear` does by the body."""
    found = (as_region(part.margin) for part in walk(condition) if isinstance(part, Predicate))
    # Only the outside of a region can be a thin wall. A free-form predicate may be anything.
    return max(min((-f[2] if f else 0.0 for f in found if not f or f[1] > 0), default=0.0), 0.0)
