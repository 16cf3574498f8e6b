"""Spending slack on robustness: a leg that keeps wide of keep-outs and ends deep in its place."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.routing.router import Question, Router, Zone
from stl_mppi_ros.planning.schedule.travel.legs import Leg, LegCache, Pace
from stl_mppi_ros.planning.schedule.travel.poses import Pose
from stl_mppi_ros.planning.schedule.travel.time_to_go import TimeToGo

LEAST_SLACK = 0.5
"""Seconds. A robot with less gives up its berth, and one with under twice that takes none."""
_SPENT_SHARE = 0.5
"""The share of the slack that one leg may use, which leaves some for the later ones."""
_BERTHS = (1.0, 0.6)
"""The shares of the berth that are tried in turn."""


def renewed(
    leg: Leg,
    signals: Mapping[str, float],
    router: Router,
    known: LegCache,
    berth: float,
    slack: float,
) -> Leg | None:
    """The rest of a leg on a router, with as much of a `berth` as the slack pays for.

    `known` is the cache that the leg was scheduled with, so this runs as one of the mission's jobs.
    """
    # With no leaves to follow along the route, each try costs a single field.
    bare, origin = LegCache(router, known.limits, ()), Pose.of(signals)
    if berth and slack > 2 * LEAST_SLACK:
        allowed = TimeToGo(leg, known.limits).remaining(signals) + _SPENT_SHARE * slack
        for share in _BERTHS:
            wide = bare.trace(origin, leg.place, leg.walls, share * berth)
            if wide is None or bare.duration(origin, wide, Pace.STEADY) > allowed:
                continue
            if all(
                _agree(known.zone(leaf), leg.points, wide.points, leaf.kept)
                for leaf in known.leaves
                if leaf not in leg.walls
            ):
                return wide
    return bare.leg(origin, leg.place, leg.walls)


def question(leg: Leg, berth: float = 0.0) -> Question:
    return leg.place.condition, frozenset(wall.condition for wall in leg.walls), berth


def foreseen(leg: Leg, berth: float, slack: float) -> list[Question]:
    """What `renewed` will ask of a router, if it comes to the same berth as the leg has."""
    tried = [share * berth for share in _BERTHS] if berth and slack > 2 * LEAST_SLACK else []
    now = leg.field.approach.berth
    berths = [wide for wide in tried if wide >= now] if now and tried else [*tried, 0.0]
    return [question(leg, wide) for wide in berths]


def _agree(zone: Zone, planned: Floats, other: Floats, is_kept: bool) -> bool:
    """Whether a schedule that counts on one route's way through a zone holds for another's."""
    before, after = (zone.depth(points) >= 0 for points in (planned, other))
    crossings = np.count_nonzero(np.diff(after)) - np.count_nonzero(np.diff(before))
    return bool(after[-1] >= before[-1]) and not (is_kept and crossings > 0)
