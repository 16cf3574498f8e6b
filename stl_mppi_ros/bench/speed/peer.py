"""pytorch_mppi on a benchmark's workload, written as a careful user of it would."""

from __future__ import annotations

import torch
from pytorch_mppi import MPPI
from torch import Tensor

from stl_mppi_ros.geometry.regions import Circle
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.sim.scenario import Scenario


class Peer:
    """The same samples, horizon, limits and obstacles, and the paper's barrier cost.

    Its funnel is a straight line and it has no shield, both of which spare it work. The state is
    x, y, yaw, the velocities and the last barrier value.
    """

    def __init__(self, scenario: Scenario, deadline: float) -> None:
        robot, settings = scenario.robot, scenario.settings
        self._robot, self._dt, self._settings = robot, scenario.dt, settings
        limits, self._deadline = robot.limits, deadline
        self._axes = [axis for axis in range(3) if limits.high[axis] > 0]
        low, high, accel = (torch.tensor(bound)[self._axes] for bound in limits[:3])
        self._change = accel * scenario.dt
        discs = {
            name: [float(value) for value in (*region.center, region.radius)]
            for name, region in scenario.mission.regions.items()
            if isinstance(region, Circle)
        }
        self._goal = torch.tensor(discs.pop("goal"))
        self._x, self._y, radii = torch.tensor(list(discs.values())).reshape(-1, 3).T.contiguous()
        self._radii = radii + robot.radius
        self._map = scenario.grid.distances() if scenario.grid else None
        self._t = 0.0
        self._mppi = MPPI(
            self._dynamics,
            self._cost,
            nx=4 + len(self._axes),
            noise_sigma=torch.diag(((high - low) / 4) ** 2),
            num_samples=settings.samples,
            horizon=settings.horizon,
            u_min=low,
            u_max=high,
            step_dependent_dynamics=True,
        )

    @torch.inference_mode()
    def step(self, t: float, state: Floats) -> Tensor:
        self._t = t
        values = [*state[[0, 1, 3]], *state[4:][self._axes], 0.0]
        return self._mppi.command(torch.tensor(values, dtype=torch.float32))

    def _dynamics(self, state: Tensor, control: Tensor, step: int) -> Tensor:
        limits, before = self._robot.limits, state[:, 3:-1]
        v = control.clamp(before - self._change, before + self._change)
        x, y, yaw = state[:, 0], state[:, 1], state[:, 2]
        vx, vy = v[:, 0], v[:, 1]
        if limits.turns:
            cos, sin, rate = yaw.cos(), yaw.sin(), v[:, -1]
            if limits.min_turn_radius:
                most = vx.abs() / limits.min_turn_radius
                rate = rate.clamp(-most, most)
            yaw = yaw + rate * self._dt
            sideways = limits.high[1] > 0
            vx, vy = (
                (cos * vx - sin * vy, sin * vx + cos * vy) if sideways else (cos * vx, sin * vx)
            )
        x, y = x + vx * self._dt, y + vy * self._dt
        self._way = torch.hypot(x - self._goal[0], y - self._goal[1]) - self._goal[2]
        h = self._barrier(x, y, self._t + (step + 1) * self._dt)
        self._shortfall = ((1 - self._settings.alpha) * state[:, -1] - h).clamp(min=0)
        return torch.cat([torch.stack([x, y, yaw], dim=1), v, h[:, None]], dim=1)

    def _cost(self, state: Tensor, control: Tensor, step: int) -> Tensor:
        return self._way + self._settings.eta * self._shortfall

    def _barrier(self, x: Tensor, y: Tensor, t: float) -> Tensor:
        funnel = self._robot.top_speed * (self._deadline - t) - self._way
        terms = [
            funnel[None],
            torch.hypot(x - self._x[:, None], y - self._y[:, None]) - self._radii[:, None],
        ]
        if self._map:
            grid = torch.from_numpy(self._map.values)
            column = ((x - self._map.origin[0]) / self._map.cell).long().clamp(0, grid.shape[1] - 1)
            row = ((y - self._map.origin[1]) / self._map.cell).long().clamp(0, grid.shape[0] - 1)
            terms.append(grid[row, column][None] - self._robot.radius)
        # At unit sharpness, as in the paper. A sharper one underflows, which makes exp slower.
        return -torch.logsumexp(-torch.cat(terms), dim=0)
