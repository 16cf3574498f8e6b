"""What a schedule takes the outside signals to do, and the duties that follow from it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stl_mppi_ros.planning.routing.extent import mission_extent
from stl_mppi_ros.planning.schedule.search.schedule import Schedule
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf, leaves_of
from stl_mppi_ros.planning.schedule.travel.legs import LegCache
from stl_mppi_ros.stl.evaluate import holds
from stl_mppi_ros.stl.formula import And, Formula, Predicate


class Assumption(NamedTuple):
    """What the world is taken to do.

    Attributes:
        triggers_last: seconds for which a trigger that is on stays on.
        postponed: seconds that are let pass before a moving set is met.
        is_hopeful: every other fact turns out as the mission needs it, and no moving set is in
            the way.
        shut_for: seconds that pass before such a hope lifts a keep-out.
        is_best_case: nor does the robot have to go to a moving set, or to see to a past operator.
    """

    triggers_last: float = math.inf
    postponed: float = 0.0
    is_hopeful: bool = False
    shut_for: float = 0.0
    is_best_case: bool = False


WHILE_ON = 3.0
"""Seconds. Renewed more often than that, it keeps the robot at its response."""
ASSUMPTIONS = (
    *(Assumption(postponed=seconds) for seconds in (0.0, 3.0, 8.0, 20.0, 45.0)),
    Assumption(WHILE_ON),
    *(Assumption(WHILE_ON, is_hopeful=True, shut_for=seconds) for seconds in (20.0, 0.0)),
    Assumption(0.0, is_hopeful=True, is_best_case=True),
)
"""From "all stays as it is" to "all goes well". Only the last one can support a proof."""


@dataclass(frozen=True, eq=False)
class Premise:
    """A situation with no outside signal in it, and how it stands for the mission's own.

    Attributes:
        originals: for a leaf that holds whenever one of the mission's does, that leaf.
        evaluated: the other new leaves, which hold whenever their own condition does.
        frozen: for a predicate that shows a moving set at one time, the set and that time.
        hopes: the signals that have to change for the schedule to work.
        unlifted: the `until`s that a hope would end, whose keep-outs stand meanwhile.
        shut: the keep-outs that are only taken to last a while, to put other errands first.
        expiry: when it has to be made afresh, even if no signal changes.
        is_worth_haste: False if it takes a trigger to last, which is no reason to risk a deadline.
    """

    situation: Situation
    originals: Mapping[Leaf, Leaf] = field(default_factory=dict)
    evaluated: tuple[Leaf, ...] = ()
    frozen: Mapping[Formula, tuple[Predicate, float]] = field(default_factory=dict)
    hopes: frozenset[str] = frozenset()
    unlifted: tuple[Duty, ...] = ()
    shut: tuple[Leaf, ...] = ()
    expiry: float = math.inf
    is_worth_haste: bool = True

    def is_served_by(self, schedule: Schedule) -> bool:
        """False if the robot would begin by waiting for a made-up time, and not at the door."""
        first = schedule.stops[0].leg.runs if schedule.stops else {}
        return all(first.get(leaf) == ((0.0, 1.0),) for leaf in self.shut)

    def holding(self, holding: Set[Leaf], signals: Mapping[str, float]) -> Set[Leaf]:
        """The mission's leaves that hold, and those of the premise that do."""
        if not (self.originals or self.evaluated):
            return holding
        return {
            *holding,
            *(leaf for leaf, original in self.originals.items() if original in holding),
            *(leaf for leaf in self.evaluated if holds(leaf.condition, signals)),
        }

    def legs(self, known: LegCache) -> LegCache:
        """A cache for its own leaves, on a router that takes in the moving sets."""
        if not self.situation.outlook.names:
            return known
        router, position = known.router, self.situation.pose.position
        if self.frozen:
            bounds, _ = mission_extent(And(tuple(self.frozen)), position, flies=False)
            router = router.holding(np.reshape(bounds, (2, 2)))
        return LegCache(router, known.limits, leaves_of(*(d.task for d in self.situation.duties)))
