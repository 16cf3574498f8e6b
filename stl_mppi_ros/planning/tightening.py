"""The paper's robust projection: room for the error of linearising the barrier."""

from __future__ import annotations

import itertools

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats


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
