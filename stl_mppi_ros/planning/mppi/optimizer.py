"""Model predictive path integral control: sample, weigh by cost, average."""

from __future__ import annotations

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.numerics.elementwise import ONE, ZERO, const
from stl_mppi_ros.numerics.jit import helper, lean_kernel, pinned
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.engines.problem import Engine, Problem, Samples
from stl_mppi_ros.planning.mppi.manoeuvres import Manoeuvres
from stl_mppi_ros.planning.mppi.noise import NoisePool
from stl_mppi_ros.planning.settings import PlannerSettings

WARM, STOP, GUIDE = range(3)
"""These samples carry no noise."""

_EVADING = slice(3, None, 4)
"""Among tracks, these samples are evasive manoeuvres and vary nothing."""
_REST_BIAS = 0.05
"""A sample must beat the stop by this share of the temperature to move the robot."""
_NEGLIGIBLE = const(12)
"""A weight below exp(-12) of the best is left out of the average."""


class Mppi:
    """Keeps a plan, a sequence of controls [steps, axes], and improves it once a period:

        plan = sum_k w_k V_k / sum_k w_k,    w_k = exp(-(S_k - min S) / temperature)

    for sampled sequences V_k with rollout costs S_k. This is information-theoretic MPPI (Williams
    et al., 2018), sampling about a feedback guide and a stop as well as about the last plan.
    Stepping thread only.
    """

    def __init__(
        self, dynamics: Dynamics, engine: Engine, settings: PlannerSettings, seed: int
    ) -> None:
        self._dynamics, self._engine, self._temperature = dynamics, engine, settings.temperature
        spread = settings.noise * (dynamics.high - dynamics.low) / 2
        most = max(settings.samples, settings.samples_among_tracks)
        self._noise = NoisePool(most, settings.horizon, spread, seed)
        variance = np.where(spread > 0, spread**2, np.inf)
        self._price = (settings.gamma / settings.horizon / variance).astype(np.float32)
        self._bases = np.zeros((2, settings.horizon, len(spread)), np.float32)
        self.plan, self._guide = self._bases
        # What the samples were drawn about, kept apart from the plan that replaces it.
        self._sampled = np.zeros_like(self._bases)
        self._prices, self._best = np.zeros_like(self._bases)
        # Most samples vary the warm start, a quarter the guide, and an eighth start afresh.
        kind = np.arange(most) % 8
        guided = (kind == GUIDE) | (kind == GUIDE + 4)
        self._mix_among_tracks = np.array([~guided & (kind != STOP), guided], np.float32)
        self._mix = self._mix_among_tracks[:, : settings.samples].copy()
        self._mix_among_tracks[:, _EVADING] = 0
        self._manoeuvres = Manoeuvres(dynamics.low, dynamics.high, seed)
        self._alone = np.array([[1], [0]], np.float32)
        self._silence = np.zeros_like(self._noise.draw(1))
        self._weights = np.zeros(most, np.float32)
        self.samples: Samples | None = None
        self.costs = np.zeros(0, np.float32)

    def reset(self, state: Floats) -> None:
        self.plan[:] = self._dynamics.stop(state)
        self.samples = None

    def improve(
        self, problem: Problem, state: Floats, t: float, steps: int, may_reverse: bool
    ) -> None:
        """Shifts the plan on by a period and replaces its first `steps` controls."""
        dynamics, plan = self._dynamics, self.plan
        dynamics.guide(problem, state, t, self._guide)
        mix = self._mix_among_tracks if problem.forecast.discs.size else self._mix
        knots = self._noise.draw(mix.shape[1])
        if problem.forecast.discs.size:
            self._manoeuvres.draw(knots[:, :, _EVADING])
        segment, fraction = self._noise.segment[:steps], self._noise.fraction[:steps]
        samples = Samples(self._sampled, mix, knots, segment, fraction, self._prices)
        _set_up(self._bases, dynamics.dt / dynamics.rollout_dt, self._price, samples)
        costs = self._engine.costs(problem, state, t, samples, may_reverse)
        self.samples, self.costs = samples, costs

        best = self._best
        lowest = _average(
            samples,
            costs,
            self._temperature,
            dynamics.low,
            dynamics.high,
            self._weights,
            plan,
            best,
        )
        if costs[STOP] <= lowest + _REST_BIAS * self._temperature:
            plan[:] = dynamics.stop(state)  # The mean of near-equal samples would jitter at rest.
            return
        # The mean of good paths round both sides of an obstacle runs into it.
        mean = Samples(self._bases, self._alone, self._silence, segment, fraction, samples.price)
        if (
            not self._engine.costs(problem, state, t, mean, may_reverse)[0]
            <= lowest + self._temperature
        ):
            plan[:steps] = best[:steps]

    def runners_up(self, count: int) -> Floats:
        """The first controls [count, axes] of the cheapest samples, best first."""
        assert self.samples is not None
        return self.samples.controls(np.argsort(self.costs)[:count])[0].T.astype(float)


