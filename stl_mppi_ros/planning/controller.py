"""One step of control: barrier, MPPI, shield. It knows obligations and nothing of STL."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.field import Field
from stl_mppi_ros.geometry.grid import Grid
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.barrier.builder import Barrier
from stl_mppi_ros.planning.barrier.crowd import Crowd
from stl_mppi_ros.planning.engines.cost_terms import Weights
from stl_mppi_ros.planning.engines.dynamics import Dynamics, KinematicDynamics
from stl_mppi_ros.planning.engines.fused.engine import FusedEngine
from stl_mppi_ros.planning.engines.fused.interpreter import evaluate
from stl_mppi_ros.planning.engines.problem import Engine, Problem
from stl_mppi_ros.planning.mppi.optimizer import Mppi
from stl_mppi_ros.planning.obligation import Approach, Obligation, next_visit
from stl_mppi_ros.planning.program.instructions import Assembler
from stl_mppi_ros.planning.routing.objective import ObjectiveTarget
from stl_mppi_ros.planning.safety.shield import Decision, Shield
from stl_mppi_ros.planning.settings import Margins, PlannerSettings
from stl_mppi_ros.planning.step import PlannerSnapshot
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.kinematic import KinematicRobot
from stl_mppi_ros.robots.torch_robot import TorchRobot
from stl_mppi_ros.stl.formula import Constant
from stl_mppi_ros.world.snapshot import DistanceWindow, WorldSnapshot

if TYPE_CHECKING:
    from torch import Tensor

UserSignal: TypeAlias = "Callable[[Mapping[str, Tensor]], Tensor]"
UserCost: TypeAlias = "Callable[[Mapping[str, Tensor], Tensor], Tensor]"

_FEWEST_STEPS = 4
_MAX_WINDOW = 20.0
"""Metres around the robot within which sensed obstacles are resolved, at most."""
_SEEN_BEHIND = 0.2
"""Metres behind the body that must have been observed before rollouts may reverse."""
_SHOWN_SHARE = 0.9
"""Pictures leave out the dearest rollouts, which are mostly noise."""


@dataclass(frozen=True)
class Extensions:
    """A user's own torch code."""

    cost: UserCost | None
    signals: Mapping[str, UserSignal]


