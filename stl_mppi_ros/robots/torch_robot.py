"""The extension point for a user's own dynamics, written in torch."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Limits, Robot, Twist

if TYPE_CHECKING:
    from torch import Tensor

_SIGNALS = ("x", "y", "z", "yaw", "vx", "vy", "vz")
"""The built-in signals that can be states, in the order of a trace's columns."""


class TorchRobot(Robot):
    """Subclass this: set `state_names` and `radius`, and write the four abstract members.

    States named x, y, z, yaw, vx, vy or vz are those signals; x and y are required. A state with
    any other name is a signal too, which formulas and costs can use.

    The model is state' = dynamics(state, command, dt), which must be a pure function: it is called
    on whole batches of rollouts, and from the thread that prepares a mission. A state does not tell
    a velocity that is not part of it, so that signal is NaN, and a mission on it is refused.
    """

    state_names: ClassVar[tuple[str, ...]]

    @property
    @abstractmethod
    def command_bounds(self) -> tuple[Sequence[float], Sequence[float]]:
        """The lowest and the highest command."""

    @property
    @abstractmethod
    def cruise_speed(self) -> float:
        """The speed that schedules may count on, m/s."""

    @abstractmethod
    def dynamics(self, state: Tensor, command: Tensor, dt: float) -> Tensor:
        """States [..., n] after `dt` seconds of commands [..., m]."""

    @abstractmethod
    def stop(self, state: Tensor, dt: float) -> Tensor:
        """The commands [..., m] that bring states [..., n] to rest and hold them there."""

    @property
    def limits(self) -> Limits:
        speed = self.cruise_speed
        climb = speed if "z" in self.state_names else 0.0
        return Limits((-speed, -speed, -climb), (speed, speed, climb), (math.inf,) * 3)

    @property
    def command_size(self) -> int:
        return len(self.command_bounds[0])

    @property
    def trace_columns(self) -> tuple[str, ...]:
        return (*(name for name in _SIGNALS if name in self.state_names), *self.own_signals)

    @property
    def own_signals(self) -> tuple[str, ...]:
        return tuple(name for name in self.state_names if name not in _SIGNALS)

    def state(self, **signals: float) -> Floats:
        return np.array([signals.get(name, 0.0) for name in self.state_names], float)

    def signals(self, state: Floats) -> dict[str, float]:
        signals = dict.fromkeys(_SIGNALS, 0.0)
        signals.update({f"v{axis}": math.nan for axis in "xyz" if axis in self.state_names})
        signals.update(zip(self.state_names, state.tolist(), strict=True))
        signals["yaw"] = math.remainder(signals["yaw"], math.tau)
        return {"speed": math.hypot(signals["vx"], signals["vy"], signals["vz"])} | signals

    def twist(self, state: Floats) -> Twist:
        """A velocity that is no state needs no braking, so here it counts as 0."""
        known = {name: 0.0 if math.isnan(v) else v for name, v in self.signals(state).items()}
        vx, vy = Transform(yaw=-known["yaw"]).vector(known["vx"], known["vy"])
        return vx, vy, known["vz"], known.get("yaw_rate", 0.0)

    def twist_over(self, state: Floats, after: Floats, dt: float) -> Twist:
        """A velocity that is no state comes from the change of pose."""
        old, new = self.signals(state), self.signals(after)
        turn = math.remainder(new["yaw"] - old["yaw"], math.tau)
        forward, left, up, turn_rate = self.twist(after)
        if math.isnan(new["vx"] + new["vy"]):
            to_base = Transform(yaw=-old["yaw"] - turn / 2)
            forward, left = to_base.vector((new["x"] - old["x"]) / dt, (new["y"] - old["y"]) / dt)
        if math.isnan(new["vz"]):
            up = (new["z"] - old["z"]) / dt
        return forward, left, up, turn_rate if "yaw_rate" in new else turn / dt

    def require_signals(self, names: Collection[str]) -> None:
        """Raises InputError if one of these signals is a velocity that the state does not tell."""
        for name, value in self.signals(self.state()).items():
            if name in names and math.isnan(value):
                raise InputError(
                    f"the mission reads {name}, but {type(self).__name__} has no such state: "
                    "add the velocity along each of its axes (vx, vy, vz) to state_names"
                )

    def step(self, state: Floats, command: Floats, dt: float) -> Floats:
        import torch

        return self.dynamics(torch.tensor(state), torch.tensor(command), dt).numpy()

    def limit_excess(self, state: Floats, command: Floats, dt: float) -> float:
        low, high = self.command_bounds
        return max(0.0, float(np.maximum(np.subtract(low, command), command - high).max()))
