"""Puts one of the paper's methods behind the interface that the closed loop drives."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch

from stl_mppi_ros.bench.paper.methods.algorithm import RobustSafetyAware, SafetyAware
from stl_mppi_ros.bench.paper.methods.baselines import Penalty, ReachAvoid, Robustness, Vanilla
from stl_mppi_ros.bench.paper.methods.cases import TUNINGS
from stl_mppi_ros.bench.paper.methods.sampler import Sampler
from stl_mppi_ros.bench.paper.methods.task import read_task
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.step import Phase, Step
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.stl.mission import Mission

SAMPLERS: dict[str, type[Sampler]] = {
    "paper": SafetyAware,
    "paper_robust": RobustSafetyAware,
    "vanilla": Vanilla,
    "reach_avoid": ReachAvoid,
    "robustness": Robustness,
    "penalty": Penalty,
}
_NO_TWIST = (0.0, 0.0, 0.0, 0.0)


class PaperController:
    """Runs one scenario once. `samples` and `horizon`, where it sets them, replace the tuning's."""

    def __init__(self, method: str, scenario: Scenario, seed: int) -> None:
        self._robot, self._task = scenario.robot, read_task(scenario)
        size = scenario.settings.model_dump(include={"samples", "horizon"}, exclude_unset=True)
        tuning = replace(TUNINGS[method][type(self._task.model)], **size)
        self.sampler = SAMPLERS[method](self._task, tuning, seed)

    def prepare(self, mission: Mission, state: Floats) -> None:
        """Nothing is left to do: barriers and costs are fixed before the run."""

    def start(self, prepared: None) -> None:
        pass

    def step(self, t: float, state: Floats) -> Step:
        """Only the model's own command is filled in, since no base takes these."""
        dt = self._task.dt
        step = round(t / dt)
        if step >= self._task.steps:
            # The paper's loop ends at H, wherever the robot is and however fast.
            return Step(np.zeros(2), _NO_TWIST, _NO_TWIST, Phase.FINISHED, at_rest=True)
        signals = self._robot.signals(state)
        per_step = np.array([signals["x"], signals["y"], signals["vx"] * dt, signals["vy"] * dt])
        chosen, feasible = self.sampler.plan(torch.from_numpy(per_step), step)
        command = chosen.numpy() / self._task.model.scale
        return Step(command, _NO_TWIST, _NO_TWIST, Phase.RUNNING, False, infeasible=not feasible)
