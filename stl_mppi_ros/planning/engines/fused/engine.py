"""The fused engine: one numba kernel from noise to cost."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.numerics.elementwise import ONE, ZERO
from stl_mppi_ros.numerics.jit import helper, lean_kernel, pinned
from stl_mppi_ros.numerics.lanes import WIDTH, aligned, packed
from stl_mppi_ros.planning.engines.barrier_terms import Funnel, barrier
from stl_mppi_ros.planning.engines.cost_terms import (
    GoalAttraction,
    Weights,
    heading_cost,
    length,
    motion_cost,
    potential,
    safety_cost,
    spans,
)
from stl_mppi_ros.planning.engines.dynamics import KinematicDynamics
from stl_mppi_ros.planning.engines.forecast import Forecast
from stl_mppi_ros.planning.engines.fused.dynamics import glide, steer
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
_PITCH = _BLOCK + WIDTH
"""Rows a power of two apart would compete for the same cache sets."""
_SAMPLES_PER_THREAD = 1024
_COST, _BARRIER, _MOVE, _TOTALS = 0, 1, 2, 5
_KNOTS = 2
"""In a block's draws, the two rows of the mix are followed by three for each knot."""


class FusedEngine:
    """Computes each sample's cost, S = sum over steps of (safety + tracks + motion + potential).

    The last potential counts again as a terminal cost. `cost_terms` and `forecast` have the terms.
    One thread calls it. It may lend blocks of samples to a pool, and waits for them.
    """

    def __init__(self, dynamics: KinematicDynamics, weights: Weights, threads: int) -> None:
        self._dynamics, self._weights, self._threads = dynamics, weights, threads
        self._memory = [aligned(0, _PITCH)] * threads

    def costs(
        self, problem: Problem, state: Floats, t: float, samples: Samples, may_reverse: bool
    ) -> Floats32:
        count, w = samples.mix.shape[1], self._weights
        costs = np.empty(count, np.float32)
        start = self._dynamics.column(problem, state, t)
        step_limits = self._dynamics.rollout_limits(may_reverse)
        shared = (
            problem.program,
            problem.forecast,
            problem.funnel,
            problem.attraction,
            w,
            step_limits,
            start,
            samples,
            spans(len(samples.segment), w.stride, w.far_stride, problem.attraction.heading_period),
        )
        rows = _TOTALS + _KNOTS + 3 * samples.knots.shape[1] + problem.program.rows + SCRATCH_ROWS
        if len(self._memory[0]) < rows:
            self._memory = [aligned(rows, _PITCH) for _ in self._memory]
        threads = min(self._threads, count // _SAMPLES_PER_THREAD)
        if threads <= 1:
            _roll_out(*shared, 0, count, self._memory[0], costs)
            return costs
        ends = [count * part // threads for part in range(threads + 1)]
        others = [
            _POOL.submit(_roll_out, *shared, ends[i], ends[i + 1], self._memory[i], costs)
            for i in range(1, threads)
        ]
        _roll_out(*shared, 0, ends[1], self._memory[0], costs)
        for other in others:
            other.result()
        return costs


_POOL = ThreadPoolExecutor(64, "rollouts")


@pinned
@lean_kernel
def _roll_out(
    program: Program,
    forecast: Forecast,
    funnel: Funnel,
    attraction: GoalAttraction,
    w: Weights,
    m: StepLimits,
    start: Floats32,
    samples: Samples,
    charged: Floats32,
    begin: int,
    end: int,
    memory: Floats32,
    costs: Floats32,
) -> None:
    axes, knot_count, _ = samples.knots.shape
    # A block's own copy of its samples is aligned, and padded to whole vectors.
    split = _TOTALS + _KNOTS + 3 * knot_count
    sums, drawn, rows = memory[:_TOTALS], memory[_TOTALS:split], memory[split:]
    r, totals, draws = packed(rows), packed(sums), packed(drawn)
    steps, has_tracks = len(samples.segment), forecast.discs.shape[1] > 0
    for first in range(begin, end, _BLOCK):
        size = min(_BLOCK, end - first)
        count = (size + WIDTH - 1) // WIDTH
        for row in range(_KNOTS):
            _copy(samples.mix[row], first, size, drawn[row])
        for axis in range(axes):
            if axis != 1 or m.sideways:
                for knot in range(knot_count):
                    _copy(samples.knots[axis, knot], first, size, drawn[_KNOTS + 3 * knot + axis])
        for row in range(FIXED_ROWS):
            for k in range(count):
                r[row, k] = start[row]
        if has_tracks:
            meet(forecast, 0, r, totals[_COST], min(count, 1))
        interpret(program, program.stage_length, rows, min(count, 1))
        time = start[TIME]
        h = barrier(r[WALL, 0], r[RULE, 0], r[COST_TO_GO, 0], r[TARGET, 0], time, funnel)
        for k in range(count):
            totals[_COST, k], totals[_BARRIER, k] = ZERO, h

        for step in range(steps):
            time += m.dt
            # Constants let the compiler drop what each kind of robot does not need.
            if not m.turns:
                _move(r, draws, totals, count, samples, step, w, _of_kind(m, ZERO, ONE, ZERO))
            elif m.sideways:
                _move(r, draws, totals, count, samples, step, w, _of_kind(m, ONE, ONE, ZERO))
            elif m.curvature:
                car = _of_kind(m, ONE, ZERO, m.curvature)
                _move(r, draws, totals, count, samples, step, w, car)
            else:
                _move(r, draws, totals, count, samples, step, w, _of_kind(m, ONE, ZERO, ZERO))

            if has_tracks:
                meet(forecast, step + 1, r, totals[_COST], count)
            span = charged[step]
            if not span:
                continue
            for k in range(count):
                r[TIME, k] = time
            if (steps - 1 - step) % int(attraction.heading_period):
                interpret(program, program.stage_length, rows, count)
            else:
                interpret(program, len(program.code), rows, count)
                for k in range(count):
                    totals[_COST, k] += heading_cost(r[COST_TO_GO, k], r[AHEAD, k], attraction, w)
            # The last potential counts again, as the terminal cost.
            share = span * w.stage + (ONE if step == steps - 1 else ZERO)
            for k in range(count):
                wall, rule = r[WALL, k], r[RULE, k]
                cost_to_go, target = r[COST_TO_GO, k], r[TARGET, k]
                h = barrier(wall, rule, cost_to_go, target, time, funnel)
                speed = abs(r[V0, k])
                if m.sideways:
                    speed = length(r[V0, k], r[V1, k], ZERO if m.turns else r[V2, k])
                cost = safety_cost(wall, rule, h, totals[_BARRIER, k], m.dt * speed, span, w)
                cost += share * potential(cost_to_go, target, r[GOAL, k], attraction, w)
                totals[_COST, k] += cost
                totals[_BARRIER, k] = h

        for k in range(size):
            costs[np.uint64(first + k)] = sums[_COST, k]


@helper
def _copy(source: Floats32, first: int, size: int, target: Floats32) -> None:
    for k in range(size):
        target[k] = source[np.uint64(first + k)]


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
    draws: Floats32,
    totals: Floats32,
    count: int,
    s: Samples,
    step: int,
    w: Weights,
    m: StepLimits,
) -> None:
    """Takes one step of each sample, and charges for it."""
    row, fraction = _KNOTS + 3 * int(s.segment[step]), s.fraction[step]
    warm, guide = _axes(s.bases[0], step), _axes(s.bases[1], step)
    price = _axes(s.price, step)
    for k in range(count):
        u0 = _control(draws, row, k, fraction, warm[0], guide[0])
        u1 = _control(draws, row + 1, k, fraction, warm[1], guide[1])
        u2 = _control(draws, row + 2, k, fraction, warm[2], guide[2])
        v0, v1, v2 = r[V0, k], r[V1, k], r[V2, k]
        moving, (w0, w1, w2) = steer(r, k, u0, u1, u2, m)
        totals[_MOVE, k], sideways, totals[_MOVE + 2, k] = moving
        cost = price[0] * u0 + price[2] * u2
        if m.sideways:
            totals[_MOVE + 1, k] = sideways
            cost += price[1] * u1 + motion_cost(w0, w1, w2, w0 - v0, w1 - v1, w2 - v2, w)
        else:
            cost += motion_cost(w0, ZERO, w2, w0 - v0, ZERO, w2 - v2, w)
        totals[_COST, k] += cost
    # In one loop with the above, this would run out of registers.
    for k in range(count):
        sideways = totals[_MOVE + 1, k] if m.sideways else ZERO
        glide(r, k, totals[_MOVE, k], sideways, totals[_MOVE + 2, k], m.dt, m)


@helper
def _axes(values: Floats32, step: int) -> tuple[float, float, float]:
    return values[step, 0], values[step, 1], values[step, 2]


@helper
def _control(
    draws: Floats32, row: int, k: int, fraction: float, warm: float, guide: float
) -> float:
    """A mix of the warm start and the guide, plus noise between the knot in `row` and the next."""
    noise = (ONE - fraction) * draws[row, k] + fraction * draws[row + 3, k]
    return draws[0, k] * warm + draws[1, k] * guide + noise
