"""The immutable input of a search or a proof, which may cross to another thread."""

from __future__ import annotations

from dataclasses import dataclass

from stl_mppi_ros.planning.schedule.satisfaction import Timeline
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf
from stl_mppi_ros.planning.schedule.temporal.intervals import TOLERANCE
from stl_mppi_ros.planning.schedule.travel.poses import Pose


@dataclass(frozen=True)
class Situation:
    """All that scheduling starts from: the time, the robot, what it owes and what it has done."""

    now: float
    pose: Pose
    duties: tuple[Duty, ...]
    history: Timeline

    @property
    def holding(self) -> frozenset[Leaf]:
        """The leaves that hold now."""
        return frozenset(
            leaf for leaf, spans in self.history.items() if spans and spans[-1][1] >= self.now
        )

    def walls(self, until: float) -> frozenset[Leaf]:
        """The keep-outs that are in force from now to a given time."""
        return self.holding.intersection(
            duty.task
            for duty in self.duties
            if duty.start <= self.now + 10 * TOLERANCE and duty.end >= until
        )
