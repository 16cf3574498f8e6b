"""Bold samples for getting out of somebody's way: turn hard, then run.

Noise about a plan rarely strings such a manoeuvre together. Without them a robot that faces a
walker backs away at its slow reverse speed, and is caught.
"""

from __future__ import annotations

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats, Floats32

_SPEED_SHARES = (1.0, 1.0, 1.0, 0.6, 0.3, 0.0)
"""The speeds to run at, as shares of the top one; each is as likely."""
_SPARE = 4096
_SWERVING_BACK = 0.5
"""The share of manoeuvres with a second turn."""


class Manoeuvres:
    """A pool of them for controls between `low` and `high`, made when it is first needed."""

    def __init__(self, low: Floats, high: Floats, seed: int) -> None:
        self._low, self._high, self._random = low, high, np.random.default_rng([seed, 1])
        self._pool: Floats32 | None = None

    def draw(self, out: Floats32) -> None:
        """Writes controls [axes, knots, count]."""
        _, knots, count = out.shape
        if self._pool is None:
            self._pool = _draw(self._low, self._high, knots, count + _SPARE, self._random)
        first = int(self._random.random() * _SPARE)
        out[:] = self._pool[:, :, first : first + count]


def _draw(
    low: Floats, high: Floats, knots: int, count: int, random: np.random.Generator
) -> Floats32:
    """Controls that are constant in each of two or three phases."""
    knot = np.arange(knots)[:, None]

    def until() -> np.ndarray:
        """1 up to a random place in the first three quarters of the knots, and 0 after it."""
        return np.clip(random.uniform(0, 0.75 * knots, count) - knot, 0, 1)

    steers = len(high) == 3 and high[1] == low[1]
    if not steers:
        shares = random.uniform(-1.5, 1.5, (2, len(low), 1, count)).clip(-1, 1)
        first, second = shares * (high - low)[:, None, None] / 2 + (high + low)[:, None, None] / 2
        return (second + until() * (first - second)).astype(np.float32)
    controls = np.zeros((3, knots, count), np.float32)
    running = high[0] * random.choice(_SPEED_SHARES, count)
    starting = random.choice([low[0], 0.0, high[0] / 2, high[0]], count)
    controls[0] = running + until() * (starting - running)
    turning = until()
    later = (1 - turning) * (knot == random.integers(knots // 2, knots, count))
    back = random.uniform(-1, 1, count) * (random.random(count) < _SWERVING_BACK)
    controls[2] = high[2] * (turning * random.choice([-1, 1], count) + later * back)
    return controls
