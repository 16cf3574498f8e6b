"""The `Router`: where conditions hold, and the cost to go to them, on a grid."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from stl_mppi_ros.geometry.bounds import Bounds, grown, span, union
from stl_mppi_ros.geometry.fast_marching import UNREACHABLE
from stl_mppi_ros.geometry.field import Field
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.numerics.effort import PASS, spend
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.obligation import BERTH_SLOWNESS, Approach
from stl_mppi_ros.planning.routing.aim import MAX_DEPTH, depth_to_aim_for
from stl_mppi_ros.planning.routing.depths import Depths
from stl_mppi_ros.planning.routing.extent import NO_DETAIL, Detail, border_width
from stl_mppi_ros.planning.routing.fields import TOUCHING, GridCostToGo, GridLowerBound, GridZone
from stl_mppi_ros.planning.routing.relaxation import relaxed_lengths
from stl_mppi_ros.planning.routing.router import Question
from stl_mppi_ros.planning.routing.spacing import grid_for
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.evaluate import signals_read
from stl_mppi_ros.stl.formula import And, Formula, Predicate, clauses, walk
from stl_mppi_ros.stl.rewrite import as_region, positive
from stl_mppi_ros.stl.signals import SPATIAL

__all__ = ["UNREACHABLE", "Lattice"]

_CACHE_BYTES = 200_000_000
_ANSWERS = 8
"""The latest costs to go that are kept whole, for whoever has asked ahead."""
_WALL_SLOWNESS = 1.5
"""What a metre right beside a wall costs extra: k in the equation of `Lattice`."""
_PER_METRE_ASTRAY = 20.0
"""What a metre costs extra, a metre away from a path that is to be followed."""
_DETOUR_SHARE = 0.05
"""The share of that which applies beside an obstacle that blocks the path."""
_GROWTH, _GROWTHS = 3, 3
"""A lattice that is too small gains this many spans on each side, up to this many times."""
_CORE_SHARE = 0.95
"""With a berth, a visit aims for this share of the best margin that its set offers."""
_INFINITE = np.float32(np.inf)


class Lattice:
    """A `Router` that solves the eikonal equation by fast marching (Sethian, 1996).

        |grad V(p)| = s(p), with V = 0 on the target

    V is the cost to go. The slowness s is infinite at obstacles and outside the walls. Elsewhere it
    is 1 + k max(0, 1 - (d - margin) / comfort)^2, at a distance d from the nearest of them. Its
    grid is in space if `detail` has heights. Obstacles extend over all z.

    Only position counts: a predicate on heading, velocity or a user's signal is taken to hold.
    Any thread may call it: only its locked cache of fields changes.
    """

    def __init__(
        self,
        robot: Robot,
        bounds: Bounds,
        settings: PlannerSettings,
        obstacles: Raster | None = None,
        z: float = 0.0,
        detail: Detail = NO_DETAIL,
        growths: int = _GROWTHS,
    ) -> None:
        self.bounds, self._detail, self._growths = bounds, detail, growths
        self._robot, self._settings, self._obstacles, self._z = robot, settings, obstacles, z
        box = np.reshape(bounds, (2, 2)).astype(float)
        if heights := detail.heights:
            pad = border_width(heights[1] - heights[0], robot.radius)
            box = np.column_stack([box, (heights[0] - pad, heights[1] + pad)])
        self.grid = grid_for(box, detail.boxes, obstacles, float(robot.discs[0, 2]))
        near = max(settings.comfort + MAX_DEPTH, settings.robustness) + settings.margin
        self._depths = Depths(self.grid, robot, obstacles, z, near)
        self._cache: dict[Hashable, Field] = {}
        self._answers: dict[Question, GridCostToGo | None] = {}
        self._lock = threading.Lock()

    @property
    def resolution(self) -> float:
        return self.grid.cell

    @property
    def box(self) -> Floats:
        return self.grid.box

    @property
    def is_spatial(self) -> bool:
        return len(self.grid.axes) == 3

    def covers_height(self, z: float) -> bool:
        return not self.is_spatial or bool(self.grid.box[0, 2] <= z <= self.grid.box[1, 2])

    def zone(self, condition: Formula) -> GridZone:
        form = positive(condition)
        return GridZone(form, self._cached(form, lambda: self._depths(form)), self._depths)

    def towards(
        self, target: Formula, walls: frozenset[Formula], berth: float = 0.0
    ) -> GridCostToGo | None:
        question = target, walls, berth
        with self._lock:
            known = self._answers.get(question)
        answer = known or self._towards(*question)
        with self._lock:
            self._answers[question] = answer
            if len(self._answers) > _ANSWERS:
                del self._answers[next(iter(self._answers))]
        return answer

    def _towards(
        self, target: Formula, walls: frozenset[Formula], berth: float
    ) -> GridCostToGo | None:
        zone = self.zone(target)
        depths = zone.depths.values
        tiny = depths.max() < self.grid.cell
        if self._is_seam(target) if tiny else any(zone.overlap(self.zone(w)) <= 0 for w in walls):
            return None
        depth = self.depth(target, walls)
        if berth:
            field, depth = self._with_berth(zone, walls, berth, depth)
        else:
            field = self.cost_to_go(target, walls)
        self._spend(4)
        is_core = (depths >= depth) & (field.values <= 0)
        core = self.grid.points(np.unravel_index(np.flatnonzero(is_core), depths.shape))
        if not (len(core) or tiny):
            return None
        spot = core if len(core) else self.grid.points(np.nonzero(depths == depths.max()))
        low, high = spot[:, :2].min(axis=0), spot[:, :2].max(axis=0)
        approach = Approach(field.for_engines(), depth, berth, (*low.tolist(), *high.tolist()))
        return GridCostToGo(field, approach, zone, core, self._inside(walls) if berth else None)

    def lower_bound(self, target: Formula, walls: frozenset[Formula]) -> GridLowerBound:
        inside = self._inside(walls)
        blocked = np.minimum(inside.depths.values, self._depths.gaps) < -self.grid.reach
        slowness = np.where(blocked, _INFINITE, np.float32(1))
        return relaxed_lengths(self._depths, self.zone(target), inside.condition, slowness)

    def wider(
        self, target: Formula, walls: frozenset[Formula], point: Sequence[float]
    ) -> Lattice | None:
        slowness, border = self._slowness(walls), self.grid.border
        is_free = np.isfinite(slowness[border])
        if not (self._growths and is_free.any()):
            return None
        both = And((positive(target), *map(positive, walls)))
        if not self._depths.may_hold_beyond(both, self.grid.box).any() and (
            is_free.all() or self.cost_to_go(target, walls).values[border].min() >= UNREACHABLE
        ):
            return None

        def way_out() -> Floats32:
            seeds = np.full(self.grid.shape, _INFINITE)
            seeds[border] = 0
            return self.grid.march(seeds, slowness)

        is_shut_in = self._cached(("way out", walls), way_out).at_point(*point) >= UNREACHABLE
        return None if is_shut_in else self._grown

    def holding(self, points: Floats) -> Lattice:
        """This lattice if it resolves some points [n, 2 or 3], or else one that does."""
        count = min(points.shape[1], len(self.grid.axes))
        low, high = self.grid.box[:, :count]
        at = points[:, :count]
        if self.grid.is_even and ((low <= at) & (at <= high)).all():
            return self
        corners = [points.min(axis=0).tolist(), points.max(axis=0).tolist()]
        (x_min, y_min, *_), (x_max, y_max, *_) = corners
        around = grown((x_min, y_min, x_max, y_max), border_width(0.0, self._robot.radius))
        detail = self._detail.including([*corners, points.mean(axis=0).tolist()])
        return self._over(union([self.bounds, around]), detail, self._growths)

    def cost_to_go(self, target: Formula, walls: frozenset[Formula]) -> Field:
        """Metres to `target`, off obstacles and within every one of `walls`.

        A metre close to a wall counts for more. The value is at least UNREACHABLE where there is
        no route.
        """
        key = "cost to go", target, walls
        return self._cached(
            key, lambda: self._march(self.zone(target), walls, self._slowness(walls))
        )

    def cost_to_go_along(self, path: Floats, target: Formula, walls: frozenset[Formula]) -> Field:
        """Like `cost_to_go`, with a metre costing more the further it lies from a path [n, 2]."""
        grid, on_path = self.grid, np.full(self.grid.shape, _INFINITE)
        columns, rows = (
            np.rint(np.interp(at, axis, np.arange(len(axis)))).astype(int)
            for at, axis in zip(path.T, grid.axes, strict=False)
        )
        on_path[..., rows, columns] = 0
        slowness = self._slowness(walls)
        # Where the path is blocked, a detour close to the obstacle is hardly penalised.
        ease = np.ones(grid.shape, np.float32)
        if np.isinf(slowness[..., rows, columns]).reshape(-1, len(rows)).all(axis=0).any():
            ease[slowness > 1] = _DETOUR_SHARE
        astray = np.clip(grid.march(on_path, ease) - grid.cell, 0, 1)
        cost_to_go = self._march(
            self.zone(target), walls, slowness * (1 + _PER_METRE_ASTRAY * astray)
        )
        # A penalty on both sides keeps rollouts from cutting corners. It is never as steep as
        # the cost to go itself, so it makes no local minimum.
        return Field(cost_to_go + _PER_METRE_ASTRAY / 2 * astray**2, grid)

    def depth(self, target: Formula, walls: frozenset[Formula]) -> float:
        """A margin of `target` worth aiming for."""
        is_free = np.isfinite(self._slowness(walls))
        self._spend(6)
        return depth_to_aim_for(self.zone(target), is_free, self._robot.top_speed)

    def _with_berth(
        self, target: GridZone, walls: frozenset[Formula], berth: float, depth: float
    ) -> tuple[Field, float]:
        """The cost to go to the target's best points, wide of the walls, and their depth."""
        inside = self._inside(walls).depths.values
        self._spend(7)
        closeness = np.maximum(1 - inside / berth, 0)
        slowness = (self._slowness(walls) + BERTH_SLOWNESS * closeness).astype(np.float32)
        self._spend(7)
        room = np.minimum(inside, self._depths.gaps * (berth / self._settings.comfort))
        margins = np.where(np.isfinite(slowness), np.minimum(target.depths.values, room), 0)
        best = min(berth, _CORE_SHARE * float(margins.max()))
        if best <= depth or signals_read(target.condition) - SPATIAL:
            return Field(self._march(target, walls, slowness), self.grid), depth
        checkpoint()
        seeds = np.where(margins >= best, np.float32(0), _INFINITE)
        return Field(self.grid.march(seeds, slowness), self.grid), best

    @cached_property
    def _grown(self) -> Lattice:
        pad, detail = _GROWTH * span(self.bounds), self._detail
        if detail.heights:
            detail = Detail(detail.boxes, (detail.heights[0] - pad, detail.heights[1] + pad))
        return self._over(grown(self.bounds, pad), detail, self._growths - 1)

    def _over(self, bounds: Bounds, detail: Detail, growths: int) -> Lattice:
        return Lattice(
            self._robot, bounds, self._settings, self._obstacles, self._z, detail, growths
        )

    def _inside(self, walls: frozenset[Formula]) -> GridZone:
        form = And(tuple(map(positive, walls)))
        return GridZone(form, self._cached(walls, lambda: self._depths(form)), self._depths)

    def _is_seam(self, condition: Formula) -> bool:
        """Whether a condition holds only where two sets touch, which no robot can aim for."""
        fields = (self.zone(part).depths.values for part in clauses(condition))
        wide = [depths for depths in fields if depths.max() > self.grid.cell]
        return any((first + second).max() <= TOUCHING for first, second in combinations(wide, 2))

    def _march(self, target: GridZone, walls: frozenset[Formula], slowness: Floats32) -> Floats32:
        depths = target.depths.values
        self._spend(10)
        # Nodes just outside are seeds too, so a target smaller than a cell is not lost.
        reach = math.sqrt(depths.ndim + 1 / 4) * self._depths.half_step(depths)
        is_near, outside = depths > -reach, np.abs(np.minimum(depths, 0))
        # From a node that is nearer to a wall, the last step may be barred.
        room = np.minimum(self._inside(walls).depths.values, self._depths.gaps)
        is_sure = is_near & (outside <= room - self._settings.margin) & np.isfinite(slowness)
        seeds = np.where(is_sure if is_sure.any() else is_near, outside, _INFINITE)
        checkpoint()
        return self.grid.march(seeds, slowness)

    def _slowness(self, walls: frozenset[Formula]) -> Floats32:
        def compute() -> Floats32:
            inside, gaps, least = self._inside(walls), self._depths.gaps, self._settings.margin
            spec, half_step = inside.depths.values, self._depths.half_step
            self._spend(12)
            # Half a step keeps the march from stepping over a wall that is thinner than a cell.
            blocked = spec < np.maximum(least, half_step(spec) - _inflation(inside.condition))
            if self._obstacles is not None:
                blocked |= gaps < np.maximum(least, half_step(gaps) - self._robot.discs[0, 2])
            crowding = np.maximum(1 - (np.minimum(spec, gaps) - least) / self._settings.comfort, 0)
            return np.where(blocked, _INFINITE, 1 + _WALL_SLOWNESS * crowding**2)

        return self._cached(("slowness", walls), compute).values

    def _spend(self, passes: int) -> None:
        spend(passes * PASS * math.prod(self.grid.shape))

    def _cached(self, key: Hashable, compute: Callable[[], Floats32]) -> Field:
        checkpoint()
        with self._lock:
            field = self._cache.pop(key, None)
        field = field or Field(np.ascontiguousarray(compute(), np.float32), self.grid)
        with self._lock:
            self._cache[key] = field
            if len(self._cache) * field.values.nbytes > _CACHE_BYTES:
                del self._cache[next(iter(self._cache))]
        return field


def _inflation(condition: Formula) -> float:
    """The least distance by which a condition grows its keep-outs, as `clear` does by the body."""
    found = (as_region(part.margin) for part in walk(condition) if isinstance(part, Predicate))
    # Only the outside of a region can be a thin wall. A free-form predicate may be anything.
    return max(min((-f[2] if f else 0.0 for f in found if not f or f[1] > 0), default=0.0), 0.0)
