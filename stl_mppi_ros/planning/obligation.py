"""The planner's one intermediate form: be in a set throughout a span of time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from stl_mppi_ros.geometry.bounds import Bounds
from stl_mppi_ros.geometry.field import Field
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.stl.formula import Formula

BERTH_SLOWNESS = 4.0
"""What a metre costs extra at a keep-out's edge, falling linearly to nothing a berth away."""
NO_CLAUSE = -1
"""The clause of an obligation that comes from outside the mission, such as a speed limit."""


@dataclass(frozen=True, eq=False)
class Approach:
    """How to get to an obligation's set.

    Attributes:
        cost_to_go: metres still to go around the obstacles in force on this leg; 0 inside the set.
        depth: the margin to aim for inside the set.
        berth: the gap to the formula's keep-outs that there is time to keep; 0 for none.
        gap: the least gap to them along the route, up to the berth.
        core: a box around the points that are aimed for, if it is known.
    """

    cost_to_go: Raster | Field
    depth: float
    berth: float = 0.0
    core: Bounds | None = None
    gap: float = 0.0


@dataclass(frozen=True, eq=False)
class Obligation:
    """`condition`, a formula with no temporal operator, must hold throughout [start, end].

    Times are seconds of mission time. With an `approach` the robot has to travel to the set, and a
    funnel closes on it at `start`. Without one it is a keep-out: the robot must only not leave it.
    `clause` is the index of the top-level clause that owes it.
    """

    condition: Formula
    start: float
    end: float
    clause: int
    approach: Approach | None = None


def next_visit(obligations: Iterable[Obligation]) -> Obligation | None:
    """The obligation that the robot is travelling to, or dwelling in."""
    return next((obligation for obligation in obligations if obligation.approach), None)
