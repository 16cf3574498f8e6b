"""The methods that `--method` can name."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote, suggest

if TYPE_CHECKING:
    from stl_mppi_ros.bench.paper.methods.controller import PaperController
    from stl_mppi_ros.sim.scenario import Scenario

METHODS = ("default", "paper", "paper_robust", "vanilla", "reach_avoid", "robustness", "penalty")


class NotApplicableError(InputError):
    """A method has no barrier, cost or model for a scenario."""

    def __init__(self, method: str, scenario: str, cause: str) -> None:
        super().__init__(f"the method {method} cannot run {quote(scenario)}: {cause}")
        self.cause = cause


def make_controller(name: str, scenario: Scenario, seed: int = 0) -> PaperController | None:
    """A `controller` for `sim.loop.run`. For `default` it is None, which selects the planner."""
    if name not in METHODS:
        raise InputError(f"no method {quote(name)}{suggest(name, METHODS)}")
    if name == "default":
        return None
    try:
        from stl_mppi_ros.bench.paper.methods.controller import PaperController
    except ModuleNotFoundError as error:
        message = f"the method {name} needs {error.name}: install the `torch` extra"
        raise InputError(message) from error
    try:
        return PaperController(name, scenario, seed)
    except InputError as error:
        raise NotApplicableError(name, scenario.name, str(error)) from None
