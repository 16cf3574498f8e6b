"""A base that goes faster than it is told: found from its poses, and told less to match."""

from __future__ import annotations

import logging
import math
from bisect import bisect_left
from collections import deque
from statistics import median

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.estimation.noise import NoiseEstimator
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.kinematic import KinematicRobot

_WINDOW = 0.4
"""Seconds over which the poses are compared with the commands."""
_REVIEW_PERIOD = 0.1
_VOTES, _FEWEST_VOTES = 13, 3
"""Windows whose median decides. A jump of the localiser spoils under half of them."""
_LATENCY = 0.5
"""Seconds by which a base may be late, beyond what the settings say."""
_LAG_SPANS = 3
_LEAST_MOVE = 0.02
"""Metres or radians, below which a window shows nothing."""
_NOISE_SIGMAS = 1.5
"""Standard deviations of a pose that are taken off, or added to, each measured move."""
_TOLERATED, _MOST = 1.05, 4.0
"""Gains below the first are left alone, and none is believed beyond the second."""

_log = logging.getLogger(__name__)


class _Gain:
    """One ratio of motion to command, which moves only as far as the evidence forces it."""

    def __init__(self) -> None:
        self.noise = NoiseEstimator()
        self._bounds: deque[tuple[float, float]] = deque(maxlen=_VOTES)
        self.value = 1.0

    def takes_as_obeyed(self, shown: float, told: float) -> bool:
        """Counts a move that needs no latency to explain it, as most do; else returns False."""
        doubt = _NOISE_SIGMAS * self.noise.sigma
        if self.value > 1 or shown - doubt > _TOLERATED * told + 1e-9:
            return False
        if min(shown, told) >= _LEAST_MOVE + 2 * doubt:
            self._bounds.append((1.0, math.inf))
        return True

    def add(self, shown: float, told: list[float]) -> None:
        """`told` is the commanded move for each latency that the base could have."""
        doubt = _NOISE_SIGMAS * self.noise.sigma
        # A base that is carried, or veers, while it is told to rest shows nothing of its gain.
        if min(max(shown, min(told)), 2 * max(told)) < _LEAST_MOVE + 2 * doubt:
            return
        self._bounds.append(
            ((shown - doubt) / max(max(told), 1e-9), (shown + doubt) / max(min(told), 1e-9))
        )
        if len(self._bounds) >= _FEWEST_VOTES:
            least, most = (median(side) for side in zip(*self._bounds, strict=True))
            gain = min(max(self.value, least), most, _MOST)
            self.value = gain if gain >= _TOLERATED else 1.0


class Overspeed:
    """Estimates gain = (distance between poses) / (distance commanded), and the same for turns.

    Dividing commands by the gain makes the base do what was planned and checked. The twist is not
    used, as many drivers only echo the command there. A base that is too slow is left alone, since
    it stops short of what was checked. Stepping thread only.
    """

    def __init__(
        self, robot: KinematicRobot, dynamics: Dynamics, settings: PlannerSettings
    ) -> None:
        self._robot, self._dynamics = robot, dynamics
        self._latest = _LATENCY + settings.delay + _LAG_SPANS * settings.lag
        self._speed, self._turn = _Gain(), _Gain()
        # Rows of time, x, y, z and yaw, and the metres and radians commanded until then.
        self._history: deque[tuple[float, ...]] = deque()
        self._sent: Floats | None = None
        self._reviewed = -math.inf
        self._is_correcting = self._has_warned = False

    @property
    def warnings(self) -> tuple[str, ...]:
        gains = ("drives", self._speed.value), ("turns", self._turn.value)
        found = [f"{verb} about {gain:.1f} times" for verb, gain in gains if gain > 1]
        if not found:
            return ()
        return (
            f"the base {' and '.join(found)} faster than commanded, so its commands are scaled "
            "down; check its calibration",
        )

    def interrupt(self) -> None:
        """Commands and poses no longer line up. The gains are kept."""
        self._history.clear()
        self._speed.noise.interrupt()
        self._turn.noise.interrupt()

    def forget(self) -> None:
        """The last command was overridden."""
        self.interrupt()
        self._sent = None

    def observe(self, t: float, state: Floats) -> None:
        """Takes the state that was measured at mission time t."""
        history, (x, y, z, yaw, *velocity) = self._history, state.tolist()
        if history and not 0 < t - history[-1][0] < _WINDOW:
            self.interrupt()
        if history:
            yaw = history[-1][4] + math.remainder(yaw - history[-1][4], math.tau)
        self._speed.noise.add((x, y, z))
        self._turn.noise.add((yaw,))
        speed, rate = self._rates(velocity if self._sent is None else self._sent.tolist())
        if not history:
            # Whatever moved the robot until now counts as commanded.
            speed, rate = np.maximum(self._rates(velocity), (speed, rate))
            before = self._latest + _WINDOW
            history.append((t - before, math.nan, 0.0, 0.0, 0.0, -speed * before, -rate * before))
            history.append((t, x, y, z, yaw, 0.0, 0.0))
            self._reviewed = t + _WINDOW - _REVIEW_PERIOD
            return
        then, *_, metres, radians = history[-1]
        history.append((t, x, y, z, yaw, metres + speed * (t - then), radians + rate * (t - then)))
        if t - self._reviewed >= _REVIEW_PERIOD - 1e-9:
            self._reviewed = t
            while history[1][0] < t - self._latest - 2 * _WINDOW:
                history.popleft()
            self._review()

    def corrected(
        self, before: Floats, command: Floats, after: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """A planned command and the states around it, as the base must be told. Once a period."""
        speed, turn, limits = self._speed.value, self._turn.value, self._robot.limits
        if self._is_correcting or speed > 1 or turn > 1:
            if limits.min_turn_radius:
                speed = turn = max(speed, turn)  # A car's commands must keep their curvature.
            planned, least = after[4:], np.array(limits.dead_band)
            scaled = planned / (speed, speed, turn if limits.turns else speed)
            scaled = np.sign(planned) * np.maximum(np.abs(scaled), least)
            # From the last command, so that a new gain takes effect within the limits.
            before = np.concatenate([before[:4], before[4:] if self._sent is None else self._sent])
            command = self._dynamics.command(before, scaled)
            after = self._robot.step(before, command, self._dynamics.dt)
            self._is_correcting = not np.allclose(after[4:], planned)
        self._sent = after[4:]
        return before, command, after

    def _rates(self, velocity: list[float]) -> tuple[float, float]:
        if self._robot.limits.turns:
            return math.hypot(*velocity[:2]), abs(velocity[2])
        return math.hypot(*velocity), 0.0

    def _review(self) -> None:
        history, now = self._history, self._history[-1]
        first = history[bisect_left(history, (now[0] - _WINDOW - 1e-9,))]
        moves = [(self._speed, math.dist(first[1:4], now[1:4]), 5)]
        if self._robot.limits.turns:
            moves.append((self._turn, abs(now[4] - first[4]), 6))
        for gain, shown, column in moves:
            if not gain.takes_as_obeyed(shown, now[column] - first[column]):
                rows = np.array(history)
                shifts = np.arange(0, self._latest + _REVIEW_PERIOD / 2, _REVIEW_PERIOD)
                ends = np.subtract.outer((first[0], now[0]), shifts)
                before, after = np.interp(ends, rows[:, 0], rows[:, column])
                gain.add(shown, (after - before).tolist())
        if not self._has_warned and (warnings := self.warnings):
            self._has_warned = True
            _log.warning(*warnings)
