"""A mission's regions, coloured by what is owed there and labelled with the time left."""

from __future__ import annotations

import math

import numpy as np
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from stl_mppi_ros.files.text import shorten
from stl_mppi_ros.geometry.regions import Region
from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.nodes.planner.markers.shapes import centre, marker, region_marker
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.stl.formula import Distance, Formula, walk
from stl_mppi_ros.stl.mission import Mission

_NEAREST = 40
"""Regions drawn besides those that the robot is to visit."""

_VISIT = ColorRGBA(r=0.2, g=0.8, b=0.3, a=0.5)
_RULE = ColorRGBA(r=0.9, g=0.25, b=0.2, a=0.5)
_UNUSED = ColorRGBA(r=0.6, g=0.6, b=0.6, a=0.3)
_TEXT = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)


def _regions_in(formula: Formula) -> list[Region]:
    return [part.region for part in walk(formula) if isinstance(part, Distance)]


class RegionMarkers:
    """Draws the regions of one mission, and reuses their markers. Executor thread only."""

    def __init__(self, mission: Mission, formula: Formula) -> None:
        names = dict.fromkeys(_regions_in(formula), "")
        names.update({region: name for name, region in mission.regions.items()})
        self._regions = list(names)
        self._names = [shorten(name) for name in names.values()]
        self._numbers = {region: number for number, region in enumerate(names)}
        self._bounds = np.array([region.bounds for region in names]).reshape(-1, 4)
        self._made: dict[int, tuple[Marker, Marker]] = {}
        self._obligations: tuple[Obligation, ...] = ()
        self._owed: dict[int, Obligation] = {}

    def draw(
        self, obligations: tuple[Obligation, ...], t: float, robot: StampedState
    ) -> list[Marker]:
        if obligations is not self._obligations:
            self._obligations, self._owed = obligations, {}
            for obligation in sorted(obligations, key=lambda o: o.approach is None):
                for region in _regions_in(obligation.condition):
                    if region in self._numbers:
                        self._owed.setdefault(self._numbers[region], obligation)
        here = np.array([robot.x, robot.y])
        away = np.abs(here - here.clip(self._bounds[:, :2], self._bounds[:, 2:])).sum(axis=1)
        visits = [number for number, owed in self._owed.items() if owed.approach][:_NEAREST]
        markers = []
        for number in sorted({*np.argsort(away)[:_NEAREST].tolist(), *visits}):
            shape, label = self._markers(number)
            owed = self._owed.get(number)
            shape.color = _UNUSED if owed is None else _VISIT if owed.approach else _RULE
            label.text = "\n".join(filter(None, (self._names[number], _time_left(owed, t))))
            markers += [shape, label] if label.text else [shape]
        return markers

    def _markers(self, number: int) -> tuple[Marker, Marker]:
        if number not in self._made:
            region = self._regions[number]
            label = marker("labels", number, Marker.TEXT_VIEW_FACING, 0.25, _TEXT)
            label.pose.position = centre(region)
            label.pose.position.z += 0.3
            self._made[number] = region_marker(region, number, _UNUSED), label
        return self._made[number]


def _time_left(obligation: Obligation | None, t: float) -> str:
    """Until the obligation begins, and then until it ends."""
    if obligation is None:
        return ""
    left = (obligation.start if t < obligation.start else obligation.end) - t
    return f"{max(left, 0.0):.0f}s" if math.isfinite(left) else ""
