"""A scenario: a mission, with the robot and the world that a simulation needs."""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import Schema, validate
from stl_mppi_ros.files.text import quote, suggest
from stl_mppi_ros.files.yaml_file import read_yaml
from stl_mppi_ros.geometry.region_schema import Coordinate, RegionEntry
from stl_mppi_ros.geometry.regions import Region
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.catalogue import RobotEntry
from stl_mppi_ros.robots.wheeled import DiffDrive
from stl_mppi_ros.sim.lidar import Lidar
from stl_mppi_ros.sim.walkers.crowd import Walker
from stl_mppi_ros.sim.walkers.scripts import WalkerEntry
from stl_mppi_ros.stl.formula import Formula
from stl_mppi_ros.stl.mission import Mission, MissionFile
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS, TIME
from stl_mppi_ros.world.map_file import load_map
from stl_mppi_ros.world.occupancy import OccupancyGrid

BUNDLED = Path(__file__).parent.parent / "scenarios"
MAX_OBSTACLES = 10_000
MAX_WALKERS = MAX_SIGNALS = 1000


def _as_pair(value: object) -> object:
    return value if isinstance(value, list | tuple) else (value, value)


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("give the lower end of a range first")
    return pair


Span: TypeAlias = Annotated[
    tuple[Coordinate, Coordinate], BeforeValidator(_as_pair), AfterValidator(_ordered)
]
"""A number, or a pair between which it is drawn uniformly."""


def _in_order(course: tuple[tuple[float, float | None], ...]) -> object:
    if any(later[0] <= earlier[0] for earlier, later in pairwise(course)):
        raise ValueError("each time must be later than the one before")
    return course


