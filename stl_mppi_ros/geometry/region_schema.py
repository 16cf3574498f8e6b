"""Regions as files and messages spell them. Unlike a shape made in Python, each needs an area."""

from __future__ import annotations

from typing import Annotated, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.geometry.regions import (
    MAX_VERTICES,
    Box,
    Circle,
    Polygon,
    Region,
    Sphere,
    corners_out_of_order,
)

MAX_COORDINATE = 1e9

Coordinate: TypeAlias = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Point: TypeAlias = tuple[Coordinate, Coordinate]
Corner: TypeAlias = Annotated[tuple[Coordinate, ...], Field(min_length=2, max_length=3)]
Radius: TypeAlias = Annotated[float, Field(gt=0, le=MAX_COORDINATE)]


def simple_polygon(vertices: tuple[Point, ...]) -> tuple[Point, ...]:
    """`Polygon`'s checks, with the kind of error to which pydantic adds the key."""
    try:
        return Polygon(vertices).vertices
    except InputError as error:
        raise ValueError(str(error)) from None


Outline: TypeAlias = Annotated[
    tuple[Point, ...], Field(max_length=MAX_VERTICES), AfterValidator(simple_polygon)
]


class CircleEntry(Schema):
    center: Point
    radius: Radius


class SphereEntry(Schema):
    center: tuple[Coordinate, Coordinate, Coordinate]
    radius: Radius


class BoxEntry(Schema):
    min: Corner
    max: Corner

    @model_validator(mode="after")
    def _has_area(self) -> BoxEntry:
        if len(self.min) != len(self.max):
            raise ValueError("min and max must both have two numbers, or both three")
        if any(low >= high for low, high in zip(self.min, self.max, strict=True)):
            raise ValueError(corners_out_of_order(self.min, self.max))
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
