"""What the planner returns each period, and what it was considering."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.planning.settings import Margins
from stl_mppi_ros.robots.base import Twist
from stl_mppi_ros.stl.formula import Formula
from stl_mppi_ros.world.snapshot import WorldSnapshot


class Phase(Enum):
    IDLE = "idle"
    RUNNING = "running"
    FINISHED = "finished"
    FAILED = "failed"


@dataclass(frozen=True)
class Step:
    """One period's command. In every phase but RUNNING it brakes."""

    command: Floats
    """In the robot model's own layout."""
    velocity: Twist
    """The same command as the velocity to reach, in the base frame."""
    acceleration: Twist
    phase: Phase
    at_rest: bool
    reason: str = ""
    """Which clause is lost, and why, followed by the `notice`; empty while all is well."""
    barrier: float = math.nan
    slack: float = math.nan
    """Seconds that the schedule has to spare."""
    shielded: bool = False
    infeasible: bool = False
    notice: str = ""
    """The part of `reason` that passes and is no fault, such as why the robot stands."""

    @property
    def fault(self) -> str:
        """`reason` without the notice."""
        return self.reason.removesuffix(self.notice).removesuffix("; ")


@dataclass(frozen=True, eq=False)
class PlannerSnapshot:
    """The planner after one period, as plain data that any thread may read.

    Positions are x, y and z in the mission frame. Without a mission it has no formula or plan.
    """

    time: float
    """The mission time of the last `Planner.step`."""
    step: Step | None
    world: WorldSnapshot
    formula: Formula | None = None
    obligations: tuple[Obligation, ...] = ()
    funnel: tuple[Raster, float] | None = None
    """The cost to go to the next visit, and the level that the robot must be under by now."""
    plan: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    rollouts: Floats = field(default_factory=lambda: np.zeros((0, 0, 3)))
    """[samples, steps, 3], from the cheapest on."""
    costs: Floats = field(default_factory=lambda: np.zeros(0))
    warnings: tuple[str, ...] = ()
    """What an operator should look into, though the mission goes on."""
    margins: Margins | None = None
