"""Smooth noise at several scales, drawn once: fresh normals would cost more than the rollouts."""

from __future__ import annotations

import random

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats, Floats32

_KNOTS = 8
_SPARE = 8192
"""Samples in the pool beyond one draw's, and so the number of different windows."""
_FINEST = 0.01
"""The smallest amplitude, as a share of the largest."""
_SKEW = 1.5
"""Over 1, it makes large amplitudes more common than a log-uniform draw would."""


class NoisePool:
    """Each draw takes a random window of the pool for each axis, so combinations rarely repeat."""

    def __init__(self, most: int, horizon: int, spread: Floats, seed: int) -> None:
        generator, self._offsets = np.random.default_rng(seed), random.Random(seed)
        # Knots are closest at the start, where the plan is about to be carried out.
        count = min(_KNOTS, horizon)
        steps = np.arange(count) + (horizon - count) * np.linspace(0, 1, count) ** 2
        place = np.interp(np.arange(horizon), steps, np.arange(count))
        self.segment = np.minimum(place, count - 2).astype(np.uint32)
        self.fraction = (place - self.segment).astype(np.float32)

        axes, size = len(spread), most + _SPARE
        pool = generator.standard_normal((axes, count, size), np.float32)
        # Each sample has its own correlation between knots, most of them high.
        memory = generator.uniform(0, 1, (axes, size)) ** 0.5
        for knot in range(1, count):
            pool[:, knot] = memory * pool[:, knot - 1] + np.sqrt(1 - memory**2) * pool[:, knot]
        amplitude = spread[:, None] * _FINEST ** generator.uniform(0, 1, (axes, size)) ** _SKEW
        self._pool = (pool * amplitude[:, None]).astype(np.float32)
        self._axes = np.flatnonzero(spread).tolist()
        self._knots: dict[int, Floats32] = {}

    def draw(self, samples: int) -> Floats32:
        """Noise [axes, knots, samples], in a buffer that the next draw overwrites."""
        if samples not in self._knots:
            self._knots[samples] = np.zeros((*self._pool.shape[:2], samples), np.float32)
        knots = self._knots[samples]
        for axis in self._axes:
            first = int(self._offsets.random() * _SPARE)
            knots[axis] = self._pool[axis, :, first : first + samples]
        return knots