class Controller:
    """Computes u = shield(MPPI(barrier(obligations, world), x, t)) once a period.

    It keeps the warm start and caches, so it belongs to one thread at a time: the one that
    prepares its mission, then the one that steps.
    """

    def __init__(
        self, robot: Robot, settings: PlannerSettings, dt: float, seed: int, extensions: Extensions
    ) -> None:
        self.robot, self._settings = robot, settings
        own = robot.own_signals if isinstance(robot, TorchRobot) else ()
        self.own_signals = (*own, *extensions.signals)
        self.dynamics, self.engine = _dynamics_and_engine(robot, settings, dt, extensions)
        self.mppi = Mppi(self.dynamics, self.engine, settings, seed)
        self.shield = Shield(robot, self.dynamics, settings)
        self.barrier = Barrier(
            robot, self.dynamics, settings, self.own_signals, self.shield.braking_check
        )
        self.window = DistanceWindow()
        self._stop_time, self._must_face_its_way = (
            robot.limits.stop_time,
            robot.limits.turn_time > 0,
        )
        self._crowd = Crowd(robot, self.dynamics, settings)
        self._last: tuple[Problem, Floats, float, tuple[Obligation, ...]] | None = None
        self._ends: tuple[tuple[Obligation, ...], float] = ((), math.inf)

    @property
    def leading(self) -> Raster | None:
        """The field that the last step went down."""
        return self._last[0].leading if self._last else None

    def set_margins(self, margins: Margins) -> None:
        self.barrier.set_margins(margins)
        self.shield.braking_check.margin = margins.position
        if isinstance(self.dynamics, KinematicDynamics):
            # Noise that is fed back shows about twice as large as the error that it causes.
            self.dynamics.allow_for(margins.velocity / 2)

    def decide(
        self,
        t: float,
        state: Floats,
        signals: Mapping[str, float],
        obligations: tuple[Obligation, ...],
        world: WorldSnapshot,
        goal: ObjectiveTarget | None = None,
    ) -> Decision:
        x, y, rollout_radius = signals["x"], signals["y"], self.dynamics.rollout_radius
        body = self.robot.radius
        # No cost or check asks how far off an obstacle is beyond this, but a condition may.
        exact = body + self.shield.braking_check.margin + self._settings.comfort
        exact = math.inf if "clearance" in signals else exact
        obstacles = self.window.near(world, x, y, min(rollout_radius, _MAX_WINDOW) + body, exact)
        problem = self.barrier.problem(t, signals, obligations, obstacles, goal, bool(world.tracks))
        steps = self._steps(t, obligations)
        if world.tracks:
            problem = self._crowd.add_to(problem, t, signals, world)
            if problem.forecast.discs.size:
                steps = self._settings.horizon
        may_reverse = True
        if obstacles and self._must_face_its_way:
            back, yaw = self.robot.radius + _SEEN_BEHIND, signals["yaw"]
            may_reverse = world.has_seen_point(x - back * math.cos(yaw), y - back * math.sin(yaw))
        self.mppi.improve(problem, state, t, steps, may_reverse)
        self._last = problem, state, t, obligations
        self.shield.braking_check.observe(world, obstacles, signals)
        return self.shield.decide(problem, state, t, self.mppi)

    def load_kernels(self) -> None:
        """Runs its own kernels once, so that no later step waits for the compiler or its cache."""
        evaluate(Assembler((0, 0, 0), 0).program(), np.zeros((2, 1), np.float32))
        state = self.robot.state()
        signals = dict.fromkeys(self.own_signals, 0.0) | self.robot.signals(state)
        fields: list[Raster | Field] = [Raster(np.eye(3, dtype=np.float32), (0, 0), 1.0)]
        if self.robot.limits.flies:
            grid = Grid.even(np.zeros(3), np.full(3, 2.0), 1.0)
            fields.append(Field(np.ones(grid.shape, np.float32), grid))
        for field in fields:
            visit = Obligation(Constant(True), 1.0, 1.0, 0, Approach(field, 0.0))
            self.mppi.reset(state)
            self.decide(0.0, state, signals, (visit,), WorldSnapshot())
        self.describe(PlannerSnapshot(0.0, None, WorldSnapshot()), 1)

    def describe(self, snapshot: PlannerSnapshot, rollouts: int) -> PlannerSnapshot:
        """Adds the last step's plan and funnel, and some rollouts spread over their ranks."""
        samples, costs = self.mppi.samples, self.mppi.costs
        if self._last is None or samples is None:
            return snapshot
        problem, state, t, obligations = self._last
        controls, shown = self.mppi.plan[: len(samples.segment), :, None], np.empty(0)
        if rollouts:
            ranks = np.linspace(0, _SHOWN_SHARE * (len(costs) - 1), rollouts).astype(int)
            chosen = np.argsort(costs)[ranks]
            controls = np.concatenate([controls, samples.controls(chosen)], axis=2)
            shown = costs[chosen].astype(float)
        paths = self.dynamics.positions(state, controls)
        funnel = None
        if (visit := next_visit(obligations)) and visit.approach:
            funnel = (
                visit.approach.cost_to_go.near(paths[0, 0].tolist(), _MAX_WINDOW),
                float(problem.funnel.speed) * max(visit.start - t, 0.0),
            )
        return replace(snapshot, funnel=funnel, plan=paths[0], rollouts=paths[1:], costs=shown)

    def _steps(self, t: float, obligations: tuple[Obligation, ...]) -> int:
        """The horizon, which shrinks as the last obligation nears its end."""
        if obligations is not self._ends[0]:
            self._ends = obligations, max((o.end for o in obligations), default=math.inf)
        # The robot must also come to rest afterwards, clear of whatever is mapped.
        left = (self._ends[1] - t + self._stop_time) / self.dynamics.rollout_dt
        return math.ceil(min(max(left, _FEWEST_STEPS), self._settings.horizon))


def _dynamics_and_engine(
    robot: Robot, settings: PlannerSettings, dt: float, extensions: Extensions
) -> tuple[Dynamics, Engine]:
    if isinstance(robot, KinematicRobot) and not (extensions.cost or extensions.signals):
        if settings.engine != "torch":
            dynamics = KinematicDynamics(robot, settings, dt)
            weights = Weights.of(settings, robot, dynamics.rollout_dt)
            return dynamics, FusedEngine(dynamics, weights, settings.threads)
    elif settings.engine == "fused":
        raise InputError("planner.engine: fused cannot run a torch robot, cost or signal; use auto")
    try:
        from stl_mppi_ros.planning.engines.torch.engine import TorchEngine
    except ModuleNotFoundError as error:
        raise InputError(
            f"the torch engine needs {error.name}: install the `torch` extra"
        ) from error
    engine = TorchEngine(robot, settings, dt, extensions.cost, extensions.signals)
    return engine.dynamics, engine
