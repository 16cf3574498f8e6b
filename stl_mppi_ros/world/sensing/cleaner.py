"""Turns the scans of one sensor, with all their flaws, into sweeps."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np

from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.scan import Readings, Scan
from stl_mppi_ros.world.sensing.own_body import BEARINGS, Body, Mask, OwnBody, bearing_bins, widened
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
        self._waiting = np.empty((0, 4))
        self._has_returned = np.zeros(BEARINGS, bool)
        self._was_surrounded = False
        self._sighted = -math.inf
        self.blind = self.unseen_hint = ""

    def clean(self, scan: Scan, time: float, path: Floats, world: WorldSnapshot) -> Sweep:
        """`path` is [k, 3]: the base's x, y and yaw at even times from first beam to last."""
        from stl_mppi_ros.world.sensing import kernels

        order = slice(None, None, -1 if scan.angle_increment < 0 else 1)
        noise = self._estimate_noise(scan)
        readings = Readings._make(part[order] for part in scan.readings(noise))
        free, ranges, too_close, hidden_within, is_low = readings
        angles = scan.angles[order]
        increment = float(abs(scan.angle_increment)) or _SINGLE_BEAM_WIDTH
        free, ranges = np.minimum(free, MAX_RANGE), np.where(ranges <= MAX_RANGE, ranges, np.nan)

        mount, base = mount_of(scan, path), Transform(path[-1, 0], path[-1, 1], yaw=path[-1, 2])
        own, too_close_points = self.own_body.separate(
            angles, ranges, too_close, scan.range_min, noise, mount, base, world
        )
        invalid = (free == 0) & ~too_close & ~own
        ranges[own], free[own] = np.nan, 0.0
        support, ranges = kernels.count_support(ranges, increment, noise)

        origins, turned = _de_skew(scan, mount, path, len(ranges))
        origins, headings = np.ascontiguousarray(origins[order]), angles + turned[order]
        directions = np.column_stack((np.cos(headings), np.sin(headings)))
        if len(headings) > 1:
            increment = max(float(headings[-1] - headings[0]) / (len(headings) - 1), increment / 2)
        hits = origins + directions * ranges[:, None]
        # A beam that grazes a post reports a range between it and what lies behind.
        is_mixed = widened(own) & (support == 1)
        support[is_mixed] = 0
        is_stray, self._waiting = kernels.confirm(
            support, ranges, hits, directions, increment, noise, self._waiting
        )
        is_stray |= is_mixed
        free = np.where(np.isnan(ranges), free, ranges)
        if is_stray.any():
            beside = (
                np.concatenate((free[1:2], free, free[-2:-1])) if len(free) > 1 else free[[0] * 3]
            )
            free[is_stray] = np.minimum(free, np.maximum(beside[:-2], beside[2:]))[is_stray]
            ranges[is_stray], hits[is_stray] = np.nan, np.nan

        bins, returned = bearing_bins(angles), ~np.isnan(ranges)
        self._has_returned[bins[returned]] = True
        faded = np.zeros(len(free))
        if self._has_sight(scan, time, invalid, own | is_stray, returned) and invalid.any():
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
            increment,
            free,
            ranges,
            hits,
            noise,
            hidden_within,
            is_low,
            faded,
            too_close_points,
        )

    def _estimate_noise(self, scan: Scan) -> float:
        """From fourth differences along the scan, in which smooth surfaces cancel."""
        ranges = np.asarray(scan.ranges, float)
        # No return may be noisy too, but a constant says nothing of the noise.
        is_measured = (ranges > 0) & (ranges < np.inf)
        is_measured[1:] &= (ranges[1:] != ranges[:-1]) | (ranges[1:] < 0.99 * scan.range_max)
        rough = np.abs(np.diff(np.where(is_measured, ranges, np.nan), 4))
        rough = np.sort(rough[rough < 3 * _MAX_NOISE * _ROUGHENING]) / _ROUGHENING
        if len(rough) >= _NOISE_SAMPLES:
            # Edges of objects give large values. The lower quartile tells which to leave out.
            smooth = np.searchsorted(rough, 3 * rough[len(rough) // 4] / _QUARTILE, "right")
            noise = min(float(rough[smooth // 2]) / _MEDIAN, _MAX_NOISE)
            before = noise if self._noise is None else self._noise
            self._noise = before + _NOISE_GAIN * (noise - before)
        return self._noise if self._noise and self._noise > _NO_NOISE else 0.0

    def _has_sight(
        self, scan: Scan, time: float, invalid: Mask, dropped: Mask, returned: Mask
    ) -> bool:
        """Whether this scan shows anything. It also updates `blind` and `unseen_hint`."""
        share = np.count_nonzero(invalid) / len(invalid)
        is_empty = bool(share and (invalid | dropped).all())
        has_sight = not is_empty or (self._invalid_is_free and not self._was_surrounded)
        if has_sight:
            self._sighted = time
            self._was_surrounded = bool(returned.mean() >= _SURROUNDED)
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


def _de_skew(scan: Scan, mount: Transform, path: Floats, beams: int) -> tuple[Floats, Floats]:
    """The sensor's position [n, 2] and heading [n] as it took each beam."""
    if len(path) == 1:
        return np.full((beams, 2), scan.pose[:2], float), np.full(beams, float(scan.pose[2]))
    share, known = np.linspace(0, 1, beams), np.linspace(0, 1, len(path))
    x, y, yaw = (np.interp(share, known, part) for part in (*path.T[:2], np.unwrap(path[:, 2])))
    cos, sin = np.cos(yaw), np.sin(yaw)
    origins = (x + cos * mount.x - sin * mount.y, y + sin * mount.x + cos * mount.y)
    return np.column_stack(origins), yaw + mount.yaw
