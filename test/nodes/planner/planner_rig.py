"""A planner process, a monitor process and a fake base, with shorthands to drive them."""

import itertools
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from fake_base import FakeBase
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile

from stl_mppi_ros.action import ExecuteMission
from stl_mppi_ros.msg import PlannerStatus, StlSpec, Verdict

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
FAR_GOAL = "eventually[0,200] in(circle(30, 0, 0.5))"
NEAR_GOAL = "eventually[0,30] in(circle(1, 0, 0.3))"
# Long timeouts, so that a stall of the machine is not taken for a fault.
CALM = {"use_sim_time": True, "odom_timeout": 2.0, "planner.samples": 300, "resume": False}

_numbers = itertools.count()


def spec(formula, frame="", **fields):
    message = StlSpec(id=f"m{next(_numbers)}", formula=formula, **fields)
    message.header.frame_id = frame
    return message


def wall_map(frame, x, y_min, y_max, side=8.0):
    """A square map about the origin, with one wall."""
    cells = round(side / 0.05)
    centres = (np.arange(cells) + 0.5) * 0.05 - side / 2
    wall = np.outer((centres > y_min) & (centres < y_max), np.abs(centres - x) < 0.1)
    grid = OccupancyGrid(data=(wall * 100).astype(np.int8).ravel().tolist())
    grid.header.frame_id = frame
    grid.info.width, grid.info.height, grid.info.resolution = cells, cells, 0.05
    grid.info.origin.position.x = grid.info.origin.position.y = -side / 2
    return grid


