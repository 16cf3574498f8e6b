"""Tracks moving things from the lidar alone."""

from __future__ import annotations

import inspect
import math
from collections import defaultdict, deque
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.jit import lean_kernel
from stl_mppi_ros.world.agents import PERSON_RADIUS, Track
from stl_mppi_ros.world.sensing.sweep import Sweep
from stl_mppi_ros.world.tracking import motion
from stl_mppi_ros.world.tracking.clusters import find_clusters
from stl_mppi_ros.world.tracking.merging import SPILL
from stl_mppi_ros.world.tracking.records import BEAM, TARGET, Records
from stl_mppi_ros.world.tracking.targets import LEG_RADIUS, follow

_BASELINES = (0.15, 0.55, 1.25)
"""Ages of the sweeps with which a new one is compared: the older, the slower what it finds."""
_KEPT_EVERY = 0.045
"""Of a faster lidar's sweeps, only one in this many seconds is kept."""
_STALE = 2.0
"""After this many seconds without a sweep, the tracker starts over."""
_TOLERANCE, _TOLERANCE_SIGMAS, _TOLERANCE_JITTERS = 0.04, 1.0, 4.0
"""A shift of these metres, plus deviations of the noise, plus jitters, proves no motion."""
_JITTER_HALF_LIFE = 0.8
_TURN_ERROR, _TIMING_ERROR = 0.02, 0.035
"""Sweeps may be misaligned by this share of the turn between them, and by what the robot turns in
these seconds, since a scan's stamp is seldom exact."""
_JUMP_WITNESSES = 3
_TRAIL_WIDTH = 0.07
_MAX_POSITION_STDDEV, _MAX_VELOCITY_STDDEV, _STANDING_VELOCITY_STDDEV = 0.4, 0.6, 0.1


class _Earlier(NamedTuple):
    time: float
    beams: Records
    heading: float
    turn_rate: float


@dataclass(frozen=True)
class Split:
    """What a sweep showed to be moving.

    Attributes:
        moving: for each beam, whether its return lies on a track that walks.
        trail: [n, 2], the earlier returns of those who have only now been found to walk.
    """

    moving: NDArray[np.bool_]
    trail: Floats

    def is_on_trail(self, points: Floats) -> NDArray[np.bool_]:
        low, high = self.trail.min(axis=0) - _TRAIL_WIDTH, self.trail.max(axis=0) + _TRAIL_WIDTH
        x, y = points.T
        near = (x > low[0]) & (x < high[0]) & (y > low[1]) & (y < high[1])
        distances, _ = cKDTree(self.trail).query(points[near], distance_upper_bound=_TRAIL_WIDTH)
        near[near] = np.isfinite(distances)
        return near


class Movers:
    """The targets that were known to move at `time`. Any thread may read them."""

    def __init__(self, time: float, targets: Records) -> None:
        self.time, self.targets = time, targets
        self._rows = targets[_PUBLISHED].tolist() if len(targets) else []
        self._last: tuple[float, tuple[Track, ...]] = math.nan, ()

    def tracks(self, now: float | None = None) -> tuple[Track, ...]:
        """As they are at `now`. If sweeps stop coming, the tracks soon stop too."""
        age = 0.0 if now is None else min(max(now - self.time, -_STALE), _STALE)
        last = self._last  # A period asks several times.
        if age != last[0]:
            self._last = last = age, tuple([_track(age, *row) for row in self._rows])
        return last[1]


def _track(
    age: float,
    serial: int,
    x: float,
    y: float,
    vx: float,
    vy: float,
    position_variance: float,
    velocity_variance: float,
    radius: float,
    extent: float,
    is_walking: bool,
) -> Track:
    velocity_stddev = min(math.sqrt(velocity_variance), _MAX_VELOCITY_STDDEV)
    if not is_walking:
        vx, vy, velocity_stddev = 0.0, 0.0, _STANDING_VELOCITY_STDDEV
    position_stddev = math.sqrt(position_variance + (velocity_stddev * age) ** 2)
    # Above what may be legs there is a body.
    radius = PERSON_RADIUS if radius <= LEG_RADIUS else radius
    return Track(
        x + vx * age,
        y + vy * age,
        vx,
        vy,
        max(radius, extent - SPILL),
        f"lidar/{serial}",
        min(position_stddev, _MAX_POSITION_STDDEV),
        velocity_stddev,
    )


_PUBLISHED = list(inspect.signature(_track).parameters)[1:]
"""The fields of a target from which its track is made."""


