"""The discrete-time CBF filter: projection on a half-space in a box, and its robust tightening."""

from __future__ import annotations

import itertools

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats


def project(
    v: Floats, a: Floats, b: float, low: Floats | None = None, high: Floats | None = None
) -> tuple[Floats, bool]:
    """The projection and whether it exists: in closed form, or exactly over a box.

    Where no input of the box keeps the constraint, the result is the one that comes closest.
    """
    if low is None or high is None:
        excess, norm = a @ v - b, a @ a
        if excess <= 0 or norm == 0:
            return v, bool(excess <= 0)
        return v - a * excess / norm, True

    # The optimum is clip(v - m a) for a multiplier m >= 0. Along m, a . u is piecewise linear and
    # falls, with corners where an axis meets a bound.
    moving = a != 0
    corners = np.concatenate([(v - low)[moving] / a[moving], (v - high)[moving] / a[moving]])
    multipliers = np.concatenate([[0.0], np.sort(corners[corners > 0])])
    inputs = (v - multipliers[:, None] * a).clip(low, high)
    excesses = inputs @ a - b
    if excesses[0] <= 0:
        return inputs[0], True
    if excesses[-1] > 0:
        return inputs[-1], False
    after = int(np.argmax(excesses <= 0))
    share = excesses[after - 1] / (excesses[after - 1] - excesses[after])
    return inputs[after - 1] + share * (inputs[after] - inputs[after - 1]), True


def vertices(low: Floats, high: Floats) -> Floats:
    """The corners [n, axes] of a box."""
    return np.unique(list(itertools.product(*zip(low, high, strict=True))), axis=0)


def tightening(points: Floats, gradients: Floats, step_bound: float) -> float:
    """(L / 2) step_bound^2, with the gradient's Lipschitz constant L estimated from samples.

    Args:
        points: where the gradient was sampled, [n, axes].
        gradients: its values there, [n, axes].
        step_bound: the furthest that one step can move from the point of linearisation.
    """
    apart = np.linalg.norm(points[:, None] - points, axis=-1)
    change = np.linalg.norm(gradients[:, None] - gradients, axis=-1)
    lipschitz = (change[apart > 0] / apart[apart > 0]).max(initial=0.0)
    return float(lipschitz / 2 * step_bound**2)
