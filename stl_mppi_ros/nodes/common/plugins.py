"""A user's torch model, cost and signals, from the entry points of installed packages.

A parameter only ever names an entry point. Whoever can set parameters over the network can thus
choose among what is installed, and cannot run a file or text of their own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from pydantic import Field

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.files.text import quote
from stl_mppi_ros.robots.torch_robot import TorchRobot


class SignalPlugins(Schema):
    signals: tuple[str, ...] = Field(
        (), max_length=64, description="Entry points of stl_mppi_ros.signals, for formulas to read."
    )

    def load_signals(self) -> dict[str, Callable[..., Any]]:
        """By name. Raises InputError, as the other loaders do."""
        return {name: _load("signals", name) for name in filter(None, self.signals)}

    def values(self, state: Mapping[str, float]) -> dict[str, float]:
        """These signals, from the built-in ones of a state."""
        if not (signals := self.load_signals()):
            return {}
        from stl_mppi_ros.planning.engines.torch.signals import user_values

        return user_values(signals, state)


class Plugins(SignalPlugins):
    model: str = Field("", description="An entry point of stl_mppi_ros.models; it replaces robot.")
    cost: str = Field("", description="An entry point of stl_mppi_ros.costs.")

    def load_cost(self) -> Callable[..., Any] | None:
        return _load("costs", self.cost) if self.cost else None

    def load_model(self) -> TorchRobot | None:
        if not self.model:
            return None
        robot = _load("models", self.model)()
        if not isinstance(robot, TorchRobot):
            raise InputError(
                f"the plug-in {quote(self.model)} makes a {type(robot).__name__}, not a TorchRobot"
            )
        if unmeasured := set(robot.own_signals) - {"yaw_rate"}:
            raise InputError(
                f"the plug-in {quote(self.model)} has the state {quote(min(unmeasured))}, "
                "which odometry does not tell"
            )
        return robot


@cache
def _load(kind: str, name: str) -> Any:
    group = f"stl_mppi_ros.{kind}"
    installed = entry_points(group=group)
    if name not in installed.names:
        known = ", ".join(sorted(installed.names)) or "none"
        raise InputError(f"no package has the entry point {quote(name)} in {group}; found: {known}")
    try:
        loaded = installed[name].load()
    except Exception as error:  # Anything can go wrong in another package's import.
        raise InputError(f"the plug-in {quote(name)} does not load: {error!r}") from error
    if not callable(loaded):
        raise InputError(f"the plug-in {quote(name)} is a {type(loaded).__name__}: not callable")
    return loaded
