"""What a robot does when unseen space holds it: it turns to look, or makes room to turn."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.safety.body import Body, Veto
from stl_mppi_ros.planning.safety.seen_check import SPACING, SeenCheck
from stl_mppi_ros.robots.base import Limits

_HELD_SECONDS = 0.1
_HELD_SHARE = 0.25
"""The robot is held once it has been refused for that long, under this share of its top speed."""
_FACING = 0.1
"""Radians within which a point is straight ahead, so that turning will show no more of it."""
_ADVANCE_SHARE = 0.5
"""An advance is this share of the body's radius long, at up to this share of the top speed."""
_RETREAT_RADII = 1.5
"""From this many body radii further back, a 70-degree view takes in the body's width."""
_LONGEST_LOOK = 10.0
"""Seconds after which a look is given up, as when the base does not turn."""
_LANE_RADII = 3
"""A look clears a lane this many body radii long, beyond which a narrow view is wide enough."""


class Lookout:
    """Proposes controls that bring unseen space into view. The braking check still judges them.

    Rollouts cannot know what a beam will show, so MPPI would ask for the same refused move for
    ever. A body that can turn where it stands turns until it has seen the lane that it wants.
    Any other drives a little way into what it has seen, or backs up if it cannot.
    Stepping thread only.

    Attributes:
        veto: what the robot is looking round for; None while it is not.
    """

    def __init__(self, body: Body, limits: Limits, seen: SeenCheck, dt: float) -> None:
        self._body, self._limits, self._seen, self._dt = body, limits, seen, dt
        self.veto: Veto | None = None
        self._held_since = self._last_held = -math.inf
        self._spent = 0.0
        self._lane: Floats | None = None
        self._faced: list[float] = []
        self._advance_from: Floats | None = None
        self._backs_up, self._last_advance = False, (math.inf, math.inf)
        self._bearing: float | None = None

    def note(self, t: float, state: Floats, veto: Veto, refused: Floats) -> None:
        """Takes the poses of MPPI's braking path, whenever unseen space has refused it."""
        if math.hypot(state[4], state[5]) >= _HELD_SHARE * self._limits.high[0]:
            return
        if abs(t - self._last_held) > _HELD_SECONDS + self._dt:
            self._held_since = t
        self._last_held = t
        if t - self._held_since < _HELD_SECONDS:
            return
        self.veto = veto
        pose, shift = refused[:, :1], refused[:2, -1] - refused[:2, 0]
        if not (shift.any() and self._seen.can_pivot(pose)):
            self._advance_from = state[:2].copy()
            # It backs up when the last advance got nowhere, and never twice running.
            is_stuck = math.dist(state[:2], self._last_advance) < SPACING / 2
            self._backs_up = is_stuck and not self._backs_up and self._limits.low[0] < 0
            self._last_advance = state[0], state[1]
            # MPPI has no reason to turn a robot that can move sideways.
            sidesteps = self._limits.high[1] and shift.any()
            self._bearing = math.atan2(shift[1], shift[0]) if sidesteps else None
        else:
            ahead = np.arange(0, _LANE_RADII * self._body.radius + 2 * SPACING, SPACING)
            self._lane = pose + np.outer((*shift / np.hypot(*shift), 0.0), ahead)

    def give_up(self) -> None:
        self.veto = self._lane = self._advance_from = None
        self._last_held, self._spent, self._faced = -math.inf, 0.0, []

    def controls(self, state: Floats, planned: Floats) -> Iterator[Floats]:
        """This period's proposals, best first; none once the look is over."""
        self._spent += self._dt
        if self._spent > _LONGEST_LOOK:
            return
        if self._lane is not None:
            yield from self._turn(state, self._lane)
        elif self._advance_from is not None and self._backs_up:
            if math.dist(state[:2], self._advance_from) < _RETREAT_RADII * self._body.radius:
                yield np.array([_ADVANCE_SHARE * self._limits.low[0], 0.0, 0.0])
        elif self._advance_from is not None:
            left = _ADVANCE_SHARE * self._body.radius - math.dist(state[:2], self._advance_from)
            if left > 0:
                speed = _ADVANCE_SHARE * self._limits.high[0]
                turn = planned[2]
                if self._bearing is not None:
                    turn = self._turn_rate(math.remainder(self._bearing - state[3], math.tau))
                for share in (1.0, 0.5, 0.0):
                    yield np.array([speed, 0.0, share * turn])

    def _turn(self, state: Floats, lane: Floats) -> Iterator[Floats]:
        yaw, rate = state[3], state[6]
        self._faced.append(yaw)
        offsets = self._seen.unseen(lane) - state[:2]
        bearings = np.arctan2(offsets[:, 1], offsets[:, 0])
        # What is still unseen after it has been faced lies in a shadow.
        sweep = max(_FACING, abs(rate) * self._dt)
        bearings = bearings[(np.abs(_wrap(bearings[:, None] - self._faced)) > sweep).all(axis=1)]
        if self._limits.high[1] and not len(bearings):
            # A robot that can move sideways would otherwise set off without looking ahead.
            bearings = np.arctan2(*(lane[1::-1, -1:] - lane[1::-1, :1]))
            bearings = bearings[np.abs(_wrap(bearings - yaw)) > sweep]
        if len(bearings):
            errors = _wrap(bearings - yaw)
            onward = errors[errors * rate > 0]
            error = min(onward if len(onward) else errors, key=abs)
            yield np.array([0.0, 0.0, self._turn_rate(error)])

    def _turn_rate(self, error: float) -> float:
        return math.copysign(math.sqrt(self._limits.accel[2] * abs(error)), error)


def _wrap(angles: Floats) -> Floats:
    return (angles + math.pi) % math.tau - math.pi
