"""The demo: real node processes in a private domain, watched from one more node."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node

from stl_mppi_ros.errors import StlMppiError
from stl_mppi_ros.monitor.verdict import ClauseJudgement, Judgement
from stl_mppi_ros.monitor.verdict import Verdict as Outcome
from stl_mppi_ros.msg import PlannerStatus, StlSpec, Verdict
from stl_mppi_ros.nodes.bringup.demo_clock import PacedClock
from stl_mppi_ros.nodes.bringup.processes import NodeProcess, private_system
from stl_mppi_ros.nodes.bringup.stack import Rover, node_entries
from stl_mppi_ros.nodes.client import MissionClient, spin_until
from stl_mppi_ros.nodes.common.conversions import (
    COMMAND_MESSAGES,
    LATCHED,
    command_topic,
    seconds_from_stamp,
)
from stl_mppi_ros.nodes.inputs.odometry import StampedState, state_from_msg
from stl_mppi_ros.numerics.first_start import NOTICE
from stl_mppi_ros.sim.true_world import TrueWorld
from stl_mppi_ros.traces.trace import Trace

_START_UP_LIMIT = 600.0  # Seconds. The first start compiles kernels, perhaps on a slow machine.
_BRAKING_LIMIT = 2.0
_REPORT_PERIOD = 0.2
_ODOMETRY_LEAD = 1.0  # Seconds of odometry before the mission, so that the monitor has some too.
_REST_SPEED = 0.01  # m/s.


class RoverRun(MissionClient):
    """One rover's mission, with the odometry and the verdicts that it leaves."""

    def __init__(self, node: Node, rover: Rover, clock: PacedClock) -> None:
        super().__init__(node, rover.scenario.name, rover.namespace)
        self.scenario = rover.scenario
        self.states: list[StampedState] = []
        self.start = math.inf
        self._verdicts: list[Verdict] = []
        self.waits_for_compiler = False
        self._is_recording = True
        self._clock = clock
        self._odometry_pulse = clock.pulse(1 / rover.odometry_rate)
        self._command_pulse = clock.pulse(1 / rover.rate)
        kind, topic = COMMAND_MESSAGES[rover.command_type], command_topic(rover.command_type)
        node.create_subscription(kind, f"{self.prefix}/{topic}", self._on_command, 1)
        node.create_subscription(Odometry, f"{self.prefix}/odom", self._on_odometry, 200)
        node.create_subscription(StlSpec, f"{self.prefix}/active_spec", self._on_spec, LATCHED)

    def is_ready(self) -> bool:
        monitor_is_up = self.monitor_is_up()
        has_odometry = self.states and self.states[-1].stamp - self.states[0].stamp > _ODOMETRY_LEAD
        if not monitor_is_up:
            self.states.clear()
        return bool(self.planner_listens() and monitor_is_up and has_odometry)

    def stop_recording(self) -> None:
        """What the rover does from now on is no part of this mission's trace."""
        self._is_recording = False

    def is_at_rest(self) -> bool:
        return self.states[-1].signals()["speed"] < _REST_SPEED

    def trace(self) -> Trace | None:
        """Every signal from time 0 on, with the true clearance; None if it has not started."""
        states = [state for state in self.states if state.stamp >= self.start]
        if len(states) < 2:
            return None
        scenario, robot = self.scenario, self.scenario.robot
        world = TrueWorld(scenario.world.shapes, scenario.grid, scenario.settings.unknown_is_free)
        rows = [state.signals() for state in states]
        for state, row in zip(states, rows, strict=True):
            row["clearance"] = robot.gap(robot.state(**row), world.distance)
            row |= scenario.world.signals_at(state.stamp - self.start)
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return Trace(np.array([state.stamp - self.start for state in states]), columns)

    def judgements(self) -> list[tuple[float, Judgement]]:
        """What the monitor node said, by mission time. It saw scans and tracks as well."""
        said: list[tuple[float, Judgement]] = []
        decided_at: dict[int, float] = {}
        for verdict in self._verdicts:
            t = max(seconds_from_stamp(verdict.header.stamp) - self.start, 0.0)
            clauses = (
                ClauseJudgement(
                    clause.text,
                    Outcome(clause.verdict),
                    clause.robustness_lower,
                    clause.robustness_upper,
                    decided_at.setdefault(index, t) if clause.verdict else None,
                )
                for index, clause in enumerate(verdict.clauses)
            )
            said.append((t, Judgement.of(clauses)))
        return said

    def gap_to(self, other: RoverRun) -> float:
        """The least distance between the two rovers' discs."""
        ours, theirs = (np.array([(m.stamp, m.x, m.y) for m in r.states]).T for r in (self, other))
        dx, dy = (ours[axis] - np.interp(ours[0], theirs[0], theirs[axis]) for axis in (1, 2))
        radii = self.scenario.robot.radius + other.scenario.robot.radius
        return float(np.hypot(dx, dy).min() - radii)

    def _on_odometry(self, message: Odometry) -> None:
        state = state_from_msg(message)
        self._odometry_pulse.last = state.stamp
        if self._is_recording:
            self.states.append(state)

    def _on_command(self, _command: object) -> None:
        if self.status and self.status.state == PlannerStatus.RUNNING:
            self._command_pulse.last = self._clock.now

    def _on_status(self, status: PlannerStatus) -> None:
        super()._on_status(status)
        if status.state != PlannerStatus.RUNNING:
            self._command_pulse.last = math.inf

    def _on_verdict(self, verdict: Verdict) -> None:
        super()._on_verdict(verdict)
        if verdict.id == self.id and verdict.clauses and self._is_recording:
            self._verdicts.append(verdict)

    def _on_spec(self, spec: StlSpec) -> None:
        if spec.id == self.id and spec.formula:
            self.start = seconds_from_stamp(spec.header.stamp)


