"""How long a robot takes to get somewhere: estimates for planning, lower bounds for refusing."""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Limits

_TIGHTEST_BEND = 0.5
"""Metres. A robot rounds a sharper corner of a route rather than follow it."""
_TURN_OVERLAP = 0.75
"""The share of a turn that is lost; during the rest the robot is already gaining ground."""
_SLIGHT_TURN = 0.5
"""Radians. A smaller turn is made while driving, and loses less time in proportion."""
_TINY = 1e-9
"""Keeps a divisor above 0."""


def fastest(limits: Limits) -> float:
    """The highest speed: limits per axis allow more along a diagonal."""
    return math.hypot(*limits.high[: 2 if limits.turns else 3])


def move_time(distance: float, speed: float, accel: float) -> float:
    """Seconds from rest to rest along one axis."""
    if distance <= 0:
        return 0.0
    peak = min(speed, math.sqrt(distance * accel))
    return distance / peak + peak / accel if peak else math.inf


def turn_time(limits: Limits, angle: float) -> float:
    """Seconds to change heading by `angle`; a car has to drive an arc for it."""
    rate = limits.high[2]
    if limits.min_turn_radius:
        rate = min(rate, limits.high[0] / limits.min_turn_radius)
    return move_time(abs(angle), rate, limits.accel[2])


def route_times(
    limits: Limits, points: Floats, ceiling: Floats, effort: float, *, careful: bool
) -> Floats:
    """Seconds at which a robot that is already under way passes each of a route's points.

    Args:
        limits: the robot's.
        points: [n, 2] or [n, 3], no two neighbours equal.
        ceiling: [n], the speed that the mission allows at each point.
        effort: the share of its limits that the robot uses.
        careful: whether it slows for bends and comes to rest at the end.
    """
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    gain = np.ones(len(lengths)) if limits.turns else lengths / np.abs(steps).max(axis=1)
    speeds = effort * np.minimum(limits.high[0] * np.append(gain, gain[-1]), ceiling)
    accel = effort * limits.accel[0]
    if careful:
        ways = steps / np.maximum(lengths, _TINY)[:, None]
        turns = np.arccos((ways[1:] * ways[:-1]).sum(axis=1).clip(-1, 1))
        radii = np.maximum(lengths[1:] / np.maximum(turns, _TINY), _TIGHTEST_BEND)
        steers = limits.turns and not limits.high[1]
        bends = effort * limits.high[2] * radii if steers else np.sqrt(accel * radii)
        speeds[1:-1] = np.minimum(speeds[1:-1], bends)
    along = np.append(0.0, lengths.cumsum())
    if math.isfinite(accel):
        if careful:
            speeds[-1] = 0.0
        # v^2 changes by at most 2 a per metre, both on the way up and on the way down.
        gained, squares = 2 * accel * along, speeds**2
        squares = np.minimum.accumulate(squares - gained) + gained
        squares = np.minimum.accumulate((squares + gained)[::-1])[::-1] - gained
        speeds = np.sqrt(np.maximum(squares, 0.0))
    return np.append(0.0, (2 * lengths / np.maximum(speeds[1:] + speeds[:-1], _TINY)).cumsum())


def launch_time(
    limits: Limits, yaw: float, vx: float, vy: float, bearing: float, distance: float
) -> float:
    """Seconds lost to turning and gathering speed, on a route that sets out along `bearing`."""
    if distance <= 0:
        return 0.0
    accel = limits.accel[0]
    cruise = min(limits.high[0], math.sqrt(2 * accel * distance))
    lacking = cruise - vx * math.cos(bearing) - vy * math.sin(bearing)  # NaN if unknown.
    lost = lacking**2 / (2 * accel * cruise) if lacking > 0 else 0.0
    if not limits.turns or limits.high[1]:
        return lost
    angle = abs(math.remainder(bearing - yaw, math.tau))
    turning = _TURN_OVERLAP * turn_time(limits, angle) * min(angle / _SLIGHT_TURN, 1.0)
    if limits.low[0]:
        slower = distance / -limits.low[0] - distance / limits.high[0]
        turning = min(turning, turn_time(limits, math.pi - angle) + slower)
    return lost + turning


def least_time(limits: Limits, way: float, gap: float, speed: float = math.inf) -> float:
    """A lower bound on the seconds to travel `way` metres that span `gap` metres on one axis.

    `speed` is the robot's at the start; leave it out if it could be anything.
    """
    diagonal = fastest(limits) / limits.high[0]
    bound = _sprint(way, speed, fastest(limits), diagonal * limits.accel[0])
    if limits.turns:
        return bound
    return max(bound, _sprint(gap, speed, limits.high[0], limits.accel[0]))


def _sprint(distance: float, speed: float, top: float, accel: float) -> float:
    """Seconds to cover a distance at full acceleration from `speed`, without braking."""
    if speed >= top or math.isinf(accel):
        return distance / top
    peak = min(top, math.sqrt(speed**2 + 2 * accel * distance))
    return (peak - speed) / accel + (distance - (peak**2 - speed**2) / (2 * accel)) / top
