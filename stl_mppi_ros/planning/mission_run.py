"""A mission that the planner has taken on: its schedule, lattice and controller."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from stl_mppi_ros.errors import InfeasibleError
from stl_mppi_ros.geometry.bounds import Bounds, span, union
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.controller import Controller, Extensions
from stl_mppi_ros.planning.jobs import JobRunner
from stl_mppi_ros.planning.obligation import Obligation, next_visit
from stl_mppi_ros.planning.outside.outlook import NO_OUTLOOK
from stl_mppi_ros.planning.outside.reader import OutsideReader
from stl_mppi_ros.planning.predicates.canonical import canonical
from stl_mppi_ros.planning.routing.extent import mission_extent, vicinity
from stl_mppi_ros.planning.routing.objective import Pursuit
from stl_mppi_ros.planning.routing.router import ask
from stl_mppi_ros.planning.routing.survey import Survey
from stl_mppi_ros.planning.safety.shield import Decision
from stl_mppi_ros.planning.schedule.execution.executive import Executive, Mode
from stl_mppi_ros.planning.schedule.infeasibility.diagnosis import clause_name
from stl_mppi_ros.planning.schedule.travel.spare_time import LEAST_SLACK
from stl_mppi_ros.planning.settings import Margins, PlannerSettings
from stl_mppi_ros.planning.tracks.prediction import separation
from stl_mppi_ros.planning.tracks.right_of_way import RightOfWay
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.integrators import Integrator
from stl_mppi_ros.robots.torch_robot import TorchRobot
from stl_mppi_ros.stl.formula import signal_names
from stl_mppi_ros.stl.mission import Mission, Objective
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS, SEPARATION, TIME
from stl_mppi_ros.world.occupancy import NO_OBSTACLE
from stl_mppi_ros.world.snapshot import DistanceWindow, WorldSnapshot

_BESIDE_BODY = 1.0
"""Metres of distance raster around the body, for the `clearance` signal."""
_SPARE_SHARE = 1 / 3
"""A top speed is high enough once it leaves this share of the first leg's time to spare."""
_CROSSING_SECONDS, _SLOWEST_PACE, _PACE_FACTORS = 4.0, 0.25, (1, 3, 10, 100)
"""The first top speed tried crosses the mission's area in this time, at no less than 0.25 m/s."""