class Tracker:
    """Detects and tracks movers in sweeps. It belongs to the thread of its `ObstacleMap`.

    Every compact cluster of returns is followed as a disc of constant velocity, by a Kalman filter.
    It becomes a track once it has stepped on twice, and free space has twice shown it to move.
    A return is either on a track that walks, or left to become a fixed point, so none is lost.
    Somebody who has come to a stand is both. docs/design/tracking.md has the method.
    """

    def __init__(self) -> None:
        self._targets: Records = np.empty(0, TARGET)
        self._earlier: dict[Hashable, deque[_Earlier]] = defaultdict(deque)
        self._time = -np.inf
        self.movers = Movers(0.0, self._targets)
        self._serial = 1
        self._jitter = 0.0

    def update(self, sweep: Sweep, is_mapped: NDArray[np.bool_] | bool = False) -> Split:
        """Takes the next sweep, of any sensor. `is_mapped` marks the returns on a mapped wall."""
        nothing = Split(np.zeros(len(sweep.free), bool), np.empty((0, 2)))
        if len(sweep.free) < 2:
            return nothing
        if abs(sweep.time - self._time) > _STALE:
            self._targets, self._time = self._targets[:0], sweep.time
            self._earlier.clear()
        # Several sensors' sweeps may arrive a little out of order.
        time, elapsed = max(sweep.time, self._time), max(sweep.time - self._time, 0.0)
        beams = _beams(sweep, is_mapped)
        clusters = find_clusters(beams, float(sweep.noise))
        targets = follow(self._targets, clusters, beams, time, elapsed, self._serial)
        self._serial += len(targets) - len(self._targets)
        self._jitter *= 0.5 ** (elapsed / _JITTER_HALF_LIFE)
        self._seek_proof(targets, beams, sweep, time)
        self._targets, set_off = motion.classify(targets, beams, time)
        is_mover = self._targets["is_mover"]
        movers = (
            self._targets.compress(is_mover) if np.count_nonzero(is_mover) else self._targets[:0]
        )
        before, self._time, self.movers = self.movers.targets, time, Movers(time, movers)
        if not len(movers):
            return nothing
        walking = movers["serial"][movers["is_walking"]]
        trail = nothing.trail
        if set_off:
            trail = self._returns_of(np.setdiff1d(walking, before["serial"][before["is_walking"]]))
        return Split(np.isin(beams["owner"], walking, kind="table"), trail)

    def _seek_proof(self, targets: Records, beams: Records, sweep: Sweep, time: float) -> None:
        """Compares a sweep with the same sensor's earlier ones, and keeps it for later ones."""
        earlier, heading = self._earlier[sweep.sensor], sweep.first_angle
        if not earlier:
            earlier.append(_Earlier(time, beams, heading, 0.0))
            return
        last = earlier[-1]
        turned = math.remainder(heading - last.heading, math.tau)
        now = _Earlier(
            time, beams, last.heading + turned, turned / max(time - last.time, _KEPT_EVERY)
        )
        self._jitter = max(self._jitter, motion.jitter(beams, last.beams, targets))
        tolerance = _TOLERANCE + _TOLERANCE_SIGMAS * sweep.noise + _TOLERANCE_JITTERS * self._jitter
        if _has_jumped(targets, tolerance):
            for sweeps in self._earlier.values():
                sweeps.clear()
            earlier.append(now)
            return
        baselines: list[Records] = []
        slants, index = [], len(earlier) - 1
        for age in _BASELINES:
            is_spent = bool(baselines) and not index
            while index and time - earlier[index].time < age:
                index -= 1
            then = earlier[index]
            slant = _TURN_ERROR * abs(now.heading - then.heading)
            slant += _TIMING_ERROR * abs(now.turn_rate - then.turn_rate)
            baselines.append(then.beams)
            slants.append(-1.0 if is_spent else slant)
        motion.seek_proof(targets, beams, tuple(baselines), tolerance, tuple(slants))
        if time - last.time >= _KEPT_EVERY:
            earlier.append(now)
        while len(earlier) > 1 and time - earlier[1].time >= _BASELINES[-1]:
            earlier.popleft()

    def _returns_of(self, serials: NDArray[np.int64]) -> Floats:
        sweeps = [one.beams for earlier in self._earlier.values() for one in earlier]
        owner, x, y = (np.concatenate([b[key] for b in sweeps]) for key in ("owner", "x", "y"))
        is_theirs = np.isin(owner, serials)
        return np.column_stack((x[is_theirs], y[is_theirs]))


def _has_jumped(targets: Records, tolerance: float) -> bool:
    """Whether most of what stood still has leapt at once, as when a localiser corrects the pose."""
    leaps = targets["leap"]
    leapt = np.count_nonzero(leaps > tolerance)
    return bool(leapt >= _JUMP_WITNESSES and leapt > np.count_nonzero(leaps <= tolerance))


def _beams(sweep: Sweep, is_mapped: NDArray[np.bool_] | bool) -> Records:
    beams = np.empty(len(sweep.free), BEAM)
    is_mapped = np.full(len(beams), is_mapped) if isinstance(is_mapped, bool) else is_mapped
    _fill(
        beams, sweep.origins, sweep.hits, sweep.free, is_mapped, sweep.first_angle, sweep.increment
    )
    return beams


@lean_kernel
def _fill(
    beams: Records,
    origins: Floats,
    hits: Floats,
    free: Floats,
    is_mapped: NDArray[np.bool_],
    first_angle: float,
    increment: float,
) -> None:
    for index in range(len(beams)):
        beam = beams[index]
        beam.origin_x, beam.origin_y = origins[index, 0], origins[index, 1]
        beam.x, beam.y = hits[index, 0], hits[index, 1]
        beam.angle = first_angle + increment * index
        beam.free, beam.is_mapped = free[index], is_mapped[index]
