"""What goes wrong on real robots, through real processes."""

import math
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticStatus
from fake_base import KINDS, stamp
from geometry_msgs.msg import Twist
from planner_rig import CALM, FAR_GOAL, spec
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data

from stl_mppi_ros.action import ExecuteMission
from stl_mppi_ros.msg import PlannerStatus, StlSpec, Verdict


def spoil(kind, since):
    def corrupt(message):
        if kind == "silent":
            return None
        if kind == "repeats":
            message.header.stamp = stamp(since - 0.001)
        elif kind == "backwards":
            now = message.header.stamp.sec + message.header.stamp.nanosec * 1e-9
            message.header.stamp = stamp(2 * since - now)
        elif kind == "future":
            message.header.stamp.sec += 10**6
        elif kind == "nan":
            message.pose.pose.position.x = math.nan
        else:
            message.pose.pose.orientation.z = message.pose.pose.orientation.w = 0.0
        return message

    return corrupt


def test_bad_odometry_stops_the_robot_until_it_is_good_again(rig):
    base = rig.base
    mission = rig.send(f"always y < 50 and {FAR_GOAL}")
    for kind, cause in [
        ("silent", "stale"),
        ("repeats", "repeats its stamp"),
        ("backwards", "backwards"),
        ("future", "future"),
        ("nan", "NaN"),
        ("zero quaternion", "no orientation"),
    ]:
        rig.at_speed()
        with base.lock:
            since = base.t
            base.corrupt = spoil(kind, since + 0.001 if kind == "repeats" else since)
        rig.status(mission, PlannerStatus.PAUSED, cause)
        rig.comes_to_rest()
        last_motion = max(command.t for command in base.commands if any(command.values))
        assert last_motion < since + CALM["odom_timeout"]
        rig.wait_for(lambda cause=cause: cause in rig.diagnostic().message, "the diagnostic")
        assert rig.diagnostic().level == DiagnosticStatus.ERROR
        base.corrupt = lambda message: message
        rig.status(mission, PlannerStatus.RUNNING)


def test_braking_by_acceleration_needs_no_odometry_and_the_gap_is_not_certified(rig):
    rig.reconfigure({"command_type": ("accel", "twist")})
    goal = rig.execute("always y < 50 and eventually[0,90] in(circle(3, 0, 0.3))")
    rig.at_speed()
    rig.base.corrupt = lambda message: None
    rig.wait_for(lambda: rig.statuses[-1].state == PlannerStatus.PAUSED)
    rig.wait_for(lambda: rig.base.speed < 0.06 and not any(rig.base.commands[-1].values), "rest")
    rig.base.corrupt = lambda message: message
    answer = rig.result(goal)
    assert answer.result.outcome == ExecuteMission.Result.FINISHED
    assert answer.result.verdict.verdict == Verdict.UNDECIDED
    assert answer.status == GoalStatus.STATUS_ABORTED
    rig.let_pass(0.5)
    assert rig.verdicts[-1].verdict == Verdict.UNDECIDED
    assert rig.verdicts[-1].clauses[1].verdict == Verdict.SATISFIED


@pytest.mark.parametrize("command_type", KINDS)
def test_cancel_and_deactivate_stop_the_robot(rig, command_type):
    rig.reconfigure({"command_type": (command_type, "twist")})
    goal = rig.execute(FAR_GOAL)
    rig.at_speed()
    goal.cancel_goal_async()
    assert rig.result(goal).status == GoalStatus.STATUS_CANCELED
    rig.comes_to_rest()
    rig.wait_for(lambda: rig.accepted[-1].formula == "", "the withdrawal")
    if command_type.endswith("stamped"):
        header = rig.base.commands[-1].message.header
        assert header.frame_id == "base_link" and header.stamp.sec >= 1000

    goal = rig.execute(FAR_GOAL)
    rig.at_speed()
    assert rig.transition("deactivate") and rig.transition("cleanup")
    assert rig.result(goal).result.outcome == ExecuteMission.Result.CANCELED
    rig.wait_for(lambda: not rig.base.is_connected(), "the cleanup")
    rig.comes_to_rest()


@pytest.mark.parametrize(
    ("command_type", "number"),
    list(zip(KINDS, (signal.SIGINT, signal.SIGTERM, signal.SIGTERM, signal.SIGINT), strict=True)),
)
def test_a_signal_stops_the_robot_and_the_node_exits_cleanly(own_rig, command_type, number):
    rig = own_rig({**CALM, "command_type": command_type}, monitor=False).ready()
    rig.execute(FAR_GOAL)
    rig.at_speed()
    # Again and again, since `ros2 launch` follows a terminal's signal with its own.
    rig.wait_for(lambda: rig.planner.send_signal(number) or rig.planner.poll() is not None, "exit")
    assert rig.planner.returncode == 0
    rig.comes_to_rest()
    assert "Traceback" not in rig.planner.log


