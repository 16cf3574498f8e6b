"""Tracks as the rollouts predict them. The braking check treats them by itself."""

from __future__ import annotations

from stl_mppi_ros.planning.program.compiler import TIME, Compiler, X, Y
from stl_mppi_ros.planning.program.instructions import Linear, Op
from stl_mppi_ros.planning.safety.braking_check import TRACK_BUFFER
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.world.agents import Track

_KEEP_RIGHT = 0.5
"""How much wider a neighbour looks on its left, as a share of the two radii."""


def predicted_gap(
    compiler: Compiler, other: Track, robot: Robot, x: float, y: float, now: float
) -> Linear:
    """The gap to a neighbour that keeps its velocity, for a robot at (x, y) at TIME = now.

    Its disc is grown towards the left, so two robots that meet both keep right and neither waits.
    """
    ux, uy, gap = other.seen_from(x, y, robot.radius)
    apart = robot.radius + other.radius + TRACK_BUFFER
    bulge = min(_KEEP_RIGHT * apart, max(gap - TRACK_BUFFER, 0.0) / 2)
    cx, cy = other.x - bulge * uy - compiler.anchor[0], other.y + bulge * ux - compiler.anchor[1]
    elapsed = TIME - now
    distance = compiler.emit(Op.HYPOT, X - elapsed * other.vx, Y - elapsed * other.vy, cx, cy)
    return distance - (apart + bulge)
