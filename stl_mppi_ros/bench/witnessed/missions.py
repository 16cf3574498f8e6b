"""Random missions with a witness: a drive that meets each clause by `MARGIN`.

The drive comes first. Regions are put on it and off it, and may overlap. Nested clauses over them
are then drawn until enough are met by the drive. The planner never sees the drive.
"""

from __future__ import annotations

import math
import random
from typing import Any, NamedTuple

import numpy as np

from stl_mppi_ros.bench.witnessed.drives import PERIOD, Drive, drive_through
from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.sim.scenario import Scenario, ScenarioFile
from stl_mppi_ros.stl.formula import last_window

MARGIN = 0.1
CLAUSES = {"short": (1, 3), "long": (5, 7), "hard": (1, 3)}
"""The fewest and the most nested clauses in each set of missions."""
HARD_KINDS = ("tight deadlines", "far detour", "free-form", "flight")

_EFFORT, _TIGHT_EFFORT = 0.7, 0.95
"""The share of its limits that the witness uses."""
_REACH = 4.0
"""Metres from the start, along each axis, within which the witness stops."""
_DRAWS = 400
"""Clauses tried on one drive. A drive that meets too few of them is replaced."""
_TURNING = {"max_turn_rate": 1.9, "max_turn_accel": 3.0}
_ROBOTS: tuple[dict[str, Any], ...] = (
    {"model": "diff_drive", "radius": 0, "max_speed": 0.5, "max_accel": 1.0, **_TURNING},
    {"model": "diff_drive", "radius": 0.22, "max_speed": 1.0, "max_accel": 1.0, **_TURNING},
    {"model": "single_integrator", "radius": 0, "max_speed": 1.0},
    {"model": "double_integrator", "radius": 0, "max_speed": 1.0, "max_accel": 1.0},
)
_DRONE = {**_ROBOTS[-1], "dimensions": 3}


class WitnessedMission(NamedTuple):
    """`document` is a scenario file's content."""

    kind: str
    document: dict[str, Any]
    witness: Drive

    def scenario(self) -> Scenario:
        return ScenarioFile.model_validate(self.document).scenario("witnessed")

    def robustness(self, points: Floats) -> float:
        """Of a robot that passes points [n, 3], a period apart, and then stays at the last."""
        scenario = self.scenario()
        formula = scenario.formula()
        count = max(math.ceil(last_window(formula) / PERIOD) + 2, len(points))
        points = np.pad(points, ((0, count - len(points)), (0, 0)), mode="edge")
        signals = dict(zip("xyz", points.T, strict=True))
        return judge(formula, PERIOD * np.arange(count), signals, complete=True).robustness


def witnessed_mission(group: str, seed: int) -> WitnessedMission:
    """A mission of one of the sets in `CLAUSES`. The same arguments give the same mission."""
    draw = random.Random(f"{group} {seed}")
    kind = HARD_KINDS[seed % len(HARD_KINDS)] if group == "hard" else group
    count = draw.randint(*CLAUSES[group])
    while not (mission := _Builder(draw, kind).build(count)):
        pass
    return mission


