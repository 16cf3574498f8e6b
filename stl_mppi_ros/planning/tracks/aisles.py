"""The geometry of a meeting in an aisle: who is in it, and where there is room to let them by.

Points are complex numbers x + iy.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stl_mppi_ros.geometry.fast_marching import UNREACHABLE, march
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.world.agents import Track

Room = Callable[[np.ndarray], np.ndarray]
"""The metres that the robot's centre has to spare at points; negative where it cannot be."""

REACH = 25.0
"""Metres within which a robot looks for others along its route, and for a place to wait."""
_WINDOWS, _CELL = (4.0, 10.0, REACH), 0.05
"""Half the sides of the squares in which that place is looked for, and their cell, in metres."""
_PASSING_GAP, _WAITING_GAP = 0.15, 0.45
"""Metres between two bodies: the least at which they pass, and what one that waits leaves."""
_PROBES = 16
"""Points on either side of a route at which its width is measured."""
_HEADING_SPAN = 0.5
"""Metres of route over which its direction is taken."""
_CROWDED_SLOWNESS = 4.0


class Encounter(NamedTuple):
    """Another robot that is on the route, in a stretch where two cannot pass."""

    track: Track
    direction: complex
    """Of the route, as it arrives at the other robot."""
    shares_aisle: bool
    """Whether this robot is in the same stretch already."""

    @property
    def closing_speed(self) -> float:
        return -(complex(self.track.vx, self.track.vy) / self.direction).real


def encounters(
    route: np.ndarray, tracks: Sequence[Track], room: Room, radius: float
) -> list[Encounter]:
    """Those along a route with evenly spaced points, nearest first."""
    spacing = float(np.abs(np.diff(route)).mean()) + 1e-9
    span, index = max(round(_HEADING_SPAN / spacing), 1), np.arange(len(route))
    directions = route[np.maximum(index, min(span, index[-1]))] - route[np.maximum(index - span, 0)]
    directions = np.exp(1j * np.angle(directions))
    found = []
    for track in tracks:
        apart, distances = radius + track.radius, np.abs(route - complex(track.x, track.y))
        at = int(distances.argmin())
        if at == 0 or distances[at] > apart + _PASSING_GAP:
            continue
        narrow = np.flatnonzero(_is_narrow(route, directions, room, apart + _PASSING_GAP))
        if not narrow.size:
            continue
        # A robot that stands at the mouth of an aisle shuts it as well.
        in_aisle = np.abs(index[: at + 1, None] - narrow).min(axis=1) * spacing <= apart
        if in_aisle[at]:
            found.append((at, Encounter(track, complex(directions[at]), bool(in_aisle.all()))))
    return [encounter for _, encounter in sorted(found, key=lambda pair: pair[0])]


def way_out(
    place: complex, other: Encounter, tracks: Sequence[Track], room: Room, radius: float
) -> Raster | None:
    """The cost to go to the nearest free place beside the other's line, without passing it."""
    apart = radius + other.track.radius
    for half in _WINDOWS:
        offsets = np.arange(-half, half, _CELL)
        nodes = place + offsets + 1j * offsets[:, None]
        from_other = (nodes - complex(other.track.x, other.track.y)) / other.direction
        is_free = (room(nodes) > 0) & (np.abs(from_other) > apart)
        slowness = np.where(is_free, 1.0, np.inf).astype(np.float32)
        is_refuge = np.abs(from_other.imag) > apart + _WAITING_GAP
        for track in tracks:
            gaps = np.abs(nodes - complex(track.x, track.y)) - radius - track.radius
            slowness[gaps < _PASSING_GAP] *= _CROWDED_SLOWNESS
            is_refuge &= gaps > _PASSING_GAP
        seeds = np.where(is_refuge, 0.0, np.inf).astype(np.float32)
        field = Raster(march(seeds, slowness, _CELL), (place.real - half, place.imag - half), _CELL)
        if field.at_point(place.real, place.imag) < UNREACHABLE:
            return field
    return None


def _is_narrow(route: np.ndarray, directions: np.ndarray, room: Room, width: float) -> np.ndarray:
    """Where the free line across the route is shorter than `width`."""
    across = 1j * directions[:, None] * np.linspace(0, width, _PROBES + 1)[1:]
    is_free = room(route[:, None] + np.stack([across, -across])) > 0
    return np.logical_and.accumulate(is_free, axis=2).sum(axis=(0, 2)) < _PROBES
