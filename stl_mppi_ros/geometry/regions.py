"""Shapes that a mission can name, each with an exact signed distance (negative inside)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.bounds import Bounds
from stl_mppi_ros.geometry.coordinates import as_length, as_point, as_points
from stl_mppi_ros.numerics.arrays import Floats

MAX_VERTICES = 1_000
"""The most that a file or message may give, and that are searched for edges that cross."""
_TINY = 1e-30
"""Stands in for the squared length of an edge so short that it underflows."""

_Points: TypeAlias = tuple[tuple[float, float], ...]


class Shape(ABC):
    """A closed set in the mission frame, given by its signed distance d(p, t) in metres.

    |d(p, t) - d(q, s)| <= |p - q| + max_speed |t - s|, which bounds d between samples.
    Constructors take any sequence or array, and raise InputError for what is not a shape.
    Shapes are immutable, so any thread may use them.
    """

    max_speed = 0.0
    """How fast the boundary can move, m/s."""

    @abstractmethod
    def distance(
        self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0, t: ArrayLike = 0.0
    ) -> Floats:
        """d at mission time `t`, negative inside. The arguments broadcast."""

    @property
    def heights(self) -> tuple[float, float] | None:
        """Its least and greatest z; None if it extends over all z."""
        return None

    def _set(self, **fields: object) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Circle(Shape):
    """A disc that extends over all z."""

    center: tuple[float, float]
    radius: float

    def __post_init__(self) -> None:
        self._set(center=as_point(self.center, "a circle's center", 2))
        self._set(radius=as_length(self.radius, "a circle's radius"))

    def distance(
        self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0, t: ArrayLike = 0.0
    ) -> Floats:
        return (
            np.hypot(np.subtract(x, self.center[0]), np.subtract(y, self.center[1])) - self.radius
        )

    @property
    def bounds(self) -> Bounds:
        x, y = self.center
        return x - self.radius, y - self.radius, x + self.radius, y + self.radius


@dataclass(frozen=True)
class Sphere(Shape):
    """A ball."""

    center: tuple[float, float, float]
    radius: float

    def __post_init__(self) -> None:
        self._set(center=as_point(self.center, "a sphere's center", 3))
        self._set(radius=as_length(self.radius, "a sphere's radius"))

    def distance(
        self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0, t: ArrayLike = 0.0
    ) -> Floats:
        planar = np.hypot(np.subtract(x, self.center[0]), np.subtract(y, self.center[1]))
        return np.hypot(planar, np.subtract(z, self.center[2])) - self.radius

    @property
    def bounds(self) -> Bounds:
        return Circle(self.center[:2], self.radius).bounds

    @property
    def heights(self) -> tuple[float, float]:
        return self.center[2] - self.radius, self.center[2] + self.radius


@dataclass(frozen=True)
class Box(Shape):
    """An axis-aligned box. With corners of two numbers rather than three, it extends over all z."""

    min: tuple[float, ...]
    max: tuple[float, ...]

    def __post_init__(self) -> None:
        self._set(min=as_point(self.min, "a box's min", 2, 3, finite=False))
        self._set(max=as_point(self.max, "a box's max", len(self.min), finite=False))
        if np.greater(self.min, self.max).any():
            raise InputError(corners_out_of_order(self.min, self.max))

    def distance(
        self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0, t: ArrayLike = 0.0
    ) -> Floats:
        dx = np.maximum(np.subtract(self.min[0], x), np.subtract(x, self.max[0]))
        dy = np.maximum(np.subtract(self.min[1], y), np.subtract(y, self.max[1]))
        if not self.heights:
            return _across(dx, dy)
        dz = np.maximum(np.subtract(self.min[2], z), np.subtract(z, self.max[2]))
        return _across(_across(dx, dy), dz)

    @property
    def bounds(self) -> Bounds:
        return self.min[0], self.min[1], self.max[0], self.max[1]

    @property
    def heights(self) -> tuple[float, float] | None:
        return (self.min[2], self.max[2]) if len(self.min) == 3 else None


def corners_out_of_order(low: tuple[float, ...], high: tuple[float, ...]) -> str:
    axes = "x and y" if len(low) == 2 else "x, y and z"
    return f"min {list(low)} must be below max {list(high)} in {axes}"


def _across(first: Floats, second: Floats) -> Floats:
    """The signed distance to the product of two sets, from those to each."""
    outside = np.hypot(np.maximum(first, 0.0), np.maximum(second, 0.0))
    return outside + np.minimum(np.maximum(first, second), 0.0)


@dataclass(frozen=True)
class Polygon(Shape):
    """A simple polygon, convex or not and of either winding, that extends over all z."""

    vertices: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        given = as_points(self.vertices, "a polygon's vertices")
        # Repeats are dropped, such as the first vertex given again to close the ring.
        self._set(vertices=tuple(a for a, b in _ring(given) if a != b))
        if len(self.vertices) < 3:
            raise InputError("a polygon needs at least 3 different vertices")
        if len(self.vertices) <= MAX_VERTICES:
            _check_simple(np.subtract(self.vertices, self.vertices[0]))

    @property
    def edges(self) -> list[tuple[float, float, float, float, float]]:
        """For each edge from a to b: a's x and y, b's y, and the x and y of b - a."""
        return [(ax, ay, by, bx - ax, by - ay) for (ax, ay), (bx, by) in _ring(self.vertices)]

    def distance(
        self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0, t: ArrayLike = 0.0
    ) -> Floats:
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        nearest = np.full(x.shape, np.inf)
        inside = np.zeros(x.shape, bool)
        for ax, ay, by, ex, ey in self.edges:
            px, py = x - ax, y - ay
            along = np.clip((px * ex + py * ey) / max(ex * ex + ey * ey, _TINY), 0.0, 1.0)
            nearest = np.minimum(nearest, (px - along * ex) ** 2 + (py - along * ey) ** 2)
            # Even-odd rule: does a ray towards +x cross this edge?
            inside ^= ((ay > y) != (by > y)) & ((px * ey < py * ex) == (ey > 0))
        return np.where(inside, -1.0, 1.0) * np.sqrt(nearest)

    @property
    def bounds(self) -> Bounds:
        xs, ys = zip(*self.vertices, strict=True)
        return min(xs), min(ys), max(xs), max(ys)


def _ring(vertices: _Points) -> Iterable[_Points]:
    return zip(vertices, vertices[1:] + vertices[:1], strict=True)


def _check_simple(points: Floats) -> None:
    x, y = points.T
    dx, dy = (np.roll(points, -1, axis=0) - points).T
    # side[i, j]: on which side of edge i vertex j lies.
    side = np.sign(dx[:, None] * (y - y[:, None]) - dy[:, None] * (x - x[:, None]))
    if not side.any():
        raise InputError("the polygon has no area: its vertices lie on one line")
    straddles = side * np.roll(side, -1, axis=1) < 0
    if len(crossings := np.argwhere(straddles & straddles.T)):
        first, second = crossings[0] + 1
        raise InputError(f"edges {first} and {second} cross; list the vertices around the outline")


Region: TypeAlias = Circle | Sphere | Box | Polygon
