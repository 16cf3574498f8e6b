"""What the robot knows of obstacles: a map, and what its lidars have shown."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.distance_kernels import values_at
from stl_mppi_ros.world.observed import NOTHING_OBSERVED, ObservedSpace
from stl_mppi_ros.world.occupancy import OccupancyGrid
from stl_mppi_ros.world.scan import Scan
from stl_mppi_ros.world.sensing.cloud import flatten
from stl_mppi_ros.world.sensing.own_body import Body
from stl_mppi_ros.world.sensing.points import SensedPoints
from stl_mppi_ros.world.sensing.sensors import Sensing, Sensors
from stl_mppi_ros.world.sensing.small_things import is_on_small_thing
from stl_mppi_ros.world.sensing.sweep import Sweep
from stl_mppi_ros.world.snapshot import DistanceWindow, WorldSnapshot
from stl_mppi_ros.world.tracking.tracker import Tracker

_MAPPED_WITHIN = 0.1
"""A point within this many metres of a mapped obstacle is taken to be that obstacle."""
_NEVER_AGES = 0.3
"""Metres around the body. A robot that has stood for long must not back into what it forgot."""
_AGEING_PERIOD = 1.0
_MAY_HAVE_LEFT, _NEVER_DOUBTED = 5.0, 1.0
"""Seconds out of sight after which a person may be gone, and metres around the body."""
_revisions = itertools.count(1)


def load_kernels() -> None:
    """Compiles or loads the range sensors' kernels now, so that no scan or cloud waits for them."""
    flatten(np.zeros((1, 3), np.float32), np.eye(3, 4), (0.0, 1.0), Body(), "")
    obstacle_map = ObstacleMap()
    for time in (0.0, 0.1):
        obstacle_map.add_scan(Scan((0.0, 0.0, 0.0), 0.0, 0.1, 0.0, 2.0, [1.0, 1.0, 1.0]), time)
    world, window = obstacle_map.snapshot(), DistanceWindow()
    for points in (np.zeros((1, 2)), np.zeros((2, 2))):
        raster = window.near(world.but(points=points), 0.0, 0.0, 0.1, 0.1)
    world.but(mapped=raster).gaps_along(points, 1.0)
    assert world.observed
    world.observed.holds(np.zeros((1, 2)), np.zeros((3, 1)))
    world.has_seen(0.0, 0.0)


