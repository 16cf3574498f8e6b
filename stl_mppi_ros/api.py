"""The Python API. These names are stable; every other module is internal."""

from stl_mppi_ros.errors import InfeasibleError, InputError, StlMppiError
from stl_mppi_ros.geometry.regions import Box, Circle, Polygon, Sphere
from stl_mppi_ros.monitor.offline import judge
from stl_mppi_ros.monitor.online import Monitor
from stl_mppi_ros.monitor.verdict import Judgement, Verdict
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.planning.step import Phase, Step
from stl_mppi_ros.robots.integrators import DoubleIntegrator, SingleIntegrator
from stl_mppi_ros.robots.torch_robot import TorchRobot
from stl_mppi_ros.robots.wheeled import Ackermann, DiffDrive, Omni
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.scenario import load_scenario
from stl_mppi_ros.stl.mission import Mission, Objective
from stl_mppi_ros.world.agents import Track
from stl_mppi_ros.world.map_file import load_map
from stl_mppi_ros.world.scan import Scan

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
    "Scan",
    "SingleIntegrator",
    "Sphere",
    "Step",
    "StlMppiError",
    "TorchRobot",
    "Track",
    "Verdict",
    "judge",
    "load_map",
    "load_scenario",
    "run",
]
