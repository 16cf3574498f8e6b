"""From a drive between timed waypoints to an itinerary, which is then checked exactly."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.schedule.satisfaction import Truth
from stl_mppi_ros.planning.schedule.search.budget import FIELD_WORK, Budget
from stl_mppi_ros.planning.schedule.search.drives import LEAST_DEPTH, DriveModel
from stl_mppi_ros.planning.schedule.search.evolution import Evolution
from stl_mppi_ros.planning.schedule.search.itinerary import Itinerary, Trip
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import ANYWHERE, Place
from stl_mppi_ros.planning.schedule.travel.legs import Leg, LegCache, Pace, Walls
from stl_mppi_ros.stl.formula import And
from stl_mppi_ros.stl.parser import parse

_RADIUS, _RADIUS_CELLS = 0.2, 2
"""A waypoint is a disc of this many metres, and at least this many of the router's cells."""


def through_waypoints(
    situation: Situation,
    leg_cache: LegCache,
    standing: Walls,
    pace: Pace,
    stretch: float,
    generations: int,
    budget: Budget,
) -> Itinerary | None:
    """An itinerary that meets the duties, if evolution finds one."""
    model = DriveModel(situation, leg_cache, pace, stretch)
    for drive in Evolution(model, budget).drives(generations):
        timing, used = model.timing(drive), np.isfinite(drive.times)
        budget.spent += FIELD_WORK * int(used.sum())
        trips = map(Trip, timing.departs[used].tolist(), timing.travel[used].tolist())
        itinerary = _driven(situation, leg_cache, standing, pace, drive.points[used], list(trips))
        if itinerary and _meets(itinerary, situation):
            return itinerary
    return None


def _driven(
    situation: Situation,
    leg_cache: LegCache,
    walls: Walls,
    pace: Pace,
    points: Floats,
    trips: list[Trip],
) -> Itinerary | None:
    itinerary = Itinerary.starting(situation, leg_cache, every_leaf=True)
    for point, trip in zip(points, trips, strict=True):
        leg = leg_cache.leg(itinerary.pose, _place(point, leg_cache), walls)
        if leg is None:
            return None
        travel = max(trip.travel, leg_cache.duration(itinerary.pose, leg, pace))
        trip = Trip(max(trip.departs, itinerary.time), travel)
        leg = _passing(leg, leg_cache)
        itinerary = itinerary.then(leg, trip, trip.arrives, leg_cache, pace)
    return itinerary


def _meets(itinerary: Itinerary, situation: Situation) -> bool:
    now, holding = itinerary.time, itinerary.holding
    truth = Truth(itinerary.timeline, lambda leaf: now if leaf in holding else math.inf)
    return all(truth.gap(duty) is None for duty in situation.duties)


def _place(point: Floats, leg_cache: LegCache) -> Place:
    """A small disc around a point, cut down to the leaves that hold at the point."""
    radius = max(_RADIUS, _RADIUS_CELLS * leg_cache.router.resolution)
    numbers = ", ".join(f"{number:.2f}" for number in (*point, radius))
    inside = parse(f"in({'circle' if len(point) == 2 else 'sphere'}({numbers}))")
    parts = [
        leaf.condition
        for leaf in leg_cache.leaves
        if LEAST_DEPTH / 2 <= leg_cache.zone(leaf).depth(point) < radius
    ]
    return Place(And((inside, *parts)) if parts else inside, ANYWHERE)


def _passing(leg: Leg, leg_cache: LegCache) -> Leg:
    """The leg, with the runs of every leaf on position, and not only of those that are kept."""
    shares = leg.times / leg.times[-1] if leg.times[-1] else leg.times
    runs = dict(leg.runs)
    for leaf in filter(leg_cache.poses.is_planar, set(leg_cache.leaves) - leg.walls):
        runs[leaf] = tuple(_runs(leg_cache.holds_along(leaf, leg.points), shares))
    return replace(leg, runs={leaf: spans for leaf, spans in runs.items() if spans})


def _runs(inside: NDArray[np.bool_], shares: Floats) -> Iterator[tuple[float, float]]:
    """Only the runs at the ends of a leg: the robot may well miss a set that its route crosses."""
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    for first, after in edges:
        if after == len(inside):
            yield float(shares[first]), 1.0
        elif first == 0:
            yield 0.0, float(shares[after - 1])
