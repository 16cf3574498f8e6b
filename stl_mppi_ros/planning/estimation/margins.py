"""Margins that grow with the uncertainty of the robot's state."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.planning.estimation.noise import NoiseEstimator
from stl_mppi_ros.planning.settings import Margins, PlannerSettings
from stl_mppi_ros.robots.base import Robot, Twist

_SIGMAS = 4.0
"""Gaussian noise exceeds this many standard deviations in one sample of 30,000."""
_POSITION_STEP, _VELOCITY_STEP = 0.01, 0.002
"""Margins move in steps, of m and m/s, since each change compiles the barrier again."""
_STEP_SHARE = 0.05
"""A margin stays as it is while it is no more than two steps, or this share, too wide."""
_LONGEST_LATENCY = 512
"""Periods."""
_WIDEST = 10.0
"""Metres; a covariance beyond it means that the robot is lost."""


class MarginEstimator:
    """position = margin + sqrt(-2 ln risk) (sigma_xy + r sigma_yaw), and velocity = 4 sigma_v.

    sigma_xy is the larger axis of the pose's covariance. A Gaussian error in the plane leaves that
    circle with a probability of at most `risk`, as in chance-constrained planning (Blackmore, Ono
    and Williams, 2011). r is the radius of a body that is not round. sigma_v is the noise found on
    the measured twist. Stepping thread only.
    """

    def __init__(self, robot: Robot, settings: PlannerSettings) -> None:
        self._settings = settings
        self._lever = robot.radius if len(robot.discs) > 1 else 0.0
        self._raw, self._unexplained = NoiseEstimator(), NoiseEstimator()
        self._last: Twist = (0.0, 0.0, 0.0, 0.0)
        self._commands: deque[Twist] = deque(maxlen=_LONGEST_LATENCY)
        self._widening = 0.0
        self.margins = Margins(settings.margin)

    @property
    def notice(self) -> str:
        if not self._widening:
            return ""
        return f"the pose's uncertainty widens the margin to {self.margins.position:.2f} m"

    def set_covariance(self, covariance: ArrayLike) -> None:
        """Of x and y, or of x, y and yaw."""
        try:
            matrix = np.array(covariance, float)
        except (TypeError, ValueError):
            raise InputError("a pose's covariance must be a matrix of numbers") from None
        if matrix.shape not in ((2, 2), (3, 3)):
            raise InputError(f"a pose's covariance is 2 x 2 or 3 x 3, not {matrix.shape}")
        if not np.isfinite(matrix).all() or (matrix.diagonal() < 0).any():
            raise InputError("a pose's covariance must be finite, with no negative variance")
        if not self._settings.risk:
            return
        (xx, xy), (yx, yy) = matrix[:2, :2].tolist()
        sigma = math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, (xy + yx) / 2))
        if len(matrix) == 3:
            sigma += self._lever * min(math.sqrt(matrix[2, 2]), 1.0)
        wanted = min(sigma * math.sqrt(-2 * math.log(self._settings.risk)), _WIDEST)
        self._widening = _stepped(self._widening, wanted, _POSITION_STEP)
        self.margins = self.margins._replace(position=self._settings.margin + self._widening)

    def add_twist(self, measured: Twist, last_command: Twist, latency: int) -> None:
        """Call it once a period. The base follows its commands `latency` periods late."""
        self._commands.appendleft(last_command)
        commanded = self._commands[min(latency, len(self._commands) - 1)]
        last, self._last = self._last, measured
        # Encoders at rest, and a message that is read twice, say nothing of the noise.
        if measured[:3] == last[:3]:
            return
        # Commands explain the changes of a stiff base, and a soft one is smooth by itself.
        self._raw.add(measured[:3])
        self._unexplained.add([measured[axis] - commanded[axis] for axis in range(3)])
        wanted = _SIGMAS * min(self._raw.sigma, self._unexplained.sigma)
        velocity = _stepped(self.margins.velocity, wanted, _VELOCITY_STEP)
        if velocity != self.margins.velocity:
            self.margins = self.margins._replace(velocity=velocity)


def _stepped(present: float, wanted: float, step: float) -> float:
    """`wanted` rounded up to a step, unless `present` is already just above it."""
    if wanted < step / 10:
        return 0.0
    spare = max(2 * step, _STEP_SHARE * wanted)
    if present - spare < wanted <= present:
        return present
    return math.ceil((wanted + spare / 4) / step) * step
