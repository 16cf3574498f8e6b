"""The cost of a rollout, in arithmetic that both engines run.

Costs have no unit: going down the leading field for a whole horizon at top speed gains about 1.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats32
from stl_mppi_ros.numerics.elementwise import (
    ONE,
    ZERO,
    Value,
    clamp,
    const,
    maximum,
    minimum,
    portable,
    sqrt,
)
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot

_HALF = const(0.5)
_CROWDING = const(0.4)
"""The cost of a whole rollout spent touching a wall."""
_ARRIVAL = const(1.0)
"""The extra gain over the last metres to a visit."""
_EFFORT = 0.02
"""The cost of a whole rollout at top speed."""
_SMOOTHNESS = 0.02
"""The cost of a whole rollout of the largest sensible changes of velocity."""
_LEAST_ETA = 20.0
"""Trespass is priced as if `eta` were at least this, so that eta = 0 does not make it free."""
_TURN_COST = 3
"""Facing away costs this many times the distance that could be driven during a turn."""
_MOST_BACKING = 5
"""Reversing counts as at most this many times slower than driving forward."""
_TRESPASS = 100.0
"""How much dearer a metre inside a keep-out is than a metre of shortfall, which ranks them."""
_FINEST_SPACING = 0.06
"""Metres, about a cell of the rasters. Poses closer together than this tell little more."""
_FIRST_STEPS, _NEAR_STEPS = 4, 16
"""Those that are about to be driven are all looked at, and those after them nearly all."""


class Weights(NamedTuple):
    """The settings and the robot's limits, as the float32 factors of the cost terms."""

    stage: Any
    """1 / horizon."""
    per_metre: Any
    shortfall: Any
    retention: Any
    """1 - alpha."""
    trespass: Any
    per_comfort: Any
    turning: Any
    """Metres that facing the wrong way counts as, at most."""
    backing: Any
    """What it counts as for each metre still to go."""
    roughness_planar: Any
    roughness_yaw_or_z: Any
    effort_planar: Any
    effort_yaw_or_z: Any
    stride: Any
    """Steps between the poses at which the barrier and the potential are charged."""
    far_stride: Any
    """The same beyond the near steps. A body cannot jump an obstacle within half its radius."""

    @classmethod
    def of(cls, settings: PlannerSettings, robot: Robot, dt: float) -> Weights:
        limits = robot.limits
        speed, third = limits.high[0], limits.high[2] or 1.0
        hop = dt * math.hypot(*limits.high[: 2 if limits.turns else 3])
        stride = 2 if 2 * hop <= _FINEST_SPACING else 1
        per_metre = 1 / (speed * dt * settings.horizon)
        # A change is measured against the most that the robot can, or sensibly would, make.
        roughness_planar = min(limits.accel[0] * dt, speed / 4)
        roughness_yaw_or_z = min(limits.accel[2] * dt, third / 4)
        smoothness = _SMOOTHNESS * settings.smoothness
        values = (
            1 / settings.horizon,
            per_metre,
            settings.eta * per_metre,
            1 - settings.alpha,
            _TRESPASS * max(settings.eta, _LEAST_ETA) * per_metre,
            1 / settings.comfort,
            _TURN_COST * speed * limits.turn_time + 1e-6,
            max(speed / max(-limits.low[0], speed / _MOST_BACKING) - 1, 1.0),
            smoothness / roughness_planar**2,
            smoothness / roughness_yaw_or_z**2,
            _EFFORT / speed**2,
            _EFFORT / third**2,
            stride,
            4 if stride == 2 and 4 * hop <= robot.discs[:, 2].min() / 2 else stride,
        )
        return cls(*map(np.float32, values))


class GoalAttraction(NamedTuple):
    """What draws the robot to the next visit."""

    share: Any
    """1 while the visit leads, 0 while the user's objective does."""
    cost_to_go_at_anchor: Any
    aim: Any
    """The margin at which the attraction ends."""
    near: Any
    """The distance within which the attraction steepens, so that small sets are hit."""
    heading_period: Any
    """Steps between charges for heading, counted back from a rollout's end. A robot that has to
    turn round, and is charged only at the end, would put the turn off for ever."""
    heading_share: Any = np.float32(1)
    """The share of that charge which is made."""


@lru_cache(maxsize=256)
def spans(steps: int, stride: float, far_stride: float, heading_period: float) -> Floats32:
    """For each step, how many steps its pose is charged for; 0 if the next one stands for it.

    A slow robot's rollout is thus looked at in every second or fourth pose, as by Nav2's critics.
    """
    left = np.arange(steps)[::-1]
    strides = np.where(np.arange(steps) < _NEAR_STEPS, stride, far_stride)
    is_charged = (left % strides == 0) | (left % heading_period == 0)
    is_charged[:_FIRST_STEPS] = True
    counts = np.zeros(steps, np.float32)
    counts[is_charged] = np.diff(np.flatnonzero(is_charged), prepend=-1)
    return counts


@portable
def potential(
    cost_to_go: Value, target: Value, goal: Value, p: GoalAttraction, w: Weights
) -> Value:
    """Decreases monotonically towards the leading visit or objective."""
    missing = maximum(p.aim - target, ZERO)
    left = cost_to_go + missing
    metres = cost_to_go - p.cost_to_go_at_anchor
    return p.share * (metres * w.per_metre + _ARRIVAL * left / (left + p.near)) + goal * w.per_metre


@portable
def safety_cost(
    wall: Value, rule: Value, h: Value, before: Value, hop: Value, span: Value, w: Weights
) -> Value:
    """The paper's barrier shortfall, trespass on a keep-out, and crowding.

    They are for `span` steps, before which the barrier was `before`.
    Asking for half of the step's length `hop` at both its ends covers the segment between them.
    """
    shortfall = maximum(w.retention**span * before - h, ZERO)
    trespass = maximum(_HALF * hop - wall, ZERO) + maximum(-rule, ZERO)
    crowding = clamp(ONE - wall * w.per_comfort, ZERO, ONE)
    cost = w.trespass * trespass + w.stage * _CROWDING * crowding * crowding
    return w.shortfall * shortfall + span * cost


@portable
def motion_cost(
    v0: Value, v1: Value, v2: Value, d0: Value, d1: Value, d2: Value, w: Weights
) -> Value:
    """Effort of velocities `v`, and roughness of their changes `d`."""
    effort = w.effort_planar * (v0 * v0 + v1 * v1) + w.effort_yaw_or_z * v2 * v2
    return w.stage * (
        effort + w.roughness_planar * (d0 * d0 + d1 * d1) + w.roughness_yaw_or_z * d2 * d2
    )


@portable
def heading_cost(cost_to_go: Value, ahead: Value, p: GoalAttraction, w: Weights) -> Value:
    """The turn still to make, which matters less close to the visit."""
    turn = minimum(w.turning, p.share * cost_to_go * w.backing + (ONE - p.share) * w.turning)
    # The cosine alone is flat when facing away, just where a turn has to begin.
    facing = _HALF * (ONE - clamp(ahead, -ONE, ONE))
    return p.heading_share * turn * (ONE - _HALF * (facing + sqrt(facing))) * w.per_metre


@portable
def length(x: Value, y: Value, z: Value) -> Value:
    return sqrt(x * x + y * y + z * z)
