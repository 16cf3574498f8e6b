"""Where the tracks will be, and how much room to give them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.numerics.elementwise import portable
from stl_mppi_ros.numerics.jit import helper, inner_kernel, kernel, pinned
from stl_mppi_ros.planning.engines.forecast import SIGHT, Forecast
from stl_mppi_ros.planning.program import layout as rows
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.world.agents import WALKING, Track
from stl_mppi_ros.world.occupancy import NO_OBSTACLE

X, Y, VX, VY, RADIUS, POSITION_STDDEV, VELOCITY_STDDEV, IS_COOPERATIVE = range(8)
"""The columns of `Prediction.table`."""

_ROOM = 0.3
"""Metres that a walker is given now."""
_DRIFT, _DRIFT_SHARE = 0.1, 0.15
"""The room grows by so many m/s ahead, plus this share of the track's speed."""
_DOUBT = 0.3
"""The share of a track's standard deviations that is added to both."""
_TOUCH_COST, _FORESIGHT = 30.0, 2.0
"""The cost of a whole rollout in touch, and the seconds ahead over which it fades by 1/e."""
_RELIEF = 0.5
"""The m/s ahead by which the barrier's term is relaxed."""
_CAUTION, _CAUTION_SPEED, _CAUTION_SECONDS = 0.15, 0.6, 0.8
"""Rollouts read `separation` as less by these metres, plus this speed for up to that long."""
_KEEP_RIGHT = 0.5
"""How much wider a cooperative track looks on its left, as a share of the two radii."""
_TURNING_SECONDS, _MOST_TURNING_ROOM = 1.25, 2.0
"""A walker who may turn also gets what the robot covers in that long, up to those metres.

In a crowd there is no such room to give.
"""
_FEW, _MANY, _AROUND = 5, 8, 4.0
"""It is given in full among so few walkers, and not among so many, within that many metres."""
_IMPATIENT = 0.4
"""Below this patience it shrinks, or somebody who paces by the goal would keep the robot off."""
_COOPERATIVE_SHARE = 0.5
"""The share of a walker's room that another robot gets."""


def separation(robot: Robot, state: Floats, tracks: Sequence[Track]) -> float:
    """The gap from the body to the nearest track, or `NO_OBSTACLE`."""
    if not tracks:
        return NO_OBSTACLE
    xs, ys, radii = np.array([(track.x, track.y, track.radius) for track in tracks]).T
    return robot.gap(
        state, lambda x, y: (np.hypot(x[:, None] - xs, y[:, None] - ys) - radii).min(axis=1)
    )


class Prediction:
    """One period's tracks, each taken to keep its velocity: p(s) = p + v s, at s seconds ahead.

    It never changes, so any thread may read it.

    Attributes:
        table: a row for each track, whose columns are named above. Positions are relative to the
            problem's anchor.
        now: the value of the problem's TIME row at s = 0.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        robot: Robot,
        settings: PlannerSettings,
        anchor: Sequence[float],
        now: float,
        age: float,
    ) -> None:
        """`age` is the seconds since the tracks were where they say."""
        table = []
        for k in tracks:
            vx, vy = (k.vx, k.vy) if settings.predict_tracks or k.cooperative else (0.0, 0.0)
            x, y = k.x - anchor[0] + vx * age, k.y - anchor[1] + vy * age
            table.append(
                (x, y, vx, vy, k.radius, k.position_stddev, k.velocity_stddev, k.cooperative)
            )
        self.table, self.now = np.array(table, float), float(now)
        self.has_cooperative = any(track.cooperative for track in tracks)
        self._robot, self._settings = robot, settings

    def forecast(
        self, place: complex, dt: float, speed: float, patience: float, is_wary: bool = False
    ) -> Forecast:
        """The table for rollouts with steps of `dt`, of a robot at `place`.

        Discs that it cannot come near at `speed` are culled. `patience` scales the room, and
        `is_wary` adds some for walkers who may turn.
        """
        steps, robot = self._settings.horizon, self._robot
        discs = np.empty((steps + 1, len(self.table), 5), np.float32)
        room = min(_TURNING_SECONDS * robot.top_speed, _MOST_TURNING_ROOM) if is_wary else 0.0
        count = _forecast(
            self.table, place.real, place.imag, robot.radius, dt, speed, patience, room, discs
        )
        return Forecast(
            np.ascontiguousarray(discs[:, :count]),
            robot.discs.astype(np.float32),
            _offset_table(steps, dt, self._settings.margin),
        )

    def fill(self, states: Floats32) -> None:
        """Writes the rows that depend on tracks, as the engines do in a rollout."""
        _fill(self.table, self._robot.discs, self.now, self._settings.margin, states)


@portable
def _offsets(ahead: float, margin: float) -> tuple[float, float]:
    """What the SEPARATION and TRACK_MARGIN rows add to the least gap, so many seconds ahead."""
    return -_CAUTION - _CAUTION_SPEED * min(ahead, _CAUTION_SECONDS), _RELIEF * ahead - margin


@lru_cache(maxsize=16)
def _offset_table(steps: int, dt: float, margin: float) -> Floats32:
    return np.array([_offsets(step * dt, margin) for step in range(steps + 1)], np.float32)


@helper
def disc_at(discs: Floats, disc: int, states: Floats32, k: int) -> tuple[float, float]:
    """The centre of one of the body's discs, in state k."""
    ahead, left, cos, sin = discs[disc, 0], discs[disc, 1], states[rows.COS, k], states[rows.SIN, k]
    return states[rows.X, k] + cos * ahead - sin * left, states[
        rows.Y, k
    ] + sin * ahead + cos * left