class _Builder:
    def __init__(self, draw: random.Random, kind: str) -> None:
        self._draw, self._kind = draw, kind
        self._robot = _DRONE if kind == "flight" else draw.choice(_ROBOTS)
        self._regions: dict[str, Any] = {}
        self._fixed: list[str] = []  # The clauses that make a hard mission hard.
        self._drive = self._draw_drive()
        stops = list(self._drive.stops)
        visited = stops[-1:] if kind == "far detour" else stops[1:]
        self._places = [self._place_around(stop) for stop in visited]
        if kind == "tight deadlines":
            for place, arrives in zip(self._places, self._drive.arrivals[1:], strict=True):
                self._fixed.append(f"eventually[0,{arrives:.1f}] {place}")
        elif kind in ("far detour", "flight"):
            due = math.ceil(self._drive.duration)
            self._fixed.append(f"eventually[0,{due}] {self._places[-1]}")
        others = [draw.choice(stops), draw.choice(self._drive.points), self._point(), self._point()]
        self._places += [self._place_around(point) for point in others]

    def build(self, count: int) -> WitnessedMission | None:
        """At least every other clause is one that standing still does not meet."""
        drive, kept = self._drive, list[str]()
        for _ in range(_DRAWS):
            clause = self._formula(self._draw.randint(2, 4), drive.duration)
            alone = self._mission([clause])
            if alone.robustness(drive.points) >= MARGIN and (
                len(kept) % 2 or alone.robustness(drive.points[:1]) < 0
            ):
                kept.append(clause)
            if len(kept) == count:
                mission = self._mission([*self._fixed, *kept])
                return mission if mission.robustness(drive.points) >= MARGIN else None
        return None

    def _mission(self, clauses: list[str]) -> WitnessedMission:
        start = {"x": 0, "y": 0, **({"z": 1} if self._kind == "flight" else {})}
        spec = " and ".join(f"({clause})" for clause in clauses)
        document = {"spec": spec, "regions": self._regions, "robot": self._robot, "start": start}
        return WitnessedMission(self._kind, {**document, "dt": 0.05}, self._drive)

    def _number(self, low: float, high: float) -> float:
        return round(self._draw.uniform(low, high), 2)

    def _point(self) -> Floats:
        height = self._number(0.8, 4) if self._kind == "flight" else 0.0
        return np.array([self._number(-_REACH, _REACH), self._number(-_REACH, _REACH), height])

    def _draw_drive(self) -> Drive:
        draw, start = self._draw, np.array([0.0, 0.0, float(self._kind == "flight")])
        stops = [self._point() for _ in range(draw.randint(2, 4))]
        if self._kind == "far detour":
            end = self._number(8, 35)
            self._regions["wall"] = {"box": {"min": [2, -end], "max": [2.4, end]}}
            self._fixed.append("always clear(wall)")
            stops = list(np.array([[1.4, end + 0.6, 0], [3, end + 0.6, 0], [4.5, stops[0][1], 0]]))
        elif self._kind == "flight":
            top = self._number(2, 4)
            self._regions["wall"] = {"box": {"min": [4.5, -20], "max": [4.8, 20]}}
            self._fixed.append(f"always (z >= 0.2 and (not in(wall) or z >= {top}))")
            stops[1:] = np.array([[4, 0, top + 0.5], [5.3, 0, top + 0.5], [7, stops[1][1], 1]])
        is_tight = self._kind == "tight deadlines"
        pauses = [0.0 if is_tight else draw.choice((0, 0, 2, 4, 8)) for _ in stops]
        effort = _TIGHT_EFFORT if is_tight else _EFFORT
        return drive_through(self._robot, np.array([start, *stops]), pauses, effort)

    def _place_around(self, point: Floats) -> str:
        """A condition that holds at a point, though not centred on it."""
        draw, size, name = self._draw, self._number(0.4, 1.3), f"r{len(self._regions)}"
        x, y, z = (round(float(value) + size * draw.uniform(-0.4, 0.4), 2) for value in point)
        if self._kind == "free-form":
            dx, dy, scale = f"(x - ({x}))", f"(y - ({y}))", draw.choice((1, 10, 100))
            forms = (
                f"norm({dx}, {dy}) <= {size}",
                f"{scale} * ({dx}^2 + 0.5 * {dy}^2) <= {scale * size**2:.3f}",
                f"abs({dx}) + abs({dy}) <= {1.4 * size:.2f}",
            )
            return f"({draw.choice(forms)})"
        if self._kind == "flight":
            self._regions[name] = {"sphere": {"center": [x, y, z], "radius": size}}
        elif draw.random() < 0.5:
            self._regions[name] = {"circle": {"center": [x, y], "radius": size}}
        else:
            half = np.array([size, self._number(0.7 * size, 1.5 * size)])
            low, high = (np.round([x, y] + sign * half, 2).tolist() for sign in (-1, 1))
            self._regions[name] = {"box": {"min": low, "max": high}}
        return f"in({name})"

    def _atom(self) -> str:
        draw = self._draw
        if draw.random() < 0.15:
            return f"{draw.choice('xy')} {draw.choice(('<=', '>='))} {self._number(-3, 3)}"
        return draw.choice(("", "", "not ")) + draw.choice(self._places)

    def _formula(self, depth: int, seconds: float) -> str:
        """A formula with operators `depth` deep, and an outer window of up to about `seconds`."""
        if depth == 0:
            return self._atom()
        draw = self._draw
        start = draw.choice((0, round(draw.uniform(0, 0.7 * seconds))))
        window = f"[{start},{start + 1 + round(draw.uniform(0, 0.6 * seconds))}]"
        p, q = (self._formula(below, seconds / 2) for below in (depth - 1, draw.randrange(depth)))
        return draw.choice(
            (
                f"always{window} ({p})",
                f"eventually{window} ({p})",
                f"eventually{window} (({q}) and ({p}))",
                f"({q}) until{window} ({p})",
                f"({p}) until{window} ({q})",
                f"always{window} (({q}) implies ({p}))",
                f"({p}) or ({q})",
                f"({p}) and ({q})",
                f"not ({p})",
            )
        )
