"""The braking check: a control is applied only if the robot can still stop safely after it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.engines.fused.interpreter import keeps_walls
from stl_mppi_ros.planning.engines.problem import Problem
from stl_mppi_ros.planning.program import layout as rows
from stl_mppi_ros.planning.program.compiler import Compiler
from stl_mppi_ros.planning.program.instructions import Op, Program
from stl_mppi_ros.planning.safety.body import Body, Hindrance, Veto, poses_of
from stl_mppi_ros.planning.safety.obstacle_check import ObstacleCheck
from stl_mppi_ros.planning.safety.seen_check import SeenCheck
from stl_mppi_ros.planning.safety.track_check import rests_before_touching
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.formula import Formula
from stl_mppi_ros.world.snapshot import WorldSnapshot


class BrakingCheck:
    """Accepts u if its whole path keeps the keep-outs, and the body off all that it could hit.

    The path is one period of u and then full braking, on the robot's own model. Braking is thus a
    backup policy that the previous period has checked, as in model predictive shielding (Bastani,
    2021). Each keep-out g needs g(x_k) >= min(0, g(x_0)) at every point x_k, so a robot can leave
    one that is already broken. Tracks, obstacles and unseen space each have a test of their own.
    Stepping thread only.

    Attributes:
        margin: the metres kept from obstacles and tracks.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics, margin: float) -> None:
        self._robot, self._dynamics, self.margin = robot, dynamics, margin
        self.body, limits = Body(robot), robot.limits
        pivots = limits.turns and not limits.min_turn_radius
        self.seen = SeenCheck(self.body, pivots)
        self._obstacles = ObstacleCheck(self.body)
        self._world = WorldSnapshot()
        self._distances: Raster | None = None

    def observe(
        self, world: WorldSnapshot, distances: Raster | None, signals: Mapping[str, float]
    ) -> None:
        """Takes this period's world, its distance raster, and the signals that paths start at."""
        self._world, self._distances = world, distances
        self.seen.observe(world, distances, (signals["x"], signals["y"], signals["yaw"]))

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
        margins = (
            c.gate(c.emit(Op.HOLD, c.condition(condition, affine)), window)
            for condition, window in keep_outs
        )
        c.store(rows.WALL, c.least(margins))
        return c.program()

    def veto(self, problem: Problem, state: Floats, t: float, control: Floats) -> Veto | None:
        """What the control's braking path runs into; None if it is safe."""
        return self.path_veto(problem, self._dynamics.braking_path(problem, state, t, control))

    def path_veto(self, problem: Problem, path: Floats32, minds_tracks: bool = True) -> Veto | None:
        """What rows of closely spaced states, which end at rest, run into."""
        if problem.reads_separation:
            problem.with_tracks(path)
        if not keeps_walls(problem.check, path) or (
            problem.segments and not problem.segments(path)
        ):
            return Veto(Hindrance.KEEP_OUT)
        tracks = problem.tracks if minds_tracks else None
        if tracks and not rests_before_touching(tracks, self._robot, path, self.margin):
            return Veto(Hindrance.TRACK)
        return self.body_veto(poses_of(path, problem.anchor)) if self._distances else None

    def body_veto(self, poses: Floats) -> Veto | None:
        """The obstacle or unseen space that the body meets along rows of x, y and yaw."""
        if self._distances is None:
            return None
        obstacle = self._obstacles.veto(poses, self._world, self._distances, self.margin)
        return obstacle or self.seen.veto(poses)