FAULTY_PLANNER = """
import dataclasses, math, os, time
from stl_mppi_ros.nodes.planner import node
from stl_mppi_ros.planning.planner import Planner

sound_step = Planner.step
def step(self, t, state):
    fault = open(os.environ["FAULT"]).read()
    if fault == "slow":
        time.sleep(0.15)
    if fault == "raise":
        raise ZeroDivisionError("injected")
    done = sound_step(self, t, state)
    return dataclasses.replace(done, velocity=(math.nan,) * 4) if fault == "nan" else done
Planner.step = step
node.main()
"""


def test_a_step_that_is_slow_raises_or_gives_nan_leaves_the_robot_safe(own_rig, tmp_path):
    fault = tmp_path / "fault"
    fault.write_text("slow")
    rig = own_rig({}, monitor=False, start=False)
    command = [sys.executable, "-c", FAULTY_PLANNER, "--ros-args", "-p", "odom_timeout:=2"]
    process = subprocess.Popen(command, env={**os.environ, "FAULT": str(fault)})
    try:
        rig.ready()
        mission = rig.send("always x <= 0.3", goal=[5.0, 0.0])
        first = rig.status(mission, PlannerStatus.RUNNING)
        rig.wait_for(lambda: "over the period of 50 ms" in rig.diagnostic().message)
        rig.let_pass(2.0)
        last = rig.statuses[-1]
        passed = last.header.stamp.sec - first.header.stamp.sec
        assert last.mission_time - first.mission_time == pytest.approx(passed, abs=1.0)
        assert passed >= 1 and last.step_time >= 0.15
        assert last.state == PlannerStatus.RUNNING  # Queued odometry would be stale by now.
        assert max(sample.x for sample in rig.base.trace) <= 0.3

        for kind, cause in [("raise", "ZeroDivisionError"), ("nan", "not finite")]:
            fault.write_text("")
            mission = rig.cruise()
            fault.write_text(kind)
            rig.status(mission, PlannerStatus.FAILED, cause)
            rig.comes_to_rest()
            rig.wait_for(lambda cause=cause: cause in rig.diagnostic().message, "the diagnostic")
        assert np.isfinite([command.values for command in rig.base.commands]).all()
    finally:
        process.terminate()
        assert process.wait(60) == 0


def test_the_clock_pauses_jumps_ahead_and_jumps_back(rig):
    base = rig.base
    goal = rig.execute("always[20,25] y < 50 and eventually[0,200] in(circle(2.5, 0, 0.3))")
    rig.at_speed()
    base.paused = True
    mission = rig.statuses[-1].mission_id
    paused = rig.status(mission, PlannerStatus.PAUSED, "/clock is paused")
    rig.wait_for(lambda: not any(base.commands[-1].values), "a stop command")
    base.paused = False
    rig.status(mission, PlannerStatus.RUNNING)
    assert paused.mission_time < 20
    base.jump(30.0)
    answer = rig.result(goal)
    assert answer.status == GoalStatus.STATUS_ABORTED
    assert answer.result.verdict.clauses[0].verdict == Verdict.UNDECIDED
    assert all(v.verdict != Verdict.SATISFIED for v in rig.verdicts if v.id == mission)

    mission = rig.cruise()
    base.jump(-500.0)
    rig.status(mission, PlannerStatus.FAILED, "the clock jumped back")
    rig.comes_to_rest()
    rig.let_pass(1.0)
    rig.completes(rig.send(f"eventually[0,30] x >= {base.x + 0.3}"))


def test_the_log_names_a_mismatch_and_the_setting_that_mends_it(rig):
    def logged(text):
        rig.wait_for(lambda: text in rig.planner.log, text)

    rig.reconfigure({"command_type": ("twist", "twist")})
    rig.base.listen("twist_stamped")
    logged("not geometry_msgs/msg/Twist: set the parameter command_type to twist_stamped")
    rig.base.listen("twist")
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    picky = rig.node.create_subscription(Twist, "cmd_vel", print, latched)
    lossy = rig.node.create_publisher(StlSpec, "stl_spec", qos_profile_sensor_data)
    logged("/cmd_vel with a QoS that does not match: set the subscriber's durability to volatile")
    logged("/stl_spec with a QoS that does not match: set the publisher's reliability to reliable")
    rig.wait_for(lambda: rig.diagnostic().level == DiagnosticStatus.ERROR)
    rig.node.destroy_subscription(picky)
    rig.node.destroy_publisher(lossy)
    rig.wait_for(lambda: rig.diagnostic().level == DiagnosticStatus.OK)