class ObstacleMap:
    """Accumulates scans over a map, and publishes the result as a `WorldSnapshot`.

    scan -> clean -> sweep -> tracks, fixed points and observed space. Scans clear points, never
    the map. Times are on the world's clock: any that does not run back. One thread updates it;
    any thread may call `snapshot` or read `grid`.
    """

    def __init__(
        self,
        grid: OccupancyGrid | None = None,
        unknown_is_free: bool = False,
        sensing: Sensing | None = None,
    ) -> None:
        self.grid = grid
        mapped = grid.distances(unknown_is_free) if grid else None
        self._world = WorldSnapshot(grid=grid, mapped=mapped, revision=next(_revisions))
        self.sensors = Sensors(sensing or Sensing())
        self._layers: dict[Hashable, SensedPoints] = {}
        self._tracker = Tracker()
        self._aged = self._doubted = -math.inf

    def snapshot(self, now: float | None = None) -> WorldSnapshot:
        """The world at `now`, or else as of the last scan. The planner adds the stamp."""
        world, tracks = self._world, self._tracker.movers.tracks(now)
        return world.but(tracks=tracks) if tracks else world

    def add_scan(self, scan: Scan, time: float = 0.0, base: ArrayLike | None = None) -> None:
        """Takes in a scan whose last beam was at `time`.

        `base` is the robot's x, y and yaw, or several such poses at even times from the first beam
        to the last. By default it is the sensor's.
        """
        if not np.size(scan.ranges):
            self._world = replace(self._world, observed=self._world.observed or NOTHING_OBSERVED)
            return
        path = np.array(scan.pose if base is None else base, float, ndmin=2)
        known = self._world
        if guessed := len(self.sensors.too_close):
            known = replace(known, points=known.points[:-guessed])
        sweep = self.sensors.clean(scan, time, path, known)
        if abs(time - self._aged) >= _AGEING_PERIOD:
            self._age(time, (path[-1, 0], path[-1, 1]))
        self.add_sweep(sweep)

    def add_sweep(self, sweep: Sweep) -> None:
        """Adds a point where a beam ends on no mover, and clears the points that beams pass."""
        # A lidar's rings slide over the top of a low obstacle, which would look like motion.
        is_fixed = sweep.is_low
        if mapped := self._world.mapped:
            is_fixed = is_fixed | (values_at(mapped, sweep.hits) <= _MAPPED_WITHIN)
        split = self._tracker.update(sweep, is_fixed)
        gone = [
            layer.forget(split.is_on_trail) for layer in self._layers.values() if len(split.trail)
        ]
        fixed = sweep.without(split.moving) if np.count_nonzero(split.moving) else sweep
        if sweep.layer not in self._layers:
            self._layers[sweep.layer] = SensedPoints()
        changed = self._layers[sweep.layer].add(fixed)
        changed = np.concatenate((changed, *gone)) if gone else changed
        observed = self._world.observed or NOTHING_OBSERVED
        self._publish(changed, observed.swept(sweep.origins, sweep.directions, sweep.free))

    def clear(self) -> None:
        """Forgets all that scans have shown. Until the next, only the map shows free space."""
        self._layers, self._tracker = {}, Tracker()
        self._world = replace(
            self._world,
            points=self._world.points[:0],
            observed=self._world.observed and NOTHING_OBSERVED,
            revision=next(_revisions),
        )

    def forget_who_may_have_left(self, time: float, base: tuple[float, float]) -> None:
        """For a robot that is shut in: ages early what is out of sight and may be a person.

        It would otherwise wait wherever its last detour ended, while the doorway is free again.
        """
        if abs(time - self._doubted) < _AGEING_PERIOD:
            return
        self._doubted, spared = time, self.sensors.sensing.body.radius + _NEVER_DOUBTED
        for layer in self._layers.values():
            among = partial(is_on_small_thing, centre=base)
            gone = layer.age(time - _MAY_HAVE_LEFT, base, spared, among)
            if len(gone) and self._world.observed:
                self._publish(gone, self._world.observed.without(gone))

    def take_scans_from(self, other: ObstacleMap) -> None:
        """Adopts all that scans have shown `other`, which this one replaces."""
        self.sensors, self._layers, self._tracker = other.sensors, other._layers, other._tracker
        self._world = replace(
            other._world, grid=self.grid, mapped=self._world.mapped, revision=next(_revisions)
        )

    def _age(self, time: float, base: tuple[float, float]) -> None:
        self._aged, sensing = time, self.sensors.sensing
        spared = sensing.body.radius + _NEVER_AGES
        for layer in self._layers.values():
            gone = layer.age(time - sensing.memory, base, spared)
            if len(gone) and self._world.observed:
                self._publish(gone, self._world.observed.without(gone))

    def _publish(self, changed: Floats, observed: ObservedSpace) -> None:
        """Makes the next snapshot, after these points have come or gone."""
        world, revision = self._world, self._world.revision
        too_close = self.sensors.too_close
        parts = [layer.points for layer in self._layers.values()]
        if len(too_close):
            parts.append(too_close)
        points = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if len(changed):
            if not world.mapped or (values_at(world.mapped, changed) > _MAPPED_WITHIN).any():
                revision = next(_revisions)
        elif len(points) != len(world.points):
            revision = next(_revisions)
        self._world = world.but(
            points=points,
            observed=observed,
            revision=revision,
            blind=self.sensors.blind,
            unseen_hint=self.sensors.unseen_hint,
        )