class MissionRun:
    """One run of a mission: its executive, its controller, and the fields that they share.

    The constructor does the slow first scheduling, on any thread. From `Planner.start` on only the
    stepping thread may call it. `has_run` is set by its first step, after which it cannot restart.
    """

    def __init__(
        self,
        mission: Mission,
        robot: Robot,
        state: Floats,
        world: WorldSnapshot,
        settings: PlannerSettings,
        dt: float,
        seed: int,
        extensions: Extensions,
        jobs: JobRunner,
        given: Mapping[str, float],
    ) -> None:
        own = robot.own_signals if isinstance(robot, TorchRobot) else ()
        of_the_robot = {*BUILT_IN_SIGNALS, *own, *extensions.signals}
        self.formula = mission.formula(robot.radius, {*of_the_robot, *given})
        self._outside = OutsideReader(self.formula, of_the_robot)
        if isinstance(robot, TorchRobot):
            robot.require_signals(signal_names(self.formula) & of_the_robot)
        self._robot, self._settings, self._jobs = robot, settings, jobs
        self._user_signals = extensions.signals
        self._reads_clearance = "clearance" in signal_names(self.formula)
        self._reads_separation = SEPARATION in signal_names(self.formula).difference(own)
        self.right_of_way = RightOfWay(robot, settings.margin, jobs)
        self._window = DistanceWindow()
        self.has_run = False
        self._limited: tuple[Obligation, ...] = ()
        self.outlook = NO_OUTLOOK
        signals = self._read(0.0, state, world, given)
        self._outside.restart()
        start, self._planned = _position(signals), canonical(self._outside.formula)
        bounds, detail = mission_extent(self._planned, start, robot.limits.flies)
        self._vicinity = vicinity(bounds)
        bounds = self._widened(bounds, mission.objective)
        self._survey = Survey(robot, bounds, detail, settings, world, start, jobs)

        self._robot, self.executive = self._schedule(state, dt)
        if self.executive.slack > 2 * LEAST_SLACK and settings.robustness:
            # The first step would otherwise have to work out the first leg's berth.
            ask(self._survey.lattices.sensed, self.executive.questions()[:1])
        self.controller = Controller(self._robot, settings, dt, seed, extensions)
        self._window = self.controller.window
        self.controller.mppi.reset(state)
        self.controller.barrier.problem(0.0, signals, self.executive.obligations)
        self._pursuit: Pursuit | None = None
        self.set_objective(mission.objective)

    def set_objective(self, objective: Objective | None) -> None:
        earlier, self._pursuit = self._pursuit, None
        if earlier:
            earlier.cancel()
        if objective and (objective.goal or objective.path):
            self._survey.bounds = self._widened(self._survey.bounds, objective)
            self._pursuit = Pursuit(objective, self._robot, self._jobs)
            if earlier:
                self._pursuit.keep_leading_from(earlier)

    def set_margins(self, margins: Margins) -> None:
        """The controller keeps them at once, and routes follow."""
        self.controller.set_margins(margins)
        if margins.position != self._survey.settings.margin:
            self._survey.settings = self._settings.model_copy(update={"margin": margins.position})

    def cancel(self) -> None:
        """Cancels the mission's background jobs."""
        for work in (
            self.executive,
            self.executive.reaction.escort,
            self._pursuit,
            self.right_of_way,
            self._survey,
        ):
            if work:
                work.cancel()

    @property
    def notice(self) -> str:
        """The `caveat`, and what the robot is giving way to."""
        if (clause := self.executive.reaction.gives_way_for) is None:
            return self.caveat
        passing = f"letting the set of {clause_name(self.formula, clause)} pass"
        return "; ".join(filter(None, (self.caveat, passing)))

    @property
    def caveat(self) -> str:
        """What has to change for the schedule to work, and what is not known; else empty."""
        unknown, executive = self.outlook.unknown, self.executive
        if not (unknown or executive.hopes):
            return executive.blocked
        parts = [executive.blocked]
        if unknown:
            action = "stands" if executive.reaction.is_in_doubt else "takes the safe side"
            names = f"s {', '.join(unknown)} are" if unknown[1:] else f" {unknown[0]} is"
            parts.append(f"the signal{names} unknown, so the robot {action}")
        if hopes := sorted(executive.hopes.difference(unknown)):
            parts.append(f"waiting for {' or '.join(hopes)} to change")
        return "; ".join(filter(None, parts))

    def signals(self, t: float, state: Floats, world: WorldSnapshot) -> dict[str, float]:
        """The value of every signal that an obligation may read."""
        signals = self._robot.signals(state)
        if self._reads_clearance:
            near = self._window.near(
                world, signals["x"], signals["y"], self._robot.radius + _BESIDE_BODY
            )
            signals["clearance"] = self._robot.gap(state, near.at) if near else NO_OBSTACLE
        if self._reads_separation:
            signals[SEPARATION] = separation(self._robot, state, world.tracks)
        if self._user_signals:
            from stl_mppi_ros.planning.engines.torch.signals import user_values

            signals |= user_values(self._user_signals, signals)
        if self._outside.names:
            signals.setdefault(TIME, t)
        return signals

    def observe(
        self, t: float, state: Floats, world: WorldSnapshot, given: Mapping[str, float]
    ) -> None:
        """Takes in a measured state, and whatever has changed in the world."""
        self.has_run = True
        signals = self._read(t, state, world, given)
        executive, survey = self.executive, self._survey
        # A robot that is late or has no schedule may be helped by a change anywhere.
        is_on_course = executive.mode is Mode.FOLLOWING and executive.slack >= 0
        leading = self.controller.leading if is_on_course else None
        if survey.update(t, _position(signals), world, leading, executive.questions):
            executive.set_router(survey.lattices.sensed, survey.lattices.mapped)
        executive.update(t, state, signals, self.outlook)

    def decide(
        self, t: float, state: Floats, world: WorldSnapshot, limits: tuple[Obligation, ...]
    ) -> Decision:
        """`limits` bind the controller beside the mission's own obligations."""
        signals, obligations = self.signals(t, state, world), self.executive.obligations
        goal, lattice = None, self._survey.lattices.sensed
        if self._pursuit:
            goal = self._pursuit.goal(t, signals, obligations, self.executive.slack, lattice)
        goal = self.right_of_way.goal(t, signals, obligations, world, lattice, goal)
        if limits:
            # The controller compiles again whenever it is given another tuple.
            if self._limited != (joined := obligations + limits):
                self._limited = joined
            obligations = self._limited
        return self.controller.decide(t, state, signals, obligations, world, goal)

    def _read(
        self, t: float, state: Floats, world: WorldSnapshot, given: Mapping[str, float]
    ) -> Mapping[str, float]:
        """Renews the outlook, and returns every signal that the mission reads."""
        signals = self.signals(t, state, world)
        if not self._outside.names:
            return signals
        self.outlook = self._outside.read(t, signals, given)
        return self.outlook.signals

    def _schedule(self, state: Floats, dt: float) -> tuple[Robot, Executive]:
        found, refusal = None, None
        for robot in _paces(self._robot, span(self._survey.bounds)):
            try:
                executive = Executive(
                    self._planned,
                    robot,
                    self._survey.lattices.sensed,
                    state,
                    self._settings,
                    dt,
                    self._jobs,
                    self._survey.lattices.mapped,
                    self.outlook,
                )
            except InfeasibleError as error:
                refusal = error
                continue
            found, visit = (robot, executive), next_visit(executive.obligations)
            if visit is None or executive.slack >= _SPARE_SHARE * visit.start:
                break
        if found is None:
            assert refusal is not None
            raise refusal
        return found

    def _widened(self, bounds: Bounds, objective: Objective | None) -> Bounds:
        """Takes in an objective that is near. One further off gets a lattice of its own."""
        if not objective:
            return bounds
        points = [*objective.path, *([objective.goal] if objective.goal else [])]
        wider = union([bounds, *((p[0], p[1], p[0], p[1]) for p in points)])
        return wider if union([wider, self._vicinity]) == self._vicinity else bounds


def _position(signals: Mapping[str, float]) -> tuple[float, float, float]:
    return signals["x"], signals["y"], signals["z"]


def _paces(robot: Robot, extent: float) -> Iterator[Robot]:
    """The robot itself, or, if it has no top speed, versions of it with rising ones."""
    if not isinstance(robot, Integrator) or robot.max_speed:
        yield robot
        return
    # A speed that the area is too small to reach would only make the rollouts long and coarse.
    reachable = math.sqrt(2 * robot.limits.accel[0] * extent)
    speed = max(extent / _CROSSING_SECONDS, _SLOWEST_PACE)
    for limit in dict.fromkeys(min(speed * factor, reachable) for factor in _PACE_FACTORS):
        yield robot.limited_to(limit)