def _is_free(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", name, re.ASCII):
        raise ValueError(f"{quote(name)} is not a name such as battery or leader.x")
    if name in (*BUILT_IN_SIGNALS, TIME):
        raise ValueError(f"there is already a signal named {quote(name)}")
    return name


SignalName: TypeAlias = Annotated[str, AfterValidator(_is_free)]
Course: TypeAlias = Annotated[
    tuple[tuple[Coordinate, Coordinate | None], ...], Field(min_length=1), AfterValidator(_in_order)
]
"""Pairs of time and value, linear between and held beyond. Next to a null, it is unknown."""


class Start(Schema):
    x: Span = (0.0, 0.0)
    y: Span = (0.0, 0.0)
    z: Span = (0.0, 0.0)
    yaw: Span = (0.0, 0.0)
    vx: Span = (0.0, 0.0)
    vy: Span = (0.0, 0.0)
    vz: Span = (0.0, 0.0)


class World(Schema):
    """What only the simulator knows."""

    obstacles: tuple[RegionEntry, ...] = Field((), max_length=MAX_OBSTACLES)
    walkers: tuple[WalkerEntry, ...] = Field((), max_length=MAX_WALKERS)
    signals: dict[SignalName, Course] = Field(default_factory=dict, max_length=MAX_SIGNALS)
    lidar: Lidar | None = None
    delay: float = Field(0.0, ge=0, le=5)
    lag: float = Field(0.0, ge=0, le=5)
    pose_noise: float = Field(0.0, ge=0, le=10)
    twist_noise: float = Field(0.0, ge=0, le=10)
    min_speed: float = Field(0.0, ge=0, le=100)
    min_turn_rate: float = Field(0.0, ge=0, le=100)
    speed_gain: float = Field(1.0, gt=0, le=10)
    physics: Literal["kinematic", "mujoco"] = "kinematic"

    @field_validator("obstacles")
    @classmethod
    def _are_planar(cls, obstacles: tuple[RegionEntry, ...]) -> tuple[RegionEntry, ...]:
        if any(entry.region().heights for entry in obstacles):
            raise ValueError(
                "an obstacle is a circle, polygon or box with no height; the lidar is planar"
            )
        return obstacles

    @property
    def obeys_at_once(self) -> bool:
        is_late = self.delay or self.lag
        return not (is_late or self.distorts_commands) and self.physics == "kinematic"

    @property
    def distorts_commands(self) -> bool:
        return bool(self.min_speed or self.min_turn_rate) or self.speed_gain != 1

    def signals_at(self, t: float) -> dict[str, float]:
        return {name: _value_at(course, t) for name, course in self.signals.items()}

    @property
    def shapes(self) -> list[Region]:
        return [entry.region() for entry in self.obstacles]


def _value_at(course: Course, t: float) -> float:
    after = bisect_right(course, t, key=lambda pair: pair[0])
    (start, first), (end, last) = course[max(after - 1, 0)], course[min(after, len(course) - 1)]
    if first is not None and not start < t < end:
        return first
    if first is None or last is None:
        return math.nan
    return first + (last - first) * (t - start) / (end - start)


@dataclass(frozen=True)
class Scenario:
    """A mission with all that it takes to simulate it: robot, start, settings and world."""

    name: str
    mission: Mission
    robot: Robot = field(default_factory=DiffDrive)
    start: Start = field(default_factory=Start)
    dt: float = 0.05
    settings: PlannerSettings = field(default_factory=PlannerSettings)
    grid: OccupancyGrid | None = None
    world: World = field(default_factory=World)
    walkers: tuple[Walker, ...] = ()
    """The people of `world.walkers`, with their files read."""

    def formula(self) -> Formula:
        """The spec for this robot, which may read the world's signals."""
        return self.mission.formula(self.robot.radius, (*BUILT_IN_SIGNALS, *self.world.signals))

    def start_state(self, seed: int = 0) -> Floats:
        random = np.random.default_rng(seed)
        return self.robot.state(**{name: random.uniform(*span) for name, span in self.start})


class ScenarioFile(MissionFile):
    robot: RobotEntry = DiffDrive()
    start: Start = Start()
    dt: float = Field(0.05, ge=1e-4, le=10)
    map: str | None = Field(None, min_length=1)
    world: World = World()
    planner: PlannerSettings = PlannerSettings()

    def scenario(self, name: str, folder: Path = Path()) -> Scenario:
        grid = load_map(folder / self.map) if self.map else None
        walkers = tuple(
            Walker(script, entry.radius, entry.legs, entry.gives_way)
            for number, entry in enumerate(self.world.walkers, start=1)
            for script in entry.scripts(f"walker {number}", folder)
        )
        mission, settings = self.mission(), self.planner
        return Scenario(
            name, mission, self.robot, self.start, self.dt, settings, grid, self.world, walkers
        )


def bundled_scenarios() -> dict[str, Path]:
    paths = sorted(BUNDLED.rglob("*.yaml"))
    return {path.relative_to(BUNDLED).with_suffix("").as_posix(): path for path in paths}


def find_scenario(path_or_name: str | Path) -> Path:
    """A file, or else a bundled scenario: `basic/gate`, or `gate` if only one has that name."""
    path = Path(path_or_name)
    try:
        if path.exists() and not path.is_dir():
            return path
    except OSError as error:
        raise InputError(f"cannot read {quote(path)}: {error.strerror}") from None
    wanted, bundled = str(path_or_name), bundled_scenarios()
    names = [wanted] if wanted in bundled else [n for n in bundled if bundled[n].stem == wanted]
    if len(names) > 1:
        raise InputError(f"{quote(wanted)} could be {' or '.join(names)}")
    if names:
        return bundled[names[0]]
    if path.suffix or path.is_dir():
        return path  # Reading it names the cause.
    raise InputError(f"no file or bundled scenario {quote(wanted)}{suggest(wanted, bundled)}")


def _read(path: Path) -> ScenarioFile:
    return validate(ScenarioFile, read_yaml(path), str(path))


def load_scenario(path_or_name: str | Path) -> Scenario:
    """A scenario. A bare mission gets a `diff_drive` of radius 0, at the origin."""
    path = find_scenario(path_or_name)
    return _read(path).scenario(path.stem, path.parent)


def load_mission(path_or_name: str | Path) -> tuple[Mission, float]:
    """The mission of either kind of file, and its robot's radius (0 if it names no robot)."""
    file = _read(find_scenario(path_or_name))
    return file.mission(), file.robot.radius
