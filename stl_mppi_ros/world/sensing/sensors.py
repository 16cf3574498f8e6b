"""A robot's lidars: which one a scan comes from, and how they are doing."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.scan import Scan
from stl_mppi_ros.world.sensing.cleaner import Cleaner, mount_of
from stl_mppi_ros.world.sensing.own_body import Body
from stl_mppi_ros.world.sensing.sweep import Sweep
from stl_mppi_ros.world.snapshot import WorldSnapshot

MEMORY = 90.0
_SAME_MOUNT_METRES, _SAME_MOUNT_RADIANS = 0.25, 0.6
"""Unnamed scans from mountings this close come from one sensor."""
_GONE_AFTER = 5.0
"""Seconds after which a sensor that is silent, while others are not, is forgotten."""


@dataclass(frozen=True)
class Sensing:
    """How scans are read.

    Attributes:
        invalid_is_free: whether 0 and NaN mean that nothing is in range.
        memory: seconds for which a point is kept without being hit.
    """

    body: Body = field(default_factory=Body)
    invalid_is_free: bool = False
    memory: float = MEMORY


@dataclass
class _Sensor:
    cleaner: Cleaner
    view: tuple[float, float, float]
    """Its x and y on the base, and the bearing of its middle beam."""
    last: Sweep | None = None


class Sensors:
    """Keeps a `Cleaner` for each sensor. It belongs to the thread of its `ObstacleMap`."""

    def __init__(self, sensing: Sensing) -> None:
        self.sensing = sensing
        self._sensors: dict[Hashable, _Sensor] = {}
        self._numbers = itertools.count()

    def clean(self, scan: Scan, time: float, path: Floats, world: WorldSnapshot) -> Sweep:
        mount = mount_of(scan, path)
        middle = scan.angle_min + scan.angle_increment * np.size(scan.ranges) / 2
        view = mount.x, mount.y, mount.yaw + middle
        name = scan.sensor or self._number_of(view)
        if name not in self._sensors:
            cleaner = Cleaner(name, self.sensing.body, self.sensing.invalid_is_free)
            self._sensors[name] = _Sensor(cleaner, view)
        sensor = self._sensors[name]
        sensor.last = sweep = sensor.cleaner.clean(scan, time, path, mount, world)
        self._sensors = {
            name: other
            for name, other in self._sensors.items()
            if other.last and time - other.last.time <= _GONE_AFTER
        }
        return sweep

    @property
    def too_close(self) -> Floats:
        """[m, 2]. They last only while a sensor reports them, since it cannot clear them."""
        parts = [sensor.last.too_close for sensor in self._sensors.values() if sensor.last]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, 2)), *parts])

    @property
    def blind(self) -> str:
        return next(filter(None, (s.cleaner.blind for s in self._sensors.values())), "")

    @property
    def unseen_hint(self) -> str:
        return next(filter(None, (s.cleaner.unseen_hint for s in self._sensors.values())), "")

    def notices(self) -> set[str]:
        """What a user should be told once."""
        return {
            f"{'the lidar on ' + name if isinstance(name, str) else 'a lidar'} sees the robot's "
            "own body, such as a mast or posts: those returns are dropped"
            for name, sensor in self._sensors.items()
            if sensor.cleaner.own_body.is_in_view
        }

    def _number_of(self, view: tuple[float, float, float]) -> int:
        for name, sensor in self._sensors.items():
            if (
                isinstance(name, int)
                and math.dist(view[:2], sensor.view[:2]) < _SAME_MOUNT_METRES
                and abs(math.remainder(view[2] - sensor.view[2], math.tau)) < _SAME_MOUNT_RADIANS
            ):
                return name
        return next(self._numbers)
