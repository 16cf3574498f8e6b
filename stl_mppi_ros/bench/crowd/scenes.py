"""The trials of the crowd benchmark, as scenarios."""

from __future__ import annotations

import math
import zlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.sim.scenario import Scenario, ScenarioFile
from stl_mppi_ros.sim.walkers.crowd import Walker
from stl_mppi_ros.sim.walkers.scripts import Script, read_recording

HALL = "hall"
HALL_SIZE = 12.0, 8.0
DEADLINE = 60.0
GOAL_RADIUS = 0.3
WATCH_SECONDS = 1.0
"""How long the lidar runs before the mission starts."""
ROBOT = {
    "model": "diff_drive",
    "radius": 0.3,
    "max_speed": 1.2,
    "max_accel": 2.0,
    "max_turn_rate": 2.0,
}

_SPEED, _ACCEL, _TOUCHING = 1.2, 2.0, 0.55
"""The robot's limits, and the distance between its centre and a person's at which they touch."""
_LENGTH = 10.0
_FREE_START = 1.0
"""Nobody is within this many metres of the robot before it starts."""
_SPARE_SECONDS = 30.0
"""A crossing starts at least this long before the recording ends."""
_DRAWS = 2000
_HALL_WALKERS, _HALL_SPEEDS, _HALL_WAYPOINTS = 6, (0.6, 1.4), 30

_recording = lru_cache(maxsize=4)(read_recording)


def recordings(folder: Path) -> list[str]:
    names = sorted(path.stem for path in folder.glob("*.csv"))
    if not names:
        raise InputError(f"{folder}: there are no CSV files of people in it")
    return names


def crossing(folder: Path, scene: str, seed: int) -> Scenario:
    """Ten metres through the middle of a recording, on which a straight drive hits somebody."""
    people = _recording(folder / f"{scene}.csv")
    random = np.random.default_rng([seed, zlib.crc32(scene.encode())])
    middle = np.median(np.concatenate([np.column_stack((one.x, one.y)) for one in people]), axis=0)
    first, last = min(one.times[0] for one in people), max(one.times[-1] for one in people)
    times = np.arange(-WATCH_SECONDS, _LENGTH / _SPEED, 0.1)
    driven = np.maximum(times - _SPEED / _ACCEL / 2, 0.0) * _SPEED
    for _ in range(_DRAWS):
        began = first + WATCH_SECONDS + random.uniform(0, max(last - first - _SPARE_SECONDS, 0))
        yaw = random.uniform(-math.pi, math.pi)
        direction = np.array([math.cos(yaw), math.sin(yaw)])
        start = middle - direction * _LENGTH / 2
        nearest = _nearest(people, times + began, start + driven[:, None] * direction)
        if nearest[times <= 0].min() > _FREE_START and nearest.min() < _TOUCHING:
            walkers = tuple(
                Walker(replace(one, times=one.times - began))
                for one in people
                if one.times[-1] >= began - WATCH_SECONDS and one.times[0] <= began + DEADLINE
            )
            return replace(_scenario(start, start + direction * _LENGTH, {}), walkers=walkers)
    raise InputError(f"{scene}: no straight drive through the middle of it meets anybody")


def hall(seed: int) -> Scenario:
    """From end to end of a hall that is on no map, among walkers who ignore the robot."""
    random = np.random.default_rng([seed, 0])
    width, depth = HALL_SIZE
    start, goal = (np.array([x, random.uniform(1, depth - 1)]) for x in (1.0, width - 1))
    walls = [
        {"box": {"min": low, "max": high}}
        for low, high in (
            ((-0.2, -0.2), (width + 0.2, 0)),
            ((-0.2, depth), (width + 0.2, depth + 0.2)),
            ((-0.2, 0), (0, depth)),
            ((width, 0), (width + 0.2, depth)),
        )
    ]
    walkers: list[dict[str, Any]] = []
    while len(walkers) < _HALL_WALKERS:
        path = random.uniform(0.5, (width - 0.5, depth - 0.5), (_HALL_WAYPOINTS, 2))
        speed = random.uniform(*_HALL_SPEEDS)
        if math.dist(path[0], start) > _FREE_START + speed * WATCH_SECONDS:
            walkers.append({"path": path.tolist(), "speed": speed, "start": -WATCH_SECONDS})
    return _scenario(start, goal, {"obstacles": walls, "walkers": walkers})


def ring(people: int) -> Scenario:
    """A drive of four metres, inside a ring of people who walk round it, mostly in plain view."""
    walkers = []
    for index in range(people):
        angles = math.tau * (index / people + np.arange(24) / 24)
        radius = 5.0 + 1.5 * (index % 3)
        path = np.column_stack((np.cos(angles), np.sin(angles))) * radius
        # One turn rate for all, so that they keep their places.
        walkers.append({"path": path.tolist(), "speed": radius / 6, "start": -WATCH_SECONDS})
    return _scenario(np.array([-2.0, 0.0]), np.array([2.0, 0.0]), {"walkers": walkers})


def _scenario(start: Floats, goal: Floats, world: dict[str, Any]) -> Scenario:
    dx, dy = goal - start
    document = {
        "spec": f"eventually[0,{DEADLINE:g}] in(goal)",
        "regions": {"goal": {"circle": {"center": goal.tolist(), "radius": GOAL_RADIUS}}},
        "robot": ROBOT,
        "start": {"x": float(start[0]), "y": float(start[1]), "yaw": math.atan2(dy, dx)},
        "world": {"lidar": {"range": 12, "beams": 720}, **world},
    }
    return validate(ScenarioFile, document, "crowd").scenario("crowd")


def _nearest(people: list[Script], times: Floats, positions: Floats) -> Floats:
    """The distance from each position to the nearest person at its time."""
    nearest = np.full(len(times), np.inf)
    for one in people:
        if one.times[0] <= times[-1] and one.times[-1] >= times[0]:
            x, y = (np.interp(times, one.times, axis, np.inf, np.inf) for axis in (one.x, one.y))
            nearest = np.minimum(nearest, np.hypot(x - positions[:, 0], y - positions[:, 1]))
    return nearest
