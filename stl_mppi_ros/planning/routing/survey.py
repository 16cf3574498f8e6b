"""Keeps a mission's lattices up with the world: at once on the route, and at leisure elsewhere."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from stl_mppi_ros.geometry.bounds import Bounds, union
from stl_mppi_ros.geometry.fast_marching import UNREACHABLE, route
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.effort import PASS, spend
from stl_mppi_ros.planning.jobs import Job, JobRunner
from stl_mppi_ros.planning.routing.extent import Detail, with_obstacles
from stl_mppi_ros.planning.routing.lattice import Lattice
from stl_mppi_ros.planning.routing.router import Question, ask
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.world.distance_kernels import values_at
from stl_mppi_ros.world.occupancy import NO_OBSTACLE
from stl_mppi_ros.world.snapshot import WorldSnapshot

Position: TypeAlias = tuple[float, float, float]

_ON_ROUTE, _OFF_ROUTE, _QUIET = 0.3, 2.0, 10.0
"""Seconds between surveys while the world changes beside the route; while it does elsewhere; and
while scans only repeat the map, which can still shut a narrow gap."""
_BESIDE = 0.1
"""Metres beyond the comfortable gap within which an obstacle is beside the route."""
_ROOMY, _TIGHT = 0.08, 0.005
"""Metres by which a gap along the route must change to matter: any, and one that is too narrow."""


class Lattices(NamedTuple):
    """Among all obstacles, whose distances are `obstacles`, and among the map's alone."""

    sensed: Lattice
    mapped: Lattice
    obstacles: Raster | None


class Survey:
    """Decides when the lattices are outdated, and has new ones made by a gradual job.

    The constructor makes the first, on any thread. After it only the stepping thread may call.

    Attributes:
        bounds: the ground that the next lattices have to cover.
    """

    def __init__(
        self,
        robot: Robot,
        bounds: Bounds,
        detail: Detail,
        settings: PlannerSettings,
        world: WorldSnapshot,
        position: Position,
        jobs: JobRunner,
    ) -> None:
        self.bounds, self.settings = bounds, settings
        self._robot, self._detail, self._jobs = robot, detail, jobs
        self._world, self._margin = world, settings.margin
        self.lattices = _survey(robot, bounds, detail, settings, world, position, None, ())
        self._checked = self._surveyed = 0.0
        self._job: Job[Lattices] | None = None

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()
            self._job = None

    def update(
        self,
        t: float,
        position: Position,
        world: WorldSnapshot,
        leading: Raster | None,
        questions: Callable[[], Sequence[Question]],
    ) -> bool:
        """Returns whether there are new `lattices`.

        Args:
            leading: the cost to go that the robot follows; None if any change may matter.
            questions: what the new lattice will be asked first, so that it has the answers ready.
        """
        if self._job is None and abs(t - self._checked) >= _ON_ROUTE:
            self._checked = t
            self.bounds = union([self.bounds, position[:2] * 2])
            covered = self.lattices.sensed.bounds
            is_outdated = (
                world.mapped is not self._world.mapped
                or self.settings.margin != self._margin
                or union([covered, self.bounds]) != covered
                or not self.lattices.sensed.covers_height(position[2])
            )
            if is_outdated or self._is_due(abs(t - self._surveyed), position, world, leading):
                self._world, self._surveyed, self._margin = world, t, self.settings.margin
                survey = partial(_survey, self._robot, self.bounds, self._detail, self.settings)
                mapped = None if is_outdated else self.lattices.mapped
                work = partial(survey, world, position, mapped, questions())
                self._job = self._jobs.submit(work, gradual=not is_outdated)
        if not (self._job and self._job.done()):
            return False
        job, self._job = self._job, None
        self.lattices = job.result()
        return True

    def _is_due(
        self, age: float, position: Position, world: WorldSnapshot, leading: Raster | None
    ) -> bool:
        if world.revision == self._world.revision:
            return age >= _QUIET and world.points is not self._world.points
        if age >= _OFF_ROUTE or not leading or leading.at_point(*position) >= UNREACHABLE / 2:
            return True
        least = float(self._robot.discs[0, 2]) + self._margin
        beside = least + self.settings.comfort + _BESIDE
        way, obstacles = route(leading, *position[:2]), self.lattices.obstacles
        then = np.minimum(values_at(obstacles, way) if obstacles else NO_OBSTACLE, beside)
        now = world.gaps_along(way, beside)
        is_pinched = now < np.minimum(then, least + _ROOMY) - _TIGHT
        return bool(np.count_nonzero(is_pinched | (np.abs(now - then) > _ROOMY)))


def _survey(
    robot: Robot,
    bounds: Bounds,
    detail: Detail,
    settings: PlannerSettings,
    world: WorldSnapshot,
    position: Position,
    mapped: Lattice | None,
    questions: Sequence[Question],
) -> Lattices:
    """`mapped` is the map's own lattice, if that is still good."""

    def among(obstacles: Raster | None) -> Lattice:
        spend(8 * PASS * obstacles.values.size if obstacles else 0.0)
        area = with_obstacles(bounds, obstacles, robot.radius)
        return Lattice(robot, area, settings, obstacles, position[2], detail.including([position]))

    mapped, obstacles = mapped or among(world.mapped), world.distances()
    sensed = among(obstacles) if len(world.points) else mapped
    ask(sensed, questions)
    return Lattices(sensed, mapped, obstacles)
