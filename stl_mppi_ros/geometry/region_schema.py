"""Regions as users write them, checked before they become geometry."""

from __future__ import annotations

from typing import Annotated, TypeAlias

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.geometry.regions import Box, Circle, Polygon, Region, Sphere

MAX_COORDINATE = 1e9
MAX_VERTICES = 1_000

Coordinate: TypeAlias = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Point: TypeAlias = tuple[Coordinate, Coordinate]
Radius: TypeAlias = Annotated[float, Field(gt=0, le=MAX_COORDINATE)]


def _simple_polygon(vertices: tuple[Point, ...]) -> tuple[Point, ...]:
    """The vertices less repeats, such as the first one given again to close the ring."""
    following = vertices[1:] + vertices[:1]
    vertices = tuple(a for a, b in zip(vertices, following, strict=True) if a != b)
    if len(vertices) < 3:
        raise ValueError("a polygon needs at least 3 different vertices")
    points = np.subtract(vertices, vertices[0])
    x, y = points.T
    dx, dy = (np.roll(points, -1, axis=0) - points).T
    # side[i, j]: on which side of edge i vertex j lies.
    side = np.sign(dx[:, None] * (y - y[:, None]) - dy[:, None] * (x - x[:, None]))
    if not side.any():
        raise ValueError("the polygon has no area: its vertices lie on one line")
    straddles = side * np.roll(side, -1, axis=1) < 0
    if len(crossings := np.argwhere(straddles & straddles.T)):
        first, second = crossings[0] + 1
        raise ValueError(f"edges {first} and {second} cross; list the vertices around the outline")
    return vertices


Outline: TypeAlias = Annotated[
    tuple[Point, ...], Field(max_length=MAX_VERTICES), AfterValidator(_simple_polygon)
]


class CircleEntry(Schema):
    center: Point
    radius: Radius


class SphereEntry(Schema):
    center: tuple[Coordinate, Coordinate, Coordinate]
    radius: Radius


class BoxEntry(Schema):
    min: Point
    max: Point

    @model_validator(mode="after")
    def _has_area(self) -> BoxEntry:
        if self.min[0] >= self.max[0] or self.min[1] >= self.max[1]:
            raise ValueError(f"min {list(self.min)} must be below max {list(self.max)} in x and y")
        return self


class RegionEntry(Schema):
    """Exactly one shape."""

    circle: CircleEntry | None = None
    box: BoxEntry | None = None
    polygon: Outline | None = None
    sphere: SphereEntry | None = None

    @model_validator(mode="after")
    def _has_one_shape(self) -> RegionEntry:
        if [self.circle, self.box, self.polygon, self.sphere].count(None) != 3:
            raise ValueError("give exactly one of circle, box, polygon and sphere")
        return self

    def region(self) -> Region:
        if self.circle:
            return Circle(self.circle.center, self.circle.radius)
        if self.sphere:
            return Sphere(self.sphere.center, self.sphere.radius)
        if self.box:
            return Box(self.box.min, self.box.max)
        return Polygon(self.polygon or ())
