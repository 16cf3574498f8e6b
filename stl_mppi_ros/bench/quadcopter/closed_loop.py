"""A simulated Crazyflie in closed loop with planner and monitor processes, through `cmd_accel`."""

from __future__ import annotations

from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from geometry_msgs.msg import Accel
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from stl_mppi_ros.bench.quadcopter.crazyflie import TILT_LAG, Crazyflie
from stl_mppi_ros.errors import StlMppiError
from stl_mppi_ros.nodes.bringup.processes import NodeProcess, private_system
from stl_mppi_ros.nodes.bringup.stack import Rover, node_entries
from stl_mppi_ros.nodes.client import MissionClient, spin_until
from stl_mppi_ros.nodes.common.conversions import point, stamp_from_seconds
from stl_mppi_ros.sim.scenario import Scenario

_TIME_LIMIT = 900.0  # Seconds. The planner's first start compiles its kernels.
_LEAD_IN = 40  # Odometry messages before the mission, so that the monitor has some too.
_PATIENCE = 1.0  # Seconds that the clock waits for a command during the mission.
_SMOOTHING = 0.06
"""Time constant of the filter on commands, s. Raw steps saturate the motors, and it sinks."""


class CrazyflieBase:
    """Odometry and /clock out, acceleration in. The clock waits for each period's command."""

    def __init__(self, node: Node, drone: Crazyflie) -> None:
        self._node, self._drone = node, drone
        self._ticks = 0
        self._command, self._setpoint = np.zeros(3), np.zeros(3)
        self._is_answered = False
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._clock = node.create_publisher(Clock, "/clock", 10)
        node.create_subscription(Accel, "cmd_accel", self._on_command, 10)

    def tick(self, patience: float) -> None:
        self._setpoint += (self._command - self._setpoint) * -np.expm1(-self._drone.dt / _SMOOTHING)
        self._drone.accelerate(self._setpoint)
        self._ticks += 1
        # The base frame stays level, as a flight controller's acceleration input expects.
        message = Odometry(child_frame_id="base_stabilized")
        message.header.stamp = stamp = stamp_from_seconds(self._ticks * self._drone.dt)
        message.header.frame_id = "map"
        message.pose.pose.position = point(*self._drone.position)
        linear = message.twist.twist.linear
        linear.x, linear.y, linear.z = self._drone.velocity.tolist()
        self._is_answered = False
        self._odometry.publish(message)
        self._clock.publish(Clock(clock=stamp))
        spin_until(self._node, lambda: self._is_answered, patience)

    def _on_command(self, message: Accel) -> None:
        self._command = np.array([message.linear.x, message.linear.y, message.linear.z])
        self._is_answered = True


def fly_by_nodes(scenario: Scenario, seed: int) -> dict[str, Any]:
    """The monitor node's verdict and robustness, and the planner's reason if it failed."""
    drone, rover = (
        Crazyflie(scenario.start_state(seed)[:3], scenario.dt),
        Rover("", Path(), scenario),
    )
    with private_system() as (node, processes, logs):
        for name, _, parameters in node_entries([rover], seed):
            if name == "planner":
                parameters.setdefault("planner.delay", TILT_LAG + _SMOOTHING)
            if name != "sim":
                parameters["use_sim_time"] = True
                processes.append(NodeProcess(name, logs / f"{name}.log", parameters))
        base, run = CrazyflieBase(node, drone), MissionClient(node, scenario.name)

        deadline, heard = monotonic() + _TIME_LIMIT, 0
        while not run.is_over():
            base.tick(_PATIENCE if run.is_accepted() else scenario.dt)
            if run.planner_listens() and node.count_publishers("verdict"):
                heard += 1
                if heard == _LEAD_IN:
                    run.publish(scenario.mission)
            if monotonic() > deadline or any(p.poll() is not None for p in processes):
                output = "".join(process.log for process in processes)
                raise StlMppiError(f"a node ended, or the flight did not:\n{output}")
        is_met = run.outcome == "satisfied"
        return {
            "verdict": run.outcome,
            "robustness": run.verdict.robustness_lower if is_met else run.verdict.robustness_upper,
            "reason": "" if is_met else run.summary(),
        }
