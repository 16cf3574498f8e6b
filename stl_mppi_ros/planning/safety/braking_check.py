"""The braking check: a control is applied only if the robot can still stop safely after it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.engines.fused.interpreter import keeps_walls
from stl_mppi_ros.planning.engines.problem import Problem
from stl_mppi_ros.planning.program import layout as rows
from stl_mppi_ros.planning.program.compiler import Compiler
from stl_mppi_ros.planning.program.instructions import Linear, Op, Program
from stl_mppi_ros.planning.safety.track_check import rests_before_touching
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.formula import Formula

HasSeen = Callable[[Floats, Floats], np.ndarray]

_AT_REST = 1e-6
"""Metres between two points of a braking path, below which the robot is not moving."""


class BrakingCheck:
    """Accepts u if g(x_k) >= min(0, g(x_0)) for every margin g and every point x_k of its path.

    The path is one period of u and then full braking, on the robot's own model. Braking is thus a
    backup policy that the previous period has checked, as in model predictive shielding (Bastani,
    2021). The minimum lets a robot leave a keep-out that is already broken. Stepping thread only.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics, margin: float) -> None:
        self._robot, self._dynamics, self._margin = robot, dynamics, margin

    def compile(
        self,
        c: Compiler,
        keep_outs: Iterable[tuple[Formula, tuple[float, float]]],
        affine: Mapping[Formula, tuple[float, float]],
    ) -> Program:
        """`Problem.check`: the least of the margins, from a compiler that smooths nothing.

        Args:
            keep_outs: conditions, each with the window in which it binds.
            affine: as for `Compiler.condition`.
        """

        def margins() -> Iterator[Linear]:
            for condition, window in keep_outs:
                yield c.gate(c.emit(Op.HOLD, c.condition(condition, affine)), window)
            if c.obstacles:
                yield c.emit(Op.HOLD, c.clearance() - self._margin)

        c.store(rows.WALL, c.least(margins()))
        return c.program()

    def can_stop_after(
        self, problem: Problem, state: Floats, t: float, control: Floats, has_seen: HasSeen | None
    ) -> bool:
        """Whether the control's braking path keeps every margin, and stays in observed space."""
        path = problem.with_tracks(self._dynamics.braking_path(problem, state, t, control))
        if not keeps_walls(problem.check, path):
            return False
        if problem.tracks and not rests_before_touching(
            problem.tracks, self._robot, path, self._margin
        ):
            return False
        if has_seen is None:
            return True
        dx, dy = np.diff(path[rows.X]), np.diff(path[rows.Y])
        moved = np.hypot(dx, dy)
        moving = moved > _AT_REST
        # The body's leading point is the first to enter space that it does not already fill.
        lead = self._robot.discs[0, 2] / moved[moving]
        x = (path[rows.X, 1:][moving] + lead * dx[moving]).astype(float) + problem.anchor[0]
        y = (path[rows.Y, 1:][moving] + lead * dy[moving]).astype(float) + problem.anchor[1]
        return bool(has_seen(x, y).all())
