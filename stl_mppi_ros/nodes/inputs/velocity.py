"""The velocity that a verdict may rest on: the twist, until the poses deny it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection

import numpy as np

from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.traces.twist import COMPONENTS, PIECES, SPANS, poses_deny_twist

_MEMORY = 2 * max(SPANS)
_PERIOD = 0.095
"""Seconds between two comparisons, and the least over which poses are differenced."""
_STRAIGHTNESS = 0.8
"""A slow drive gains more than this share of its path's length, and the noise of a pose less."""


class MeasuredVelocity:
    """Watches one mission's odometry. A denial lasts for the mission. Executor thread only."""

    def __init__(self, read: Collection[str] = ()) -> None:
        self._forms = [[0, 1, 2], *([axis] for axis, v in enumerate(COMPONENTS) if v in read)]
        self.is_denied = False
        self._states: deque[StampedState] = deque()
        self._was_filled = np.zeros(len(COMPONENTS), bool)
        self._compared_at = -np.inf

    def add(self, state: StampedState) -> None:
        states = self._states
        if states and state.frame != states[-1].frame:
            states.clear()
        states.append(state)
        while len(states) > PIECES + 1 and states[0].stamp < state.stamp - _MEMORY:
            states.popleft()
        self._was_filled |= np.array(_velocity(state), bool)
        if not self.is_denied and state.stamp >= self._compared_at + _PERIOD:
            self._compared_at = state.stamp
            table = np.array([(each.stamp, *_position(each), *_velocity(each)) for each in states])
            times, positions, velocities = table[:, 0], table[:, 1:4], table[:, 4:]
            self.is_denied = any(
                poses_deny_twist(
                    times,
                    positions[:, axes],
                    np.linalg.norm(velocities[:, axes], axis=1),
                    was_filled=bool(self._was_filled[axes].any()),
                )
                for axes in self._forms
            )

    @property
    def is_in_doubt(self) -> bool:
        """Whether it is too soon to tell a robot at rest from a twist that is never filled in."""
        states = self._states
        if self._was_filled.any() or self.is_denied or not states:
            return False
        is_still = len(states) > 1 and _position(states[-1]) == _position(states[-2])
        span = states[-1].stamp - states[0].stamp
        if is_still or span >= max(SPANS):
            return False
        way = [_position(each) for each in states]
        length = sum(map(math.dist, way, way[1:]))
        return span < min(SPANS) or math.dist(way[0], way[-1]) > _STRAIGHTNESS * length

    def corrected(self, state: StampedState) -> StampedState:
        """A recent state, with the velocity of the poses around it if the twist is denied."""
        if not self.is_denied:
            return state
        earlier = (each for each in reversed(self._states) if each.stamp <= state.stamp - _PERIOD)
        later = (each for each in self._states if each.stamp >= state.stamp + _PERIOD)
        other = next(earlier, None) or next(later, state)
        with np.errstate(all="ignore"):  # With no other pose, the velocity is unknown.
            rate = np.subtract(_position(state), _position(other)) / (state.stamp - other.stamp)
        vx, vy, vz = rate.tolist()
        return state._replace(vx=vx, vy=vy, vz=vz)


def _position(state: StampedState) -> tuple[float, float, float]:
    return state.x, state.y, state.z


def _velocity(state: StampedState) -> tuple[float, float, float]:
    return state.vx, state.vy, state.vz
