"""The time of a whole planning step, beside two other MPPIs and our torch engine."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from stl_mppi_ros.bench.speed.peers import JaxPeer, TorchPeer
from stl_mppi_ros.bench.speed.workloads import with_settings
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.engines.dynamics import KinematicDynamics
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.robots.kinematic import KinematicRobot
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.scenario import Scenario

_DEADLINE = 60.0
_STEPS_A_TURN = 50
"""The contenders take turns this often, so that a change in the machine's load hits all alike."""


@dataclass(frozen=True)
class Timing:
    """Milliseconds a step: medians, unless named otherwise. The peers cannot use sensors."""

    workload: str
    sample_steps: int
    fused: float
    fused_mean: float
    fused_p99: float
    unsolved: tuple[str, ...]
    """The contenders that touched an obstacle, or missed the goal."""
    torch: float | None = None
    pytorch_mppi: float | None = None
    jax: float | None = None


class Drive:
    """One contender's own closed loop, until it is in the goal, hits a rock or is late."""

    def __init__(self, scenario: Scenario, command: Callable[[float, Floats], Floats]) -> None:
        self._scenario, self._command = scenario, command
        self._rocks = dict(scenario.mission.regions)
        self._goal = self._rocks.pop("goal")
        self._path = [scenario.start_state()]
        self.ms: list[float] = []

    @property
    def is_over(self) -> bool:
        return self._has_arrived or len(self.ms) * self._scenario.dt > _DEADLINE

    @property
    def is_solved(self) -> bool:
        x, y = np.array(self._path).T[:2]
        gap = min((rock.distance(x, y).min() for rock in self._rocks.values()), default=math.inf)
        return self._has_arrived and gap > self._scenario.robot.radius

    @property
    def _has_arrived(self) -> bool:
        return bool(self._goal.distance(*self._path[-1][:2]) <= 0)

    def take_turn(self, seconds: float = math.inf) -> None:
        """Stops early once all its steps have taken that long."""
        robot, dt = self._scenario.robot, self._scenario.dt
        for _ in range(_STEPS_A_TURN):
            if self.is_over or sum(self.ms) > 1000 * seconds:
                return
            began = perf_counter()
            command = self._command(len(self.ms) * dt, self._path[-1])
            self.ms.append(1000 * (perf_counter() - began))
            self._path.append(robot.step(self._path[-1], command, dt))


def beside_peers(scenario: Scenario, seconds: float) -> Timing:
    """Ours and both peers drive the whole way. Our torch engine is timed for `seconds`."""
    drives = {
        "fused": _ours(scenario),
        "pytorch_mppi": peer_drive(scenario, TorchPeer),
        "jax": peer_drive(scenario, JaxPeer),
    }
    in_torch = _ours(with_settings(scenario, scenario.name, engine="torch"))
    while not all(drive.is_over for drive in drives.values()):
        for drive in drives.values():
            drive.take_turn()
        in_torch.take_turn(seconds)
    unsolved = tuple(name for name, drive in drives.items() if not drive.is_solved)
    ours = drives.pop("fused").ms
    others = {name: float(np.median(d.ms)) for name, d in (drives | {"torch": in_torch}).items()}
    return _timing(scenario, np.array(ours), unsolved, **others)


def alone(scenario: Scenario) -> Timing:
    """A simulated run. A period includes taking in its scan, and the renewal of fields."""
    result = run(scenario)
    return _timing(scenario, result.step_ms, () if result.verdict == "satisfied" else ("fused",))


def peer_drive(scenario: Scenario, kind: type[TorchPeer | JaxPeer]) -> Drive:
    robot, peer = scenario.robot, kind(scenario)
    assert isinstance(robot, KinematicRobot)
    dynamics = KinematicDynamics(robot, scenario.settings, scenario.dt)

    def command(t: float, state: Floats) -> Floats:
        velocity = np.zeros(3)
        velocity[robot.axes] = peer.step(t, state)
        return dynamics.command(state, velocity)

    return Drive(scenario, command)


def _ours(scenario: Scenario) -> Drive:
    planner = Planner(scenario.robot, scenario.settings, dt=scenario.dt)
    planner.start(planner.prepare(scenario.mission, scenario.start_state()))
    return Drive(scenario, lambda t, state: planner.step(t, state).command)


def _timing(scenario: Scenario, ms: Floats, unsolved: tuple[str, ...], **others: float) -> Timing:
    size = scenario.settings.samples * scenario.settings.horizon
    median, p99 = np.percentile(ms, (50, 99)).tolist()
    return Timing(scenario.name, size, median, float(ms.mean()), p99, unsolved, **others)
