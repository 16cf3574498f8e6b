"""The nodes that run a scenario, or a fleet of them. The demo and the launch files start these."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.files.text import quote
from stl_mppi_ros.nodes.common.parameters import flatten
from stl_mppi_ros.nodes.sim.signals import signal_topic
from stl_mppi_ros.robots.integrators import DoubleIntegrator
from stl_mppi_ros.sim.scenario import BUNDLED, Scenario, find_scenario, load_scenario

MAX_ROVERS = 16
_LOWEST_ODOMETRY_RATE = 40.0


class Rover(NamedTuple):
    namespace: str
    file: Path
    scenario: Scenario

    @property
    def rate(self) -> float:
        """The planner's, within the bounds of its parameter."""
        return min(max(1 / self.scenario.dt, 1.0), 1000.0)

    @property
    def odometry_rate(self) -> float:
        return self.rate * math.ceil(_LOWEST_ODOMETRY_RATE / self.rate)

    @property
    def command_type(self) -> str:
        return "accel" if isinstance(self.scenario.robot, DoubleIntegrator) else "twist"


class NodeEntry(NamedTuple):
    executable: str
    namespace: str
    parameters: dict[str, object]


def find_rovers(path_or_name: str) -> list[Rover]:
    """One rover for a scenario. For a folder, one for each file, in a namespace of its name."""
    folder = Path(path_or_name)
    if path_or_name == "fleet" and not folder.exists():
        folder = BUNDLED / "fleet"
    if not folder.is_dir():
        file = find_scenario(path_or_name).resolve()
        return [Rover("", file, load_scenario(file))]
    files = sorted(folder.resolve().glob("*.yaml"))
    if not 1 <= len(files) <= MAX_ROVERS:
        raise InputError(
            f"a fleet is a folder of 1 to {MAX_ROVERS} scenarios, but {quote(folder)} "
            f"has {len(files)} .yaml files"
        )
    for file in files:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", file.stem):
            raise InputError(
                f"{quote(file.name)} names a rover's namespace: start with a letter, "
                "and use only letters, digits and underscores"
            )
    return [Rover(file.stem, file, load_scenario(file)) for file in files]


def node_entries(rovers: Sequence[Rover], seed: int = 0) -> list[NodeEntry]:
    """A simulator, a planner and a monitor for each rover."""
    entries = []
    for rover in rovers:
        scenario = rover.scenario
        assert isinstance(scenario.robot, Schema)  # It came from a file.
        robot = scenario.robot.model_dump()
        others = [other for other in rovers if other is not rover]
        neighbours = {
            "neighbours": [f"/{other.namespace}/odom" for other in others],
            "neighbour_radius": max((o.scenario.robot.radius for o in others), default=None),
        }
        signals = [f"{name}={signal_topic(name)}.data" for name in scenario.world.signals]
        lidar = scenario.world.lidar
        scan_pose = lidar.pose if lidar and any(lidar.pose) else None
        settings: dict[str, dict[str, object]] = {
            "sim": {
                "scenario": str(rover.file),
                "seed": seed,
                "rate": rover.odometry_rate,
                "command_type": rover.command_type,
                "command_timeout": max(0.5, 2 / rover.rate),
            },
            "planner": {
                "seed": seed,
                "rate": rover.rate,
                "command_type": rover.command_type,
                "require_map": scenario.grid is not None,
                "require_scan": lidar is not None,
                "scan_pose": scan_pose,
                **neighbours,
                "signals": signals,
                "robot": robot,
                "planner": scenario.settings.model_dump(exclude_defaults=True),
            },
            "monitor": {
                "unknown_is_free": scenario.settings.unknown_is_free,
                "invalid_range_is_free": scenario.settings.invalid_range_is_free,
                "scan_pose": scan_pose,
                "footprint": robot.get("footprint"),
                "signals": signals,
                **neighbours,
            },
        }
        entries += [NodeEntry(name, rover.namespace, flatten(s)) for name, s in settings.items()]
    return entries
