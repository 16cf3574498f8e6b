"""Covering a polygon footprint with a few discs, each of which costs one distance look-up."""

from __future__ import annotations

import numpy as np

from stl_mppi_ros.geometry.regions import Polygon
from stl_mppi_ros.numerics.arrays import Floats

_NODES = 40
"""Grid cells along each side of the footprint's bounds. Discs are centred on their corners."""
_OVERHANG = 0.15
"""How far a disc may stick out, as a share of the body's inner radius."""
_DIGITS = 9
"""Depths that agree to this many decimals are equal, and the more central node is taken."""
_ROUNDING = 1e-12


def cover(footprint: Polygon) -> Floats:
    """Rows of x, y and radius whose union holds the footprint, the largest disc first.

    A greedy set cover: each further disc is the one that holds most of the nodes still uncovered.
    """
    x_min, y_min, x_max, y_max = footprint.bounds
    xs, ys = np.linspace(x_min, x_max, _NODES + 1), np.linspace(y_min, y_max, _NODES + 1)
    nodes = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    depth = -footprint.distance(*nodes.T)
    # Every point of the body is within `spacing` of a node that is within `spacing` of the body.
    spacing = float(np.hypot(xs[1] - xs[0], ys[1] - ys[0])) / 2
    points, depth = nodes[depth >= -spacing], depth[depth >= -spacing]
    radii = depth + max(_OVERHANG * depth.max(), spacing)
    covers = np.linalg.norm(points[:, None] - points, axis=-1) <= radii[:, None] + _ROUNDING

    chosen = [int(np.lexsort((np.hypot(*points.T), -depth.round(_DIGITS)))[0])]
    left = ~covers[chosen[0]]
    while left.any():
        chosen.append(int(covers[:, left].sum(axis=1).argmax()))
        left &= ~covers[chosen[-1]]
    return np.column_stack([points[chosen], radii[chosen] + spacing])
