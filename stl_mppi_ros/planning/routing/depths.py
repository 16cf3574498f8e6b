"""How deep each node of a grid lies in a condition's set, and what can hold beyond the grid."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.grid import Grid
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.geometry.regions import Polygon, Region
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.numerics.effort import PASS, pieces, spend
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.predicates.canonical import is_free_form
from stl_mppi_ros.planning.predicates.distances import EVERYWHERE, signed_distances
from stl_mppi_ros.planning.predicates.intervals import margin_bounds
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.travel_time import fastest
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.formula import And, Constant, Distance, Formula, Or, Predicate, clauses, walk
from stl_mppi_ros.stl.rewrite import as_region
from stl_mppi_ros.stl.signals import VELOCITY

_PREDICATE, _EDGE, _LOOK_UP = 25 * PASS, 30 * PASS, 75 * PASS
"""The effort at each node of a predicate's margin, of each edge of a polygon in it, and of reading
a raster that is turned."""


class Depths:
    """Signed metres into the sets of conditions in positive form, at the nodes of a grid.

    Only position counts: a predicate on anything else is taken to hold, unless it asks for a
    velocity beyond the robot's limits. Any thread may call it.

    Args:
        z: the height of a robot that cannot fly.
        near: the distance from a keep-out beyond which it may be left out.
    """

    def __init__(
        self, grid: Grid, robot: Robot, obstacles: Raster | None, z: float, near: float
    ) -> None:
        self.grid, self._obstacles = grid, obstacles
        self.fixed = {} if robot.limits.flies else {"z": z}
        self._signals: dict[str, Floats | float] = {**self.fixed, **grid.signals}
        top = max(fastest(robot.limits), -robot.limits.low[0])
        self._velocities = dict.fromkeys(VELOCITY, (-top, top))
        self._body = float(robot.discs[0, 2])
        self._near = 2 * (near + max(float(spacing.max()) for spacing in grid.spacings))
        self._gaps: Floats32 | None = None
        self._free_form: dict[Predicate, Floats32] = {}

    def __call__(self, condition: Formula) -> Floats32:
        checkpoint()
        match condition:
            case And(operands):
                return self._intersection(operands)
            case Or(operands):
                return reduce(np.maximum, map(self, operands), self._filled(-EVERYWHERE))
            case Constant(value):
                return self._filled(EVERYWHERE if value else -EVERYWHERE)
        assert isinstance(condition, Predicate)
        names = signals_read(condition)
        if names <= VELOCITY and margin_bounds(condition, self._velocities)[1] < 0:
            return self._filled(-EVERYWHERE)
        if names - {"clearance", *self._signals}:
            return self._filled(EVERYWHERE)
        if is_free_form(condition):
            if condition not in self._free_form:
                self._free_form[condition] = signed_distances(condition, self.grid, self.fixed)
            return self._free_form[condition]
        values = np.empty(self.grid.shape, np.float32)
        edges = sum(_edges(part.region) for part in walk(condition) if isinstance(part, Distance))
        for rows in self._bands(_PREDICATE + _EDGE * edges):
            band = {"clearance": self.gaps[..., rows, :]} if "clearance" in names else {}
            signals = {**self._signals, "y": self.grid.signals["y"][rows], **band}
            found = margin(condition, signals, -EVERYWHERE)
            values[..., rows, :] = found.clip(-EVERYWHERE, EVERYWHERE)
        if names <= self.fixed.keys():
            return self._filled(EVERYWHERE if values.flat[0] >= 0 else -EVERYWHERE)
        return values

    @property
    def gaps(self) -> Floats32:
        """From the body to obstacles. A turning body can pass wherever its largest disc can."""
        # Not a `cached_property`, which before Python 3.12 holds a lock while it works.
        if self._gaps is None:
            obstacles = self._obstacles
            self._gaps = self._gaps_to(obstacles) if obstacles else self._filled(EVERYWHERE)
        return self._gaps

    def half_step(self, depths: Floats32) -> Floats32 | float:
        """Half of the most that a depth changes from each node to a neighbour.

        A long cell that lies along a wall is no nearer to it than a short one.
        """
        if self.grid.is_even:
            return self.grid.cell / 2
        most = self._filled(0.0)
        for axis, (at, spacing) in enumerate(zip(self.grid.axes, self.grid.spacings, strict=True)):
            lines = np.moveaxis(depths, -1 - axis, -1)
            slopes = np.minimum(np.abs(np.diff(lines)) / np.diff(at).astype(np.float32), 1)
            slopes = np.pad(slopes, [(0, 0)] * (depths.ndim - 1) + [(1, 1)])
            steepest = np.moveaxis(np.maximum(slopes[..., 1:], slopes[..., :-1]), -1, -1 - axis)
            np.maximum(most, steepest * spacing.astype(np.float32), out=most)
        return most / np.float32(2)

    def may_hold_beyond(self, condition: Formula, box: Floats) -> NDArray[np.bool_]:
        """[2, axes]: False where a condition surely fails beyond that side of a box."""
        count = box.shape[1]
        low, high = np.full((2, 2, count, count), [[[[-math.inf]]], [[[math.inf]]]])
        np.fill_diagonal(high[0], box[0])
        np.fill_diagonal(low[1], box[1])
        return self.may_hold(condition, low, high)

    def may_hold(self, condition: Formula, low: Floats, high: Floats) -> NDArray[np.bool_]:
        """False where a condition surely fails throughout a box with corners [..., axes]."""
        boxes = {"xyz"[axis]: (low[..., axis], high[..., axis]) for axis in range(low.shape[-1])}
        fixed = {name: (value, value) for name, value in self.fixed.items()}
        # Leaving parts out can only lose a proof, and there may be thousands of keep-outs.
        parts = And(tuple(part for part in clauses(condition) if not _keep_out(part)))
        return np.broadcast_to(margin_bounds(parts, {**fixed, **boxes})[1] >= 0, low.shape[:-1])

    def _intersection(self, operands: Iterable[Formula]) -> Floats32:
        depths = self._filled(EVERYWHERE)
        for operand in operands:
            checkpoint()
            found = _keep_out(operand)
            if found is None or (found[0].heights and "z" not in self._signals):
                np.minimum(depths, self(operand), out=depths)
                continue
            # Painting only the patch around each keep-out keeps a thousand of them cheap.
            region, offset = found
            x_min, y_min, x_max, y_max = region.bounds
            pad, (x, y) = self._near + abs(offset), self.grid.axes[:2]
            columns = slice(*np.searchsorted(x, (x_min - pad, x_max + pad)))
            rows = slice(*np.searchsorted(y, (y_min - pad, y_max + pad)))
            z = self._signals.get("z", 0.0)
            window = depths[..., rows, columns]
            spend(window.size * (_PREDICATE + _EDGE * _edges(region)))
            patch = region.distance(x[columns], y[rows, None], z) + offset
            np.minimum(window, np.where(patch < self._near, patch, EVERYWHERE), out=window)
        return depths

    def _gaps_to(self, obstacles: Raster) -> Floats32:
        x, y = self.grid.axes[:2]
        # A scanned area has an edge; beyond it the distance to what was seen only grows.
        x_min, y_min, x_max, y_max = obstacles.bounds
        past_x = np.square(x - x.clip(x_min, x_max), dtype=np.float32)
        past_y = np.square(y - y.clip(y_min, y_max), dtype=np.float32)[:, None]
        columns, lines = obstacles.indices(x, y[0])[0], obstacles.indices(x[0], y)[1]
        gaps = np.empty(self.grid.shape, np.float32)
        for rows in self._bands(_LOOK_UP if obstacles.yaw else 6 * PASS):
            if obstacles.yaw:
                distances = obstacles.at(x, y[rows, None]).astype(np.float32)
            else:
                distances = obstacles.resampled(columns, lines[rows])
            beyond = np.sqrt(past_x + past_y[rows]) * (distances > 0)
            gaps[..., rows, :] = distances + beyond - self._body
        return gaps

    def _bands(self, effort: float) -> Iterator[slice]:
        """The grid's rows, a few at a time."""
        count = self.grid.shape[-2]
        return pieces(count, math.prod(self.grid.shape) // count, effort)

    def _filled(self, value: float | Floats) -> Floats32:
        return np.full(self.grid.shape, value, np.float32)


def _edges(region: Region) -> int:
    return len(region.vertices) if isinstance(region, Polygon) else 0


def _keep_out(condition: Formula) -> tuple[Region, float] | None:
    """The region and the offset, if a condition is to be outside a region that stands still."""
    found = as_region(condition.margin) if isinstance(condition, Predicate) else None
    return (found[0], found[2]) if found and found[1] > 0 and not found[0].max_speed else None
