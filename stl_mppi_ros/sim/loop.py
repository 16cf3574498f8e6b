"""The closed loop without ROS: a planner drives the simulator, and the monitor judges the truth."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from stl_mppi_ros.errors import InfeasibleError
from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.online import Monitor
from stl_mppi_ros.monitor.verdict import Judgement, Verdict
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.first_start import loading
from stl_mppi_ros.planning.perception import sensing_of
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.planning.step import Phase, Step
from stl_mppi_ros.planning.tracks.prediction import separation
from stl_mppi_ros.robots.kinematic import KinematicRobot
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.sim.simulator import Simulator
from stl_mppi_ros.sim.walkers.crowd import Touch
from stl_mppi_ros.stl.evaluate import TIME_TOLERANCE
from stl_mppi_ros.stl.formula import last_window, signal_names
from stl_mppi_ros.stl.mission import Mission
from stl_mppi_ros.stl.signals import SEPARATION, TIME
from stl_mppi_ros.traces.trace import Trace
from stl_mppi_ros.world.agents import Track
from stl_mppi_ros.world.obstacle_map import ObstacleMap, load_kernels
from stl_mppi_ros.world.scan import Scan

OVERTIME = 300.0
"""Seconds past its last window after which a mission that has not ended is cut off."""
_STANDSTILL_SPEED = 1e-3
_STANDSTILL_SECONDS = 2.0


class Controller(Protocol):
    """The part of `Planner` that another method must have to take its place."""

    def prepare(self, mission: Mission, state: Floats) -> Any: ...

    def start(self, prepared: Any) -> None: ...

    def step(self, t: float, state: Floats) -> Step: ...


@dataclass(frozen=True, eq=False)
class RunResult:
    """How a run went.

    Attributes:
        verdict: satisfied, violated, undecided, or infeasible if the mission was refused. It is
            the offline `judgement` of the `trace`, but it is a violation to touch an obstacle,
            or a walker while the robot moves.
        step_ms: the time that each planning step took, with its scan.
        limit_excess: the most by which a command passed a limit of the robot.
        min_clearance: the smallest true gap from the body to a mapped or unmapped obstacle.
        infeasible_steps: how often the projection had no solution.
        touches: each time that a walker and the robot began to overlap.
    """

    verdict: str
    judgement: Judgement
    robustness: float
    trace: Trace
    duration: float
    prepare_ms: float
    step_ms: Floats
    limit_excess: float
    min_clearance: float
    infeasible_steps: int
    reason: str
    touches: tuple[Touch, ...] = ()


def make_planner(scenario: Scenario, seed: int = 0) -> Planner:
    with loading(load_kernels) if scenario.world.lidar else loading():
        return Planner(scenario.robot, scenario.settings, dt=scenario.dt, seed=seed)


def show_world(planner: Planner, scenario: Scenario, first_scan: Scan | None) -> None:
    """Gives a planner what it knows at the start. Without a map or a lidar it keeps its own."""
    if noise := scenario.world.pose_noise:
        planner.set_pose_covariance(noise**2 * np.eye(2))
    if scenario.grid or first_scan:
        sensing = sensing_of(scenario.robot, scenario.settings)
        unknown_is_free = scenario.settings.unknown_is_free
        planner.set_obstacle_map(ObstacleMap(scenario.grid, unknown_is_free, sensing))
    if first_scan:
        planner.add_scan(first_scan)
    planner.set_signals(scenario.world.signals_at(0.0))


class Episode:
    """One robot on one mission, advanced a control period at a time: `plan`, then `move`."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int = 0,
        controller: Controller | None = None,
        duration: float | None = None,
    ) -> None:
        self.scenario = scenario
        self.formula = scenario.formula()
        self.simulator = Simulator(scenario, seed)
        self.controller = controller or make_planner(scenario, seed)
        self.planner = self.controller if isinstance(self.controller, Planner) else None
        self.monitor = Monitor(self.formula)
        self.t = 0.0
        self.neighbours: Sequence[Track] = ()
        """The true bodies of the other robots of a fleet."""
        self.is_over = False
        self._last_window = last_window(self.formula)
        self._cutoff = self._last_window + OVERTIME if duration is None else duration
        self._rows: list[dict[str, float]] = []
        self._steps: list[tuple[Floats, bool, float]] = []
        self._clearances: list[float] = []
        self._last_moved = 0.0
        self._reason = ""
        self._limit_excess = 0.0
        # Limits bind the commands, so they are checked on a robot that obeys at once.
        self._obedient = self.simulator.state
        if isinstance(scenario.robot, KinematicRobot) and not scenario.robot.commands_acceleration:
            # The first command starts from the sensed velocity, brought within the limits.
            sensed, limits = self.simulator.sensed_state(), scenario.robot.limits
            self._obedient = np.append(sensed[:4], sensed[4:].clip(limits.low, limits.high))
        self._is_refused = False
        self._prepare_ms = self._prepare()

    def _prepare(self) -> float:
        scenario, scan = self.scenario, self.simulator.scan()
        began = perf_counter()
        if self.planner:
            show_world(self.planner, scenario, scan)
        try:
            state = self.simulator.sensed_state()
            self.controller.start(self.controller.prepare(scenario.mission, state))
        except InfeasibleError as error:
            self._is_refused = self.is_over = True
            self._reason = str(error)
            self._observe()
            self._steps.append((np.zeros(scenario.robot.command_size), False, math.nan))
        return 1000 * (perf_counter() - began)

    def plan(self) -> Step:
        """Records the present state, asks for a command, and decides whether the run is over."""
        row, scan = self._observe(), self.simulator.scan()
        began = perf_counter()
        if self.planner and scan:
            self.planner.add_scan(scan)
        if self.planner and (given := self.scenario.world.signals):
            self.planner.set_signals({name: row[name] for name in given})
        step = self.controller.step(self.t, self.simulator.sensed_state())
        self._steps.append((np.array(step.command), step.infeasible, perf_counter() - began))
        fault = step.fault if self.planner else step.reason
        if step.phase is Phase.FAILED or fault:
            self._reason = fault
        if row["speed"] > _STANDSTILL_SPEED:
            self._last_moved = self.t
        self.is_over = self.is_over or self._clearances[-1] <= 0 or self._has_ended(step)
        return step

    def move(self) -> None:
        """Applies the last command for one period."""
        robot, dt, command = self.scenario.robot, self.scenario.dt, self._steps[-1][0]
        excess = robot.limit_excess(self._obedient, command, dt)
        self._limit_excess = max(self._limit_excess, excess)
        self.simulator.advance(command)
        is_ideal = self.scenario.world.obeys_at_once
        self._obedient = (
            self.simulator.state if is_ideal else robot.step(self._obedient, command, dt)
        )
        self.t = round(len(self._rows) * dt, 9)

    def _observe(self) -> dict[str, float]:
        row = self.scenario.robot.signals(self.simulator.state)
        robot, state = self.scenario.robot, self.simulator.state
        self._clearances.append(self.simulator.clearance())
        to_walkers = separation(robot, state, self.simulator.crowd.tracks())
        row["clearance"] = min(self._clearances[-1], to_walkers)
        row[SEPARATION] = min(to_walkers, separation(robot, state, self.neighbours))
        row |= self.scenario.world.signals_at(self.t)
        self.monitor.update(self.t, row)
        self._rows.append({"t": self.t, **row})
        return row

    def _has_ended(self, step: Step) -> bool:
        verdict = self.monitor.judgement.verdict
        if step.phase is not Phase.RUNNING and step.at_rest:
            # A robot that has given up waits for its deadline to pass, to get a verdict.
            if verdict is not Verdict.UNDECIDED or self.t > self._last_window:
                return True
        elif verdict is Verdict.VIOLATED and self.t - self._last_moved >= _STANDSTILL_SECONDS:
            return True
        if self.t >= self._cutoff - TIME_TOLERANCE:
            self._reason = self._reason or f"cut off at {self.t:g} s"
            return True
        return False

    def result(self) -> RunResult:
        signals = {name: np.array([row[name] for row in self._rows]) for name in self._rows[0]}
        times = signals.pop("t")
        judgement = judge(self.formula, times, signals)
        verdict, robustness, reason = (
            judgement.verdict.name.lower(),
            judgement.robustness,
            self._reason,
        )
        min_clearance = min(self._clearances)
        touches = tuple(self.simulator.crowd.touches)
        if self._is_refused:
            verdict, robustness = "infeasible", math.nan
        elif min_clearance <= 0:
            verdict, robustness = "violated", float(np.fmin(robustness, min_clearance))
            reason = f"contact with an obstacle at {times[np.array(self._clearances) <= 0][0]:g} s"
        elif touch := next((touch for touch in touches if touch.was_moving), None):
            verdict, robustness = "violated", float(np.fmin(robustness, 0.0))
            reason = f"touched {touch.walker} at {touch.time:g} s, at {touch.speed:.2f} m/s"

        commands, infeasible, seconds = map(np.array, zip(*self._steps, strict=True))
        columns = {name: signals[name] for name in self.scenario.robot.trace_columns}
        columns |= {f"u{index}": values for index, values in enumerate(commands.T)}
        # Whatever else the formula reads, so that the trace can be judged by itself.
        read = signal_names(self.formula) - {"speed", TIME}
        columns |= {name: signals[name] for name in sorted(read)}
        return RunResult(
            verdict,
            judgement,
            robustness,
            Trace(times, columns),
            duration=self.t,
            prepare_ms=self._prepare_ms,
            step_ms=1000 * seconds[~np.isnan(seconds)],
            limit_excess=self._limit_excess,
            min_clearance=min_clearance,
            infeasible_steps=int(infeasible.sum()),
            reason=reason,
            touches=touches,
        )

    def close(self) -> None:
        if self.planner:
            self.planner.close()


def run(
    scenario: Scenario,
    seed: int = 0,
    controller: Controller | None = None,
    on_step: Callable[[Episode, Step], None] | None = None,
    duration: float | None = None,
) -> RunResult:
    """Runs until the mission is over and the robot rests, or for at most `duration` seconds."""
    episode = Episode(scenario, seed, controller, duration)
    try:
        while not episode.is_over:
            step = episode.plan()
            if on_step:
                on_step(episode, step)
            if not episode.is_over:
                episode.move()
        return episode.result()
    finally:
        if controller is None:
            episode.close()
