"""The fused engine: one numba kernel from noise to cost."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.numerics.elementwise import ONE, ZERO
from stl_mppi_ros.numerics.jit import helper, kernel
from stl_mppi_ros.planning.engines.barrier_terms import Funnel, barrier
from stl_mppi_ros.planning.engines.cost_terms import (
    GoalAttraction,
    Weights,
    heading_cost,
    length,
    motion_cost,
    potential,
    safety_cost,
)
from stl_mppi_ros.planning.engines.dynamics import KinematicDynamics
from stl_mppi_ros.planning.engines.forecast import Forecast
from stl_mppi_ros.planning.engines.fused.dynamics import advance
from stl_mppi_ros.planning.engines.fused.forecast import meet
from stl_mppi_ros.planning.engines.fused.interpreter import SCRATCH_ROWS, interpret
from stl_mppi_ros.planning.engines.problem import Problem, Samples
from stl_mppi_ros.planning.program.instructions import Program
from stl_mppi_ros.planning.program.layout import (
    AHEAD,
    COST_TO_GO,
    FIXED_ROWS,
    GOAL,
    RULE,
    TARGET,
    TIME,
    V0,
    V1,
    V2,
    WALL,
)
from stl_mppi_ros.robots.equations import StepLimits

_BLOCK = 256
"""Samples rolled out together: their rows fit in the first-level cache."""
_PITCH = _BLOCK + 16
"""Rows a power of two apart would compete for the same cache sets."""
_SAMPLES_PER_THREAD = 4 * _BLOCK
_COST, _BARRIER, _HOP = range(3)


class FusedEngine:
    """Computes each sample's cost, S = sum over steps of (safety + tracks + motion + potential).

    The last potential counts again as a terminal cost. `cost_terms` and `forecast` have the terms.
    One thread calls it. It may lend blocks of samples to a pool, and waits for them.
    """

    def __init__(self, dynamics: KinematicDynamics, weights: Weights, threads: int) -> None:
        self._dynamics, self._weights, self._threads = dynamics, weights, threads

    def costs(
        self, problem: Problem, state: Floats, t: float, samples: Samples, may_reverse: bool
    ) -> Floats32:
        count = samples.mix.shape[1]
        costs = np.empty(count, np.float32)
        start = self._dynamics.column(problem, state, t)
        step_limits = self._dynamics.rollout_limits(may_reverse)
        shared = (
            problem.program,
            problem.forecast,
            problem.funnel,
            problem.attraction,
            self._weights,
            step_limits,
            start,
            samples,
        )
        threads = min(self._threads, count // _SAMPLES_PER_THREAD)
        if threads <= 1:
            _roll_out(*shared, 0, count, costs)
            return costs
        ends = [count * part // threads for part in range(threads + 1)]
        others = [
            _POOL.submit(_roll_out, *shared, ends[i], ends[i + 1], costs) for i in range(1, threads)
        ]
        _roll_out(*shared, 0, ends[1], costs)
        for other in others:
            other.result()
        return costs


_POOL = ThreadPoolExecutor(64, "rollouts")


@kernel
def _roll_out(
    program: Program,
    forecast: Forecast,
    funnel: Funnel,
    attraction: GoalAttraction,
    w: Weights,
    m: StepLimits,
    start: Floats32,
    samples: Samples,
    begin: int,
    end: int,
    costs: Floats32,
) -> None:
    r = np.empty((program.rows, _PITCH), np.float32)
    scratch = np.empty((SCRATCH_ROWS, _PITCH), np.float32)
    totals = np.empty((3, _PITCH), np.float32)
    wanted = np.zeros((3, _PITCH), np.float32)
    steps, has_tracks = len(samples.segment), forecast.discs.shape[1] > 0
    for first in range(begin, end, _BLOCK):
        count = min(_BLOCK, end - first)
        # Whole vectors are quicker than a scalar tail; the extra columns repeat harmless work.
        width = count if count == 1 else (count + 15) // 16 * 16
        for row in range(FIXED_ROWS):
            for k in range(width):
                r[row, k] = start[row]
        if has_tracks:
            meet(forecast, 0, r, scratch, totals[_COST], min(count, 1))
        interpret(program, program.stage_length, r, scratch, min(count, 1))
        time = start[TIME]
        h = barrier(r[WALL, 0], r[RULE, 0], r[COST_TO_GO, 0], r[TARGET, 0], time, funnel)
        for k in range(width):
            totals[_COST, k], totals[_BARRIER, k] = ZERO, h

        for step in range(steps):
            time += m.dt
            for axis in range(3):
                if axis == 0 or (m.max_v_lateral if axis == 1 else m.max_v_yaw_or_z):
                    _sample(samples, step, axis, first, count, wanted)
            for k in range(width):
                r[TIME, k] = time
            # Constants let the compiler drop what each kind of robot does not need.
            price = samples.price[step, 0], samples.price[step, 1], samples.price[step, 2]
            if not m.turns:
                _move(r, wanted, totals, width, price, w, _of_kind(m, ZERO, ONE, ZERO))
            elif m.sideways:
                _move(r, wanted, totals, width, price, w, _of_kind(m, ONE, ONE, ZERO))
            elif m.curvature:
                _move(r, wanted, totals, width, price, w, _of_kind(m, ONE, ZERO, m.curvature))
            else:
                _move(r, wanted, totals, width, price, w, _of_kind(m, ONE, ZERO, ZERO))

            if has_tracks:
                meet(forecast, step + 1, r, scratch, totals[_COST], width)
            if (steps - 1 - step) % int(attraction.heading_period):
                interpret(program, program.stage_length, r, scratch, width)
            else:
                interpret(program, len(program.code), r, scratch, width)
                for k in range(width):
                    totals[_COST, k] += heading_cost(r[COST_TO_GO, k], r[AHEAD, k], attraction, w)
            for k in range(width):
                wall, rule, cost_to_go, target = (
                    r[WALL, k],
                    r[RULE, k],
                    r[COST_TO_GO, k],
                    r[TARGET, k],
                )
                h = barrier(wall, rule, cost_to_go, target, time, funnel)
                cost = safety_cost(wall, rule, h, totals[_BARRIER, k], totals[_HOP, k], w)
                totals[_COST, k] += cost + w.stage * potential(
                    cost_to_go, target, r[GOAL, k], attraction, w
                )
                totals[_BARRIER, k] = h

        for k in range(count):
            last = potential(r[COST_TO_GO, k], r[TARGET, k], r[GOAL, k], attraction, w)
            costs[np.uint64(first + k)] = totals[_COST, k] + last


@helper
def _of_kind(m: StepLimits, turns: float, sideways: float, curvature: float) -> StepLimits:
    (
        dt,
        min_v_forward,
        max_v_forward,
        max_v_lateral,
        max_v_yaw_or_z,
        max_dv_forward,
        max_dv_lateral,
        max_dv_yaw_or_z,
        _,
        _,
        _,
        blend,
    ) = m
    return StepLimits(
        dt,
        min_v_forward,
        max_v_forward,
        max_v_lateral,
        max_v_yaw_or_z,
        max_dv_forward,
        max_dv_lateral,
        max_dv_yaw_or_z,
        turns,
        sideways,
        curvature,
        blend,
    )


@helper
def _move(
    r: Floats32,
    wanted: Floats32,
    totals: Floats32,
    width: int,
    price: tuple[float, float, float],
    w: Weights,
    m: StepLimits,
) -> None:
    for k in range(width):
        u0, u1, u2 = wanted[0, k], wanted[1, k], wanted[2, k]
        v0, v1, v2 = r[V0, k], r[V1, k], r[V2, k]
        w0, w1, w2 = advance(r, k, u0, u1, u2, m)
        cost = price[0] * u0 + price[2] * u2
        if m.sideways:
            cost += price[1] * u1 + motion_cost(w0, w1, w2, w0 - v0, w1 - v1, w2 - v2, w)
            speed = length(w0, w1, ZERO if m.turns else w2)
        else:
            cost += motion_cost(w0, ZERO, w2, w0 - v0, ZERO, w2 - v2, w)
            speed = abs(w0)
        totals[_COST, k] += cost
        totals[_HOP, k] = m.dt * speed


@helper
def _sample(s: Samples, step: int, axis: int, first: int, count: int, wanted: Floats32) -> None:
    warm, guide, fraction = s.bases[0, step, axis], s.bases[1, step, axis], s.fraction[step]
    knot = s.segment[step]
    for k in range(count):
        at = np.uint64(first + k)
        before, after = s.knots[axis, knot, at], s.knots[axis, knot + 1, at]
        noise = before + fraction * (after - before)
        wanted[axis, k] = s.mix[0, at] * warm + s.mix[1, at] * guide + noise