def _report_nothing(_runs: Sequence[RoverRun]) -> None:
    pass


def run_demo(
    rovers: Sequence[Rover],
    seed: int,
    report: Callable[[Sequence[RoverRun]], None],
    watch: Callable[[Node], AbstractContextManager[object]] | None = None,
) -> list[RoverRun]:
    """Runs until every mission is over, or until interrupted. `report` is called all along.

    With `watch`, which is entered first, the nodes stay up until interrupted, for more missions.
    """
    with ExitStack() as stack:
        # So that the child processes are stopped on SIGTERM too.
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, previous)
        node, processes, logs = stack.enter_context(private_system())
        if watch:
            stack.enter_context(watch(node))
        for executable, namespace, parameters in node_entries(rovers, seed):
            log_file = logs / f"{namespace}.{executable}.log"
            parameters["use_sim_time"] = True
            processes.append(NodeProcess(executable, log_file, parameters, namespace=namespace))
        clock = PacedClock(node, 1 / max(rover.odometry_rate for rover in rovers))
        runs = [RoverRun(node, rover, clock) for rover in rovers]

        def wait_for(condition: Callable[[RoverRun], bool], limit: float = math.inf) -> None:
            deadline = time.monotonic() + limit
            while not spin_until(node, lambda: all([*map(condition, runs)]), _REPORT_PERIOD):
                report(runs)
                for process in processes:
                    if process.poll() is not None:
                        raise StlMppiError(f"the {process.name} node ended:\n{process.log.strip()}")
                if time.monotonic() > deadline:
                    output = "".join(process.log for process in processes)
                    raise StlMppiError(f"the mission did not start in {limit:g} s:\n{output}")

        def is_ready(run: RoverRun) -> bool:
            run.waits_for_compiler = any(NOTICE in process.log for process in processes)
            return run.is_ready()

        with suppress(KeyboardInterrupt):
            wait_for(is_ready, _START_UP_LIMIT)
            for run in runs:
                run.publish(run.scenario.mission)
            wait_for(RoverRun.is_accepted, _START_UP_LIMIT)
            wait_for(RoverRun.is_over)
            spin_until(node, lambda: all(run.is_at_rest() for run in runs), _BRAKING_LIMIT)
            if watch:
                for run in runs:
                    run.stop_recording()
                report(runs)
                report = _report_nothing
                wait_for(lambda _run: False)
        report(runs)
    return runs
