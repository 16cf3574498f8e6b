"""What the control loop shows of itself once a period. Status and markers read nothing else."""

from __future__ import annotations

from typing import NamedTuple

from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.planning.step import PlannerSnapshot, Step
from stl_mppi_ros.stl.formula import Formula
from stl_mppi_ros.stl.mission import Mission


class StartedMission(NamedTuple):
    """A mission as it is planned, with its two clocks.

    Attributes:
        origin: the ROS time from which `formula` and its obligations count.
        time_zero: the ROS time of mission time 0; before `origin` if the mission was resumed.
    """

    mission: Mission
    formula: Formula
    origin: float
    time_zero: float


class LoopSnapshot(NamedTuple):
    """The control loop after one period. Immutable, so any thread may keep it.

    Attributes:
        now: the ROS time, in seconds.
        status: one of PlannerStatus's states. With `reason`, it describes `mission_id`.
        started: the mission that runs, or else the last one that did.
        robot: the state, in that mission's frame, from which `step` was planned.
        step: that mission's last planning step. The last of any mission took `step_time` seconds.
        planner: the plan and the obligations; None unless a mission runs.
        warnings: faults of the inputs that do not stop the robot.
    """

    now: float
    status: int
    mission_id: str
    reason: str
    started: StartedMission | None
    robot: StampedState | None
    step: Step | None
    step_time: float
    planner: PlannerSnapshot | None
    warnings: tuple[str, ...]
