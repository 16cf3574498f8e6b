"""The mesh that stands on a track, so that people can be told from the lines on the floor."""

from __future__ import annotations

import numpy as np

_SIDES = 20
_BODY = [(0.0, 0.0), (0.17, 0.0), (0.21, 0.62), (0.2, 0.76), (0.14, 0.85), (0.05, 0.89)]
"""Its outline as (radius, height) in metres. It is lower than a person, to hide less floor."""
_HEAD = [
    (0.135 * np.sin(angle), 1.02 - 0.135 * np.cos(angle)) for angle in np.linspace(0.5, np.pi, 8)
]


def figure() -> tuple[np.ndarray, np.ndarray]:
    """Vertices and triangles of the outline, turned about the vertical."""
    radius, height = np.transpose(_BODY + _HEAD)
    rings = np.outer(radius, np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES)).ravel()
    vertices = np.column_stack((rings.real, rings.imag, height.repeat(_SIDES)))
    here = np.arange(len(vertices) - _SIDES)
    beside = here - here % _SIDES + (here + 1) % _SIDES
    corners = [here, beside, beside + _SIDES, here, beside + _SIDES, here + _SIDES]
    return vertices.astype(np.float32), np.column_stack(corners).reshape(-1, 3).astype(np.uint32)
