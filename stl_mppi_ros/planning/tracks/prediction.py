"""Where the tracks will be, and how much room to give them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.engines.forecast import SIGHT, Forecast
from stl_mppi_ros.planning.program import layout as rows
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.world.agents import Track
from stl_mppi_ros.world.occupancy import NO_OBSTACLE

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
_TURNING_ROOM = 0.7
"""More metres for a walker, who may turn. In a crowd there is no such room to give."""
_FEW, _MANY, _AROUND = 5, 8, 4.0
"""It is given in full among so few walkers, and not among so many, within that many metres."""
_WALKING, _COOPERATIVE_SHARE = 0.4, 0.5
"""The m/s from which a track gets its whole room, and the share that another robot gets."""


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

    Positions are relative to the problem's anchor, and `now` is the value of its TIME row at s = 0.
    It never changes, so any thread may read it.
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
        table = np.array(
            [
                (
                    k.x,
                    k.y,
                    k.vx,
                    k.vy,
                    k.radius,
                    k.position_stddev,
                    k.velocity_stddev,
                    k.cooperative,
                )
                for k in tracks
            ]
        ).T
        self.is_cooperative = table[7] > 0
        self.velocity = (table[2] + 1j * table[3]) * (settings.predict_tracks | self.is_cooperative)
        self.position = table[0] - anchor[0] + 1j * (table[1] - anchor[1]) + self.velocity * age
        """As complex numbers x + iy, like `velocity`."""
        self.radius, self._position_stddev, self._velocity_stddev = table[4:7]
        self._robot, self._settings, self.now = robot, settings, now

    def forecast(
        self, place: complex, dt: float, speed: float, patience: float, is_wary: bool = False
    ) -> Forecast:
        """The table for rollouts with steps of `dt`, of a robot at `place`.

        Discs that it cannot come near at `speed` are culled. `patience` scales the room, and
        `is_wary` adds some for walkers who may turn.
        """
        robot, steps = self._robot, self._settings.horizon
        ahead = dt * np.arange(steps + 1)[:, None]
        offset = self.position - place
        distance = np.abs(offset) + 1e-9
        apart = self.radius + robot.radius
        bulge = self.is_cooperative * np.clip((distance - apart) / 2, 0, _KEEP_RIGHT * apart)
        centre = self.position + 1j * bulge * offset / distance + self.velocity * ahead
        pace = np.abs(self.velocity)
        drift = _DRIFT + _DRIFT_SHARE * pace + _DOUBT * self._velocity_stddev
        share = np.clip(pace / _WALKING, patience, 1.0)
        share = np.where(self.is_cooperative, _COOPERATIVE_SHARE * patience, share)
        room = share * (_ROOM + _DOUBT * self._position_stddev + drift * ahead)
        if is_wary:
            is_walking = (pace > _WALKING) & ~self.is_cooperative
            around = np.count_nonzero(is_walking & (distance < _AROUND))
            room = room + is_walking * np.interp(around, (_FEW, _MANY), (_TURNING_ROOM, 0.0))
        weight = _TOUCH_COST / steps * np.exp(-ahead / _FORESIGHT)
        reach = speed * (ahead + dt) + apart + bulge + np.maximum(room, SIGHT)
        matters = np.abs(centre - place) < reach
        discs = np.empty((*centre.shape, 5), np.float32)
        for index, column in enumerate(
            (centre.real, centre.imag, self.radius + bulge, 1 / room, weight * matters)
        ):
            discs[..., index] = column
        return Forecast(
            np.ascontiguousarray(discs[:, matters.any(axis=0)]),
            robot.discs.astype(np.float32),
            np.column_stack(self._offsets(ahead)).astype(np.float32),
        )

    def gaps(self, states: Floats32, chosen: np.ndarray | slice = slice(None)) -> Floats:
        """[tracks, discs of the body, states]: the gaps at each state's own time."""
        ahead = states[rows.TIME] - self.now
        centre = self.position[chosen, None] + self.velocity[chosen, None] * ahead
        apart = self.radius[chosen, None, None] + self._robot.discs[:, 2:]
        return np.abs(centre[:, None] - self.body(states)) - apart

    def body(self, states: Floats32) -> np.ndarray:
        """[discs, states]: the centres of the body's discs, as complex numbers."""
        discs = self._robot.discs
        heading = states[rows.COS] + 1j * states[rows.SIN]
        return states[rows.X] + 1j * states[rows.Y] + (discs[:, :1] + 1j * discs[:, 1:2]) * heading

    def fill(self, states: Floats32) -> None:
        """Writes the rows that depend on tracks, as the engines do in a rollout."""
        gap = self.gaps(states).min(axis=(0, 1))
        caution, relief = self._offsets(states[rows.TIME] - self.now)
        states[rows.SEPARATION] = gap + caution
        states[rows.TRACK_MARGIN] = np.minimum(gap, SIGHT) + relief

    def _offsets(self, ahead: Floats | Floats32) -> tuple[Floats, Floats]:
        caution = _CAUTION + _CAUTION_SPEED * np.minimum(ahead, _CAUTION_SECONDS)
        return -caution, _RELIEF * ahead - self._settings.margin