class Rig:
    def __init__(self, ros, parameters=CALM, *, monitor=True, start=True):
        self.ros, self.node, self.wait_for = ros, ros.node, ros.wait_for
        self.parameters = dict(parameters)
        self.own_clock = parameters.get("use_sim_time", False)
        self._changed = {}
        self._clients = {}
        self._publishers = []
        command_type = parameters.get("command_type", "twist")
        self.base = FakeBase(self.node, command_type, own_clock=self.own_clock)
        self.statuses = ros.record(PlannerStatus, "planner_status", LATCHED)
        self.accepted = ros.record(StlSpec, "active_spec", LATCHED)
        self.verdicts = ros.record(Verdict, "verdict", LATCHED)
        self.diagnostics = ros.record(DiagnosticArray, "/diagnostics")
        self.specs = self.node.create_publisher(StlSpec, "stl_spec", 10)
        # On the executor's thread, which would otherwise see the client before it is complete.
        made = ros.executor.create_task(ActionClient, self.node, ExecuteMission, "execute_mission")
        self.wait_for(made.done, "the action client")
        self.action = made.result()
        self.planner = self.monitor = None
        self._awaited = None, 0.0
        self.base.is_ahead = self._monitor_lacks_the_mission
        if monitor:
            self.start_monitor()
        if start:
            self.start_planner()

    def start_planner(self):
        self.planner = self.ros.start("planner", self.parameters)

    def start_monitor(self):
        settings = {"use_sim_time": self.own_clock, "max_gap": 1.0 if self.own_clock else 5.0}
        self.monitor = self.ros.start("monitor", settings)

    def ready(self):
        """Wait until both nodes have heard the base, and the base would hear the planner."""
        self.wait_for(lambda: self.specs.get_subscription_count(), "the planner", timeout=300)
        self.wait_for(self.base.is_connected, "the base's connection")
        if self.monitor is not None:
            self.wait_for(self._monitor_has_odometry, "the monitor", timeout=300)
        return self

    def _monitor_lacks_the_mission(self):
        """A new publisher's first message can take DDS seconds, which here is a mission."""
        if self.monitor is None or not self.accepted:
            return False
        mission = self.accepted[-1]
        is_judged = self.verdicts and self.verdicts[-1].id == mission.id
        if is_judged or not mission.formula or self.base.t < mission.header.stamp.sec + 3:
            return False
        if self._awaited[0] != mission.id:
            self._awaited = mission.id, time.monotonic() + 10  # The monitor may have been killed.
        return time.monotonic() < self._awaited[1]

    def _monitor_has_odometry(self):
        latest = self.diagnostic("stl_monitor")
        return latest is not None and "odometry" not in latest.message

    def diagnostic(self, node="stl_planner"):
        lines = (line for array in reversed(self.diagnostics) for line in array.status)
        return next((line for line in lines if node in line.name), None)

    def publisher(self, kind, topic, qos=10):
        """A connected publisher that lasts until the rig is restored."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self._publishers.append(publisher)
        self.wait_for(publisher.get_subscription_count, f"a subscriber of {topic}")
        return publisher

    def call(self, kind, name, request):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, f"stl_planner/{name}")
        self.wait_for(self._clients[name].service_is_ready, name, timeout=300)
        future = self._clients[name].call_async(request)
        self.wait_for(future.done, f"an answer from {name}", timeout=300)
        return future.result()

    def transition(self, label="", number=0):
        request = ChangeState.Request()
        request.transition.label, request.transition.id = label, number
        return self.call(ChangeState, "change_state", request).success

    def lifecycle_state(self):
        return self.call(GetState, "get_state", GetState.Request()).current_state.label

    def set(self, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call(SetParameters, "set_parameters", request).results[0]

    def reconfigure(self, changes=None):
        """`changes` maps a name to its value and the value to restore afterwards."""
        if self.lifecycle_state() == "active":
            assert self.transition("deactivate")
        if self.lifecycle_state() == "inactive":
            assert self.transition("cleanup")
        self.wait_for(lambda: not self.specs.get_subscription_count(), "the cleanup")
        values = {**self._changed, **{name: pair[0] for name, pair in (changes or {}).items()}}
        self._changed = {name: pair[1] for name, pair in (changes or {}).items()}
        for name, value in values.items():
            result = self.set(name, value)
            assert result.successful, result.reason
        if "command_type" in values:
            self.base.listen(values["command_type"])
        assert self.transition("configure") and self.transition("activate")
        self.ready()

    def restore(self):
        """Back to an active planner that knows nothing, and a base at rest at the origin."""
        self.base.remove_lidar()
        with self.base.lock:  # It may use a publisher that is about to go.
            self.base.on_tick = lambda: None
        while self._publishers:
            self.node.destroy_publisher(self._publishers.pop())
        if self.lifecycle_state() == "active":
            assert self.transition("deactivate")
        self.base.paused, self.base.obeys = False, True
        self.base.corrupt = lambda message: message
        self.reconfigure()
        self.base.reset()

    def send(self, formula, **fields):
        message = spec(formula, **fields)
        self.specs.publish(message)
        return message.id

    def status(self, mission, state, reason=""):
        """Wait until the planner is in this state."""

        def latest():
            last = self.statuses[-1] if self.statuses else PlannerStatus()
            return (
                (last.mission_id, last.state) == (mission, state) and reason in last.reason and last
            )

        return self.wait_for(latest, f"state {state} of {mission} with the reason {reason!r}")

    def refusal(self, mission):
        return self.wait_for(
            lambda: next((s for s in self.statuses if s.refused_id == mission), None), "a refusal"
        )

    def verdict(self, mission):
        """Wait for the monitor's decision."""
        return self.wait_for(
            lambda: next((v for v in self.verdicts if v.id == mission and v.verdict), None),
            f"a verdict on {mission}",
        )

    def completes(self, mission):
        self.status(mission, PlannerStatus.FINISHED)
        self.comes_to_rest()
        assert self.monitor is None or self.verdict(mission).verdict == Verdict.SATISFIED

    def cruise(self):
        """Start a long mission, and wait for full speed."""
        mission = self.send(FAR_GOAL)
        self.at_speed()
        return mission

    def at_speed(self):
        self.wait_for(lambda: self.base.speed > 0.4, "full speed")

    def comes_to_rest(self):
        base = self.base
        self.wait_for(lambda: base.is_still and not any(base.commands[-1].values), "rest")

    def let_pass(self, seconds):
        until = self.base.t + seconds
        self.wait_for(lambda: self.base.t >= until, "time to pass")

    def execute(self, formula, feedback=None):
        self.wait_for(self.action.server_is_ready, "the action server")
        sent = self.action.send_goal_async(ExecuteMission.Goal(mission=spec(formula)), feedback)
        self.wait_for(sent.done, "the goal's acceptance")
        goal = sent.result()
        goal.outcome = goal.get_result_async()
        return goal

    def result(self, goal):
        self.wait_for(goal.outcome.done, "the action's result")
        return goal.outcome.result()
