"""Missions by topic, action, goal pose and path, through real processes."""

import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from planner_rig import FAR_GOAL, NEAR_GOAL

from stl_mppi_ros.action import ExecuteMission
from stl_mppi_ros.msg import PlannerStatus, Region, Verdict

Result = ExecuteMission.Result


def pose(x, y, yaw=0.0):
    message = PoseStamped()
    message.header.frame_id = "odom"
    message.pose.position.x, message.pose.position.y = float(x), float(y)
    message.pose.orientation.z, message.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def assert_within_limits(commands):
    """Of the default robot, from one command to the next."""
    values = np.array([(0.0, 0.0, 0.0)] + [command.values for command in commands])
    assert (np.abs(np.diff(values, axis=0)).max(axis=0) <= np.array([0.05, 0, 0.15]) + 1e-6).all()
    assert (np.abs(values).max(axis=0) <= np.array([0.5, 0, 1.9]) + 1e-6).all()


def test_a_lagging_base_meets_the_mission_in_real_time_and_a_deaf_one_does_not(own_rig):
    rig = own_rig({"odom_timeout": 2}).ready()
    rig.base.reset(lag=0.08)
    crater = Region(name="crater", points=[Point(x=1.0, y=0.05)], radius=0.25)
    formula = "always clear(crater) and eventually[0,40] in(circle(2, 0, 0.3))"
    rig.completes(rig.send(formula, regions=[crater]))
    assert math.hypot(rig.base.x - 2, rig.base.y) < 0.3
    assert rig.base.gap_to(1.0, 0.05) >= 0.25 + 0.22

    rig.base.reset()
    rig.base.obeys = False
    mission = rig.send("eventually[0,3] in(circle(0.6, 0, 0.3))")
    assert rig.verdict(mission).verdict == Verdict.VIOLATED
    rig.status(mission, PlannerStatus.FAILED)


def test_a_new_mission_at_full_speed_keeps_the_limits_and_one_time_zero(rig):
    rig.base.reset(lag=0.08)
    rig.cruise()
    sent_at = rig.base.t
    mission = rig.send("eventually[0,60] in(circle(-0.5, 0.5, 0.3)) and always[0,1] x > -5")
    rig.completes(mission)
    assert_within_limits(rig.base.commands)
    accepted = next(spec for spec in rig.accepted if spec.id == mission)
    zero = accepted.header.stamp.sec + accepted.header.stamp.nanosec * 1e-9
    assert zero >= sent_at - 0.1
    assert min(abs(sample.t - zero) for sample in rig.base.trace) < 1e-6
    assert (accepted.header.frame_id, accepted.robot_radius) == ("odom", 0.22)
    for status in rig.statuses:
        if (status.mission_id, status.state) == (mission, PlannerStatus.RUNNING):
            now = status.header.stamp.sec + status.header.stamp.nanosec * 1e-9
            assert status.mission_time == pytest.approx(now - zero, abs=1e-6)


def test_bad_missions_are_refused_and_the_running_one_goes_on(rig):
    running = rig.cruise()
    flat = Region(name="flat", shape=Region.BOX, points=[Point()])
    for formula, fields, cause, infeasible in [
        ("eventually[0,5] in(", {}, "column", False),
        ("", {}, "empty", False),
        ("always clear(crater)", {}, "crater", False),
        ("always clear(flat)", {"regions": [flat]}, "flat", False),
        ("always x < 1e9", {"goal": [math.nan, 0.0]}, "finite", False),
        ("eventually[0,1] in(circle(-50, 0, 1))", {}, "eventually[0,1]", True),
    ]:
        refusal = rig.refusal(rig.send(formula, **fields))
        assert cause in refusal.refusal and refusal.reason == refusal.refusal
        assert refusal.infeasible == infeasible
        assert (refusal.mission_id, refusal.state) == (running, PlannerStatus.RUNNING)
    assert rig.accepted[-1].id == running and rig.base.speed > 0.3


