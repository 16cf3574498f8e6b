"""The discrete-time CBF filter: projection on a half-space in a box, and its robust tightening."""

from __future__ import annotations

import itertools

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.engines.fused.interpreter import barrier_values
from stl_mppi_ros.planning.engines.problem import Problem
from stl_mppi_ros.planning.program.layout import TIME
from stl_mppi_ros.planning.settings import PlannerSettings

_NUDGE = 0.05
"""The step of finite differences, as a share of the input box."""


class CbfFilter:
    """Solves min |u - v|^2 over the input box, subject to h(x', t') >= (1 - alpha) h(x, t).

    The condition is that of discrete-time control barrier functions (Agrawal and Sreenath, 2017),
    linearised about v as in Zhao et al. (2026). Stepping thread only.
    """

    def __init__(self, dynamics: Dynamics, settings: PlannerSettings) -> None:
        self._dynamics, self._settings = dynamics, settings

    def project(
        self, problem: Problem, state: Floats, t: float, control: Floats
    ) -> tuple[Floats, float, bool]:
        """Returns the filtered control, h(x, t), and whether any control meets the condition.

        If none does, the control stays as it is: MPPI has weighed the shortfall over a whole
        horizon, which is better informed than one step of steepest ascent.
        """
        dynamics, robust = self._dynamics, self._settings.robust
        states = problem.with_tracks(dynamics.successors(problem, state, t, control[None]))
        now, after = barrier_values(problem.program, problem.funnel, states).tolist()
        elapsed = states.item(TIME, 1) - states.item(TIME, 0)
        floor = now * (1 - self._settings.alpha) ** (elapsed / dynamics.rollout_dt)
        if after >= floor and not robust:
            return control, now, True

        low, high = dynamics.box(state)
        points = control.clip(low, high)[None]
        if robust:
            points = np.vstack([points, vertices(low, high)])
        gradients = np.array([self._gradient(problem, state, t, u, low, high) for u in points])
        if robust:
            floor += tightening(points, gradients, np.linalg.norm(points - points[0], axis=1).max())
        if after >= floor:
            return control, now, True
        if not np.isfinite(gradients[0]).all():
            return control, now, False
        a = -gradients[0]
        projected, feasible = project(points[0], a, a @ points[0] + after - floor, low, high)
        return (projected if feasible else control), now, feasible

    def _gradient(
        self, problem: Problem, state: Floats, t: float, control: Floats, low: Floats, high: Floats
    ) -> Floats:
        """Of the next barrier value with respect to the control, by differences within the box."""
        nudges = np.diag(_NUDGE * (high - low))
        above, below = (control + nudges).clip(low, high), (control - nudges).clip(low, high)
        states = self._dynamics.successors(problem, state, t, np.vstack([above, below]))
        h = barrier_values(problem.program, problem.funnel, problem.with_tracks(states))
        h = h[1:].reshape(2, -1)
        return (h[0] - h[1]) / np.maximum(np.diag(above - below), 1e-12)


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
