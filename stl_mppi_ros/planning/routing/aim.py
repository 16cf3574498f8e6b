"""How far into its set a visit aims."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.field import Field
from stl_mppi_ros.planning.predicates.canonical import is_free_form
from stl_mppi_ros.planning.routing.fields import GridZone
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.formula import Distance, Predicate, walk

MAX_DEPTH = 0.25
"""Metres. No visit aims deeper into its set, unless it has time to spare."""
_PROBED_NODES = 8
_PROBED_SPEED = 10.0
_SPREAD = np.linspace(0, 1, 127)
_PROBED_VELOCITIES = np.sin(np.outer((97, 211, 353), _SPREAD))
_PROBED_ORDER = np.arange(_SPREAD.size) * 29 % _SPREAD.size
"""The states at which a target is tried. The primes keep the signals uncorrelated."""


def depth_to_aim_for(target: GridZone, is_free: NDArray[np.bool_], top_speed: float) -> float:
    """A margin of the target worth aiming for: half of the best found at nodes that are free."""
    grid, depths, parts = target.depths.grid, target.depths.values, list(walk(target.condition))
    within = is_free & (depths >= 0)
    if any(isinstance(part, Predicate) and is_free_form(part) for part in parts):
        return min(MAX_DEPTH, float(depths[within].max(initial=0.0)) / 2)
    distances = np.abs(depths[within] - 2 * MAX_DEPTH)
    best = np.argpartition(distances, min(_PROBED_NODES, len(distances) - 1))[:_PROBED_NODES]
    points = grid.points(np.unravel_index(np.flatnonzero(within)[best], grid.shape))
    if len(best) < _PROBED_NODES:
        for region in (part.region for part in parts if isinstance(part, Distance)):
            heights = region.heights or grid.box[:, -1]
            middle = np.array([region.bounds[::2], region.bounds[1::2], heights]).mean(axis=1)
            points = np.vstack([points, middle[: len(grid.axes)]])
    position = dict(zip("xyz", points.T[:, :, None], strict=False))
    # Heading and velocity are tried at spread values, rest among them.
    speeds = min(top_speed, _PROBED_SPEED) * _SPREAD
    vx, vy, vz = speeds * _PROBED_VELOCITIES
    signals = {**target.source.fixed, **position, "vx": vx, "vy": vy, "vz": vz}
    signals |= {"yaw": np.pi * (2 * _SPREAD - 1), "speed": speeds[_PROBED_ORDER]}
    names = signals_read(target.condition)
    if "clearance" in names:
        signals["clearance"] = Field(target.source.gaps, grid).at(*position.values())
    if not len(points) or names - signals.keys():
        return 0.0
    best_margin = float(np.nan_to_num(margin(target.condition, signals)).max())
    return min(MAX_DEPTH, max(0.0, best_margin / 2))