def test_a_mission_that_comes_before_odometry_waits_for_it(rig):
    rig.base.corrupt = lambda message: None
    rig.reconfigure()
    mission = rig.send(NEAR_GOAL)
    rig.status(mission, PlannerStatus.WAITING, "no odometry on /odom")
    rig.refusal(rig.send("nonsense("))
    assert not rig.base.commands
    rig.base.corrupt = lambda message: message
    rig.completes(mission)


def test_the_action_gives_feedback_and_then_the_verdict(rig):
    feedback = []
    answer = rig.result(rig.execute(NEAR_GOAL, lambda message: feedback.append(message.feedback)))
    assert answer.status == GoalStatus.STATUS_SUCCEEDED
    assert answer.result.outcome == Result.FINISHED
    assert answer.result.verdict.verdict == Verdict.SATISFIED
    assert 0 <= answer.result.verdict.robustness_lower <= 0.3
    assert rig.base.is_still
    running = [f.status for f in feedback if f.status.state == PlannerStatus.RUNNING]
    assert running[-1].mission_time > running[0].mission_time and running[-1].slack > 0


@pytest.mark.parametrize(
    ("formula", "outcome", "cause"),
    [
        ("eventually[0,1] in(circle(50, 0, 1))", Result.INFEASIBLE, "eventually[0,1]"),
        ("eventually[0,1] inn(base)", Result.INVALID, "inn"),
    ],
)
def test_the_action_says_why_it_refuses(rig, formula, outcome, cause):
    answer = rig.result(rig.execute(formula))
    assert (answer.status, answer.result.outcome) == (GoalStatus.STATUS_ABORTED, outcome)
    assert cause in answer.result.reason
    assert rig.refusal(answer.result.verdict.id).refusal == answer.result.reason
    assert not rig.base.commands


def test_a_new_mission_preempts_the_action(rig):
    first = rig.execute(FAR_GOAL)
    rig.at_speed()
    second = rig.execute("eventually[0,60] in(circle(1, 1, 0.3))")
    answer = rig.result(first)
    assert (answer.status, answer.result.outcome) == (GoalStatus.STATUS_ABORTED, Result.PREEMPTED)
    assert rig.result(second).status == GoalStatus.STATUS_SUCCEEDED


def start_long_search(rig):
    """A tour a little too long for its deadline: hard to find, and hard to prove impossible."""
    places = [(x, y) for x in (-3, -1, 1, 3, 5) for y in (-3, -1, 1, 3)]
    goal = rig.execute(" and ".join(f"F[0,66] in(circle({x}, {y}, 0.2))" for x, y in places))
    rig.let_pass(1.0)
    assert not goal.outcome.done()
    return goal


def test_a_search_holds_up_neither_the_stop_nor_the_missions_that_follow(rig):
    rig.reconfigure({"planner.schedule_timeout": (3600.0, 10.0)})
    rig.cruise()
    searching = start_long_search(rig)
    stop, sent = rig.send("true"), len(rig.base.commands)
    rig.wait_for(lambda: len(rig.base.commands) > sent + 5, "six periods")
    speeds = [command.values[0] for command in rig.base.commands[sent : sent + 6]]
    assert speeds[-1] < speeds[0] - 0.1  # It brakes by 0.05 m/s a period.
    assert rig.result(searching).result.outcome == Result.PREEMPTED
    rig.completes(stop)

    rig.base.reset()
    canceled = start_long_search(rig)
    canceled.cancel_goal_async()
    assert rig.result(canceled).result.outcome == Result.CANCELED
    replaced = start_long_search(rig)
    rig.refusal(rig.send("nonsense("))
    assert not replaced.outcome.done()
    rig.completes(rig.send(NEAR_GOAL))
    assert rig.result(replaced).result.outcome == Result.PREEMPTED


