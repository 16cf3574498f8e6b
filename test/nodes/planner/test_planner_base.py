"""Flawed bases, odometry and links, through real processes."""

import math
import random

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist
from planner_rig import FAR_GOAL, LATCHED, NEAR_GOAL
from rclpy.qos import QoSProfile, qos_profile_sensor_data

from stl_mppi_ros.msg import PlannerStatus


def test_a_speed_limit_is_met_as_the_monitor_sees_it_through_a_noisy_twist(rig):
    noise = random.Random(0)

    def corrupt(message):
        message.twist.twist.linear.x += noise.gauss(0, 0.01)
        return message

    rig.base.corrupt = corrupt
    rig.completes(rig.send("always speed <= 0.3 and eventually[0,9] x >= 1.5"))


def test_a_dead_band_is_named_as_the_reason_and_its_parameters_mend_it(rig):
    rig.base.distort = lambda values: np.where(np.abs(values) < (0.6, 0.6, 2.0), 0.0, values)
    rig.status(rig.send(NEAR_GOAL), PlannerStatus.RUNNING, "set robot.min_speed")
    rig.wait_for(lambda: "robot.min_speed" in rig.diagnostic().message, "the diagnostic")
    rig.reconfigure({"robot.min_speed": (0.08, 0.0), "robot.min_turn_rate": (0.15, 0.0)})
    rig.base.reset()
    least = np.array([0.08, 0.08, 0.15])
    rig.base.distort = lambda values: np.where(np.abs(values) < least, 0.0, values)
    rig.completes(rig.send("eventually[0,8] in(circle(0.6, 0.2, 0.04))"))
    sent = np.abs([command.values for command in rig.base.commands])
    assert not ((sent > 0) & (sent < least)).any()


def test_a_base_that_goes_too_fast_is_reported_and_stops_short_of_a_keep_out(rig):
    rig.base.distort = lambda values: 2 * values
    mission = rig.send("always x <= 2.5 and eventually[0,20] x >= 2.4")
    rig.status(mission, PlannerStatus.RUNNING, "faster than commanded")
    rig.completes(mission)
    assert max(sample.x for sample in rig.base.trace) <= 2.5
    assert any("faster than" in s.message for array in rig.diagnostics for s in array.status)


def test_a_risk_level_widens_the_margin_and_the_status_shows_it(rig):
    def with_variance(variance):
        def corrupt(message):
            message.pose.covariance[0] = message.pose.covariance[7] = variance
            return message

        return corrupt

    rig.reconfigure({"planner.risk": (0.01, 0.0), "planner.robustness": (0.0, 0.5)})
    rig.base.corrupt = with_variance(0.2**2)
    mission = rig.send("always clear(circle(1.5, 0.3, 0.2)) and eventually[0,200] x >= 30")
    rig.status(mission, PlannerStatus.RUNNING, "widens the margin to 0.6")
    rig.wait_for(lambda: rig.base.x > 2, "the robot to pass")
    assert rig.base.gap_to(1.5, 0.3) - 0.2 - rig.accepted[-1].robot_radius > 0.6
    rig.base.corrupt = with_variance(math.nan)
    rig.status(mission, PlannerStatus.PAUSED, "covariance on odom")


def test_the_covariance_may_come_from_a_localiser(rig):
    rig.reconfigure({"planner.risk": (0.01, 0.0), "covariance_topic": ("amcl_pose", "")})
    mission = rig.send(FAR_GOAL)
    rig.status(mission, PlannerStatus.WAITING, "no message on amcl_pose")
    pose = PoseWithCovarianceStamped()
    pose.pose.covariance[0] = 0.1**2
    rig.publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED).publish(pose)
    rig.status(mission, PlannerStatus.RUNNING, "widens the margin to 0.3")


def test_a_wait_that_the_mission_asks_for_has_a_reason_and_is_no_warning(rig):
    mission = rig.send("eventually[90,100] in(circle(0, 0, 0.5))")
    rig.status(mission, PlannerStatus.RUNNING, "waiting for the window")
    before = rig.diagnostic()
    rig.wait_for(lambda: rig.diagnostic() is not before, "a diagnostic")
    latest = rig.diagnostic()
    assert latest.level == DiagnosticStatus.OK or latest.message.startswith("a planning step took")


def test_commands_expire_and_a_stop_is_sent_again_when_the_link_returns(rig):
    (offer,) = rig.node.get_publishers_info_by_topic("cmd_vel")
    assert offer.qos_profile.lifespan.nanoseconds == 5e8
    heard = [
        rig.ros.record(Twist, "cmd_vel", qos)
        for qos in (QoSProfile(depth=10), qos_profile_sensor_data)
    ]
    mission = rig.cruise()
    rig.wait_for(lambda: all(heard), "both subscribers")
    rig.base.corrupt, rig.base.distort = (lambda message: None), lambda values: np.r_[0.5, 0, 0]
    rig.status(mission, PlannerStatus.PAUSED, "stale")
    assert rig.transition("deactivate")
    rig.let_pass(1.0)
    assert rig.base.speed == 0.5
    rig.base.distort, rig.base.corrupt = (lambda values: values), lambda message: message
    rig.comes_to_rest()
