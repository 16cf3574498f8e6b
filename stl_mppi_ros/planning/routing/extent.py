"""The area that a mission needs fields for, and where in it they have to be fine."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stl_mppi_ros.geometry.bounds import Bounds, grown, span, union
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.geometry.regions import Region
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.formula import Call, Distance, Expression, Formula, Predicate, walk
from stl_mppi_ros.stl.rewrite import as_region
from stl_mppi_ros.stl.signals import POSITION

_NEAR_SPANS, _NEAR_METRES = 2, 20
"""What is within this many spans of the places to visit, plus this many metres, is near them."""
_BORDER_METRES, _BORDER_SHARE = 1.0, 0.02
"""The free border around everything, besides the body's width; the share is of the span."""
_ZOOMS, _ZOOM = 3, 16
_PROBES = {1: 1025, 2: 65, 3: 25}
_PROBE_RADII = 4.0 ** np.arange(8)
"""The grids on which a predicate is probed: nodes a side for each count of axes, and metres."""


@dataclass(frozen=True, eq=False)
class Detail:
    """What a lattice has to resolve.

    Attributes:
        boxes: [n, 2, 3], the lower and upper corners of things; NaN on an axis that they ignore.
        heights: the range of z to route in, or None to route in the plane.
    """

    boxes: Floats
    heights: tuple[float, float] | None = None

    def including(self, points: Sequence[Sequence[float]]) -> Detail:
        """With some more points, each (x, y) or (x, y, z)."""
        added = np.array([[(*point, math.nan)[:3]] * 2 for point in points]).reshape(-1, 2, 3)
        heights = self.heights and _range(np.append(added[..., 2], self.heights))
        return replace(self, boxes=np.concatenate([self.boxes, added]), heights=heights)


NO_DETAIL = Detail(np.empty((0, 2, 3)))


def mission_extent(formula: Formula, start: Sequence[float], flies: bool) -> tuple[Bounds, Detail]:
    """A box around the robot's (x, y, z) and the places that a formula names, and their detail.

    A keep-out that is not near is left out, since a lattice grows if a route needs it to.
    """
    places = [np.array([start, start], float)]
    keep_outs: list[Floats] = []
    for node in dict.fromkeys(n for n in walk(formula) if isinstance(n, Predicate)):
        checkpoint()
        if found := as_region(node.margin):
            region, sign, offset = found
            (keep_outs if sign > 0 else places).append(_box(region, abs(offset)))
            continue
        places += [_box(part.region, 0.0) for part in walk(node) if isinstance(part, Distance)]
        if signals_read(node) <= POSITION:
            for side in _sides(node.margin):
                places += _far_side(Predicate(side), start, POSITION if flies else {"x", "y"})
    boxes = np.array(places + keep_outs)
    needed = union([_planar(np.where(np.isnan(box), places[0], box)) for box in places])
    limit = vicinity(needed)
    near = [needed]
    for box in map(_planar, keep_outs):
        low, high = np.maximum(box[:2], limit[:2]), np.minimum(box[2:], limit[2:])
        if (low <= high).all():
            near.append((*low.tolist(), *high.tolist()))
    heights = None
    if flies and "z" in signals_read(formula):
        visited, reach = _range(boxes[: len(places), :, 2]), span(limit) / 2
        heights = _range(boxes[..., 2].clip(visited[0] - reach, visited[1] + reach))
    return union(near), Detail(boxes, heights)


def vicinity(bounds: Bounds) -> Bounds:
    return grown(bounds, _NEAR_SPANS * span(bounds) + _NEAR_METRES)


def border_width(size: float, body_radius: float) -> float:
    """Room for a route around the outside of an area of some size."""
    return _BORDER_METRES + 2 * body_radius + _BORDER_SHARE * size


def with_obstacles(bounds: Bounds, obstacles: Raster | None, body_radius: float) -> Bounds:
    """A mission's bounds, widened to hold all obstacles' edges and a route around them."""
    if obstacles is not None:
        edge = (obstacles.values > 0) & (obstacles.values < 2 * obstacles.cell)
        rows, columns = np.flatnonzero(edge.any(axis=1)), np.flatnonzero(edge.any(axis=0))
        if rows.size:
            x, y = obstacles.points(columns[[0, 0, -1, -1]], rows[[0, -1, 0, -1]])
            bounds = union([bounds, (x.min(), y.min(), x.max(), y.max())])
    return grown(bounds, border_width(span(bounds), body_radius))


def _box(region: Region, pad: float) -> Floats:
    heights = region.heights or (math.nan, math.nan)
    return np.column_stack([np.reshape(region.bounds, (2, 2)), heights]) + np.array([[-pad], [pad]])


def _planar(box: Floats) -> Bounds:
    x_min, y_min, x_max, y_max = box[:, :2].ravel().tolist()
    return x_min, y_min, x_max, y_max


def _range(values: Floats) -> tuple[float, float]:
    return float(np.nanmin(values)), float(np.nanmax(values))


def _sides(expression: Expression) -> Iterator[Expression]:
    """A margin, and the parts whose boundaries make up its own."""
    yield expression
    if isinstance(expression, Call) and expression.operator in ("min", "max", "neg"):
        for part in filter(signals_read, expression.arguments):
            yield from _sides(part)


def _far_side(
    predicate: Predicate, start: Sequence[float], free: frozenset[str] | set[str]
) -> Iterator[Floats]:
    """Boxes for where a predicate's truth differs from that at `start`, as far as probes find.

    They are the nearest such point, and all of them if they form an island. Probes grow outwards.
    A set too small for them to hit is found by closing in on the one that comes nearest to it.
    """
    here = dict(zip("xyz", start, strict=True))
    axes = [axis for axis in "xyz" if axis in free and axis in signals_read(predicate)]
    if not axes:
        return
    origin = np.array([here[axis] for axis in axes])
    sign = 1.0 if margin(predicate, here) >= 0 else -1.0
    unit = np.meshgrid(*[np.linspace(-1, 1, _PROBES[len(axes)])] * len(axes))
    offsets = np.stack(unit, axis=-1).reshape(-1, len(axes))

    def probe(centre: Floats, size: float) -> tuple[Floats, Floats]:
        points = centre + size * offsets
        values = sign * margin(predicate, here | dict(zip(axes, points.T, strict=True)), -1.0)
        return points, np.broadcast_to(values, len(points))

    def box(points: Floats) -> Floats:
        corners = np.full((2, 3), math.nan)
        corners[:, ["xyz".index(axis) for axis in axes]] = points.min(axis=0), points.max(axis=0)
        return corners

    for radius in _PROBE_RADII:
        centre, size = origin, radius
        for _ in range(_ZOOMS):
            points, values = probe(centre, size)
            if (values < 0).any():
                across = points[values < 0]
                nearest = across[np.linalg.norm(across - origin, axis=1).argmin()]
                yield box(nearest[None])
                for reach in size * _PROBE_RADII[:3]:
                    points, values = probe(nearest, reach)
                    if np.abs(offsets[values < 0]).max(initial=0.0) < 1:
                        yield box(np.vstack([nearest, points[values < 0]]))
                        return
                return
            centre, size = points[values.argmin()], size / _ZOOM
