"""Drives in straight lines between timed waypoints, and how well they meet a situation's duties."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.schedule.search.robustness import SampledRobustness, Scores
from stl_mppi_ros.planning.schedule.situation import Situation
from stl_mppi_ros.planning.schedule.tasks import Duty, Leaf, horizon, leaves_of, size
from stl_mppi_ros.planning.schedule.travel.legs import EFFORT, LegCache, Pace
from stl_mppi_ros.robots.travel_time import launch_time
from stl_mppi_ros.stl.formula import Predicate, Signal

LEAST_DEPTH, AMPLE_DEPTH = 0.06, 0.3
"""Metres inside a set from which a drive counts as in it, and from which more is worth nothing."""
_SAMPLES = 200
_NODES = 40_000
"""The samples in time of a drive, and the nodes of the grid on which leaves are scored."""
_INSIDE, _OUTSIDE, _FAR = 12, 40, 85
"""The score of ample depth; what being outside costs at once; and what distance adds at most.

The jump matters. Without it, a drive along a boundary nearly meets both a set and its complement.
"""
_CROSSINGS = 4
"""Where a window has no end, drives last long enough to cross the area this often."""
_BEARINGS = np.linspace(0, math.pi, 13)
_CLEAR = Leaf(Predicate(Signal("clearance")))


@dataclass(frozen=True)
class Drives:
    """Drive n sets out for `points[n, k]` at `times[n, k]`, or as soon after that as it is free.

    Each row of `times` is sorted, and is infinite for the waypoints that it does not use.
    """

    times: Floats
    points: Floats

    def __getitem__(self, rows: NDArray[np.intp]) -> Drives:
        return Drives(self.times[rows], self.points[rows])


class Timing(NamedTuple):
    """[drives, waypoints]: when each leg begins, its seconds, and its displacement [..., axes]."""

    departs: Floats
    travel: Floats
    moves: Floats


class DriveModel:
    """Times and scores drives from a situation's pose. It runs on the leg cache's thread.

    Attributes:
        nodes: [n, axes], the grid.
        scores: for each leaf, its score at each node.
        ends: the mission time after which nothing is asked that was not before.
        work: what scoring one batch costs, in the units of `Budget`.
    """

    def __init__(
        self, situation: Situation, leg_cache: LegCache, pace: Pace, stretch: float
    ) -> None:
        self.situation, self._limits, self._stretch = situation, leg_cache.limits, stretch
        self._pace = pace
        now, pose, limits = situation.now, situation.pose, leg_cache.limits
        self._duties = [*situation.duties, Duty(_CLEAR, now, math.inf, 0)]
        leaves = leaves_of(*(duty.task for duty in self._duties))
        ends = [duty.end + horizon(duty.task) for duty in situation.duties]
        rules = [isinstance(duty.task, Leaf) for duty in situation.duties]
        self._lay_grid(leg_cache.router.box)
        self.scores = {leaf: self._score(leg_cache, leaf) for leaf in leaves}
        self.ends = max([now + 1, *filter(math.isfinite, ends)])
        if any(math.isinf(end) and not rule for end, rule in zip(ends, rules, strict=True)):
            self.ends += _CROSSINGS * self.span / limits.high[0]
        self._origin = min(duty.start for duty in self._duties)
        self._times = np.linspace(self._origin, self.ends, _SAMPLES, dtype=np.float32)
        self._period = (self.ends - self._origin) / (_SAMPLES - 1)
        self._past = {leaf: self._history(leaf) for leaf in leaves if leaf is not _CLEAR}
        self._launch = [launch_time(limits, 0, 0, 0, at, self.span) for at in _BEARINGS]
        self.start = np.array(pose.position[: self.nodes.shape[1]])
        self.work = 130 + 3 * len(leaves) + sum(size(duty.task) for duty in self._duties)

    def timing(self, drives: Drives) -> Timing:
        """About as `LegCache.duration` has it, times the stretch."""
        limits, used = self._limits, np.isfinite(drives.times)
        starts = np.broadcast_to(self.start, drives.points[:, :1].shape)
        moves = np.diff(drives.points, axis=1, prepend=starts) * used[..., None]
        lengths = np.linalg.norm(moves, ord=2 if limits.turns else np.inf, axis=-1)
        bearings = np.arctan2(moves[..., 1], moves[..., 0])
        turns = np.diff(bearings, axis=1, prepend=self.situation.pose.yaw)
        launch = np.interp(np.abs((turns + math.pi) % math.tau - math.pi), _BEARINGS, self._launch)
        travel = launch / 2 + lengths / limits.high[0]
        if self._pace is Pace.STEADY:
            travel = launch + lengths / (EFFORT * limits.high[0]) + limits.stop_time / 2
        travel = self._stretch * travel + self._period / 100
        departs, free = np.empty_like(travel), np.full(len(travel), self.situation.now)
        for leg in range(travel.shape[1]):
            departs[:, leg] = np.maximum(drives.times[:, leg], free)
            free = departs[:, leg] + travel[:, leg]
        return Timing(departs, travel * used, moves)

    def judge(self, timing: Timing) -> Scores:
        """[duties, drives]: positive where a drive meets a duty, or keeps off the obstacles."""
        nodes, corners = self._nodes_passed(timing), self._corners(timing)
        # The leg that is being driven at each sample, or was last, as an index into [legs, drives].
        legs = (self._times[:, None] >= timing.departs.T[1:, None].astype(np.float32)).sum(axis=0)
        legs = legs * legs.shape[1] + np.arange(legs.shape[1])
        scores = {}
        for leaf, table in self.scores.items():
            # A leaf counts on a leg only if it holds at one of its ends.
            ends = table.take(corners)
            scores[leaf] = np.minimum(table.take(nodes), np.maximum(ends[:-1], ends[1:]).take(legs))
        for leaf, past in self._past.items():
            scores[leaf][: len(past)] = past[:, None]
        robustness = SampledRobustness(scores, self._origin, self._period)
        return np.array([robustness(duty) for duty in self._duties])

    def _lay_grid(self, box: Floats) -> None:
        self._low, extent = box[0], box[1] - box[0]
        self.span = float(extent.max())
        self._cell = float(extent.prod() / _NODES) ** (1 / len(extent))
        self._shape = np.ceil(extent / self._cell).astype(int)
        indices = np.indices(self._shape.tolist()).reshape(len(extent), -1).T
        self.nodes = self._low + self._cell * (indices + 0.5)

    def _score(self, leg_cache: LegCache, leaf: Leaf) -> Scores:
        checkpoint()
        zone = leg_cache.zone(leaf)
        depths = zone.depth(self.nodes)
        inside = 1 + (_INSIDE - 1) * np.minimum(depths / AMPLE_DEPTH, 1)
        outside = _OUTSIDE + _FAR * np.sqrt(np.clip((LEAST_DEPTH - depths) / self.span, 0, 1))
        # A robot that starts closer to a boundary than that is inside all the same.
        start = np.array([self.situation.pose.position])
        near = np.abs(self.nodes - start[:, : self.nodes.shape[1]]).max(axis=1) < 2 * self._cell
        least = np.where(near & (zone.depth(start) >= 0), -self._cell, LEAST_DEPTH)
        return np.where(depths >= least, np.maximum(inside, 1), -outside).astype(np.int8)

    def _history(self, leaf: Leaf) -> Scores:
        """A leaf's scores at the samples before now. What held between two counts for both."""
        times = self._times[self._times < self.situation.now - self._period / 2, None]
        spans = np.reshape(self.situation.history.get(leaf, ()), (-1, 2))
        held = (spans[:, 0] - self._period <= times) & (times <= spans[:, 1] + self._period)
        return np.where(held.any(axis=1), _INSIDE, -_OUTSIDE - _FAR).astype(np.int8)

    def _nodes_passed(self, timing: Timing) -> NDArray[np.intp]:
        """[samples, drives]: the index of the node nearest to each drive."""
        cells = np.empty((len(self.start), _SAMPLES, len(timing.travel)), np.float32)
        cells[:] = ((self.start - self._low) / self._cell)[:, None, None]
        for leg in np.flatnonzero(timing.travel.any(axis=0)):
            shares = self._times[:, None] - timing.departs[:, leg].astype(np.float32)
            shares /= np.maximum(timing.travel[:, leg], 1e-9).astype(np.float32)
            steps = (timing.moves[:, leg].T / self._cell).astype(np.float32, order="C")
            cells += shares.clip(0, 1) * steps[:, None]
        return self._index(cells)

    def _corners(self, timing: Timing) -> NDArray[np.intp]:
        """[legs + 1, drives]: the index of the node nearest to the start, and to each waypoint."""
        moved = np.pad(timing.moves, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)
        return self._index(((self.start + moved - self._low) / self._cell).T)

    def _index(self, cells: NDArray[np.floating]) -> NDArray[np.intp]:
        indices = np.zeros(cells.shape[1:], np.int32)
        for along, count in zip(cells, self._shape.tolist(), strict=True):
            indices = indices * count + along.clip(0, count - 1).astype(np.int32)
        return indices.astype(np.intp)