@helper
def offset_to(track: Floats, ahead: float, x: float, y: float) -> tuple[float, float, float]:
    """From a place to where a track will be: x, y and the distance."""
    dx, dy = track[X] + track[VX] * ahead - x, track[Y] + track[VY] * ahead - y
    return dx, dy, math.sqrt(dx * dx + dy * dy)


@inner_kernel
def least_gap(track: Floats, discs: Floats, now: float, states: Floats32, k: int) -> float:
    """From the body in state k to a track, at that state's own time."""
    gap = np.inf
    for disc in range(len(discs)):
        x, y = disc_at(discs, disc, states, k)
        _, _, distance = offset_to(track, states[rows.TIME, k] - now, x, y)
        gap = min(gap, distance - track[RADIUS] - discs[disc, 2])
    return gap


@kernel
def _fill(tracks: Floats, discs: Floats, now: float, margin: float, states: Floats32) -> None:
    for k in range(states.shape[1]):
        gap = np.inf
        for index in range(len(tracks)):
            gap = min(gap, least_gap(tracks[index], discs, now, states, k))
        caution, relief = _offsets(states[rows.TIME, k] - now, margin)
        states[rows.SEPARATION, k] = gap + caution
        states[rows.TRACK_MARGIN, k] = min(gap, SIGHT) + relief


@pinned
@kernel
def _forecast(
    tracks: Floats,
    x: float,
    y: float,
    radius: float,
    dt: float,
    speed: float,
    patience: float,
    turning_room: float,
    discs: Floats32,
) -> int:
    """Writes `Forecast.discs` for the tracks that matter at some step, and counts those."""
    steps, count, around = len(discs) - 1, 0, 0
    for index in range(len(tracks)):
        around += _is_walker(tracks[index]) and offset_to(tracks[index], 0.0, x, y)[2] < _AROUND
    turning_room *= min(max((_MANY - around) / (_MANY - _FEW), 0.0), 1.0)
    turning_room *= min(patience / _IMPATIENT, 1.0)
    fading = math.exp(-dt / _FORESIGHT)
    for index in range(len(tracks)):
        track = tracks[index]
        dx, dy, distance = offset_to(track, 0.0, x, y)
        pace, apart = math.hypot(track[VX], track[VY]), track[RADIUS] + radius
        share, bulge = min(max(pace / WALKING, patience), 1.0), 0.0
        if track[IS_COOPERATIVE]:
            share = _COOPERATIVE_SHARE * patience
            bulge = min(max((distance - apart) / 2, 0.0), _KEEP_RIGHT * apart)
        left_x, left_y = -dy * bulge / (distance + 1e-9), dx * bulge / (distance + 1e-9)
        room_now = share * (_ROOM + _DOUBT * track[POSITION_STDDEV])
        room_now += turning_room * _is_walker(track)
        drift = share * (_DRIFT + _DRIFT_SHARE * pace + _DOUBT * track[VELOCITY_STDDEV])
        weight, ever_matters = _TOUCH_COST / steps, False
        for step in range(steps + 1):
            ahead, disc = step * dt, discs[step, count]
            dx, dy, distance = offset_to(track, ahead, x - left_x, y - left_y)
            room = room_now + drift * ahead
            matters = distance < speed * (ahead + dt) + apart + bulge + max(room, SIGHT)
            disc[0], disc[1], disc[2] = x + dx, y + dy, track[RADIUS] + bulge
            disc[3], disc[4] = 1 / room, weight * matters
            weight, ever_matters = weight * fading, ever_matters or matters
        count += ever_matters
    return count


@helper
def _is_walker(track: Floats) -> bool:
    return math.hypot(track[VX], track[VY]) > WALKING and not track[IS_COOPERATIVE]
