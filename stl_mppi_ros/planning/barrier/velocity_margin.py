"""How much of a predicate's margin the noise on the measured velocity can take."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from stl_mppi_ros.stl.evaluate import margin, signals_read
from stl_mppi_ros.stl.formula import Predicate
from stl_mppi_ros.stl.signals import VELOCITY

_SHARES = np.linspace(-2, 2, 257)
"""Of the top speed: the velocities among which a predicate's boundary is looked for."""


def noise_allowance(
    atom: Predicate, resting: Mapping[str, float], top_speed: float, noise: float
) -> float:
    """Its margin at `noise` m/s inside its boundary, in the predicate's own unit.

    It never takes over half of what the robot has at rest, so that moving stays allowed.
    """
    allowance = 0.0
    for name in signals_read(atom) & VELOCITY if noise else ():
        speeds = top_speed * _SHARES
        here, faster, slower = (
            np.nan_to_num(margin(atom, {**resting, name: speeds + shift}))
            for shift in (0.0, noise, -noise)
        )
        inward = np.maximum(faster, slower) - here
        allowance = inward[:-1][np.diff(here >= 0)].max(initial=allowance)
    spare = float(np.nan_to_num(margin(atom, resting)))
    return float(min(allowance, spare / 2) if spare >= 0 else allowance)
