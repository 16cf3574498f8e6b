"""Shapes that a mission can name, each with an exact signed distance (negative inside)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from stl_mppi_ros.geometry.bounds import Bounds
from stl_mppi_ros.numerics.arrays import Floats


@dataclass(frozen=True)
class Circle:
    """A disc that extends over all z."""

    center: tuple[float, float]
    radius: float

    def distance(self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0) -> Floats:
        return (
            np.hypot(np.subtract(x, self.center[0]), np.subtract(y, self.center[1])) - self.radius
        )

    @property
    def bounds(self) -> Bounds:
        x, y = self.center
        return x - self.radius, y - self.radius, x + self.radius, y + self.radius


@dataclass(frozen=True)
class Sphere:
    """A ball."""

    center: tuple[float, float, float]
    radius: float

    def distance(self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0) -> Floats:
        planar = np.hypot(np.subtract(x, self.center[0]), np.subtract(y, self.center[1]))
        return np.hypot(planar, np.subtract(z, self.center[2])) - self.radius

    @property
    def bounds(self) -> Bounds:
        return Circle(self.center[:2], self.radius).bounds


@dataclass(frozen=True)
class Box:
    """An axis-aligned rectangle that extends over all z."""

    min: tuple[float, float]
    max: tuple[float, float]

    def distance(self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0) -> Floats:
        dx = np.maximum(np.subtract(self.min[0], x), np.subtract(x, self.max[0]))
        dy = np.maximum(np.subtract(self.min[1], y), np.subtract(y, self.max[1]))
        outside = np.hypot(np.maximum(dx, 0.0), np.maximum(dy, 0.0))
        return outside + np.minimum(np.maximum(dx, dy), 0.0)

    @property
    def bounds(self) -> Bounds:
        return (*self.min, *self.max)


@dataclass(frozen=True)
class Polygon:
    """A simple polygon, convex or not and of either winding, that extends over all z."""

    vertices: tuple[tuple[float, float], ...]

    def distance(self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0) -> Floats:
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        nearest = np.full(x.shape, np.inf)
        inside = np.zeros(x.shape, bool)
        ends = self.vertices[1:] + self.vertices[:1]
        for (ax, ay), (bx, by) in zip(self.vertices, ends, strict=True):
            ex, ey, px, py = bx - ax, by - ay, x - ax, y - ay
            along = np.clip((px * ex + py * ey) / max(ex * ex + ey * ey, 1e-30), 0.0, 1.0)
            nearest = np.minimum(nearest, (px - along * ex) ** 2 + (py - along * ey) ** 2)
            # Even-odd rule: does a ray towards +x cross this edge?
            inside ^= ((ay > y) != (by > y)) & ((px * ey < py * ex) == (ey > 0))
        return np.where(inside, -1.0, 1.0) * np.sqrt(nearest)

    @property
    def bounds(self) -> Bounds:
        xs, ys = zip(*self.vertices, strict=True)
        return min(xs), min(ys), max(xs), max(ys)


Region: TypeAlias = Circle | Sphere | Box | Polygon
