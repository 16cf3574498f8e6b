"""Two other MPPIs, written as careful users of their libraries would. Each returns a velocity."""

from __future__ import annotations

from typing import Any

import numpy as np

from stl_mppi_ros.bench.speed.task import TEMPERATURE, Task
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.sim.scenario import Scenario


class TorchPeer:
    """pytorch_mppi, on one thread."""

    def __init__(self, scenario: Scenario) -> None:
        import torch
        from pytorch_mppi import MPPI

        torch.manual_seed(0)
        self._task = task = Task(scenario, torch, torch.Tensor.long)
        self._t, self._dt = 0.0, scenario.dt
        self._mppi = MPPI(
            self._dynamics,
            lambda state, control, step: self._cost,
            nx=4 + len(task.sigma),
            noise_sigma=torch.diag(task.sigma**2),
            num_samples=scenario.settings.samples,
            horizon=scenario.settings.horizon,
            lambda_=TEMPERATURE,
            u_min=task.low,
            u_max=task.high,
            step_dependent_dynamics=True,
        )

    def step(self, t: float, state: Floats) -> Floats:
        import torch

        from stl_mppi_ros.planning.engines.torch.engine import limited_threads

        self._t = t
        with torch.inference_mode(), limited_threads(1):
            return self._mppi.command(torch.from_numpy(self._task.start(state))).numpy()

    def _dynamics(self, state: Any, control: Any, step: int) -> Any:
        state, self._cost = self._task.advance(state, control, self._t + (step + 1) * self._dt)
        return state


class JaxPeer:
    """The whole step as one jitted function, on as many threads as XLA likes."""

    def __init__(self, scenario: Scenario) -> None:
        import jax
        import jax.numpy as jnp

        self._task = task = Task(scenario, jnp, lambda values: values.astype(jnp.int32))
        samples, horizon = scenario.settings.samples, scenario.settings.horizon
        times = scenario.dt * jnp.arange(1, horizon + 1)

        def improve(plan: Any, key: Any, state: Any, t: Any) -> tuple[Any, Any, Any]:
            key, draw = jax.random.split(key)
            noise = task.sigma * jax.random.normal(draw, (horizon, samples, len(task.sigma)))
            controls = jnp.clip(plan[:, None] + noise, task.low, task.high)
            starts = jnp.tile(state, (samples, 1))
            _, costs = jax.lax.scan(lambda s, u: task.advance(s, *u), starts, (controls, t + times))
            plan = jax.nn.softmax(-costs.sum(0) / TEMPERATURE) @ controls
            return jnp.concatenate([plan[1:], plan[-1:]]), key, plan[0]

        self._improve = jax.jit(improve)
        self._plan, self._key = jnp.zeros((horizon, len(task.sigma))), jax.random.key(0)
        self.step(0.0, scenario.start_state())  # Compiles.

    def step(self, t: float, state: Floats) -> Floats:
        start = self._task.start(state)
        self._plan, self._key, control = self._improve(self._plan, self._key, start, t)
        return np.asarray(control)
