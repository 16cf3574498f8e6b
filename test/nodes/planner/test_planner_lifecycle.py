"""Lifecycle transitions and parameters, through a real process."""

import math

import pytest
from lifecycle_msgs.msg import Transition
from planner_rig import CALM, NEAR_GOAL
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters

from stl_mppi_ros.action import ExecuteMission


def value_of(rig, name):
    return rig.call(GetParameters, "get_parameters", GetParameters.Request(names=[name])).values[0]


def test_a_failed_configure_names_the_parameter_and_can_be_retried(own_rig):
    wrong = {"rate": 20, "planner.temperature": 0, "robot.max_speed": "fast", "odom_timout": 1.0}
    rig = own_rig({**CALM, **wrong}, monitor=False)
    assert rig.lifecycle_state() == "unconfigured"
    assert "planner.temperature: should be greater than 0" in rig.planner.log
    assert "did you mean 'odom_timeout'" in rig.planner.log
    assert rig.result(rig.execute(NEAR_GOAL)).result.reason == "the planner is not active"
    assert rig.set("planner.temperature", 0.01).successful
    assert not rig.transition("configure")
    assert rig.planner.log.count("robot.max_speed") == 2
    assert rig.set("robot.max_speed", 1).successful
    assert rig.transition("configure") and rig.transition("activate")
    rig.completes(rig.ready().send(NEAR_GOAL))

    rig.cruise()
    assert rig.transition("shutdown") and rig.lifecycle_state() == "finalized"
    rig.comes_to_rest()
    assert not rig.transition("configure")
    assert rig.planner.stop() == 0 and "Traceback" not in rig.planner.log


def test_without_autostart_the_node_waits_and_an_inactive_one_refuses_missions(own_rig):
    rig = own_rig({**CALM, "autostart": False}, monitor=False)
    assert rig.lifecycle_state() == "unconfigured"
    assert rig.transition(number=Transition.TRANSITION_CONFIGURE)
    assert rig.refusal(rig.ready().send(NEAR_GOAL)).refusal == "the planner is not active"
    assert rig.result(rig.execute(NEAR_GOAL)).result.outcome == ExecuteMission.Result.INVALID
    assert not rig.base.commands
    assert rig.transition("shutdown") and rig.lifecycle_state() == "finalized"


def test_an_invalid_request_is_logged_and_changes_nothing(rig):
    mission = rig.send(NEAR_GOAL)
    assert not rig.transition("configure")
    assert not rig.transition("fly")
    assert not rig.transition(number=Transition.TRANSITION_CLEANUP)
    assert not rig.transition(number=200)
    assert "no transition 'fly' from the state active; valid: deactivate" in rig.planner.log
    rig.completes(mission)


def test_ten_cleanup_cycles_leave_one_timer_and_one_of_each_publisher(rig):
    for _ in range(10):
        for label in ("deactivate", "cleanup", "configure", "activate"):
            assert rig.transition(label)
    for topic in (
        "cmd_vel",
        "active_spec",
        "planner_status",
        "rollouts",
        "mission_markers",
        "plan",
    ):
        rig.wait_for(lambda topic=topic: rig.node.count_publishers(topic) == 1, topic)
    rig.wait_for(lambda: rig.node.count_subscribers("stl_spec") == 1)
    rig.completes(rig.ready().send(NEAR_GOAL))
    periods = (rig.base.commands[-1].t - rig.base.commands[0].t) / 0.05
    assert len(rig.base.commands) <= periods + 5


def test_nonsense_is_refused_by_name(rig):
    assert rig.transition("deactivate") and rig.transition("cleanup")
    for name, value in [
        ("planner.noise", 0),
        ("planner.temperature", 0.0),
        ("rate", math.nan),
        ("rate", True),
        ("rate", -20),
        ("command_type", "wrench"),
        ("robot.model", "tank"),
        ("robot.footprint", [0.0, 0.0, 1.0]),
        ("scan_pose", [1.0]),
        ("neighbours", ["not a topic"]),
    ]:
        result = rig.set(name, value)
        assert not result.successful and name.rpartition(".")[2] in result.reason, name


def test_a_change_while_running_is_either_applied_or_refused(rig):
    rig.cruise()
    result = rig.set("robot.max_speed", 0.1)
    assert not result.successful and "deactivate and clean up first" in result.reason
    assert value_of(rig, "robot.max_speed").double_value == 0.5
    assert rig.set("standing_spec", "always speed <= 0.6").successful
    mission = rig.send("eventually[0,90] x < 0")
    rig.wait_for(lambda: rig.accepted[-1].id == mission)
    assert "speed <= 0.6" in rig.accepted[-1].formula
    assert rig.set("standing_spec", "").successful


def test_every_parameter_is_described_and_every_number_bounded(rig):
    names = rig.call(ListParameters, "list_parameters", ListParameters.Request()).result.names
    ours = sorted(set(names) - {"use_sim_time", "start_type_description_service"})
    assert {"rate", "autostart", "robot.min_turn_radius", "planner.samples"} < set(ours)
    request = DescribeParameters.Request(names=ours)
    for found in rig.call(DescribeParameters, "describe_parameters", request).descriptors:
        assert found.description, found.name
        if found.type in (2, 3):  # Integer and double.
            assert found.integer_range or found.floating_point_range, found.name


def test_the_defaults_shown_are_those_of_the_chosen_model(rig):
    rig.reconfigure({"robot.model": ("ackermann", "diff_drive")})
    assert value_of(rig, "robot.min_turn_radius").double_value == pytest.approx(0.4)
