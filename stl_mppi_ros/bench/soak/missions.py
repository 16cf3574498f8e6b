"""Random missions that are known to be feasible.

A witness comes first: a robot that stops at each corner of a polyline, turns, and drives on.
Keep-outs are then placed off its route, and deadlines after its arrivals. Nothing here uses the
planner, and the planner never sees the witness.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from stl_mppi_ros.bench.soak.flaws import Flaws
from stl_mppi_ros.geometry.region_schema import RegionEntry
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.sim.scenario import Scenario, ScenarioFile
from stl_mppi_ros.sim.true_world import TrueWorld
from stl_mppi_ros.world.occupancy import OccupancyGrid

_MODELS = ("diff_drive", "omni", "ackermann", "single_integrator", "double_integrator")
_SINE_EVERY = 100
"""The sine integrator runs on the slower torch engine, so it gets fewer missions."""
_ROOM = 0.2
"""Metres between the witness's body and any keep-out."""
_MAP_CELL = 0.05


class KeepOut(NamedTuple):
    """`condition` must hold until `end`, or until `release` first does."""

    condition: str
    end: float = math.inf
    release: str = "false"


@dataclass
class RandomMission:
    document: dict[str, Any]
    keep_outs: list[KeepOut] = field(default_factory=list)
    grid: OccupancyGrid | None = None

    def scenario(self) -> Scenario:
        return replace(ScenarioFile.model_validate(self.document).scenario("soak"), grid=self.grid)


def random_mission(index: int, is_flawless: bool = False) -> RandomMission:
    """The same index always gives the same mission."""
    random = np.random.default_rng(index)
    if index % _SINE_EVERY == _SINE_EVERY - 1:
        return _sine_mission(random)
    return _Builder(random, index, is_flawless).build()


def _sine_mission(random: np.random.Generator) -> RandomMission:
    """An input of 5 cancels the drift, and leaves enough for any route in a few steps."""
    rock = np.round(random.uniform([-1.6, -0.3, 0.1], [-1.0, 0.3, 0.3]), 2).tolist()
    document = {
        "spec": "always clear(rock) and eventually[0,2] in(circle(0, 0, 0.5))",
        "regions": {"rock": {"circle": {"center": rock[:2], "radius": rock[2]}}},
        "robot": {"model": "sine_integrator", "max_input": 5.0},
        "start": {"x": round(random.uniform(-3, -2.2), 2), "y": round(random.uniform(-1, 1), 2)},
        "dt": 0.01,
    }
    return RandomMission(document, [KeepOut("clear(rock)")])


def _rest_to_rest(distance: float, speed: float, accel: float) -> float:
    if distance < speed * speed / accel:
        return 2 * math.sqrt(distance / accel)
    return distance / speed + speed / accel


