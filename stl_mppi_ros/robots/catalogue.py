"""The models that a scenario file or a ROS parameter can name."""

from __future__ import annotations

from typing import Annotated, TypeAlias

from pydantic import Field

from stl_mppi_ros.robots.ackermann import Ackermann
from stl_mppi_ros.robots.diff_drive import DiffDrive
from stl_mppi_ros.robots.integrators import DoubleIntegrator, SingleIntegrator
from stl_mppi_ros.robots.omni import Omni
from stl_mppi_ros.robots.sine_integrator import SineIntegrator

_Model: TypeAlias = (
    DiffDrive | Omni | Ackermann | SingleIntegrator | DoubleIntegrator | SineIntegrator
)
RobotEntry: TypeAlias = Annotated[_Model, Field(discriminator="model")]

DEFAULT_ROBOT = DiffDrive(radius=0.22)
