"""From obligations to a barrier: the programs that the engines and the shield run."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

import numpy as np

from stl_mppi_ros.geometry.field import Field
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.planning.barrier.attraction import berth_cost, metres_to
from stl_mppi_ros.planning.barrier.free_form import FreeFormDistances
from stl_mppi_ros.planning.barrier.funnel import funnel_and_attraction
from stl_mppi_ros.planning.barrier.heading import bearing_to_turn_to, uphill
from stl_mppi_ros.planning.barrier.keep_outs import KeepOut, KeepOuts, at_rest
from stl_mppi_ros.planning.barrier.steering import Steering
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.engines.fused.interpreter import evaluate
from stl_mppi_ros.planning.engines.problem import Problem, Segments
from stl_mppi_ros.planning.obligation import Approach, Obligation, next_visit
from stl_mppi_ros.planning.outside.outlook import encloses
from stl_mppi_ros.planning.program import layout as rows
from stl_mppi_ros.planning.program.compiler import Compiler, X, Y
from stl_mppi_ros.planning.program.instructions import Linear, Program
from stl_mppi_ros.planning.routing.objective import ObjectiveTarget
from stl_mppi_ros.planning.safety.between_samples import SegmentCheck, needs_segments
from stl_mppi_ros.planning.safety.braking_check import BrakingCheck
from stl_mppi_ros.planning.settings import Margins, PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.dubins import only_drives_forward
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import Formula
from stl_mppi_ros.stl.rewrite import positive
from stl_mppi_ros.stl.signals import SPATIAL, TIME, VELOCITY

_DRIFT = 0.4
"""The share of the rollout radius that the robot moves before everything is compiled afresh."""
_BAKED_CELL, _COARSE_CELL = 0.04, 0.06
"""Metres: the cell that a raster of walls aims for, and the one from which it closes gaps."""
_FEWEST_BAKED_NODES, _BAKED_NODES = 32, 256
_FEW_WALLS, _MANY_WALLS = 2, 24
"""More walls than these are baked into a fine raster, or into a coarse one."""
_LONGEST_REACH = 20.0
"""Metres. Stands in for the rollout radius of a robot with no top speed."""
_FORESIGHT, _MAKING_WAY = (0.75, 1.5, 2.5, 4.0), 0.4
"""Seconds ahead at which a moving keep-out is also heeded, and the share of top speed to flee."""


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
    half: float
    """No rollout gets further from the anchor along an axis."""
    distances: Mapping[Formula, Raster]
    segments: dict[int, SegmentCheck] = field(default_factory=dict)
    """By the number of terms: all of them, or those that stand still."""
    windows: dict[Raster | Field, Raster] = field(default_factory=dict)
    baked: tuple[Raster, Obligation] | None = None
    """Walls of one window as a single raster, and an obligation with that window."""

    def near(self, cost_to_go: Raster | Field) -> Raster:
        if cost_to_go not in self.windows:
            self.windows[cost_to_go] = cost_to_go.near(self.anchor, self.half)
        return self.windows[cost_to_go]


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
        self._margins = Margins(settings.margin)
        self._free_form = FreeFormDistances(robot.limits.flies)
        limits = robot.limits
        self._steering = Steering(limits.min_turn_radius) if only_drives_forward(limits) else None
        self._lookahead = dynamics.rollout_dt * settings.horizon
        self._local: _LocalProblem | None = None
        self._may_swap = False
        """Whether nothing of the last problem depends on obstacles but its `program`."""
        self._last: tuple[Problem, Raster | None, ObjectiveTarget | None, bool] | None = None

    def set_margins(self, margins: Margins) -> None:
        if margins != self._margins:
            self._margins, self._local = margins, None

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
            or math.dist((signals["x"], signals["y"], signals["z"]), local.anchor)
            > _DRIFT * self._dynamics.rollout_radius
        ):
            local, self._last = self._localise(t, signals, obligations), None
            self._local = local
        if self._last and self._last[1] is not obstacles and self._may_swap:
            self._swap(obstacles)
        if self._last is None or self._last[1:] != (obstacles, goal, has_tracks):
            problem = self._compile(local, t, signals, obstacles, goal, has_tracks)
            self._last = problem, obstacles, goal, has_tracks
        return self._last[0]

    def _swap(self, obstacles: Raster | None) -> None:
        """Puts a new raster of the obstacles into the last problem, if that will do."""
        assert self._last
        problem, old, goal, has_tracks = self._last
        if (
            old
            and obstacles
            and (program := problem.program.with_raster(old, obstacles, problem.anchor))
        ):
            self._last = problem._replace(program=program), obstacles, goal, has_tracks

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
        radius = half + settings.comfort + self._margins.position
        terms = self._keep_outs.near(obligations, signals, t, radius, expiry + self._lookahead)
        resting, far = at_rest(signals), expiry + 2 * self._lookahead
        anchor = signals["x"], signals["y"], signals["z"]
        conditions = [term.condition for term in terms]
        conditions += [positive(visit.condition)] if visit else []
        local = _LocalProblem(
            obligations,
            anchor,
            t,
            expiry,
            min(max((o.end for o in obligations if o.end < math.inf), default=t), far),
            terms,
            self._keep_outs.calibration(terms, signals, self._margins),
            [
                term.inputs <= VELOCITY and bool(margin(term.condition, resting) < 0)
                for term in terms
            ],
            half,
            self._free_form.near(conditions, anchor, half),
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
        compiler.distances = local.distances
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
        c.distances, c.epoch = local.distances, local.epoch
        visit = next_visit(local.obligations)
        approach = visit.approach if visit else None
        # Among tracks the berth is room to pass and to dodge in, so it costs nothing. While the
        # user's objective leads, spare time is spent on that.
        pulls = self._store_walls(c, local, obstacles, None if has_tracks or goal else approach)
        rules = [term for term in local.terms if not term.is_wall]
        if rules or has_tracks or any(TIME in term.inputs for term in local.terms):
            tracks = [Linear.row(rows.TRACK_MARGIN)] if has_tracks else []
            margins = chain((self._gated(c, local, term) for term in rules), tracks)
            margins = chain(margins, self._foreseen(c, local, signals))
            c.store(rows.RULE, c.least(margins))

        leading = None
        if visit and approach:
            leading = local.near(approach.cost_to_go)
            c.store(rows.COST_TO_GO, c.look_up(leading, X, Y))
            c.blend = 0.0  # Smoothing would take away a small target.
            c.store(rows.TARGET, c.condition(positive(visit.condition)))
        if goal:
            leading = local.near(goal.cost_to_go) if goal.cost_to_go else None
        target = goal.core if goal else float(approach.depth) if approach else None
        steering = None
        if self._steering and leading and target is not None:
            steering = self._steering.leading(c.program, local.anchor, signals, leading, target)
            leading = steering or leading
        if goal:
            pulls.append(metres_to(goal.point, leading, c))
        elif steering:
            pulls.append(c.look_up(steering, X, Y) - Linear.row(rows.COST_TO_GO))
        if pulls:
            c.store(rows.GOAL, sum(pulls, Linear()))
        c.end_stage()
        bearing = None
        if leading and robot.limits.turn_time and not steering:
            bearing = bearing_to_turn_to(leading, robot.limits, signals)
            c.store(rows.AHEAD, uphill(c, leading, bearing))

        reads_obstacles = any("clearance" in term.inputs for term in local.terms)
        self._may_swap = bearing is None and not (self._steering or reads_obstacles)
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
        kept = [
            term for term, moves in zip(local.terms, local.needs_motion, strict=True) if not moves
        ]
        check, segments = self._check(local, kept, obstacles)
        problem = Problem(
            local.anchor, local.epoch, c.program(), funnel, attraction, check, leading, segments
        )
        still = [term for term in kept if TIME not in term.inputs]
        if len(still) < len(kept):
            return problem._replace(still=partial(self._check, local, still, obstacles))
        return problem

    def _check(
        self, local: _LocalProblem, terms: Sequence[KeepOut], obstacles: Raster | None
    ) -> tuple[Program, Segments | None]:
        """`Problem.check` and `Problem.segments` for some terms."""
        kept = [(t.condition, self._window(local, t.obligation, self._dynamics.dt)) for t in terms]
        exact = Compiler(self._robot, local.anchor, self._own_signals, obstacles)
        exact.distances, exact.epoch = local.distances, local.epoch
        if len(terms) not in local.segments:
            unproven = [pair for pair in kept if needs_segments(pair[0])]
            turns = self._robot.limits.turns
            local.segments[len(terms)] = SegmentCheck(unproven, local.anchor, local.epoch, turns)
        segments = local.segments[len(terms)]
        sampled = (pair for pair in kept if id(pair[0]) not in segments.coasting)
        check = self._braking_check.compile(exact, sampled, local.affine)
        others = {
            name: Compiler(self._robot, local.anchor, self._own_signals, obstacles).signal(name)
            for name in segments.others
        }
        return check, partial(segments.passes, others) if segments.keep_outs else None

    def _store_walls(
        self, c: Compiler, local: _LocalProblem, obstacles: Raster | None, approach: Approach | None
    ) -> list[Linear]:
        """Writes the WALL row, and returns the cost of coming within a berth of keep-outs."""
        walls: Iterable[Linear] = self._walls(c, local)
        wide = approach and approach.berth and any(term.is_wall for term in local.terms)
        if wide:
            # A fixed row holds them for now, since an emitted value can be used only once.
            c.store(rows.GOAL, c.least(walls))
            walls = [Linear.row(rows.GOAL)]
        mapped = [c.clearance() - self._margins.position] if obstacles else []
        c.store(rows.WALL, c.least(chain(walls, mapped)))
        reach = min(self._dynamics.rollout_radius, _LONGEST_REACH)
        return [berth_cost(Linear.row(rows.GOAL), approach, reach, c)] if approach and wide else []

    def _walls(self, c: Compiler, local: _LocalProblem) -> Iterator[Linear]:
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

    def _foreseen(
        self, c: Compiler, local: _LocalProblem, signals: Mapping[str, float]
    ) -> Iterator[Linear]:
        """g(x, t + s) + v s for each moving keep-out g: the robot can make way in time, at speed v.

        Without it, a rollout runs ahead of a set that will catch it beyond the horizon.
        """
        speed = _MAKING_WAY * self._robot.top_speed
        for term in local.terms:
            moves = TIME in term.inputs and term.inputs & SPATIAL
            if moves and not (term.obligation.approach or encloses(term.condition, signals)):
                opens, closes = self._window(local, term.obligation)
                for seconds in _FORESIGHT:
                    c.epoch = local.epoch + seconds
                    later = c.condition(term.condition, local.affine) + speed * seconds
                    yield c.gate(later, (opens - seconds, closes - seconds))
        c.epoch = local.epoch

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
