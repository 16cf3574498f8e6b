"""Turns the scans of one sensor, with all their flaws, into sweeps."""

from __future__ import annotations

import cmath
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.scan import Readings, Scan
from stl_mppi_ros.world.sensing import kernels
from stl_mppi_ros.world.sensing.own_body import BEARINGS, Body, OwnBody, bearing_bins, widened
from stl_mppi_ros.world.sensing.sweep import Sweep
from stl_mppi_ros.world.snapshot import WorldSnapshot

MAX_RANGE = 40.0
"""Readings beyond this many metres count only as free space up to it."""

_SINGLE_BEAM_WIDTH = 1e-3
"""Radians, for a scan of one beam, which has no increment."""
_NO_NOISE, _MAX_NOISE = 0.003, 0.05
"""Metres. An estimate below the first is the curvature of surfaces."""
_NOISE_GAIN = 0.2
_NOISE_SAMPLES = 12
_NOISE_SCANS, _NOISE_PERIOD = 12, 0.5
"""After so many scans, the noise is estimated again only after these seconds."""
_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0])
_ROUGHENING = math.sqrt(math.comb(8, 4))
"""The factor by which a fourth difference multiplies white noise."""
_QUARTILE, _MEDIAN = 0.3186, 0.6745
"""Of the magnitude of a standard normal variable."""
_BLIND_AFTER = 0.45
"""Seconds without a valid beam, so that one failed scan stops nothing."""
_FEW_BEAMS = 0.02
"""A share of the beams that stray returns or dropouts can account for."""
_SURROUNDED = 0.25
"""With returns on this share of its beams, a sensor that loses them all at once has failed."""
_ADVICE = "if that is how it reports no return, set planner.invalid_range_is_free"


class _Fan(NamedTuple):
    """A scan's beams in the sensor's frame, anticlockwise. Most sensors always have the same."""

    layout: tuple[float, float, int]
    angles: Floats
    units: NDArray[np.complex128]
    bins: NDArray[np.intp]


