"""Whether poses deny the velocity that is reported with them."""

from __future__ import annotations

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats

DENIED = "the poses move faster than the twist says, so velocity is estimated from the poses"
COMPONENTS = ("vx", "vy", "vz")
"""One that a formula reads is also tried alone, since odometry may fill in only the others."""
SPANS = (0.6, 3.0)
"""Seconds over which the two are compared: one to be quick, and one to see a slow drive."""

_LEAST_TRAVEL = 0.05
"""Metres of unreported travel that are more than the noise of a pose."""
_TOLERATED_RATIO = 1.5
"""A filtered twist lags, and so reads low while the robot speeds up."""
PIECES = 6


def poses_deny_twist(
    times: Floats, positions: Floats, speeds: Floats, *, was_filled: bool = False
) -> bool:
    """Whether the twist is 0 throughout while the pose moves, or reads far too low for a while.

    For the latter, a span is cut into pieces, and each must gain on the twist in one direction.
    Noise does not, and nor does the single jump of a relocalisation.

    Args:
        times: rising seconds.
        positions: a row for each time.
        speeds: the norm of the twist at each time.
        was_filled: the twist was other than 0 at some earlier time.
    """
    known = np.isfinite(positions).all(axis=1) & np.isfinite(speeds)
    times, positions, speeds = times[known], positions[known], speeds[known]
    if len(times) < 2:
        return False
    with np.errstate(all="ignore"):
        if not (was_filled or speeds.any()):
            return bool(np.linalg.norm(positions - positions[0], axis=1).max() > _LEAST_TRAVEL)
        steps = np.diff(times)
        reported = np.append(0.0, np.cumsum(np.maximum(speeds[:-1], speeds[1:]) * steps))
        for span in SPANS:
            stride = max(round(span / PIECES / max(float(np.median(steps)), 1e-6)), 1)
            if len(times) > PIECES * stride:
                marks = np.arange(len(times) - PIECES * stride)[:, None]
                marks = marks + stride * np.arange(PIECES + 1)
                moves = np.diff(positions[marks], axis=1)
                direction = moves.sum(axis=1, keepdims=True)
                direction /= np.linalg.norm(direction, axis=2, keepdims=True)
                progress = (moves * direction).sum(axis=2)
                excess = progress - _TOLERATED_RATIO * np.diff(reported[marks], axis=1)
                if (excess > _LEAST_TRAVEL / PIECES).all(axis=1).any():
                    return True
    return False
