"""A scenario in the paper's terms: obstacles to avoid throughout, and discs to visit in time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from stl_mppi_ros.bench.paper.methods.models import Double, Model, Sine, Single
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Box, Circle, Polygon, Region
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.integrators import DoubleIntegrator, SingleIntegrator
from stl_mppi_ros.robots.sine_integrator import SineIntegrator
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.stl.formula import Always, Eventually, Formula, Predicate, clauses
from stl_mppi_ros.stl.rewrite import as_region, positive

Edges: TypeAlias = Sequence[tuple[float, float, float]]
"""Rows (a, b, c) of a convex polygon: a x + b y + c is positive beyond that edge."""

# The paper's T(x), whose normals are not of unit length. Those of its square are.
_PRINTED_EDGES: dict[Region, Edges] = {
    Polygon(((-20, -1), (-19, 1), (-18, -1))): (
        (2.0, 1.0, 37.0),
        (0.0, -1.0, -1.0),
        (-2.0, 1.0, -39.0),
    )
}
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Visit:
    """Be in `disc` at some step from `first` to `last`."""

    disc: Circle
    first: int
    last: int


@dataclass(frozen=True)
class Task:
    """`goal` is the terminal cost's x_g, and `steps` is the paper's H."""

    model: Model
    dt: float
    steps: int
    discs: tuple[Circle, ...]
    polygons: tuple[Edges, ...]
    obstacle_centers: tuple[tuple[float, float], ...]
    visits: tuple[Visit, ...]
    goal: tuple[float, ...] | None


def read_task(scenario: Scenario) -> Task:
    """Raises InputError for a scenario of any other kind than the paper's rover cases."""
    model, dt = _model(scenario.robot, scenario.dt), scenario.dt
    objective = scenario.mission.objective
    if scenario.grid or scenario.world.obstacles or (objective and objective.path):
        raise InputError("it handles no map, sensed obstacle or path to follow")
    obstacles: list[tuple[Region, float]] = []
    visits: list[Visit] = []
    end = 0.0
    for clause in clauses(scenario.formula()):
        match clause:
            case Always(window, operand) if window.start == 0 and (found := _avoided(operand)):
                obstacles += found
            case Eventually(window, operand) if window.end < math.inf and (disc := _disc(operand)):
                first, last = window.start / dt - _ROUNDING, window.end / dt + _ROUNDING
                visits.append(Visit(disc, math.ceil(first), math.floor(last)))
            case _:
                raise InputError(
                    "it handles only `always[0,b] clear(R)` and `eventually[a,b] in(circle)`, "
                    f"not `{clause.source.text}`"
                )
        end = max(end, window.end if window.end < math.inf else 0.0)
    if not obstacles or not visits or end < dt:
        raise InputError("it needs an obstacle to avoid and a circle to visit")

    bounds = np.array([region.bounds for region, _ in obstacles])
    return Task(
        model=model,
        dt=dt,
        steps=math.ceil(end / dt - _ROUNDING),
        discs=tuple(Circle(r.center, r.radius + gap) for r, gap in obstacles if type(r) is Circle),
        polygons=tuple(_edges(r, gap) for r, gap in obstacles if type(r) is not Circle),
        obstacle_centers=tuple(map(tuple, ((bounds[:, :2] + bounds[:, 2:]) / 2).tolist())),
        visits=tuple(visits),
        goal=objective.goal[:2] if objective and objective.goal else None,
    )


def _model(robot: Robot, dt: float) -> Model:
    match robot:
        case SineIntegrator():
            return Sine(robot.command_bounds[1][0], 1.0)
        case SingleIntegrator(dimensions=2):
            return Single(robot.top_speed * dt, dt)
        case DoubleIntegrator(dimensions=2, max_speed=None):
            return Double(robot.limits.accel[0] * dt**2, dt**2)
    raise InputError(
        "it has only the paper's planar models: sine_integrator, single_integrator, "
        "and double_integrator with no max_speed"
    )


def _avoided(condition: Formula) -> list[tuple[Region, float]] | None:
    """Each region and the gap to keep from it, if the condition is made of nothing else."""
    found: list[tuple[Region, float]] = []
    for part in clauses(positive(condition)):
        match isinstance(part, Predicate) and as_region(part.margin):
            case (Circle() | Box() | Polygon() as region, 1.0, offset) if offset <= 0:
                found.append((region, -offset))
            case _:
                return None
    return found


def _disc(condition: Formula) -> Circle | None:
    match isinstance(condition, Predicate) and as_region(condition.margin):
        case (Circle(center, radius), -1.0, offset):
            return Circle(center, radius + offset)
    return None


def _edges(region: Region, gap: float) -> Edges:
    if region in _PRINTED_EDGES and not gap:
        return _PRINTED_EDGES[region]
    left, bottom, right, top = region.bounds
    box = ((left, bottom), (right, bottom), (right, top), (left, top))
    corners = np.array(region.vertices if isinstance(region, Polygon) else box, float)
    normals = (np.roll(corners, -1, 0) - corners) @ np.array([[0, -1], [1, 0]])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    normals *= np.sign(normals[0] @ (corners[0] - corners.mean(0)))
    offsets = -(normals * corners).sum(1)
    if (corners @ normals.T + offsets).max() > _ROUNDING:
        raise InputError("it handles only convex polygons")
    return tuple(map(tuple, np.column_stack([normals, offsets - gap]).tolist()))
