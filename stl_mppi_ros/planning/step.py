"""What the planner returns each period."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Twist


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
    """Which clause is lost, and why; empty while all is well."""
    barrier: float = math.nan
    slack: float = math.nan
    """Seconds that the schedule has to spare."""
    shielded: bool = False
    infeasible: bool = False
