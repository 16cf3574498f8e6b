"""A workload as the peers get it: rasters, motion and cost, in arithmetic for torch or JAX."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from stl_mppi_ros.geometry.fast_marching import march
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.sim.scenario import Scenario

TEMPERATURE = 0.1
_DEADLINE = 60.0
_CELL, _BORDER = 0.04, 4.0
"""Metres: the rasters' cell, and their reach beyond the start and the goal."""
_MARGIN, _COMFORT, _TRESPASS = 0.05, 0.3, 100.0


class Task:
    """The same limits and obstacles as ours, and the paper's barrier cost.

    The peers are spared work wherever that is fair. Their rasters, of clearance and of the cost to
    go, are made before the clock starts and read at the nearest node. They have no schedule, no
    second rollout of the mean and no shield.

    A rollout's state is x, y, yaw, the velocities that the robot has, and the barrier.
    """

    def __init__(self, scenario: Scenario, xp: Any, to_index: Callable[[Any], Any]) -> None:
        """`xp` is torch or jax.numpy."""
        self._robot, self._dt, self._settings = scenario.robot, scenario.dt, scenario.settings
        self._xp, self._to_index = xp, to_index
        limits = self._robot.limits
        self._axes = [axis for axis in range(3) if limits.high[axis] > 0]
        self.low, self.high, accel = (
            xp.asarray(np.array(bound, np.float32)[self._axes]) for bound in limits[:3]
        )
        self._change = accel * scenario.dt
        self.sigma = (self.high - self.low) / 4

        rocks = dict(scenario.mission.regions)
        goal = rocks.pop("goal")
        ends = np.array([scenario.start_state()[:2], goal.bounds[:2], goal.bounds[2:]])
        low, high = ends.min(axis=0) - _BORDER, ends.max(axis=0) + _BORDER
        x, y = np.meshgrid(*(np.arange(a, b, _CELL) for a, b in zip(low, high, strict=True)))
        gap = np.full(x.shape, np.inf)
        for rock in rocks.values():
            gap = np.minimum(gap, rock.distance(x, y) - self._robot.radius - _MARGIN)
        slowness = np.where(gap > 0, 1 + np.clip(1 - gap / _COMFORT, 0, 1), np.inf)
        seeds = np.where(goal.distance(x, y) <= -2 * _CELL, 0, np.inf)
        way = march(seeds.astype(np.float32), slowness.astype(np.float32), _CELL)
        self._origin, self._shape = (low - _CELL / 2).tolist(), x.shape
        self._gap, self._way = (
            xp.asarray(np.minimum(raster, _TRESPASS).astype(np.float32).ravel())
            for raster in (gap, way)
        )

    def start(self, state: Floats) -> Floats:
        return np.array([*state[[0, 1, 3]], *state[4:][self._axes], 0.0], np.float32)

    def advance(self, state: Any, control: Any, t: Any) -> tuple[Any, Any]:
        """States [samples, n] one step on, at time t, and the cost of that step."""
        xp, limits, dt, before = self._xp, self._robot.limits, self._dt, state[:, 3:-1]
        v = xp.clip(control, before - self._change, before + self._change)
        x, y, yaw, vx, vy = state[:, 0], state[:, 1], state[:, 2], v[:, 0], v[:, 1]
        if limits.turns:
            cos, sin, rate = xp.cos(yaw), xp.sin(yaw), v[:, -1]
            if limits.min_turn_radius:
                most = abs(vx) / limits.min_turn_radius
                rate = xp.clip(rate, -most, most)
            yaw = yaw + rate * dt
            if limits.high[1] > 0:
                vx, vy = cos * vx - sin * vy, sin * vx + cos * vy
            else:
                vx, vy = cos * vx, sin * vx
        x, y = x + vx * dt, y + vy * dt

        rows, columns = self._shape
        row = self._to_index(xp.clip((y - self._origin[1]) / _CELL, 0, rows - 1))
        column = self._to_index(xp.clip((x - self._origin[0]) / _CELL, 0, columns - 1))
        node = row * columns + column
        gap, way = self._gap[node], self._way[node]
        h = xp.minimum(gap, self._robot.top_speed * (_DEADLINE - t) - way)
        shortfall = xp.clip((1 - self._settings.alpha) * state[:, -1] - h, 0, None)
        cost = way + self._settings.eta * shortfall + _TRESPASS * (gap < 0)
        return xp.concatenate([xp.stack([x, y, yaw], 1), v, h[:, None]], 1), cost
