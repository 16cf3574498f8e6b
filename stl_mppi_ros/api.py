"""The Python API. These names are stable; every other module is internal."""

from stl_mppi_ros.errors import InfeasibleError, InputError, StlMppiError
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.planning.step import Phase, Step
from stl_mppi_ros.robots.ackermann import Ackermann
from stl_mppi_ros.robots.custom import TorchRobot
from stl_mppi_ros.robots.diff_drive import DiffDrive
from stl_mppi_ros.robots.integrators import DoubleIntegrator, SingleIntegrator
from stl_mppi_ros.robots.omni import Omni
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.scenario import load_scenario
from stl_mppi_ros.stl.mission import Mission, Objective
from stl_mppi_ros.stl.monitor import Monitor
from stl_mppi_ros.stl.robustness import judge
from stl_mppi_ros.stl.verdict import Judgement, Verdict
from stl_mppi_ros.world.regions import Box, Circle, Polygon, Sphere

__all__ = [
    "Ackermann",
    "Box",
    "Circle",
    "DiffDrive",
    "DoubleIntegrator",
    "InfeasibleError",
    "InputError",
    "Judgement",
    "Mission",
    "Monitor",
    "Objective",
    "Omni",
    "Phase",
    "Planner",
    "PlannerSettings",
    "Polygon",
    "SingleIntegrator",
    "Sphere",
    "Step",
    "StlMppiError",
    "TorchRobot",
    "Verdict",
    "judge",
    "load_scenario",
    "run",
]