def test_the_action_like_the_monitor_cannot_judge_clearance_with_no_map_and_no_scan(rig):
    answer = rig.result(rig.execute("always[0,6] clearance >= 0.1"))
    assert (answer.status, answer.result.outcome) == (GoalStatus.STATUS_ABORTED, Result.FINISHED)
    assert answer.result.verdict.verdict == Verdict.UNDECIDED
    assert (rig.verdicts[-1].id, rig.verdicts[-1].verdict) == (
        answer.result.verdict.id,
        Verdict.UNDECIDED,
    )

    rig.base.add_lidar([(0.0, 3.0, 0.3)])
    rig.wait_for(rig.base._lidar.get_subscription_count, "the lidar's connection")
    rig.let_pass(0.5)
    answer = rig.result(rig.execute("always[0,1] clearance >= 0.1"))
    assert answer.status == GoalStatus.STATUS_SUCCEEDED


def test_a_goal_pose_becomes_a_mission_with_its_heading(rig):
    goals = rig.publisher(PoseStamped, "goal_pose")
    before = len(rig.accepted)
    goals.publish(pose(1.0, 0.5, -3.0))
    rig.completes(rig.wait_for(lambda: [s for s in rig.accepted[before:] if s.formula])[0].id)
    assert math.hypot(rig.base.x - 1.0, rig.base.y - 0.5) <= 0.2
    assert abs(math.remainder(rig.base.yaw + 3.0, math.tau)) <= 0.25

    goals.publish(pose(math.nan, 0))
    rig.wait_for(lambda: "goal pose holds NaN" in rig.statuses[-1].refusal)


def test_a_path_is_the_objective_while_the_spec_is_enforced(rig):
    corners = [(0, 0), (0, 1.5), (3, 1.5), (3, 0)]
    path = Path(poses=[pose(x, y) for x, y in corners])
    rig.publisher(Path, "objective_path").publish(path)
    rig.let_pass(0.5)
    assert not rig.base.commands
    rig.completes(rig.send("always y <= 1.2 and eventually[0,90] in(circle(3, 0, 0.3))"))
    assert 0.8 < max(sample.y for sample in rig.base.trace) <= 1.2


def test_the_standing_spec_joins_every_mission(rig, tmp_path):
    rules = tmp_path / "site.yaml"
    rules.write_text(
        "spec: always clear(pit)\nregions: {pit: {polygon: [[0.9, -0.2], [1.2, 0], [0.9, 0.2]]}}"
    )
    assert "column" in rig.set("standing_spec", "always clear(").reason
    rig.reconfigure({"standing_spec": (str(rules), "")})
    mission = rig.send("eventually[0,40] in(circle(2, 0, 0.3))")
    rig.completes(mission)
    assert rig.base.gap_to(1.0, 0.0) > 0.3
    assert any("clear(pit)" in clause.text for clause in rig.verdict(mission).clauses)
    assert "standing_spec is in 'odom'" in rig.refusal(rig.send(NEAR_GOAL, frame="dock")).refusal


@pytest.mark.parametrize("model", ["omni", "single_integrator", "double_integrator"])
def test_a_holonomic_base_at_90_degrees_is_read_and_commanded_in_its_body_frame(rig, model):
    command_type = "accel" if model == "double_integrator" else "twist"
    limits = {"robot.max_speed": (0.5, 0.5), "robot.max_accel": (1, 1)}
    if model == "single_integrator":
        del limits["robot.max_accel"]
    rig.base.reset(yaw=math.pi / 2)
    rig.reconfigure(
        {"robot.model": (model, "diff_drive"), "command_type": (command_type, "twist"), **limits}
    )
    straight = "always (abs(y) <= 0.2 and vx >= -0.2 and cos(yaw - 1.57) >= 0.8)"
    rig.completes(rig.send(f"{straight} and eventually[0,30] x >= 1.5"))
    assert min(command.values[1] for command in rig.base.commands) < -0.3
