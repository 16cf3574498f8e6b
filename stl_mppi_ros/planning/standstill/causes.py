"""What can hold a robot that has work to do, each in words for its operator.

A text must stay the same while its cause does, since every change is logged.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stl_mppi_ros.geometry.fast_marching import route
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.obligation import Obligation, next_visit
from stl_mppi_ros.planning.safety.body import Hindrance, Veto
from stl_mppi_ros.planning.safety.braking_check import BrakingCheck
from stl_mppi_ros.planning.schedule.infeasibility.diagnosis import clause_name
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.formula import Formula, clauses
from stl_mppi_ros.stl.rewrite import positive
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS, TIME
from stl_mppi_ros.world.snapshot import WorldSnapshot

_AHEAD = 0.8
"""Metres of the route, beyond the margin, that are searched for what blocks it."""
_POINTS = 41
_TRACK_GAP = 1.0
"""Metres from the route within which a track can be what the robot waits for."""


class Hold(NamedTuple):
    text: str
    is_planned: bool = False
    """The mission asks for it, so it is no cause for a warning."""


@dataclass(frozen=True)
class Standing:
    """All that is known of a robot that stands.

    Attributes:
        veto: why the braking check turned down the last planned control, if it did.
        is_unheeded: the commands should have moved the robot.
        is_rescheduling: there is no valid schedule at present.
    """

    t: float
    signals: Mapping[str, float]
    robot: Robot
    world: WorldSnapshot
    formula: Formula
    obligations: tuple[Obligation, ...]
    check: BrakingCheck
    veto: Veto | None
    is_unheeded: bool
    is_rescheduling: bool

    @cached_property
    def visit(self) -> Obligation | None:
        return next_visit(self.obligations)

    @cached_property
    def route(self) -> Floats:
        """Rows of x, y and yaw along the next stretch to the visit; else the present pose."""
        x, y, yaw = (self.signals[name] for name in ("x", "y", "yaw"))
        if not (self.visit and self.visit.approach):
            return np.array([[x], [y], [yaw]])
        reach = _AHEAD + self.check.margin
        near = self.visit.approach.cost_to_go.near((x, y, self.signals["z"]), 2 * reach)
        points = route(near, x, y, reach)
        along = np.linspace(0, len(points) - 1, _POINTS)
        xs, ys = (np.interp(along, np.arange(len(points)), values) for values in points.T)
        return np.array([xs, ys, np.full(_POINTS, yaw)])

    def clause(self, obligation: Obligation) -> str:
        return clause_name(self.formula, obligation.clause)


def explain(standing: Standing) -> Hold:
    """The first of `CAUSES` that applies."""
    for cause in CAUSES:
        if hold := cause(standing):
            return hold._replace(text=f"standing: {hold.text}")
    if visit := standing.visit:
        return Hold(f"standing: no move within reach gains ground on {standing.clause(visit)}")
    return Hold("standing: the mission asks for no move at present", is_planned=True)


def _base_does_not_follow(standing: Standing) -> Hold | None:
    if not standing.is_unheeded:
        return None
    return Hold(
        "the base does not follow its commands; if it ignores small ones, "
        "set robot.min_speed and robot.min_turn_rate"
    )


def _no_schedule(standing: Standing) -> Hold | None:
    is_lost = standing.is_rescheduling and standing.visit is None
    return Hold("looking for a new schedule") if is_lost else None


def _window(standing: Standing) -> Hold | None:
    """The robot is where the schedule wants it, and time has to pass."""
    visit = standing.visit
    if visit is None:
        pending = [o for o in standing.obligations if standing.t < o.end < math.inf]
        if not pending:
            return None
        name = standing.clause(min(pending, key=lambda obligation: obligation.end))
        return Hold(f"waiting for the window of {name} to pass", is_planned=True)
    if not margin(visit.condition, standing.signals) >= 0:
        return None
    if visit.start > standing.t:
        return Hold(f"waiting for the window of {standing.clause(visit)} to open", is_planned=True)
    text = f"staying in place for {standing.clause(visit)}"
    later = next_visit(o for o in standing.obligations if o is not visit)
    if later and later.clause != visit.clause:
        text += f", until it is time to set out for {standing.clause(later)}"
    return Hold(text, is_planned=True)


def _vetoed(standing: Standing) -> Hold | None:
    return _in_words(standing.veto, standing) if standing.veto else None


def _keep_out(standing: Standing) -> Hold | None:
    """The keep-out that driving on along the route would break first."""
    xs, ys, _ = standing.route
    dx, dy, speed = xs[-1] - xs[0], ys[-1] - ys[0], standing.robot.top_speed
    pace = speed / (math.hypot(dx, dy) or math.inf) / 10
    moving = {"x": xs, "y": ys, "vx": dx * pace, "vy": dy * pace, "speed": speed / 10}
    found = []
    for obligation in standing.obligations:
        if obligation.approach or obligation.end < standing.t:
            continue
        for part in clauses(positive(obligation.condition)):
            now = margin(part, standing.signals)
            ahead = np.broadcast_to(margin(part, {**standing.signals, **moving}), xs.shape)
            if (broken := ahead < min(float(now), standing.check.margin)).any():
                found.append((obligation.start > standing.t, broken.argmax(), obligation, part))
    if not found:
        return None
    *_, obligation, part = min(found, key=lambda entry: entry[:2])
    text = f"{standing.clause(obligation)} bars the way"
    if outside := sorted(set(signals_read(part)) - {*BUILT_IN_SIGNALS, TIME}):
        text += f", given the signal {' and '.join(outside)}"
    return Hold(text, is_planned=obligation.end < math.inf)


def _track(standing: Standing) -> Hold | None:
    xs, ys, _ = standing.route
    for track in standing.world.tracks:
        gap = np.hypot(xs - track.x, ys - track.y).min() - track.radius - standing.robot.radius
        if gap < _TRACK_GAP:
            return _in_words(Veto(Hindrance.TRACK), standing)
    return None


def _blocked_route(standing: Standing) -> Hold | None:
    """MPPI stops short of what the braking check would refuse, so the route itself is checked."""
    veto = standing.check.body_veto(standing.route)
    return _in_words(veto, standing) if veto else None


def _in_words(veto: Veto, standing: Standing) -> Hold | None:
    side = _side(veto, standing.signals)
    match veto.hindrance:
        case Hindrance.OBSTACLE:
            return Hold(f"an obstacle{side} is in the way")
        case Hindrance.TRACK:
            return Hold("a person or another robot is in the way")
        case Hindrance.UNSEEN:
            hint = standing.world.unseen_hint
            return Hold(f"unseen space{side} is in the way" + (f"; {hint}" if hint else ""))
    return _keep_out(standing)


def _side(veto: Veto, signals: Mapping[str, float]) -> str:
    if not math.isfinite(veto.x + veto.y):
        return ""
    bearing = math.atan2(veto.y - signals["y"], veto.x - signals["x"]) - signals["yaw"]
    quarter = round(bearing / (math.pi / 2)) % 4
    return (" ahead", " on the left", " behind", " on the right")[quarter]


CAUSES: tuple[Callable[[Standing], Hold | None], ...] = (
    _base_does_not_follow,
    _no_schedule,
    _window,
    _vetoed,
    _track,
    _keep_out,
    _blocked_route,
)
