"""The standard mixed-integer encoding of STL, solved by HiGHS through SciPy.

It is the method of stlpy's mixed-integer solvers, which need Gurobi or MOSEK to be practical: one
binary for each half-plane at each step, big-M constraints, and robustness as the objective. It
takes a planar double integrator, and formulas whose atoms are boxes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Box
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.stl.formula import Always, And, Eventually, Formula, Or, Predicate, Until, Window
from stl_mppi_ros.stl.rewrite import as_region

_MOST_ROBUSTNESS = 1.0
_INFEASIBLE = 2


class Plan(NamedTuple):
    """`positions` [steps + 1, 2] are None if no plan was found; `status` says why not."""

    status: str
    positions: Floats | None


class Encoding:
    """A formula for a robot that starts at rest, sampled every `dt` for `steps` periods."""

    def __init__(
        self, formula: Formula, limits: Limits, start: Floats, dt: float, steps: int
    ) -> None:
        self._dt, self._steps = dt, steps
        self._variables: list[tuple[float, float, bool]] = []
        self._rows: list[tuple[Mapping[int, float], float, float]] = []
        self._holds, self._beyond = cache(self._encode), cache(self._half_plane)
        self._robustness = self._variable(0.0, _MOST_ROBUSTNESS)
        self._positions = [self._axis(float(origin), limits) for origin in start]
        self._rows.append(({self._holds(formula, 0): 1.0}, 1.0, 1.0))

    def solve(self, seconds: float, *, maximise: bool) -> Plan:
        """The first plan found, or with `maximise` the most robust one found in the time."""
        low, high, is_binary = np.array(self._variables, float).T
        rows, least, most = zip(*self._rows, strict=True)
        entries = [(i, j, weight) for i, row in enumerate(rows) for j, weight in row.items()]
        i, j, weights = zip(*entries, strict=True)
        indices = np.array(i, np.int32), np.array(j, np.int32)
        cost = np.zeros(len(low))
        cost[self._robustness] = -float(maximise)
        result = milp(
            cost,
            integrality=is_binary,
            bounds=Bounds(low, high),
            constraints=LinearConstraint(
                coo_array((weights, indices), (len(rows), len(low))), least, most
            ),
            options={"time_limit": seconds},
        )
        status = {0: "solved", _INFEASIBLE: "infeasible"}.get(result.status, "out of time")
        return Plan(status, None if result.x is None else result.x[self._positions].T)

    def _axis(self, origin: float, limits: Limits) -> list[int]:
        """Positions with p += v dt, then v += a dt. Their bounds keep each big M small."""
        top, change = limits.high[0], limits.accel[0] * self._dt
        positions, speed, reach = [self._variable(origin, origin)], self._variable(0.0, 0.0), 0.0
        for step in range(self._steps):
            reach += min(top, step * change) * self._dt
            here, after = self._variable(origin - reach, origin + reach), self._variable(-top, top)
            self._rows.append(({here: 1.0, positions[-1]: -1.0, speed: -self._dt}, 0.0, 0.0))
            self._rows.append(({after: 1.0, speed: -1.0}, -change, change))
            positions.append(here)
            speed = after
        return positions

    def _encode(self, formula: Formula, step: int) -> int:
        """A variable that is above 0 only if the formula holds at a step."""
        match formula:
            case And(operands) | Or(operands):
                join = self._all if isinstance(formula, And) else self._any
                return join(self._holds(part, step) for part in operands)
            case Always(window, operand) | Eventually(window, operand):
                join = self._all if isinstance(formula, Always) else self._any
                return join(self._holds(operand, at) for at in self._within(window, step))
            case Until(window, left, right):
                return self._any(
                    self._all(
                        [
                            self._holds(right, at),
                            *(self._holds(left, k) for k in range(step, at + 1)),
                        ]
                    )
                    for at in self._within(window, step)
                )
            case Predicate(margin) if (found := as_region(margin)) and isinstance(found[0], Box):
                box, sign, offset = found
                corners = np.reshape(box.bounds, (2, 2)).tolist()
                return (self._any if sign > 0 else self._all)(
                    self._beyond(axis, step, sign * (2 * side - 1), corners[side][axis], offset)
                    for axis, side in product((0, 1), repeat=2)
                )
        raise InputError(f"the mixed-integer baseline cannot encode `{formula.source.text}`")

    def _half_plane(self, axis: int, step: int, sign: float, edge: float, offset: float) -> int:
        """A binary that is 1 only if `sign * (position - edge) + offset` reaches the robustness."""
        position, binary = self._positions[axis][step], self._variable(0.0, 1.0, is_binary=True)
        worst = min(sign * (end - edge) + offset for end in self._variables[position][:2])
        big = max(_MOST_ROBUSTNESS - worst, 0.0)
        row = {position: sign, self._robustness: -1.0, binary: -big}
        self._rows.append((row, sign * edge - offset - big, math.inf))
        return binary

    def _within(self, window: Window, step: int) -> range:
        last = min(step + window.end / self._dt + 1e-9, self._steps)
        return range(step + math.ceil(window.start / self._dt - 1e-9), math.floor(last) + 1)

    def _all(self, parts: Iterable[int]) -> int:
        whole = self._variable(0.0, 1.0)
        for part in parts:
            self._rows.append(({part: 1.0, whole: -1.0}, 0.0, math.inf))
        return whole

    def _any(self, parts: Iterable[int]) -> int:
        whole = self._variable(0.0, 1.0)
        self._rows.append(({**dict.fromkeys(parts, 1.0), whole: -1.0}, 0.0, math.inf))
        return whole

    def _variable(self, low: float, high: float, is_binary: bool = False) -> int:
        self._variables.append((low, high, is_binary))
        return len(self._variables) - 1
