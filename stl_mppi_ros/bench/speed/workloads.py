"""The scenarios whose steps are timed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from stl_mppi_ros.bench.crowd.scenes import ring
from stl_mppi_ros.geometry.regions import Circle, Region
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.integrators import DoubleIntegrator, SingleIntegrator
from stl_mppi_ros.robots.wheeled import Ackermann, Omni
from stl_mppi_ros.sim.scenario import Scenario, Start, World, load_scenario
from stl_mppi_ros.stl.mission import Mission
from stl_mppi_ros.world.map_file import load_map
from stl_mppi_ros.world.occupancy import OccupancyGrid

_LIDAR = {"range": 10, "beams": 720}


def without_sensors() -> Iterator[Scenario]:
    """The reference first, then one thing varied at a time."""
    reference = load_scenario("speed/reference")
    yield reference
    for samples in (250, 10_000):
        yield with_settings(reference, f"{samples} samples", samples=samples)
    yield with_settings(reference, "horizon 112", horizon=112)
    yield replace(reference, name="1000 obstacles", mission=_boulder_field(1000))
    for robot in (
        Omni(radius=0.22),
        Ackermann(radius=0.22),
        SingleIntegrator(radius=0.22, max_speed=0.5),
        DoubleIntegrator(radius=0.22, max_speed=0.5, max_accel=1.0),
    ):
        yield replace(reference, name=robot.model, robot=robot)


def with_sensors(map_file: Path | None = None) -> Iterator[Scenario]:
    """Each has a 720-beam lidar and the default settings."""
    reference = replace(load_scenario("speed/reference"), settings=PlannerSettings())
    rocks = [region for name, region in reference.mission.regions.items() if name != "goal"]
    yield replace(reference, name="lidar", mission=_mission((4.0, 0.0), 60), world=_world(rocks))
    grid = load_map(map_file) if map_file else _racks()
    yield _on_map(reference, f"map {map_file.stem}" if map_file else "large map", grid)
    yield replace(ring(40), name="40 people")


def with_settings(scenario: Scenario, name: str, **settings: object) -> Scenario:
    return replace(scenario, name=name, settings=scenario.settings.model_copy(update=settings))


def _mission(goal: tuple[float, float], deadline: float, **rocks: Region) -> Mission:
    clauses = [f"always ({' and '.join(f'clear({name})' for name in rocks)})"] if rocks else []
    clauses.append(f"eventually[0,{deadline}] in(goal)")
    return Mission(" and ".join(clauses), rocks | {"goal": Circle(goal, 0.5)})


def _world(discs: list[Region]) -> World:
    circles = [{"center": d.center, "radius": d.radius} for d in discs if isinstance(d, Circle)]
    return World.model_validate({"lidar": _LIDAR, "obstacles": [{"circle": c} for c in circles]})


def _boulder_field(count: int) -> Mission:
    """Discs on both sides of the way, in 20 x 20 m."""
    random = np.random.default_rng(count)
    x = random.uniform(-12, 8, count)
    y = random.choice([-1, 1], count) * (0.8 + 9.2 * random.uniform(0, 1, count) ** 2)
    return _mission((4.0, 0.0), 60, **{f"rock{i}": Circle((x[i], y[i]), 0.2) for i in range(count)})


def _racks() -> OccupancyGrid:
    """A hall of 30 x 50 m in cells of 3 cm, with racks between aisles."""
    y, x = np.mgrid[0:50:0.03, 0:30:0.03]
    walls = (np.minimum(x, 30 - x) < 0.2) | (np.minimum(y, 50 - y) < 0.2)
    racks = (x % 4 > 3) & (x < 26) & (y % 12 > 4)
    return OccupancyGrid(((walls | racks) * 100).astype(np.int8), 0.03)


def _on_map(reference: Scenario, name: str, grid: OccupancyGrid) -> Scenario:
    """From the map's most open place to the furthest open one, past a disc that is not on it."""
    from scipy.ndimage import label

    distances = grid.distances()
    areas, _ = label(distances.values > 0.5)
    start = np.unravel_index(distances.values.argmax(), areas.shape)
    rows, columns = np.nonzero(areas == areas[start])
    far = np.hypot(rows - start[0], columns - start[1]).argmax()
    here, goal = np.array(distances.points([start[1], columns[far]], [start[0], rows[far]])).T
    unmapped = Circle(here + 1.5 * (goal - here) / np.linalg.norm(goal - here), 0.3)
    x, y = here.tolist()
    return replace(
        reference,
        name=name,
        mission=_mission(tuple(goal), 3600),
        start=Start(x=(x, x), y=(y, y)),
        grid=grid,
        world=_world([unmapped]),
    )
