"""What the scheduler asks about space, with no word on how space is stored.

A point is (x, y, z), and `points` are [n, 2] or [n, 3]. A router in the plane ignores z. `walls`
are conditions that must hold all along a route. Lengths are in metres.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol, TypeAlias

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.obligation import Approach
from stl_mppi_ros.stl.formula import Formula

Question: TypeAlias = tuple[Formula, frozenset[Formula], float]
"""The arguments of `Router.towards`."""


class Zone(Protocol):
    """The positions at which a condition can hold. It compares with zones of the same router."""

    @property
    def box(self) -> Floats:
        """The lower and upper corner of a box around it; infinite where it may go on."""

    @property
    def is_enclosure(self) -> bool:
        """Whether it is a place to be in, rather than the outside of a keep-out."""

    def depth(self, points: Floats) -> Floats:
        """The signed distance of points from its boundary, positive inside."""

    def overlap(self, other: Zone) -> float:
        """The greatest depth that one point has in both zones."""

    def is_apart(self, other: Zone) -> bool:
        """True only if the zones share no more than a boundary."""


class CostToGo(Protocol):
    """The weighted distance to a target: a metre close to a wall counts for more."""

    @property
    def approach(self) -> Approach:
        """The same, in the form that the controller follows."""

    @property
    def target(self) -> Zone: ...

    def at(self, points: Floats) -> Floats: ...

    def reaches(self, point: Sequence[float]) -> bool: ...

    def descent(self, point: Sequence[float]) -> tuple[float, float]:
        """The cost at one point, and the bearing in which it falls. Fast enough for each period."""

    def route(self, point: Sequence[float]) -> tuple[Floats, float]:
        """Points from `point` to well inside the target, and the length up to its boundary."""

    def along(self, route: Floats) -> CostToGo:
        """The same, with the gap that a route keeps from the walls noted in its approach."""


class LowerBound(Protocol):
    """A length that no route to a target beats, wherever it goes; infinite if there is none."""

    def from_point(self, point: Sequence[float]) -> float: ...

    def from_zone(self, zone: Zone) -> float: ...

    def after(self, shut: LowerBound, gate: Zone, point: Sequence[float], metres: float) -> float:
        """From anywhere within `metres` of `point` that a route inside `gate` can reach.

        `shut` is the bound to the same target with `gate` among the walls.
        """


class Router(Protocol):
    """Answers for one robot in one state of the world. It and its answers suit any thread."""

    @property
    def resolution(self) -> float:
        """The size of the smallest detail that it resolves."""

    @property
    def box(self) -> Floats:
        """The lower and upper corner of the ground that it covers."""

    def zone(self, condition: Formula) -> Zone: ...

    def towards(
        self, target: Formula, walls: frozenset[Formula], berth: float = 0.0
    ) -> CostToGo | None:
        """The cost to go to a target; None if no part of it is clear of the walls.

        With a `berth`, routes keep that far from the walls and end that deep, where they can.
        """

    def wider(
        self, target: Formula, walls: frozenset[Formula], point: Sequence[float]
    ) -> Router | None:
        """A router over more ground, if a route that this one lacks could lie beyond its edge."""

    def holding(self, points: Floats) -> Router:
        """This router if it resolves some points, or else one that does."""

    def lower_bound(self, target: Formula, walls: frozenset[Formula]) -> LowerBound: ...


def ask(router: Router, questions: Sequence[Question]) -> None:
    """Has a router work out some costs to go ahead of need. It keeps them."""
    for question in questions:
        router.towards(*question)
