"""Outside signals from topics, in the planner, its action and the monitor."""

import math

from geometry_msgs.msg import PoseStamped
from planner_rig import CALM
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState

from stl_mppi_ros.msg import PlannerStatus, Verdict

SIGNALS = {
    "signals": ["battery=battery_state.percentage", "leader=/rover_2/pose"],
    "signal_timeout": 2.0,
}
CHARGER = (0.5, 1.5)
ERRAND = (
    "always (battery <= 20 implies eventually[0,12] in(circle(0.5, 1.5, 0.4)))"
    " and eventually[0,60] in(circle(3, 0, 0.3))"
)


def test_a_battery_and_a_leader_steer_the_robot_and_silence_stops_it(own_rig, ros):
    rig = own_rig(CALM | SIGNALS, monitor=False)
    rig.monitor = ros.start("monitor", {"use_sim_time": True, "max_gap": 1.0} | SIGNALS)
    base = rig.ready().base
    batteries = ros.node.create_publisher(BatteryState, "battery_state", qos_profile_sensor_data)
    poses = ros.node.create_publisher(PoseStamped, "/rover_2/pose", 1)
    world = {"is_charged": False, "leads_from": math.inf}

    def publish():
        world["is_charged"] |= math.dist((base.x, base.y), CHARGER) < 0.3
        is_low = base.x > 0.8 or base.y > 0.3
        charge = 15.0 if is_low and not world["is_charged"] else 80.0
        batteries.publish(BatteryState(percentage=charge))
        pose = PoseStamped()
        pose.pose.position.x = 1.0 + 0.25 * max(base.t - world["leads_from"], 0.0)
        poses.publish(pose)

    base.on_tick = publish
    for publisher in (batteries, poses):
        rig.wait_for(lambda p=publisher: p.get_subscription_count() == 2, "both nodes")
    rig.let_pass(1.0)

    goal = rig.execute(ERRAND)
    assert rig.result(goal).result.verdict.verdict == Verdict.SATISFIED
    assert world["is_charged"]

    base.reset()
    base.on_tick = publish
    rig.let_pass(0.5)
    escort = rig.send("always[0,8] norm(x - leader.x, y - leader.y) <= 2")
    rig.status(escort, PlannerStatus.RUNNING)
    world["leads_from"] = base.t
    rig.completes(escort)
    assert base.x > 0.8

    blind = rig.send("always battery >= 5 and eventually[0,200] in(circle(30, 0, 0.5))")
    rig.at_speed()
    base.on_tick = lambda: None
    rig.status(blind, PlannerStatus.RUNNING, "the signal battery is unknown, so the robot stands")
    rig.comes_to_rest()
    base.on_tick = publish
    rig.at_speed()
    assert "Traceback" not in rig.planner.log
