"""The next visit's term of the barrier, and the cost that draws the robot to it."""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.planning.engines.barrier_terms import Funnel
from stl_mppi_ros.planning.engines.cost_terms import GoalAttraction
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot

_NEVER = 1e6
"""Seconds that stand for an unbounded time in float32."""
_FLOOR = 0.1
"""How far the condition's own margin counts outside its set; the cost to go does the rest."""
_OVERSHOOT, _LEAST_AIM = 1.6, 0.005
"""The attraction ends at this multiple of the wanted depth plus this, so the depth is reached."""
_NEAR_METRES, _NEAR_SECONDS = 0.3, 0.1
"""It steepens within this distance of that point, plus this time at top speed."""
_HEADING_CHARGES = 4
"""How often a rollout pays for its heading while the robot has to turn round."""


def funnel_and_attraction(
    visit: Obligation | None,
    robot: Robot,
    dynamics: Dynamics,
    settings: PlannerSettings,
    anchor: tuple[float, float, float],
    epoch: float,
    *,
    leads: bool,
    turns_round: bool,
) -> tuple[Funnel, GoalAttraction]:
    """`leads` is false while the user's objective does. Times count from `epoch`."""
    blend, top = 1 / settings.sharpness, robot.top_speed
    if visit is None or visit.approach is None:
        # A funnel that has already ended binds nothing.
        funnel, attraction = (0.0, 0.0, -1.0, 0.0, blend), (0.0, 0.0, 0.0, 1.0)
    else:
        cost_to_go = visit.approach.cost_to_go.at_point(*anchor)
        start, end = (min(time - epoch, _NEVER) for time in (visit.start, visit.end))
        # Where time is short the funnel closes faster, so that the robot starts inside it.
        turning = top * robot.limits.turn_time if turns_round else 0.0
        needed = (cost_to_go + turning + 2 * blend) / start if start > 0 else 0.0
        speed = max(settings.funnel_speed * top, min(needed, 2 * top))
        funnel = speed, start, end + dynamics.rollout_dt, _FLOOR, blend
        # With a berth the depth is nearly all that there is, and aiming beyond it never ends.
        depth = visit.approach.depth
        aim = depth if visit.approach.berth else _OVERSHOOT * depth + _LEAST_AIM
        near = _NEAR_METRES + aim + _NEAR_SECONDS * min(dynamics.rollout_radius, top)
        attraction = leads, cost_to_go, aim, near
    period = math.ceil(settings.horizon / (_HEADING_CHARGES if turns_round else 1))
    return Funnel(*map(np.float32, funnel)), GoalAttraction(*map(np.float32, (*attraction, period)))
