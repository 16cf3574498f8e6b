"""What rollouts are too short to see of a set that moves: when to let it by, and how to follow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from stl_mppi_ros.geometry.fast_marching import route
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.planning.jobs import Job, JobRunner
from stl_mppi_ros.planning.obligation import Approach, Obligation
from stl_mppi_ros.planning.outside.outlook import Outlook
from stl_mppi_ros.planning.routing.aim import MAX_DEPTH
from stl_mppi_ros.planning.routing.router import Router
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import And, Call, Formula, Number, Or, Predicate
from stl_mppi_ros.stl.rewrite import positive

KEEPING_UP = Approach(Raster(np.zeros((2, 2), np.float32), (0.0, 0.0), 1.0), MAX_DEPTH)
"""For a robot that is inside a moving set, where the margin alone leads it."""

_AHEAD, _STEP, _PACE = 6.0, 0.2, 0.9
"""Seconds of the route that are tried, at this step and this share of the top speed."""
_WAITS = np.arange(0.0, 6.1, 0.25)
_OVERDRAFT = 2.0
"""Seconds beyond the slack for which waiting still beats being herded."""
_ROOM = 0.1
"""The margin that makes a crossing clear."""
_GUIDE_PERIOD, _GUIDE_LEAD = 0.5, 1.0
"""Seconds between routes to a set that is followed, and by which each is ahead of it."""
_CORE = 0.4
"""Such a route ends within this many metres of the set's deepest point."""
_DETOUR = 1.15
"""It is needed once it is this many times as long as the straight way."""


def should_give_way(
    visit: Obligation, keep_out: Obligation, outlook: Outlook, top_speed: float, slack: float
) -> bool:
    """Whether a moving keep-out crosses the route ahead, and a wait here would let it pass.

    A robot that drove on would be turned aside and herded along in front of it.
    """
    assert visit.approach is not None
    x, y, z = (outlook.signals[axis] for axis in "xyz")
    reach = _AHEAD * _PACE * top_speed
    points = route(visit.approach.cost_to_go.near((x, y, z), 2 * reach), x, y, reach)
    along = np.append(0.0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    waits = _WAITS[max(slack, 0.0) + _OVERDRAFT >= _WAITS, None]
    seconds = np.arange(0.0, _AHEAD + waits[-1, 0], _STEP)
    metres = (seconds - waits) * _PACE * top_speed
    xs, ys = (np.interp(metres, along, axis) for axis in points.T)
    times = outlook.stamp + seconds
    margins = margin(keep_out.condition, {**outlook.at(times), "x": xs, "y": ys})
    binds = (metres <= along[-1]) & (keep_out.start <= times) & (times <= keep_out.end)
    is_clear = ~((margins < min(_ROOM, float(margins.flat[0]))) & binds).any(axis=1)
    return bool(is_clear.any() and not is_clear[0])


class Escort:
    """Leads a robot round walls after a set that it has to stay in. Control thread only."""

    def __init__(self, jobs: JobRunner) -> None:
        self._jobs = jobs
        self._job: Job[Approach | None] | None = None
        self._guide: Approach | None = None
        self._asked = -math.inf

    def approach(
        self, condition: Formula, walls: Sequence[Formula], outlook: Outlook, router: Router
    ) -> Approach:
        """The route to where the set will be, if the straight way there is shut."""
        t = outlook.stamp
        if t - self._asked > 2 * _GUIDE_LEAD:
            self._guide = None
        if self._job is None and t - self._asked >= _GUIDE_PERIOD:
            ahead = outlook.rewritten(condition, partial(outlook.frozen, t=t + _GUIDE_LEAD))
            position = [outlook.signals[axis] for axis in "xyz"]
            self._job = self._jobs.submit(partial(_guide, router, ahead, walls, position))
            self._asked = t
        if self._job and self._job.done():
            job, self._job = self._job, None
            self._guide = job.result()
        return self._guide or KEEPING_UP

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()
            self._job = None


def _guide(
    router: Router, target: Formula, walls: Sequence[Formula], position: Sequence[float]
) -> Approach | None:
    zone = router.zone(target)
    core = _shrunk(target, max(zone.overlap(zone) - _CORE, 0.0))
    field = router.towards(core, frozenset(walls))
    if field is None or not field.reaches(position):
        return None
    points, length = field.route(position)
    is_round_a_corner = length > _DETOUR * math.dist(points[0], points[-1]) + _ROOM
    return Approach(field.approach.cost_to_go, MAX_DEPTH) if is_round_a_corner else None


def _shrunk(condition: Formula, metres: float) -> Formula:
    match positive(condition):
        case And(operands) | Or(operands) as joined:
            return type(joined)(tuple(_shrunk(part, metres) for part in operands))
        case Predicate(expression):
            return Predicate(Call("sub", (expression, Number(metres))))
    return condition
