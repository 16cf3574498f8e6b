"""A boat in a current, with its own torch dynamics, cost and predicate.

The shortest way to the jetty crosses a shoal that the mission knows only as `depth >= 1`.
"""

from collections.abc import Mapping

import torch
from torch import Tensor

from stl_mppi_ros.api import (
    Circle,
    Judgement,
    Mission,
    Monitor,
    Phase,
    Planner,
    PlannerSettings,
    TorchRobot,
)


class Boat(TorchRobot):
    """Thrust against drag, in water that flows north."""

    state_names = ("x", "y", "vx", "vy")
    radius = 0.3
    command_bounds = ((-2.0, -2.0), (2.0, 2.0))
    cruise_speed = 1.2

    def drag(self, state: Tensor) -> Tensor:
        return state.new_tensor([0.0, 0.3]) - state[..., 2:]

    def dynamics(self, state: Tensor, command: Tensor, dt: float) -> Tensor:
        return state + dt * torch.cat([state[..., 2:], command + self.drag(state)], dim=-1)

    def stop(self, state: Tensor, dt: float) -> Tensor:
        return -state[..., 2:] / dt - self.drag(state)


def depth(signals: Mapping[str, Tensor]) -> Tensor:
    return 3 - 3 * torch.exp(-((signals["x"] - 3) ** 2 + signals["y"] ** 2) / 2)


def fuel(signals: Mapping[str, Tensor], command: Tensor) -> Tensor:
    return 0.02 * command.square().sum(dim=-1)


def main() -> Judgement:
    boat, dt = Boat(), 0.1
    mission = Mission(
        "always (depth >= 1) and eventually[0,15] in(jetty)", {"jetty": Circle((6.0, 0.0), 0.5)}
    )
    settings = PlannerSettings(samples=500, horizon=30)
    planner = Planner(boat, settings, dt=dt, cost=fuel, signals={"depth": depth})
    state = boat.state(x=0.0, y=0.0)
    prepared = planner.prepare(mission, state)
    monitor = Monitor(prepared.formula)
    planner.start(prepared)
    for period in range(200):
        signals = boat.signals(state)
        sounding = float(depth({name: torch.tensor(value) for name, value in signals.items()}))
        monitor.update(period * dt, signals | {"depth": sounding})
        step = planner.step(period * dt, state)
        if step.phase is not Phase.RUNNING:
            break
        state = boat.step(state, step.command, dt)
    return monitor.judgement


if __name__ == "__main__":
    judgement = main()
    print(f"{judgement.verdict.name.lower()}, robustness {judgement.robustness:.3f}")