class Cleaner:
    """Cleans one sensor's scans, in their order. It belongs to the thread of its `ObstacleMap`.

    It reads every spelling of "no return", drops the robot's own body, holds back a lone return
    until another scan agrees, averages noise along surfaces, and places each beam from the pose
    at which it was taken.

    Attributes:
        blind: why the sensor shows nothing; empty while it does.
        unseen_hint: says so if invalid beams leave space unseen.
    """

    def __init__(self, sensor: Hashable, body: Body, invalid_is_free: bool) -> None:
        self._sensor, self._invalid_is_free = sensor, invalid_is_free
        self.own_body = OwnBody(body)
        self._noise: float | None = None
        self._estimates, self._estimated = 0, -math.inf
        self._fan: _Fan | None = None
        self._waiting = np.empty((0, 4))
        self._has_returned = np.zeros(BEARINGS, bool)
        self._was_surrounded = False
        self._sighted = -math.inf
        self.blind = self.unseen_hint = ""

    def clean(
        self, scan: Scan, time: float, path: Floats, mount: Transform, world: WorldSnapshot
    ) -> Sweep:
        """`path` is [k, 3]: the base's x, y and yaw at even times from first beam to last."""
        order = slice(None, None, -1 if scan.angle_increment < 0 else 1)
        if self._estimates < _NOISE_SCANS or abs(time - self._estimated) >= _NOISE_PERIOD:
            self._estimated = time
            self._estimate_noise(scan)
        noise = self._noise if self._noise and self._noise > _NO_NOISE else 0.0
        readings = scan.readings(noise)
        if scan.angle_increment < 0:
            readings = Readings._make(part[order].copy() for part in readings)
        free, ranges, too_close, hidden_within, is_low = readings
        _, angles, units, bins = self._fan_of(scan, order)
        increment = float(abs(scan.angle_increment)) or _SINGLE_BEAM_WIDTH
        if scan.range_max >= MAX_RANGE:
            free = np.minimum(free, MAX_RANGE)
            ranges = np.where(ranges <= MAX_RANGE, ranges, np.nan)

        x, y, yaw = path[-1].tolist()
        own, too_close_points = self.own_body.separate(
            angles, ranges, too_close, scan.range_min, noise, mount, Transform(x, y, yaw=yaw), world
        )
        # As complex numbers, since NumPy is slow on rows of two.
        if len(path) == 1:
            starts = np.full(len(ranges), complex(*scan.pose[:2]))
            headings, aims = angles + scan.pose[2], units * cmath.rect(1.0, scan.pose[2])
        else:
            starts, turned = _de_skew(mount, path, len(ranges))
            starts, headings = starts[order], angles + turned[order]
            aims = np.exp(1j * headings)
        origins, directions, count = _as_rows(starts), _as_rows(aims), len(ranges)
        increments = increment, increment
        if count > 1:
            swept = float(headings[-1] - headings[0]) / (count - 1)
            increments = increment, max(swept, increment / 2)
        invalid = None if np.count_nonzero(free) == count else (free == 0) & ~(too_close | own)
        beams = origins, directions, free, ranges
        found = free, ranges, hits = np.empty(count), np.empty(count), np.empty((count, 2))
        self._waiting, returned, dropped = kernels.sift(
            beams, own, increments, noise, self._waiting, found, bins, self._has_returned
        )

        faded, failed = np.zeros(count), 0 if invalid is None else int(np.count_nonzero(invalid))
        if self._has_sight(scan, time, failed, dropped, returned) and invalid is not None:
            # A dropout among returns is no opening.
            wide, reach = ~widened(~invalid), min(scan.range_max, MAX_RANGE)
            # A sector that the driver masks has never returned.
            looked = wide & widened(self._has_returned)[bins]
            if self._invalid_is_free:
                free[wide if scan.has_known_view else looked] = reach
            else:
                faded[looked] = reach
        return Sweep(
            time,
            self._sensor,
            scan.layer,
            origins,
            headings,
            directions,
            increments[1],
            free,
            ranges,
            hits,
            noise,
            hidden_within,
            is_low,
            faded,
            too_close_points,
        )

    def _fan_of(self, scan: Scan, order: slice) -> _Fan:
        layout = scan.angle_min, scan.angle_increment, np.size(scan.ranges)
        if not self._fan or self._fan.layout != layout:
            angles = scan.angles[order]
            self._fan = _Fan(layout, angles, np.exp(1j * angles), bearing_bins(angles))
        return self._fan

    def _estimate_noise(self, scan: Scan) -> None:
        """From fourth differences along the scan, in which smooth surfaces cancel."""
        ranges = np.asarray(scan.ranges, float)
        # No return may be noisy too, but a constant says nothing of the noise.
        is_measured = (ranges > 0) & (ranges < np.inf)
        is_measured[1:] &= (ranges[1:] != ranges[:-1]) | (ranges[1:] < 0.99 * scan.range_max)
        rough = np.abs(np.convolve(np.where(is_measured, ranges, np.nan), _DIFFERENCE)[4:-4])
        rough = np.sort(rough[rough < 3 * _MAX_NOISE * _ROUGHENING]) / _ROUGHENING
        if len(rough) >= _NOISE_SAMPLES:
            # Edges of objects give large values. The lower quartile tells which to leave out.
            smooth = np.searchsorted(rough, 3 * rough[len(rough) // 4] / _QUARTILE, "right")
            noise = min(float(rough[smooth // 2]) / _MEDIAN, _MAX_NOISE)
            self._estimates += 1
            before = noise if self._noise is None else self._noise
            self._noise = before + _NOISE_GAIN * (noise - before)

    def _has_sight(
        self, scan: Scan, time: float, invalid: int, dropped: int, returned: int
    ) -> bool:
        """Whether a scan with so many such beams shows anything. Updates `blind` and the hint."""
        count = np.size(scan.ranges)
        share, is_empty = invalid / count, invalid and invalid + dropped == count
        has_sight = not is_empty or (self._invalid_is_free and not self._was_surrounded)
        if has_sight:
            self._sighted = time
            self._was_surrounded = returned >= _SURROUNDED * count
        self.blind = self.unseen_hint = ""
        name = f"the sensor on {scan.sensor}" if scan.sensor else "the lidar"
        if time - self._sighted > _BLIND_AFTER:
            self.blind = f"{name} is blind: it reports nothing but 0, NaN or no points"
            self.blind += "" if self._invalid_is_free else f"; {_ADVICE}"
        elif share > _FEW_BEAMS and not self._invalid_is_free:
            self.unseen_hint = f"{name} reports 0, NaN or no points in some directions; {_ADVICE}"
        return has_sight


def mount_of(scan: Scan, path: Floats) -> Transform:
    """The sensor's pose on the base."""
    x, y, yaw = path[0].tolist()
    along, left = Transform(yaw=-yaw).vector(scan.pose[0] - x, scan.pose[1] - y)
    return Transform(along, left, yaw=scan.pose[2] - yaw)


def _as_rows(points: NDArray[np.complex128]) -> Floats:
    return np.ascontiguousarray(points).view(float).reshape(-1, 2)


def _de_skew(mount: Transform, path: Floats, beams: int) -> tuple[NDArray[np.complex128], Floats]:
    """The sensor's position and heading as it took each beam."""
    share, known = np.linspace(0, 1, beams), np.linspace(0, 1, len(path))
    x, y, yaw = (np.interp(share, known, part) for part in (*path.T[:2], np.unwrap(path[:, 2])))
    return x + 1j * y + complex(mount.x, mount.y) * np.exp(1j * yaw), yaw + mount.yaw
