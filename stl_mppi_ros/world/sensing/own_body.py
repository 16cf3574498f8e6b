"""Tells a lidar's view of the robot's own mast and posts from real obstacles."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.regions import Polygon
from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.snapshot import WorldSnapshot

Mask = NDArray[np.bool_]

BEARINGS = 360
"""What is learnt about a sensor is kept by degree, since some change their number of beams."""
_DEEP = 0.05
"""A return this many metres inside the body is the robot's, whatever lies beside it."""
_SKIN = 0.015
"""Metres outside the body that still count as on it, before the sensor's noise is added."""
_SAME_SURFACE = 0.06
"""Neighbouring ranges that differ by less, plus the noise, lie on one surface."""
_KNOWN, _CERTAIN = 3, 20
"""Scans that show the body at a bearing before it is known to be there, and the most counted."""
_AHEAD = math.radians(25)
_POST_WIDTH = math.radians(30)
_COVERED = 0.75
"""A sensor with more than this share of its beams too close is covered, not looking at a mast."""
_CARRIED_METRES, _CARRIED_RADIANS = 0.5, 1.0
"""What keeps its bearing while the robot drives or turns this far is carried by it."""
_EDGE_SAMPLES = 32


@dataclass(frozen=True)
class Body:
    """The robot's outline in the base frame: a footprint, or else a disc."""

    radius: float = 0.0
    footprint: tuple[tuple[float, float], ...] = ()

    @cached_property
    def _polygon(self) -> Polygon:
        return Polygon(self.footprint)

    def distance(self, x: Floats, y: Floats) -> Floats:
        """Signed: negative inside."""
        return self._polygon.distance(x, y) if self.footprint else np.hypot(x, y) - self.radius


def bearing_bins(angles: Floats) -> NDArray[np.intp]:
    return np.floor(angles * (BEARINGS / math.tau)).astype(np.intp) % BEARINGS


def widened(mask: Mask) -> Mask:
    """A circular mask, with the neighbours of what is set."""
    padded = np.concatenate((mask[-1:], mask, mask[:1]))
    return padded[:-2] | mask | padded[2:]


class OwnBody:
    """Learns the bearings at which one sensor sees the robot that carries it.

    A range is the robot's if it lies within the body, and is not part of a surface that goes on
    outside. A beam that is too close to measure has no place, so it is the robot's if it has been
    so since the first scan, or has kept its bearing while the robot moved. Any other is real.
    """

    def __init__(self, body: Body) -> None:
        self._body = body
        self._sightings = np.zeros(BEARINGS, int)
        self._close_since = np.full((BEARINGS, 3), np.nan)
        """The base's pose when each bearing began to be too close."""
        self._is_first = True
        self._is_blank = True
        """Whether there is nothing to unlearn."""
        self.is_in_view = False

    def separate(
        self,
        angles: Floats,
        ranges: Floats,
        too_close: Mask,
        range_min: float,
        noise: float,
        mount: Transform,
        base: Transform,
        world: WorldSnapshot,
    ) -> tuple[Mask, Floats]:
        """The beams that end on the robot, and [m, 2] points for what is real and too close.

        `angles` are in the sensor's frame, which is at `mount` on a base that is at `base`.
        """
        near = self._body.radius + math.hypot(mount.x, mount.y) + _SKIN + 3 * noise
        is_clear = not np.count_nonzero(too_close | (ranges <= near))
        if is_clear and self._is_blank:
            self._is_first = False
            return np.zeros(len(ranges), bool), np.empty((0, 2))
        bins, beams = bearing_bins(angles), Beams(self._body, mount, angles)
        known = widened(self._sightings >= _KNOWN)[bins]
        shown, on_skin = self._own_ranges(beams, ranges, noise)
        own = shown | (known & (too_close | on_skin))
        close_since, self._close_since = self._close_since, np.full((BEARINGS, 3), np.nan)
        real = [np.empty((0, 2))]
        for run in _runs(too_close & ~own, beams.is_closed):
            since = close_since[bins[run]]
            is_new = np.isnan(since[:, 0])
            since[is_new] = base.x, base.y, base.yaw
            self._close_since[bins[run]] = since
            beside = beams.beside(run)
            goes_on = (~own[beside] & (ranges[beside] < range_min + _step(noise))).any()
            is_explained = _is_explained(world, beams, run, range_min, base)
            if not (goes_on or is_explained) and (
                (self._is_first and beams.may_be_a_mast(run, range_min))
                or _is_carried(since, base, beams.width(run))
            ):
                own[run], self._sightings[bins[run]] = True, _CERTAIN
            elif len(run) >= _KNOWN or not is_new.all():
                # Unless more is known, the thing may be anywhere from the body outwards.
                is_placed = is_explained or (goes_on and not beams.is_ahead(run))
                reach = range_min if is_placed else beams.to_edge(run)
                real.append(_placed(base, *beams.points(run, reach)))

        seen = np.zeros(BEARINGS, bool)
        # What only borders on a known post teaches nothing, or the post would grow over it.
        seen[bins[shown | (own & (self._sightings[bins] >= _KNOWN))]] = True
        if not self._is_first:
            self.is_in_view |= bool((seen & (self._sightings >= _KNOWN)).any())
        gain = _CERTAIN if self._is_first else 1
        self._sightings = (self._sightings + np.where(seen, gain, -1)).clip(0, _CERTAIN)
        self._is_first, self._is_blank = False, is_clear and not self._sightings.any()
        return own, np.concatenate(real)

    def _own_ranges(self, beams: Beams, ranges: Floats, noise: float) -> tuple[Mask, Mask]:
        """The returns that are surely the robot's, and those that are close enough to be."""
        skin = _SKIN + 3 * noise
        near = np.flatnonzero(ranges <= beams.body_reach + skin)
        if not len(near):
            return np.zeros(len(ranges), bool), np.zeros(len(ranges), bool)
        outside = np.full(len(ranges), np.inf)
        outside[near] = self._body.distance(*beams.points(near, ranges[near]))
        own = outside < -_DEEP
        if ((outside < _SKIN) & ~own).any():
            for run in _runs(outside < skin, beams.is_closed):
                ends = ranges[run[[0, -1]]]
                goes_on = (abs(ranges[beams.beside(run), None] - ends) < _step(noise)).any()
                if not goes_on and outside[run].mean() < _SKIN:
                    own[run] = True
        return own, outside < skin


