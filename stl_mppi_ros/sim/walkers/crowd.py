"""Simulated people: how they move, what a lidar sees of them, and when they touch the robot."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.tracks.prediction import separation
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.sim.walkers.scripts import Script
from stl_mppi_ros.world.agents import Track

MOVING_SPEED = 0.05
"""Above this speed, in m/s, the robot counts as moving when it is touched."""

_LEG_RADIUS, _HALF_STANCE, _HALF_STRIDE = 0.24, 0.4, 0.75
"""As shares of the body's radius, so the legs stay about within the body."""
_GAIT_CYCLE = 1.3
"""Metres walked in two steps."""
_FULL_STRIDE_SPEED = 0.5
_NOTICE_GAP, _KEPT_GAP = 1.2, 0.15
"""Metres from the robot at which somebody who gives way starts to, and that they keep."""
_CATCH_UP_SECONDS, _MAX_LAG, _TOP_SPEED = 0.4, 1.0, 1.8
"""Who gives way follows their script's point, which waits when it is `_MAX_LAG` metres ahead."""


@dataclass(frozen=True)
class Walker:
    """One person of a scenario."""

    script: Script
    radius: float = 0.25
    legs: bool = False
    gives_way: bool = False


@dataclass(frozen=True)
class Touch:
    """The moment at which a walker and the robot's body began to overlap.

    Attributes:
        speed: the robot's, in m/s.
        approach: the part of that speed which pointed at the walker.
        present_for: seconds since the walker appeared; inf for one who was always there.
    """

    time: float
    walker: str
    speed: float
    approach: float
    present_for: float

    @property
    def was_moving(self) -> bool:
        return self.speed > MOVING_SPEED


@dataclass
class _Body:
    walker: Walker
    x: float
    y: float
    clock: float
    """The time in the script, which falls behind while the walker gives way."""
    vx: float = 0.0
    vy: float = 0.0
    heading: float = 0.0
    walked: float = 0.0
    is_touching: bool = False

    def track(self) -> Track:
        return Track(self.x, self.y, self.vx, self.vy, self.walker.radius, self.walker.script.name)


class Crowd:
    """The walkers of one simulation. `walls` is the signed distance to what is fixed."""

    def __init__(
        self,
        walkers: Sequence[Walker],
        robot: Robot,
        walls: Callable[[float, float], Floats],
        time: float = 0.0,
    ) -> None:
        self.time = time
        self.touches: list[Touch] = []
        self._robot, self._walls = robot, walls
        self._to_come = sorted(walkers, key=_appearance, reverse=True)
        self._bodies: list[_Body] = []
        self._admit()

    def advance(self, dt: float, state: Floats) -> None:
        """Moves everybody on by `dt` seconds, at the end of which the robot is in `state`."""
        self.time = round(self.time + dt, 9)
        if not self._bodies and not self._to_come:
            return
        signals = self._robot.signals(state)
        for body in self._bodies:
            if body.walker.gives_way:
                x, y = self._give_way(body, dt, signals["x"], signals["y"])
            else:
                body.clock = self.time
                x, y = body.walker.script.at(self.time)
            body.vx, body.vy = (x - body.x) / dt, (y - body.y) / dt
            if step := math.hypot(x - body.x, y - body.y):
                body.heading, body.walked = math.atan2(body.vy, body.vx), body.walked + step
            body.x, body.y = x, y
        self._admit()
        self._note_touches(state, signals)

    def tracks(self) -> tuple[Track, ...]:
        """The true bodies."""
        return tuple(body.track() for body in self._bodies)

    def discs(self) -> Floats:
        """What a lidar sees, as rows of x, y and radius: a body, or two legs that swing."""
        rows = []
        for body in self._bodies:
            radius = body.walker.radius
            if not body.walker.legs:
                rows.append((body.x, body.y, radius))
                continue
            stride = min(math.hypot(body.vx, body.vy) / _FULL_STRIDE_SPEED, 1.0) * _HALF_STRIDE
            ahead = radius * stride * math.sin(math.tau * body.walked / _GAIT_CYCLE)
            left, cos, sin = radius * _HALF_STANCE, math.cos(body.heading), math.sin(body.heading)
            dx, dy = ahead * cos - left * sin, ahead * sin + left * cos
            rows += [(body.x + s * dx, body.y + s * dy, radius * _LEG_RADIUS) for s in (1, -1)]
        return np.array(rows, float).reshape(-1, 3)

    def _admit(self) -> None:
        """Adds who has appeared, and drops whose recording has ended."""
        while self._to_come and _appearance(self._to_come[-1]) <= self.time:
            walker = self._to_come.pop()
            self._bodies.append(_Body(walker, *walker.script.at(self.time), self.time))
        self._bodies = [
            body
            for body in self._bodies
            if not body.walker.script.is_recorded or body.clock <= body.walker.script.times[-1]
        ]

    def _give_way(
        self, body: _Body, dt: float, robot_x: float, robot_y: float
    ) -> tuple[float, float]:
        """One step towards the script's point that bends round the robot, or none at all."""
        here, radius = complex(body.x, body.y), body.walker.radius
        if abs(complex(*body.walker.script.at(body.clock)) - here) < _MAX_LAG:
            body.clock += dt
        aim = complex(*body.walker.script.at(body.clock + _CATCH_UP_SECONDS))
        velocity = (aim - here) / (_CATCH_UP_SECONDS + dt)
        velocity *= min(_TOP_SPEED / (abs(velocity) or 1.0), 1.0)
        to_robot = complex(robot_x, robot_y) - here
        gap, towards = abs(to_robot) - radius - self._robot.radius, to_robot / (abs(to_robot) or 1)
        relative = velocity / (towards or 1)  # The real part closes the gap.
        if relative.real > 0 and gap < _NOTICE_GAP:
            closing = relative.real * max(gap - _KEPT_GAP, 0.0) / (_NOTICE_GAP - _KEPT_GAP)
            aside = math.sqrt(max(abs(relative) ** 2 - closing**2, 0.0))
            velocity = complex(closing, aside if relative.imag > 0 else -aside) * towards
        there = here + velocity * dt
        room = float(self._walls(there.real, there.imag))
        if room < radius and room < float(self._walls(body.x, body.y)):
            there = here
        return there.real, there.imag

    def _note_touches(self, state: Floats, signals: dict[str, float]) -> None:
        for body in self._bodies:
            dx, dy = body.x - signals["x"], body.y - signals["y"]
            distance, was_touching = math.hypot(dx, dy), body.is_touching
            is_near = distance <= body.walker.radius + self._robot.radius
            body.is_touching = is_near and separation(self._robot, state, [body.track()]) <= 0
            if body.is_touching and not was_touching:
                approach = (signals["vx"] * dx + signals["vy"] * dy) / (distance or 1.0)
                present_for = self.time - _appearance(body.walker)
                name = body.walker.script.name
                self.touches.append(Touch(self.time, name, signals["speed"], approach, present_for))


def _appearance(walker: Walker) -> float:
    return float(walker.script.times[0]) if walker.script.is_recorded else -math.inf
