"""Who backs out when robots meet in an aisle. Each decides alone, from the others' odometry."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from functools import cache, partial

import numpy as np

from stl_mppi_ros.geometry.fast_marching import route
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.planning.jobs import Job, JobRunner
from stl_mppi_ros.planning.obligation import Obligation, next_visit
from stl_mppi_ros.planning.routing.objective import ObjectiveTarget
from stl_mppi_ros.planning.routing.router import Router
from stl_mppi_ros.planning.tracks.aisles import REACH, Encounter, encounters, way_out
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.formula import And, Formula
from stl_mppi_ros.world.occupancy import NO_OBSTACLE
from stl_mppi_ros.world.snapshot import WorldSnapshot

_FAVOURED = cmath.rect(1.0, 0.4)
"""Traffic that heads within a right angle of this has priority. Few aisles lie square to it."""
_PERIOD = 0.5
"""Seconds between two decisions."""
_MOVING = 0.05
"""The speed from which another robot counts as coming or going, m/s."""
_PROGRESS = 0.1
"""Metres that a robot has to move so as not to count as held up."""
_PATIENCE, _PATIENCE_WITH_PRIORITY = 3.0, 10.0
"""Seconds for which a robot is held up by one that stands, before it backs out."""


class RightOfWay:
    """Leads the robot out of the way of cooperative tracks on one-lane stretches of its route.

    - It stays out of an aisle in which another robot is coming towards it.
    - If both are inside, the one that heads against `_FAVOURED` backs out. So do those behind it,
      since they head the same way.
    - If the other only stands there, as in a dead end, it backs out after a while in any case.

    It waits beside the other's line until all in the aisle have left or are moving away. Only the
    control thread may call; the decisions are made by `jobs`.
    """

    def __init__(self, robot: Robot, margin: float, jobs: JobRunner) -> None:
        self._robot, self._margin, self._jobs = robot, margin, jobs
        self._job: Job[ObjectiveTarget | None] | None = None
        self._decided = -math.inf
        self._moved = (0.0, complex(math.inf))
        self.refuge: ObjectiveTarget | None = None
        """Where the robot gives way to, while it does."""

    def goal(
        self,
        t: float,
        signals: Mapping[str, float],
        obligations: tuple[Obligation, ...],
        world: WorldSnapshot,
        router: Router,
        objective: ObjectiveTarget | None,
    ) -> ObjectiveTarget | None:
        """The refuge while the robot gives way, and otherwise `objective`."""
        if not any(track.cooperative for track in world.tracks):
            self.cancel()
            return objective
        place = complex(signals["x"], signals["y"])
        if self.refuge or abs(place - self._moved[1]) > _PROGRESS:
            self._moved = t, place
        if self._job is None and abs(t - self._decided) >= _PERIOD:
            self._decided, visit = t, next_visit(obligations)
            leader = objective or (visit and visit.approach)
            if leader and leader.cost_to_go:
                walls = [o.condition for o in obligations if not o.approach and o.start <= t]
                held = math.inf if self.refuge else t - self._moved[0]
                field = leader.cost_to_go.near((signals["x"], signals["y"], signals["z"]), REACH)
                decide = partial(self._decide, world, router, walls, field, place, held)
                self._job = self._jobs.submit(decide)
            else:
                self.refuge = None
        if self._job and self._job.done() and not self._job.is_cancelled:
            job, self._job = self._job, None
            self.refuge = job.result()
        return self.refuge or objective

    def cancel(self) -> None:
        """Stops giving way, and cancels the decision being made, if any."""
        if self._job:
            self._job.cancel()
        self._job = self.refuge = None

    def _decide(
        self,
        world: WorldSnapshot,
        router: Router,
        walls: Sequence[Formula],
        cost_to_go: Raster,
        place: complex,
        held: float,
    ) -> ObjectiveTarget | None:
        """Where to give way to, if at all, after `held` seconds without progress. Any thread."""
        points = route(cost_to_go, place.real, place.imag, REACH) @ np.array([1, 1j])
        if len(points) < 2:
            return None
        distances, robot = cache(world.distances), self._robot

        def room(at: np.ndarray) -> np.ndarray:
            spare = np.full(at.shape, NO_OBSTACLE)
            if obstacles := distances():
                spare = obstacles.at(at.real, at.imag) - robot.discs[0, 2]
            if walls:
                flat = np.column_stack((at.real.ravel(), at.imag.ravel()))
                depths = router.zone(And(tuple(walls))).depth(flat)
                spare = np.minimum(spare, depths.reshape(at.shape))
            return spare - self._margin

        others = [track for track in world.tracks if track.cooperative]
        met = encounters(points, others, room, robot.radius)
        if not any(_gives_way(one, held) for one in met):
            return None
        field = way_out(place, met[0], others, room, robot.radius)
        return ObjectiveTarget((place.real, place.imag), field) if field else None


def _gives_way(other: Encounter, held: float) -> bool:
    if other.closing_speed < -_MOVING:
        return False
    has_priority = (other.direction / _FAVOURED).real > 0
    if other.closing_speed > _MOVING and not (has_priority and other.shares_aisle):
        return True
    return held > (_PATIENCE_WITH_PRIORITY if has_priority else _PATIENCE)