class Beams:
    """The geometry of a scan's beams in the base frame."""

    def __init__(self, body: Body, mount: Transform, angles: Floats) -> None:
        self._body, self.mount, self.angles = body, mount, angles + mount.yaw
        self.increment = (angles[-1] - angles[0]) / max(len(angles) - 1, 1)
        self.is_closed = self.increment * (len(angles) + 0.5) > math.tau
        self.body_reach = body.radius + math.hypot(mount.x, mount.y)

    def points(self, run: NDArray[np.intp], ranges: Floats | float) -> tuple[Floats, Floats]:
        angles = self.angles[run]
        return self.mount.x + ranges * np.cos(angles), self.mount.y + ranges * np.sin(angles)

    def width(self, run: NDArray[np.intp]) -> float:
        return float(len(run) * self.increment)

    def beside(self, run: NDArray[np.intp]) -> NDArray[np.intp]:
        beside, count = np.array([run[0] - 1, run[-1] + 1]), len(self.angles)
        return beside % count if self.is_closed else beside[(beside >= 0) & (beside < count)]

    def is_ahead(self, run: NDArray[np.intp]) -> bool:
        return bool((np.cos(self.angles[run]) > math.cos(_AHEAD)).any())

    def to_edge(self, run: NDArray[np.intp]) -> Floats:
        """How far each beam goes until it has left the body."""
        steps = np.linspace(0.0, self.body_reach, _EDGE_SAMPLES)[:, None]
        inside = self._body.distance(*self.points(run, steps)) <= 0
        return np.asarray((steps * inside).max(axis=0) + steps[1] + _SKIN)

    def may_be_a_mast(self, run: NDArray[np.intp], range_min: float) -> bool:
        """Straight ahead, where a mistake would be driven into, it must fit inside the body."""
        if len(run) > _COVERED * len(self.angles):
            return False
        if not self.is_ahead(run):
            return True
        looks_over_the_body = self.mount.x < -_DEEP
        fits = (self._body.distance(*self.points(run, range_min)) < 0).all()
        return bool(fits and (looks_over_the_body or self.width(run) < _POST_WIDTH))


def _step(noise: float) -> float:
    return _SAME_SURFACE + 3 * noise


def _runs(mask: Mask, is_closed: bool) -> Iterator[NDArray[np.intp]]:
    """The indices of each stretch of neighbouring beams that are set."""
    indices = np.flatnonzero(mask)
    if len(indices):
        runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
        if is_closed and len(runs) > 1 and mask[0] and mask[-1]:
            runs[0] = np.concatenate((runs.pop(), runs[0]))
        yield from runs


def _placed(base: Transform, x: Floats, y: Floats) -> Floats:
    cos, sin = math.cos(base.yaw), math.sin(base.yaw)
    return np.column_stack((base.x + cos * x - sin * y, base.y + sin * x + cos * y))


def _is_explained(
    world: WorldSnapshot, beams: Beams, run: NDArray[np.intp], range_min: float, base: Transform
) -> bool:
    """Whether the map or an earlier return has an obstacle where these beams are too close."""
    if world.mapped:
        ends = _placed(base, *beams.points(run, range_min))
        if world.mapped.at(*ends.T).min() < _SKIN:
            return True
    dx, dy = (world.points - base.point(beams.mount.x, beams.mount.y)).T
    near = np.hypot(dx, dy) < range_min
    turn = (np.arctan2(dy[near], dx[near]) - base.yaw - beams.angles[run[0]]) % math.tau
    return bool((turn <= beams.width(run)).any())


def _is_carried(since: Floats, base: Transform, width: float) -> bool:
    driven = np.hypot(since[:, 0] - base.x, since[:, 1] - base.y)
    turned = np.cos(since[:, 2] - base.yaw) < math.cos(_CARRIED_RADIANS)
    return bool(((driven > _CARRIED_METRES) | (turned & (width < _POST_WIDTH))).mean() > 0.5)