class _Builder:
    def __init__(self, random: np.random.Generator, index: int, is_flawless: bool) -> None:
        self.random = random
        self.robot = self._robot(_MODELS[index % len(_MODELS)])
        self.flaws = Flaws(index, self.robot, is_flawless)
        self.is_spatial = self.robot.get("dimensions") == 3
        self.heading = self.start_yaw = (
            self.draw(-3.14, 3.14) if "max_turn_rate" in self.robot else 0
        )
        self.corners = [np.array([0.0, 0.0, 1.0 if self.is_spatial else 0.0])]
        self.time = 0.0
        self.regions: dict[str, Any] = {}
        self.clauses: list[str] = []
        self.keep_outs: list[KeepOut] = []

    def draw(self, low: float, high: float) -> float:
        return round(self.random.uniform(low, high), 2)

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def build(self) -> RandomMission:
        for number in range(1, self.random.integers(2, 5)):
            self._visit(f"goal{number}")
        shapes = self._obstacles()
        robot, world = self.robot | self.flaws.robot, dict(self.flaws.world)
        document: dict[str, Any] = {"regions": self.regions, "robot": robot, "world": world}
        document["planner"], grid = self.flaws.planner, None
        # Every other shape is left for a lidar to find.
        known = shapes[1::2] if "lidar" in world else shapes
        if self.chance(0.2):
            world["obstacles"], grid = shapes, self._map(known)
        else:
            world["obstacles"] = [shape for shape in shapes if shape not in known]
            for number, shape in enumerate(known, 1):
                self.regions[f"rock{number}"] = shape
                self._forbid(f"clear(rock{number})")
        if self.chance(0.3):
            axis = int(self.random.integers(2))
            edge = max(corner[axis] for corner in self.corners) + self._corner_room()
            self._forbid(f"{'xy'[axis]} <= {edge:.2f}")
        if self.chance(0.15):
            document["objective"] = {"goal": [self.draw(-15, 15), self.draw(-15, 15)]}
        document["start"] = {"z": float(self.corners[0][2]), "yaw": self.start_yaw}
        document["dt"] = 0.05 if self.chance(0.4) else 0.1
        return RandomMission({"spec": " and ".join(self.clauses), **document}, self.keep_outs, grid)

    def _robot(self, model: str) -> dict[str, Any]:
        speed = self.draw(0.5, 2.0)
        robot: dict[str, Any] = {"model": model, "radius": self.draw(0.1, 0.35), "max_speed": speed}
        if model != "single_integrator":
            robot["max_accel"] = round(speed * self.draw(0.7, 3.0), 2)
        if model.endswith("integrator"):
            return robot | {"dimensions": 3 if self.chance(0.3) else 2}
        robot |= {"max_turn_rate": self.draw(1.0, 2.5), "max_turn_accel": self.draw(2.0, 5.0)}
        if model == "ackermann":
            robot |= {"min_turn_radius": self.draw(0.3, 0.7), "max_reverse_speed": 0.4}
        elif model == "diff_drive":
            robot["max_reverse_speed"] = 0.0 if self.chance(0.3) else 0.3
        if self.chance(0.15):
            x, y = round(0.8 * robot["radius"], 3), round(0.55 * robot["radius"], 3)
            robot["footprint"] = [[x, y], [-x, y], [-x, -y], [x, -y]]
        return robot

    def _drive(self, bearing: float, length: float) -> None:
        """Turns the witness on the spot, and takes it straight to a new corner."""
        robot = self.robot
        turn = abs(math.remainder(bearing - self.heading, math.tau))
        if robot["model"] == "diff_drive":
            self.time += _rest_to_rest(turn, robot["max_turn_rate"], robot["max_turn_accel"])
        elif radius := robot.get("min_turn_radius"):
            # A three-point turn of radius * turn metres ends where it began.
            rate = min(robot["max_turn_rate"], robot["max_reverse_speed"] / radius)
            accel = min(robot["max_turn_accel"], robot["max_accel"] / radius)
            self.time += 3 * _rest_to_rest(turn / 3, rate, accel)
        climb = self.draw(-0.4, 0.6) if self.is_spatial else 0.0
        shift = np.round([length * math.cos(bearing), length * math.sin(bearing), climb], 2)
        accel = robot.get("max_accel", math.inf)
        self.time += _rest_to_rest(math.hypot(*shift), robot["max_speed"], accel)
        self.time += self.flaws.seconds_per_leg
        self.corners.append(self.corners[-1] + shift)
        self.heading = bearing

    def _visit(self, name: str) -> None:
        """A dog-leg to a new goal, and a clause that the witness meets by going there."""
        departure, bearing = self.time, self.draw(-3.14, 3.14)
        bend = self.draw(-0.9, 0.9)
        for side in (1, -1):
            self._drive(bearing + side * bend, 0.6 + self.robot["max_speed"] * self.draw(0.5, 1.5))
        self.regions[name] = target = self._target(self.corners[-1])
        deadline = self.time * self.draw(1.1, 1.4) + 1.0
        opens = self.draw(0.3, 0.9) * self.time if self.chance(0.25) else 0.0
        window, goal = f"[{opens:.1f},{deadline:.1f}]", f"in({name})"
        kind = self.random.choice(["reach", "reach", "dwell", "hold", "choice", "until", "gate"])
        if kind == "hold":
            self.clauses.append(f"always[{deadline:.1f},{deadline + 1:.1f}] {goal}")
            self.time = deadline + 1.1
            return
        if kind == "dwell":
            goal, self.time = f"always[0,1] {goal}", self.time + 1.1
        elif kind == "choice":
            self.regions[f"{name}_b"] = self._target(self.corners[-1] + self._offset(2, 5))
            goal = f"({goal} or in({name}_b))"
        elif kind == "until" and (
            door := self._clear_of_route(self._shape(self._on_a_short_cut()))
        ):
            self.regions[f"{name}_door"] = door
            self.keep_outs.append(KeepOut(f"clear({name}_door)", deadline - 0.1, goal))
            self.clauses.append(f"(clear({name}_door) until[0,{deadline:.1f}] {goal})")
            return
        elif kind == "gate" and departure and self._clear_of_route(target, self.corners[:-2]):
            # The goal itself is out of bounds while the witness is still on earlier legs.
            self._forbid(f"clear({name})", round(0.8 * departure, 1))
        self.clauses.append(f"eventually{window} {goal}")

    def _forbid(self, condition: str, end: float = math.inf) -> None:
        self.clauses.append(f"always{f'[0,{end}]' if end < math.inf else ''} ({condition})")
        self.keep_outs.append(KeepOut(condition, end))

    def _offset(self, near: float, far: float) -> Floats:
        angle = self.draw(-3.14, 3.14)
        return self.draw(near, far) * np.array([math.cos(angle), math.sin(angle), 0.0])

    def _target(self, point: Floats) -> dict[str, Any]:
        (x, y, z), size = np.round(point, 2).tolist(), self.draw(0.25, 0.6)
        if self.is_spatial:
            return {"sphere": {"center": [x, y, z], "radius": size}}
        if self.chance(0.6):
            return {"circle": {"center": [x, y], "radius": size}}
        low, high = (np.round([x + side, y + side], 2).tolist() for side in (-size, size))
        return {"box": {"min": low, "max": high}}

    def _on_a_short_cut(self) -> Floats:
        """A point near the straight line between two stops, where a keep-out is in the way."""
        first = 2 * self.random.integers(len(self.corners) // 2)
        a, b = self.corners[first], self.corners[first + 2]
        return a + self.draw(0.2, 0.8) * (b - a) + self._offset(0, 1.5)

    def _shape(self, point: Floats) -> dict[str, Any]:
        centre, kind = np.round(point[:2], 2), self.random.integers(3)
        if kind == 0:
            return {"circle": {"center": centre.tolist(), "radius": self.draw(0.1, 0.8)}}
        if kind == 1:
            half = self.random.permutation([self.draw(0.04, 0.3), self.draw(0.2, 1.2)])
            low, high = np.round([centre - half, centre + half], 2).tolist()
            return {"box": {"min": low, "max": high}}
        angles = np.linspace(0, math.tau, 7)[:-1] + self.draw(0, 1)
        star = self.random.uniform(0.15, 0.9, 6) * np.array([np.cos(angles), np.sin(angles)])
        return {"polygon": np.round(centre + star.T, 2).tolist()}

    def _corner_room(self) -> float:
        return float(self.robot["radius"] + _ROOM + self.robot.get("min_turn_radius", 0.0))

    def _clear_of_route(
        self, shape: dict[str, Any], corners: list[Floats] | None = None
    ) -> dict[str, Any] | None:
        points = np.array(corners or self.corners)
        route = np.linspace(points[:-1], points[1:], 100).reshape(-1, 3)
        region = RegionEntry.model_validate(shape).region()
        is_clear = region.distance(*route.T).min() >= self.robot["radius"] + _ROOM
        return (
            shape if is_clear and region.distance(*points.T).min() >= self._corner_room() else None
        )

    def _obstacles(self) -> list[dict[str, Any]]:
        candidates = (self._shape(self._on_a_short_cut()) for _ in range(40))
        return list(filter(self._clear_of_route, candidates))[: self.random.integers(2, 9)]

    def _map(self, shapes: list[dict[str, Any]]) -> OccupancyGrid:
        """Every cell that a shape touches is occupied."""
        points = np.array(self.corners)[:, :2]
        low, high = points.min(axis=0) - 2.0, points.max(axis=0) + 2.0
        x, y = np.meshgrid(*map(np.arange, low + _MAP_CELL / 2, high, [_MAP_CELL] * 2))
        world = TrueWorld([RegionEntry.model_validate(shape).region() for shape in shapes])
        walls = np.random.default_rng(0).integers(*self.flaws.wall_values, x.shape, endpoint=True)
        values = np.where(world.distance(x, y) <= _MAP_CELL / math.sqrt(2), walls, 0)
        return OccupancyGrid(values.astype(np.int8), _MAP_CELL, (low[0], low[1]))