@pinned
@lean_kernel
def _set_up(bases: Floats32, shift: float, price: Floats32, s: Samples) -> None:
    """Moves the plan on by `shift` of a step, and bases the samples on it and on the guide."""
    _, steps, axes = bases.shape
    for axis in range(axes):
        for step in range(steps):
            later = bases[0, min(step + 1, steps - 1), axis]
            bases[0, step, axis] += shift * (later - bases[0, step, axis])
            s.bases[0, step, axis] = bases[0, step, axis]
            s.bases[1, step, axis] = bases[1, step, axis]
            s.price[step, axis] = price[axis] * bases[0, step, axis]
        for knot in range(s.knots.shape[1]):
            for k in (WARM, STOP, GUIDE):
                s.knots[axis, knot, k] = 0


@lean_kernel
def _average(
    s: Samples,
    costs: Floats32,
    temperature: float,
    low: Floats,
    high: Floats,
    weights: Floats32,
    mean: Floats32,
    best: Floats32,
) -> float:
    """Writes the mean under weights exp(-cost / temperature), and the best; returns its cost."""
    axes, _, count = s.knots.shape
    winner, lowest = STOP, np.inf
    for k in range(count):
        if costs[k] < lowest:
            winner, lowest = k, costs[k]
    least, per_cost = np.float32(lowest), np.float32(1 / temperature)
    for k in range(count):
        weights[k] = _weight((costs[k] - least) * per_cost)
    weights[winner], total = ONE, ZERO
    for k in range(count):
        total += weights[k]

    warm, guide = _weighted(s.mix[0], weights) / total, _weighted(s.mix[1], weights) / total
    for axis in range(axes):
        knot, before, after = -1, ZERO, _weighted(s.knots[axis, 0], weights) / total
        for step in range(len(s.segment)):
            while knot < s.segment[step]:
                knot += 1
                before, after = after, _weighted(s.knots[axis, knot + 1], weights) / total
            f = s.fraction[step]
            value = warm * s.bases[0, step, axis] + guide * s.bases[1, step, axis]
            value += (1 - f) * before + f * after
            mean[step, axis] = min(max(value, low[axis]), high[axis])
            value = (
                s.mix[0, winner] * s.bases[0, step, axis]
                + s.mix[1, winner] * s.bases[1, step, axis]
            )
            value += (1 - f) * s.knots[axis, knot, winner] + f * s.knots[axis, knot + 1, winner]
            best[step, axis] = min(max(value, low[axis]), high[axis])
    return lowest


@helper
def _weight(excess: float) -> float:
    """exp(-excess) within 0.1%, as a 64th power of its series, which unlike `exp` vectorises."""
    x = excess * np.float32(1 / 64)
    weight = ONE
    for order in range(4, 0, -1):
        weight = ONE - weight * x / np.float32(order)
    for _ in range(6):
        weight *= weight
    return weight if excess < _NEGLIGIBLE else ZERO


@helper
def _weighted(values: Floats32, weights: Floats32) -> float:
    total = ZERO
    for k in range(len(values)):
        total += values[k] * weights[k]
    return total
