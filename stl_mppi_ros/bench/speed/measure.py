"""The time of a whole planning step, beside pytorch_mppi and our torch engine."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter

import numpy as np

from stl_mppi_ros.geometry.regions import Circle, Region
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.robots.integrators import DoubleIntegrator, SingleIntegrator
from stl_mppi_ros.robots.wheeled import Ackermann, Omni
from stl_mppi_ros.sim.scenario import Scenario, Start, load_scenario
from stl_mppi_ros.stl.mission import Mission
from stl_mppi_ros.world.map_file import load_map
from stl_mppi_ros.world.obstacle_map import ObstacleMap

_DEADLINE = 60.0
_ROUNDS = 4
"""The contenders take turns this often, so that a change in the machine's load hits all alike."""
_STEPS_A_ROUND = 100


@dataclass(frozen=True)
class Timing:
    """Milliseconds a step: medians, and one mean, which counts the occasional recompiling."""

    workload: str
    sample_steps: int
    fused: float
    fused_mean: float
    torch: float
    pytorch_mppi: float
    """At the better of one and two threads."""


def workloads(map_file: Path | None = None) -> Iterator[Scenario]:
    """The reference first, then one thing varied at a time."""
    reference = load_scenario("speed/reference")
    yield reference
    for samples in (250, 1000, 5000, 20_000):
        yield _with(reference, f"{samples} samples", samples=samples)
    yield _with(reference, "20000 samples, 2 threads", samples=20_000, threads=2)
    yield _with(reference, "horizon 112", horizon=112)
    for count in (10, 100, 1000):
        yield replace(reference, name=f"{count} obstacles", mission=_boulder_field(count))
    for robot in (
        Omni(radius=0.22),
        Ackermann(radius=0.22),
        SingleIntegrator(radius=0.22, max_speed=0.5),
        DoubleIntegrator(radius=0.22, max_speed=0.5, max_accel=1.0),
    ):
        yield replace(reference, name=robot.model, robot=robot)
    if map_file:
        yield _on_map(reference, map_file)


def measure(scenario: Scenario, seconds: float) -> Timing:
    """Times each contender for about `seconds` on states from one closed-loop run."""
    import torch

    from stl_mppi_ros.bench.speed.peer import Peer

    fused = _started(scenario)
    ours_in_torch = _started(_with(scenario, scenario.name, engine="torch"))
    peer = Peer(scenario, _DEADLINE)
    contenders: list[tuple[Callable[[float, Floats], object], int]] = [
        (ours_in_torch.step, 1),
        (peer.step, 1),
        (peer.step, 2),
    ]
    ours: list[float] = []
    theirs: list[list[float]] = [[] for _ in contenders]
    state, threads_before = scenario.start_state(), torch.get_num_threads()
    for _ in range(_ROUNDS):
        visited = []
        for _ in range(_STEPS_A_ROUND):
            visited.append((len(ours) * scenario.dt, state))
            began = perf_counter()
            step = fused.step(*visited[-1])
            ours.append(perf_counter() - began)
            state = scenario.robot.step(state, step.command, scenario.dt)
        for (contender, threads), times in zip(contenders, theirs, strict=True):
            torch.set_num_threads(threads)
            until = perf_counter() + seconds / _ROUNDS
            for moment in visited:
                began = perf_counter()
                contender(*moment)
                times.append(perf_counter() - began)
                if perf_counter() > until:
                    break
    torch.set_num_threads(threads_before)
    in_torch, *peers = (1000 * float(np.median(times)) for times in theirs)
    size = scenario.settings.samples * scenario.settings.horizon
    median, mean = 1000 * float(np.median(ours)), 1000 * float(np.mean(ours))
    return Timing(scenario.name, size, median, mean, in_torch, min(peers))


def _started(scenario: Scenario) -> Planner:
    planner = Planner(scenario.robot, scenario.settings, dt=scenario.dt)
    planner.set_obstacle_map(ObstacleMap(scenario.grid))
    planner.start(planner.prepare(scenario.mission, scenario.start_state()))
    return planner


def _with(scenario: Scenario, name: str, **settings: object) -> Scenario:
    return replace(scenario, name=name, settings=scenario.settings.model_copy(update=settings))


def _mission(goal: tuple[float, float], rocks: dict[str, Region], deadline: float) -> Mission:
    clauses = [f"always ({' and '.join(f'clear({name})' for name in rocks)})"] if rocks else []
    clauses.append(f"eventually[50,{deadline}] in(goal)")
    return Mission(" and ".join(clauses), rocks | {"goal": Circle(goal, 0.5)})


def _boulder_field(count: int) -> Mission:
    """Discs on both sides of the way, in the same 20 x 20 m whatever their number."""
    random = np.random.default_rng(count)
    x = random.uniform(-12, 8, count)
    y = random.choice([-1, 1], count) * (0.8 + 9.2 * random.uniform(0, 1, count) ** 2)
    rocks: dict[str, Region] = {f"rock{i}": Circle((x[i], y[i]), 0.2) for i in range(count)}
    return _mission((4.0, 0.0), rocks, _DEADLINE)


def _on_map(reference: Scenario, map_file: Path) -> Scenario:
    """From the map's most open place to the furthest open one in the same free space."""
    from scipy.ndimage import label

    grid = load_map(map_file)
    distances = grid.distances()
    areas, _ = label(distances.values > 0.5)
    start = np.unravel_index(distances.values.argmax(), areas.shape)
    rows, columns = np.nonzero(areas == areas[start])
    far = np.hypot(rows - start[0], columns - start[1]).argmax()
    (x, goal_x), (y, goal_y) = np.array(
        distances.points([start[1], columns[far]], [start[0], rows[far]])
    ).tolist()
    return replace(
        reference,
        name=f"map {map_file.stem}",
        mission=_mission((goal_x, goal_y), {}, 3600),
        start=Start(x=(x, x), y=(y, y)),
        grid=grid,
    )
