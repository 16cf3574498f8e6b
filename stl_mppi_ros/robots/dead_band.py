"""Driving a base that ignores small commands."""

from __future__ import annotations

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Limits


class Pulses:
    """Turns a wanted velocity inside the dead band into pulses at its edge, with the same mean.

    This is first-order sigma-delta modulation. It comes before the braking check, which thus
    judges what the base will do. Stepping thread only.
    """

    def __init__(self, limits: Limits) -> None:
        self._least, self._owed = np.array(limits.dead_band), np.zeros(3)

    def shape(self, control: Floats) -> Floats:
        is_small = (np.abs(control) < self._least) & (control != 0)
        owed = np.where(is_small, self._owed + control, 0.0)
        pulse = np.where(np.abs(owed) >= self._least / 2, np.copysign(self._least, owed), 0.0)
        pulse[pulse * control < 0] = 0.0
        self._owed = owed - pulse
        return np.where(is_small, pulse, control)


def outside_dead_band(reached: Floats, wanted: Floats, limits: Limits) -> Floats:
    """`reached`, with each small velocity moved to the band's edge if `wanted` is, or else to 0."""
    least = np.array(limits.dead_band)
    leaves = (np.abs(wanted) >= least) & (wanted * reached > 0)
    edge = np.where(leaves, np.copysign(least, wanted), 0.0)
    velocity = np.where(np.abs(reached) < least, edge, reached)
    if limits.min_turn_radius:
        tightest = abs(velocity[0]) / limits.min_turn_radius
        velocity[2] = np.clip(velocity[2], -tightest, tightest) if tightest >= least[2] else 0.0
    return velocity
