"""The immutable input of a search or a proof, which may cross to another thread."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

from stl_mppi_ros.planning.outside.outlook import Outlook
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
    outlook: Outlook = field(default_factory=Outlook)

    @property
    def holding(self) -> frozenset[Leaf]:
        """The leaves that hold now."""
        return frozenset(
            leaf for leaf, spans in self.history.items() if spans and spans[-1][1] >= self.now
        )

    def walls(self, until: float) -> frozenset[Leaf]:
        """The keep-outs that are in force from now to a given time."""
        return frozenset(leaf for leaf, end in self._in_force.items() if end >= until)

    @cached_property
    def _in_force(self) -> dict[Leaf, float]:
        """When each keep-out that is in force ends. Windows that touch count as one."""
        holding, ends = self.holding, dict[Leaf, float]()
        for duty in sorted(self.duties, key=lambda duty: duty.start):
            if isinstance(leaf := duty.task, Leaf) and leaf in holding:
                end = ends.get(leaf, -math.inf)
                if duty.start <= max(end, self.now) + 10 * TOLERANCE:
                    ends[leaf] = max(end, duty.end)
        return ends
