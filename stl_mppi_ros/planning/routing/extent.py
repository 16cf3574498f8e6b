"""The area that a mission needs fields for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from stl_mppi_ros.geometry.bounds import Bounds, grown, span, union
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.formula import Distance, Formula, Predicate, walk
from stl_mppi_ros.stl.rewrite import as_region
from stl_mppi_ros.stl.signals import POSITION

_DETOUR_SPANS, _DETOUR_METRES = 2, 20
"""Keep-outs count up to this many spans of the places to visit, plus this many metres, away."""
_BORDER_METRES, _BORDER_SHARE = 1.0, 0.02
"""The free border around everything, besides the body's width; the share is of the span."""
_ZOOMS, _ZOOM = 3, 16
_PROBE = np.linspace(-1, 1, 65)
_PROBE_RADII = 4.0 ** np.arange(7)
"""Metres. The half-widths of the grids on which a free-form predicate is probed."""


def mission_bounds(formula: Formula, points: Sequence[Sequence[float]]) -> Bounds:
    """A box around some points, the first of them the robot, and all that a formula names."""
    boxes: list[Bounds] = [(p[0], p[1], p[0], p[1]) for p in points]
    keep_outs: list[Bounds] = []
    for node in dict.fromkeys(n for n in walk(formula) if isinstance(n, Predicate)):
        checkpoint()
        if found := as_region(node.margin):
            region, sign, offset = found
            (keep_outs if sign > 0 else boxes).append(grown(region.bounds, abs(offset)))
            continue
        boxes += [part.region.bounds for part in walk(node) if isinstance(part, Distance)]
        if signals_read(node) <= POSITION:
            boxes += [(x, y, x, y) for x, y in _far_side(node, points[0][0], points[0][1])]
    needed = union(boxes)
    # A keep-out far beyond every place to visit would only make the lattice coarse.
    limit = grown(needed, _DETOUR_SPANS * span(needed) + _DETOUR_METRES)
    for box in keep_outs:
        low, high = np.maximum(box[:2], limit[:2]), np.minimum(box[2:], limit[2:])
        if (low <= high).all():
            boxes.append((*low.tolist(), *high.tolist()))
    return union(boxes)


def with_obstacles(bounds: Bounds, obstacles: Raster | None, body_radius: float) -> Bounds:
    """A mission's bounds, widened to hold all obstacles' edges and a route around them."""
    if obstacles is not None:
        edge = (obstacles.values > 0) & (obstacles.values < 2 * obstacles.cell)
        rows, columns = np.flatnonzero(edge.any(axis=1)), np.flatnonzero(edge.any(axis=0))
        if rows.size:
            x, y = obstacles.points(columns[[0, 0, -1, -1]], rows[[0, -1, 0, -1]])
            bounds = union([bounds, (x.min(), y.min(), x.max(), y.max())])
    return grown(bounds, _BORDER_METRES + 2 * body_radius + _BORDER_SHARE * span(bounds))


def _far_side(predicate: Predicate, x: float, y: float) -> Iterator[Floats]:
    """The nearest point found where a free-form predicate's truth differs from that at (x, y).

    Probes grow outwards. A set too small for them to hit is found by closing in on the probe
    that comes nearest to changing sign.
    """
    sign = 1.0 if margin(predicate, {"x": x, "y": y}) >= 0 else -1.0
    for radius in _PROBE_RADII:
        centre, size = np.array([x, y]), radius
        for _ in range(_ZOOMS):
            points = centre + size * np.stack(np.meshgrid(_PROBE, _PROBE), axis=-1).reshape(-1, 2)
            values = sign * margin(predicate, {"x": points[:, 0], "y": points[:, 1]})
            values = np.broadcast_to(np.nan_to_num(values, nan=np.inf), len(points))
            if (values < 0).any():
                across = points[values < 0]
                yield across[np.hypot(*(across - (x, y)).T).argmin()]
                return
            centre, size = points[values.argmin()], size / _ZOOM
