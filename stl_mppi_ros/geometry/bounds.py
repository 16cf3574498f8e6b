"""Axis-aligned bounding boxes in the plane."""

from collections.abc import Iterable
from typing import TypeAlias

Bounds: TypeAlias = tuple[float, float, float, float]
"""x_min, y_min, x_max, y_max."""


def union(boxes: Iterable[Bounds]) -> Bounds:
    x_min, y_min, x_max, y_max = zip(*boxes, strict=True)
    return float(min(x_min)), float(min(y_min)), float(max(x_max)), float(max(y_max))


def grown(box: Bounds, pad: float) -> Bounds:
    return box[0] - pad, box[1] - pad, box[2] + pad, box[3] + pad


def span(box: Bounds) -> float:
    return max(box[2] - box[0], box[3] - box[1])