@pytest.mark.parametrize("waits", [False, True])
def test_a_restarted_planner_resumes_the_mission_but_never_a_canceled_one(own_rig, waits):
    rig = own_rig({**CALM, "resume": True}).ready()
    rig.completes(rig.send("true"))  # The monitor must have discovered the planner before it ends.
    visits = "eventually[0,60] in(circle(0.7, 0, 0.2)) and eventually[0,600] in(circle(3, 0, 0.3))"
    # The wait is a gap in odometry, which would leave a standing clause undecided.
    mission = rig.send(visits if waits else f"always y < 1 and {visits}")
    rig.wait_for(lambda: rig.base.x > 1.3, "the first visit")
    zero = rig.accepted[-1].header.stamp
    rig.planner.stop(signal.SIGTERM)
    rig.comes_to_rest()
    rig.base.trace.clear()
    rig.accepted.clear()
    if waits:
        rig.base.corrupt = lambda message: None
    rig.start_planner()
    if waits:
        rig.status(mission, PlannerStatus.WAITING)
        rig.base.jump(100.0)  # This wait must count against the deadline.
        rig.base.corrupt = lambda message: message
        resumed = rig.status(mission, PlannerStatus.RUNNING)
        assert resumed.mission_time > 100 and 500 < resumed.mission_time + resumed.slack < 600
    rig.completes(mission)
    assert rig.accepted[-1].header.stamp == zero
    assert min(sample.x for sample in rig.base.trace) > 1.2
    if waits:
        return

    goal = rig.execute(FAR_GOAL)
    rig.at_speed()
    goal.cancel_goal_async()
    rig.result(goal)
    rig.planner.stop()
    rig.start_planner()
    rig.status("", PlannerStatus.IDLE)
    rig.ready().let_pass(3.0)
    assert rig.statuses[-1].state == PlannerStatus.IDLE


def test_a_late_monitor_picks_the_mission_up_and_the_unseen_part_stays_unknown(own_rig):
    rig = own_rig(monitor=False).ready()
    mission = rig.send("always[0,1] y < 5 and always eventually[0,60] x < 5")
    rig.status(mission, PlannerStatus.RUNNING)
    rig.let_pass(1.5)
    rig.start_monitor()
    rig.wait_for(lambda: len(rig.verdicts) > 5, "the monitor")
    assert rig.verdicts[-1].id == mission
    assert rig.verdicts[-1].clauses[0].verdict == Verdict.UNDECIDED


@pytest.mark.parametrize("is_pushed", [False, True])
def test_a_robot_in_a_keep_out_reports_it_and_leaves_by_the_short_way(rig, is_pushed):
    base = rig.base
    base.reset(x=0.0 if is_pushed else 2.6)
    rig.let_pass(0.2)
    mission = rig.send("always clear(circle(2, 0, 0.8))")
    if is_pushed:
        rig.status(mission, PlannerStatus.RUNNING)
        base.reset(x=2.6)
    assert rig.verdict(mission).verdict == Verdict.VIOLATED
    rig.wait_for(lambda: "clear(circle" in rig.statuses[-1].reason, "the report")
    rig.wait_for(lambda: math.hypot(base.x - 2, base.y) >= 0.8 + 0.22, "the way out")
    assert base.gap_to(2, 0) > 0.55 and base.x > 2.8


def test_keep_outs_hold_under_delay_lag_and_noise(rig):
    told = {"planner.delay": (0.2, 0), "planner.lag": (0.2, 0), "planner.margin": (0.1, 0.02)}
    rig.reconfigure(told)
    rig.base.reset(lag=0.2, delay=0.2, noise=0.02)
    message = spec(
        "always clear(circle(1.5, 0.05, 0.4)) and eventually[0,60] in(circle(8, 0, 0.4))"
    )
    rig.specs.publish(message)
    rig.completes(message.id)
    assert rig.base.gap_to(1.5, 0.05) >= 0.4 + 0.22
    early, late = ([s.yaw for s in rig.base.trace if x < s.x < x + 2] for x in (3, 5))
    assert np.ptp(late) <= max(np.ptp(early), 0.3)
