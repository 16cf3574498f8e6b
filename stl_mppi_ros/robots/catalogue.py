"""The models that a scenario file or a ROS parameter can name."""

from __future__ import annotations

from typing import Annotated, TypeAlias

from pydantic import Field

from stl_mppi_ros.robots.integrators import DoubleIntegrator, SingleIntegrator
from stl_mppi_ros.robots.sine_integrator import SineIntegrator
from stl_mppi_ros.robots.wheeled import Ackermann, DiffDrive, Omni

_Model: TypeAlias = (
    DiffDrive | Omni | Ackermann | SingleIntegrator | DoubleIntegrator | SineIntegrator
)
RobotEntry: TypeAlias = Annotated[_Model, Field(discriminator="model")]

DEFAULT_ROBOT = DiffDrive(radius=0.22)
