"""What the planner was considering at its last step, for markers and pictures."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.obligation import Obligation


@dataclass(frozen=True)
class View:
    """Positions are x, y and z in the mission frame."""

    rollouts: Floats = field(default_factory=lambda: np.zeros((0, 0, 3)))
    """[samples, steps, 3]."""
    costs: Floats = field(default_factory=lambda: np.zeros(0))
    plan: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    obligations: tuple[Obligation, ...] = ()
    funnel: tuple[Raster, float] | None = None
    """The way to the next visit, and the level below which the robot must stay by now."""
