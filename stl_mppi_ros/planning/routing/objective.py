"""The user's objective, which leads for as long as the mission can spare the time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from stl_mppi_ros.geometry.bounds import Bounds
from stl_mppi_ros.geometry.field import Field
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.geometry.regions import Circle, Sphere
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import Job, JobRunner
from stl_mppi_ros.planning.obligation import Obligation, next_visit
from stl_mppi_ros.planning.routing.lattice import UNREACHABLE, Lattice
from stl_mppi_ros.planning.routing.path_progress import PathProgress
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.formula import Call, Distance, Formula, Predicate
from stl_mppi_ros.stl.mission import Objective

_RESERVE_SECONDS = 2.0
_RESERVE_SHARE = 0.3
"""The slack kept for the next visit: those seconds, plus this share of its travel time."""
_WIDER_ENDS = (1.0, 2.5)
"""Metres. If a piece of path ends in a keep-out, a circle this wide around its end will do."""
_MOVED_SECONDS = 0.1
"""The robot has moved once it has covered what its top speed does in this time."""
_STALL_SECONDS = 1.0
"""A robot that has not moved for this long, plus a manoeuvre, is done with its objective."""


@dataclass(frozen=True, eq=False)
class ObjectiveTarget:
    point: tuple[float, ...]
    cost_to_go: Raster | Field | None
    """None where the point cannot be reached, and the robot just gets as close as it can."""
    core: Bounds | None = None
    """A box to come to rest in, if the robot is to stop there."""


class Pursuit:
    """Decides at each step whether the objective or the next visit leads, and where to.

    The objective leads while slack >= reserve + manoeuvre + share * travel, and the robot still
    moves. Once it has yielded, the visit leads until it is made. Only the control thread may call;
    costs to go are computed by `jobs`, and the last one stays in use meanwhile.
    """

    def __init__(self, objective: Objective, robot: Robot, jobs: JobRunner) -> None:
        self._robot, self._jobs = robot, jobs
        self._point = tuple(objective.goal or ())[: 3 if robot.limits.flies else 2]
        self._path = PathProgress(np.array(objective.path)) if objective.path else None
        self._goal: ObjectiveTarget | None = None
        self._renewal: Job[ObjectiveTarget] | None = None
        self._made_for: tuple[Lattice, list[int], int] | None = None
        self._yielded_to: tuple[Formula, int] | None = None
        self._moved = (-math.inf, (math.inf, math.inf, math.inf))

    def goal(
        self,
        t: float,
        signals: Mapping[str, float],
        obligations: tuple[Obligation, ...],
        slack: float,
        lattice: Lattice,
    ) -> ObjectiveTarget | None:
        """Where the objective leads now; None while the next visit must."""
        position = signals["x"], signals["y"], signals["z"]
        piece = self._path.piece(*position[:2]) if self._path else None
        if self._visit_leads(t, signals, next_visit(obligations), slack):
            return None
        walls = [o.condition for o in obligations if not o.approach and o.start <= t]
        made_for = lattice, list(map(id, walls)), self._path.piece_end if self._path else 0
        if self._renewal is None and made_for != self._made_for:
            # The last field will do for a while if only the world has changed.
            gradual = self._made_for is not None and made_for[1:] == self._made_for[1:]
            self._made_for = made_for
            self._renewal = self._jobs.submit(
                partial(_target, lattice, tuple(walls), self._point, piece, position), gradual
            )
        if self._renewal and self._renewal.done() and not self._renewal.is_cancelled:
            renewal, self._renewal = self._renewal, None
            self._goal = renewal.result()
        return self._goal

    def cancel(self) -> None:
        """Cancels the field being computed, if any. Call it when the objective is dropped."""
        if self._renewal:
            self._renewal.cancel()
            self._renewal = self._made_for = None

    def keep_leading_from(self, earlier: Pursuit) -> None:
        """Takes over from the objective that this one replaces, so the robot does not waver."""
        earlier.cancel()
        self._goal, self._yielded_to, self._moved = (
            earlier._goal,
            earlier._yielded_to,
            earlier._moved,
        )

    def _visit_leads(
        self, t: float, signals: Mapping[str, float], visit: Obligation | None, slack: float
    ) -> bool:
        limits, position = self._robot.limits, (signals["x"], signals["y"], signals["z"])
        if visit is None or visit.approach is None:
            return False
        if self._yielded_to == (visit.condition, visit.clause):
            self._moved = t, position
            return True
        if math.dist(position, self._moved[1]) > _MOVED_SECONDS * self._robot.top_speed:
            self._moved = t, position
        manoeuvre = 2 * limits.stop_time + limits.turn_time
        travel = visit.approach.cost_to_go.at_point(*position) / self._robot.top_speed
        stalled = t - self._moved[0] > _STALL_SECONDS + manoeuvre
        if (
            stalled
            or visit.start <= t
            or slack < _RESERVE_SECONDS + manoeuvre + _RESERVE_SHARE * travel
        ):
            self._yielded_to = visit.condition, visit.clause
        return self._yielded_to == (visit.condition, visit.clause)


def _target(
    lattice: Lattice,
    walls: tuple[Formula, ...],
    goal: tuple[float, ...],
    piece: Floats | None,
    position: tuple[float, float, float],
) -> ObjectiveTarget:
    """The cost to go to the goal, or along a piece of the path, for a robot at `position`."""
    point = goal if piece is None else tuple(piece[-1].tolist())
    lattice, fences = (
        lattice.holding(np.array([goal]) if piece is None else piece),
        frozenset(walls),
    )
    for radius in (lattice.resolution, *(() if piece is None else _WIDER_ENDS)):
        x, y, *z = point
        spot = Sphere((x, y, z[0]), radius) if z and lattice.is_spatial else Circle((x, y), radius)
        target = Predicate(Call("neg", (Distance(spot),)))
        within: Lattice | None = lattice
        while within:
            cost_to_go = (
                within.cost_to_go(target, fences)
                if piece is None
                else within.cost_to_go_along(piece, target, fences)
            )
            if cost_to_go.at_point(*position) < UNREACHABLE:
                core = spot.bounds if piece is None else None
                return ObjectiveTarget(point, cost_to_go.for_engines(), core)
            within = within.wider(target, fences, position) if piece is None else None
    return ObjectiveTarget(point, None)
