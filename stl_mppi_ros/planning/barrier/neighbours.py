"""Other robots: predicted for the rollouts, and given their half of the gap by the shield."""

from __future__ import annotations

import math

from stl_mppi_ros.planning.program.compiler import TIME, Compiler, X, Y
from stl_mppi_ros.planning.program.instructions import Linear, Op
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.world.agents import Track

Neighbour = Track

_BUFFER = 0.06
"""Metres added for the age of a neighbour's odometry."""
_KEEP_RIGHT = 0.5
"""How much wider a neighbour looks on its left, as a share of the two radii."""


def predicted_gap(
    compiler: Compiler, other: Track, robot: Robot, x: float, y: float, now: float
) -> Linear:
    """The gap to a neighbour that keeps its velocity, for a robot at (x, y) at TIME = now.

    Its disc is grown towards the left, so two robots that meet both keep right and neither waits.
    """
    ux, uy, gap = _towards(other, robot, x, y)
    apart = robot.radius + other.radius + _BUFFER
    bulge = min(_KEEP_RIGHT * apart, max(gap, 0.0) / 2)
    cx, cy = other.x - bulge * uy - compiler.anchor[0], other.y + bulge * ux - compiler.anchor[1]
    elapsed = TIME - now
    distance = compiler.emit(Op.HYPOT, X - elapsed * other.vx, Y - elapsed * other.vy, cx, cy)
    return distance - (apart + bulge)


def share_of_gap(compiler: Compiler, other: Track, robot: Robot, x: float, y: float) -> Linear:
    """What is left of the distance that this robot may brake in, towards a neighbour.

    That is half the gap, or less if the neighbour needs more to stop. Two robots that both keep
    to it cannot meet.
    """
    ux, uy, gap = _towards(other, robot, x, y)
    closing = max(0.0, -other.vx * ux - other.vy * uy)
    share = max(0.0, min(gap / 2, gap - closing**2 / (2 * robot.limits.accel[0])))
    advance = (X + (compiler.anchor[0] - x)) * ux + (Y + (compiler.anchor[1] - y)) * uy
    return Linear(share) - advance


def _towards(other: Track, robot: Robot, x: float, y: float) -> tuple[float, float, float]:
    """The unit vector to a neighbour, and the gap between the bodies."""
    distance = math.hypot(other.x - x, other.y - y) or 1e-9
    gap = distance - robot.radius - other.radius - _BUFFER
    return (other.x - x) / distance, (other.y - y) / distance, gap
