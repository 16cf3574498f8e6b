"""From obligations to a barrier: the programs that the engines and the shield run."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.planning.barrier.funnel import funnel_and_attraction
from stl_mppi_ros.planning.barrier.heading import bearing_to_turn_to, uphill
from stl_mppi_ros.planning.barrier.keep_outs import KeepOut, KeepOuts, at_rest
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.engines.fused.interpreter import evaluate
from stl_mppi_ros.planning.engines.problem import Problem
from stl_mppi_ros.planning.obligation import Obligation, next_visit
from stl_mppi_ros.planning.program import layout as rows
from stl_mppi_ros.planning.program.compiler import Compiler, X, Y, Z
from stl_mppi_ros.planning.program.instructions import Linear, Op
from stl_mppi_ros.planning.routing.objective import ObjectiveTarget
from stl_mppi_ros.planning.safety.braking_check import BrakingCheck
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import Formula
from stl_mppi_ros.stl.rewrite import positive
from stl_mppi_ros.stl.signals import VELOCITY

_DRIFT = 0.4
"""The share of the rollout radius that the robot moves before everything is compiled afresh."""
_BAKED_CELL, _COARSE_CELL = 0.04, 0.06
"""Metres: the cell that a raster of walls aims for, and the one from which it closes gaps."""
_FEWEST_BAKED_NODES, _BAKED_NODES = 32, 256
_FEW_WALLS, _MANY_WALLS = 2, 24
"""More walls than these are baked into a fine raster, or into a coarse one."""


@dataclass
class _LocalProblem:
    """What holds while the obligations stay the same and the robot stays near the anchor."""

    obligations: tuple[Obligation, ...]
    anchor: tuple[float, float, float]
    epoch: float
    expiry: float
    last_end: float
    """Obligations that last until then never lapse, so the robot also comes to rest in them."""
    terms: list[KeepOut]
    affine: dict[Formula, tuple[float, float]]
    needs_motion: list[bool]
    baked: tuple[Raster, Obligation] | None = None
    """Walls of one window as a single raster, and an obligation with that window."""


class Barrier:
    """Builds h(x, t) = smooth_min(margins of the keep-outs in force, funnel of the next visit).

    While h >= 0 every obligation holds. It is a time-varying control barrier function for STL
    (Lindemann and Dimarogonas, 2019) in the discrete time of Zhao et al. (2026), with funnels on
    geodesic distance. Most steps reuse the last problem. Stepping thread only.
    """

    def __init__(
        self,
        robot: Robot,
        dynamics: Dynamics,
        settings: PlannerSettings,
        own_signals: Sequence[str],
        braking_check: BrakingCheck,
    ) -> None:
        self._robot, self._dynamics, self._settings = robot, dynamics, settings
        self._own_signals, self._braking_check = own_signals, braking_check
        self._keep_outs = KeepOuts(robot, settings.margin)
        self._lookahead = dynamics.rollout_dt * settings.horizon
        self._local: _LocalProblem | None = None
        self._last: tuple[Problem, Raster | None, ObjectiveTarget | None, bool] | None = None

    def problem(
        self,
        t: float,
        signals: Mapping[str, float],
        obligations: tuple[Obligation, ...],
        obstacles: Raster | None = None,
        goal: ObjectiveTarget | None = None,
        has_tracks: bool = False,
    ) -> Problem:
        local = self._local
        if (
            local is None
            or local.obligations is not obligations
            or not local.epoch <= t < local.expiry
            or math.dist((signals["x"], signals["y"]), local.anchor[:2])
            > _DRIFT * self._dynamics.rollout_radius
        ):
            local, self._last = self._localise(t, signals, obligations), None
            self._local = local
        if self._last is None or self._last[1:] != (obstacles, goal, has_tracks):
            problem = self._compile(local, t, signals, obstacles, goal, has_tracks)
            self._last = problem, obstacles, goal, has_tracks
        return self._last[0]

    def _localise(
        self, t: float, signals: Mapping[str, float], obligations: tuple[Obligation, ...]
    ) -> _LocalProblem:
        settings = self._settings
        expiry = t + self._lookahead
        if (visit := next_visit(obligations)) and visit.start > t:
            expiry = min(expiry, visit.start)
        half = (
            (1 + _DRIFT)
            * self._dynamics.rollout_radius
            * (math.sqrt(2) if self._robot.limits.turns and self._robot.limits.high[1] else 1)
        )
        radius = half + settings.comfort + settings.margin
        terms = self._keep_outs.near(obligations, signals, t, radius, expiry + self._lookahead)
        resting, far = at_rest(signals), expiry + 2 * self._lookahead
        local = _LocalProblem(
            obligations,
            (signals["x"], signals["y"], signals["z"]),
            t,
            expiry,
            min(max((o.end for o in obligations if o.end < math.inf), default=t), far),
            terms,
            self._keep_outs.calibration(terms, signals),
            [
                term.inputs <= VELOCITY and bool(margin(term.condition, resting) < 0)
                for term in terms
            ],
        )
        windows = defaultdict(list)
        for term in filter(_is_planar_wall, terms):
            windows[self._window(local, term.obligation)].append(term)
        walls = max(windows.values(), key=len, default=[])
        # A look-up costs about as much as two shapes, but a coarse raster closes narrow gaps.
        if (
            len(walls) > (_FEW_WALLS if 2 * half / _BAKED_NODES < _COARSE_CELL else _MANY_WALLS)
            and half < math.inf
        ):
            local.baked = self._bake(local, walls, half), walls[0].obligation
        return local

    def _bake(self, local: _LocalProblem, walls: Sequence[KeepOut], half: float) -> Raster:
        """The least margin of the walls around the anchor, so that their number costs nothing."""
        nodes = min(max(round(2 * half / _BAKED_CELL), _FEWEST_BAKED_NODES), _BAKED_NODES)
        compiler = Compiler(self._robot, local.anchor)
        compiler.store(
            rows.WALL, compiler.least(compiler.condition(w.condition, local.affine) for w in walls)
        )
        points = np.empty((2, nodes, nodes), np.float32)
        points[0] = np.linspace(-half, half, nodes)
        points[1] = points[0].T
        values = evaluate(compiler.program(), points.reshape(2, -1))[rows.WALL]
        origin = local.anchor[0] - half, local.anchor[1] - half
        return Raster(values.reshape(nodes, nodes).copy(), origin, 2 * half / (nodes - 1))

    def _compile(
        self,
        local: _LocalProblem,
        t: float,
        signals: Mapping[str, float],
        obstacles: Raster | None,
        goal: ObjectiveTarget | None,
        has_tracks: bool,
    ) -> Problem:
        robot, blend = self._robot, 1 / self._settings.sharpness
        c = Compiler(robot, local.anchor, self._own_signals, obstacles, blend)
        c.store(rows.WALL, c.least(self._walls(c, local, obstacles)))
        if (rules := [term for term in local.terms if not term.is_wall]) or has_tracks:
            tracks = [Linear.row(rows.TRACK_MARGIN)] if has_tracks else []
            margins = chain((self._gated(c, local, term) for term in rules), tracks)
            c.store(rows.RULE, c.least(margins))

        visit = next_visit(local.obligations)
        leading = None
        if visit and visit.approach:
            leading = visit.approach.cost_to_go
            c.store(rows.COST_TO_GO, c.look_up(leading, X, Y))
            c.blend = 0.0  # Smoothing would take away a small target.
            c.store(rows.TARGET, c.condition(positive(visit.condition)))
        if goal:
            leading = goal.cost_to_go
            c.store(rows.GOAL, _metres_to(goal, c))
        c.end_stage()
        bearing = None
        if leading and robot.limits.turn_time:
            bearing = bearing_to_turn_to(leading, robot.limits, signals)
            c.store(rows.AHEAD, uphill(c, leading, bearing))

        funnel, attraction = funnel_and_attraction(
            visit,
            robot,
            self._dynamics,
            self._settings,
            local.anchor,
            local.epoch,
            leads=goal is None,
            turns_round=bearing is not None,
        )
        # No stop can keep a least speed, so that is left to the projection and the cost.
        kept = (
            (term.condition, self._window(local, term.obligation, self._dynamics.dt))
            for term, needs_motion in zip(local.terms, local.needs_motion, strict=True)
            if not needs_motion
        )
        exact = Compiler(robot, local.anchor, self._own_signals, obstacles)
        check = self._braking_check.compile(exact, kept, local.affine)
        return Problem(local.anchor, local.epoch, c.program(), funnel, attraction, check, leading)

    def _walls(
        self, c: Compiler, local: _LocalProblem, obstacles: Raster | None
    ) -> Iterator[Linear]:
        baked = None
        if local.baked:
            raster, obligation = local.baked
            baked = self._window(local, obligation)
            yield c.gate(c.look_up(raster, X, Y), baked)
        for term in local.terms:
            in_raster = (
                local.baked
                and _is_planar_wall(term)
                and self._window(local, term.obligation) == baked
            )
            if term.is_wall and not in_raster:
                yield self._gated(c, local, term)
        if obstacles:
            yield c.clearance() - self._settings.margin

    def _gated(self, c: Compiler, local: _LocalProblem, term: KeepOut) -> Linear:
        return c.gate(
            c.condition(term.condition, local.affine), self._window(local, term.obligation)
        )

    def _window(
        self, local: _LocalProblem, obligation: Obligation, step: float = 0.0
    ) -> tuple[float, float]:
        """When an obligation binds, widened by a step; ends beyond the rollouts are infinite."""
        step = step or self._dynamics.rollout_dt
        start, end = obligation.start - step, obligation.end + step
        return (
            start - local.epoch if start > local.epoch else -math.inf,
            end - local.epoch if obligation.end < local.last_end else math.inf,
        )


def _is_planar_wall(term: KeepOut) -> bool:
    return term.is_wall and term.inputs <= {"x", "y"}


def _metres_to(goal: ObjectiveTarget, c: Compiler) -> Linear:
    offset = np.subtract(goal.point, c.anchor[: len(goal.point)]).tolist()
    if goal.cost_to_go:
        planar = c.look_up(goal.cost_to_go, X, Y) - goal.cost_to_go.at_point(
            c.anchor[0], c.anchor[1]
        )
    else:
        planar = c.emit(Op.HYPOT, X, Y, *offset[:2]) - math.hypot(*offset[:2])
    return planar + c.emit(Op.ABS, Z - offset[2]) if len(offset) == 3 else planar
