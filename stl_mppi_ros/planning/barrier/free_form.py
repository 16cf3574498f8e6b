"""Free-form predicates as the rollouts see them: rasters of the distance to their boundaries."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from stl_mppi_ros.geometry.field import Field
from stl_mppi_ros.geometry.grid import Grid
from stl_mppi_ros.geometry.raster import Raster, Volume
from stl_mppi_ros.planning.predicates.canonical import is_free_form
from stl_mppi_ros.planning.predicates.distances import signed_distances
from stl_mppi_ros.stl.evaluate import signals_read
from stl_mppi_ros.stl.formula import Formula, Predicate, walk

_CELL = 0.05
_MOST_NODES = {2: 256, 3: 40}
"""The cell (m) that a raster aims for, and its most nodes a side in the plane and in space."""
_MOST_HALF = 20.0
"""Metres from the robot that a raster reaches, at most."""
_SPARE = 0.25
"""A raster is wider than needed by this share, so that it lasts a while."""


class FreeFormDistances:
    """Computes the rasters in float64 around the robot, and keeps them. Stepping thread only."""

    def __init__(self, flies: bool) -> None:
        self._flies = flies
        self._centre = (math.inf, math.inf, math.inf)
        self._rasters: dict[Formula, Raster] = {}

    def near(
        self, conditions: Iterable[Formula], point: tuple[float, float, float], half: float
    ) -> Mapping[Formula, Raster]:
        """For the free-form predicates of conditions in positive form, within `half` of a point."""
        parts = (part for condition in conditions for part in walk(condition))
        wanted = [part for part in parts if isinstance(part, Predicate) and is_free_form(part)]
        if not wanted:
            return {}
        half = min(half, _MOST_HALF)
        if math.dist(point, self._centre) > _SPARE * half or {*wanted} - self._rasters.keys():
            self._centre, self._rasters = point, {}
            for count in _MOST_NODES:
                alike = [part for part in dict.fromkeys(wanted) if self._axes(part) == count]
                self._rasters |= self._stacked(alike, count, (1 + _SPARE) * half)
        return self._rasters

    def _axes(self, predicate: Predicate) -> int:
        return 3 if self._flies and "z" in signals_read(predicate) else 2

    def _stacked(
        self, predicates: list[Predicate], count: int, half: float
    ) -> dict[Formula, Raster]:
        """Rasters that lie end to end in one array, since a program has few slots for them."""
        if not predicates:
            return {}
        centre, z = np.array(self._centre[:count]), self._centre[2]
        grid = Grid.even(centre - half, centre + half, max(_CELL, 2 * half / _MOST_NODES[count]))
        fixed = {"z": z} if count == 2 else {}
        stack = np.concatenate([signed_distances(part, grid, fixed) for part in predicates])
        stack = stack.clip(-4 * half, 4 * half)
        whole, rasters = Field(stack, grid).as_raster(z), dict[Formula, Raster]()
        for index, predicate in enumerate(predicates):
            shift, (x, y) = index * grid.shape[0] * grid.cell, whole.origin
            rasters[predicate] = (
                replace(whole, floor=whole.floor - shift)
                if isinstance(whole, Volume)
                else replace(whole, origin=(x, y - shift))
            )
        return rasters
