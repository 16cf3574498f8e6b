"""Maps, lidar, frames and neighbours, through real processes."""

import importlib.util
import math

import pytest
from fake_base import stamp
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from planner_rig import LATCHED, NEAR_GOAL, wall_map

from stl_mppi_ros.msg import PlannerStatus

HAS_TF = importlib.util.find_spec("tf2_ros") is not None
needs_tf = pytest.mark.skipif(not HAS_TF, reason="needs tf2_ros, which has no wheel")
BEHIND_THE_WALL = "eventually[0,90] in(circle(3, 0, 0.3))"


def gap_to_wall(points, x, y_min, y_max):
    return min(
        math.hypot(max(abs(a - x) - 0.1, 0), max(y_min - b, b - y_max, 0)) for a, b in points
    )


def test_a_mission_waits_for_an_advertised_map_and_then_goes_around_its_wall(rig):
    maps = rig.publisher(OccupancyGrid, "map", LATCHED)
    mission = rig.send(BEHIND_THE_WALL)
    rig.status(mission, PlannerStatus.WAITING, "no message on /map")
    broken = wall_map("odom", 1.5, -1, 1)
    broken.info.width += 1
    maps.publish(broken)
    rig.status(mission, PlannerStatus.WAITING, "cells but")
    maps.publish(wall_map("odom", 1.5, -1, 1))
    rig.completes(mission)
    assert gap_to_wall([(s.x, s.y) for s in rig.base.trace], 1.5, -1, 1) >= 0.22


def test_a_new_map_in_mid_mission_is_heeded_even_from_a_volatile_publisher(rig):
    maps = rig.publisher(OccupancyGrid, "map")
    maps.publish(wall_map("odom", -3, -1, 1))
    mission = rig.send(BEHIND_THE_WALL)
    rig.at_speed()
    maps.publish(wall_map("odom", 2.2, -0.6, 0.6))
    rig.completes(mission)
    assert gap_to_wall([(s.x, s.y) for s in rig.base.trace], 2.2, -0.6, 0.6) >= 0.22


def test_the_lidar_shows_the_way_and_a_stale_scan_stops_the_robot(rig):
    rig.base.add_lidar([(1.8, 0.05, 0.3)])
    rig.let_pass(1.0)
    mission = rig.send(BEHIND_THE_WALL)
    rig.at_speed()
    rig.base.scanning = False
    rig.status(mission, PlannerStatus.PAUSED, "scan_timeout")
    rig.comes_to_rest()
    rig.base.scanning = True
    rig.completes(mission)
    assert rig.base.gap_to(1.8, 0.05) >= 0.3 + 0.22


def test_a_lidar_mounted_backwards_is_placed_by_a_parameter_and_never_by_a_guess(rig):
    mount = [0.1, 0.0, math.pi]
    rig.base.add_lidar([(1.5, 0.05, 0.3)], "laser", mount)
    rig.let_pass(1.0)
    rig.send(BEHIND_THE_WALL)
    words = "'laser'", "'base_link'", "scan_pose"
    rig.wait_for(lambda: all(word in rig.statuses[-1].reason for word in words), "the reason")
    assert not rig.base.commands
    rig.reconfigure({"scan_pose": (mount, [])})
    rig.completes(rig.send(f"always[0,3] x < 9 and {BEHIND_THE_WALL}"))
    assert rig.base.gap_to(1.5, 0.05) >= 0.3 + 0.22


def test_the_robot_keeps_clear_of_an_oncoming_neighbour(rig):
    rig.reconfigure({"neighbours": (["/other/odom", "odom"], [""])})
    odometry = rig.publisher(Odometry, "/other/odom")
    base, other, gaps = rig.base, Odometry(), []
    other.header.frame_id, other.pose.pose.position.x = "odom", 4.0

    def move_the_other():
        other.twist.twist.linear.x = -0.25 if base.commands else 0.0
        other.pose.pose.position.x += other.twist.twist.linear.x * 0.05
        other.header.stamp = stamp(base.t)
        odometry.publish(other)
        gaps.append(math.hypot(base.x - other.pose.pose.position.x, base.y))

    base.on_tick = move_the_other
    rig.completes(rig.send("eventually[0,90] in(circle(4, 0, 0.3))"))
    assert 2 * 0.22 <= min(gaps) < 1.5


@pytest.mark.skipif(HAS_TF, reason="tf2_ros is installed")
def test_without_tf2_ros_a_mission_in_another_frame_is_refused(rig):
    refusal = rig.refusal(rig.send(NEAR_GOAL, frame="map")).refusal
    assert "'map'" in refusal and "'odom'" in refusal and "tf2_ros" in refusal
    assert not rig.base.commands


def transform(parent, child, x, y, yaw, at=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, stamp(at)
    message.transform.translation.x, message.transform.translation.y = x, y
    message.transform.rotation.z, message.transform.rotation.w = (
        math.sin(yaw / 2),
        math.cos(yaw / 2),
    )
    return message


class Localiser:
    """Publishes `map` to `odom`, turned and shifted, and records the base's path on the map."""

    def __init__(self, rig, x=1.0, y=-2.0, yaw=2.0):
        from tf2_msgs.msg import TFMessage

        self.pose, self.is_on, self.path = [x, y, yaw], True, []
        self._base, self._wrap = rig.base, TFMessage
        self._publisher = rig.publisher(TFMessage, "/tf")
        # The base starts at the origin of the map, facing along its x axis.
        cos, sin = math.cos(yaw), math.sin(yaw)
        rig.base.reset(-cos * x - sin * y, sin * x - cos * y, -yaw)
        rig.base.on_tick = self._tick

    def _tick(self):
        (x, y, yaw), base = self.pose, self._base
        cos, sin = math.cos(yaw), math.sin(yaw)
        self.path.append((x + cos * base.x - sin * base.y, y + sin * base.x + cos * base.y))
        if self.is_on:
            self._publisher.publish(
                self._wrap(transforms=[transform("map", "odom", x, y, yaw, base.t)])
            )


@needs_tf
def test_a_mission_on_the_map_survives_a_late_transform_a_jump_and_a_lost_transform(rig):
    localiser = Localiser(rig)
    localiser.is_on = False
    rig.publisher(OccupancyGrid, "map", LATCHED).publish(wall_map("map", 2.0, -0.7, 0.7))
    mission = rig.send(BEHIND_THE_WALL)
    rig.status(mission, PlannerStatus.WAITING, "no transform from 'odom' to 'map'")
    localiser.is_on = True
    rig.at_speed()
    localiser.pose[1] += 0.3
    rig.let_pass(0.5)
    localiser.is_on = False
    rig.status(mission, PlannerStatus.PAUSED, "from 'odom' to 'map' is over 1 s old")
    rig.comes_to_rest()
    localiser.is_on = True
    rig.completes(mission)
    assert rig.accepted[-1].header.frame_id == "map"
    assert math.dist(localiser.path[-1], (3, 0)) <= 0.3
    assert gap_to_wall(localiser.path, 2.0, -0.7, 0.7) >= 0.22


@needs_tf
def test_a_mission_in_odom_heeds_a_map_in_map_as_the_localiser_moves_it(rig):
    localiser = Localiser(rig)
    base = rig.base
    rig.publisher(OccupancyGrid, "map", LATCHED).publish(wall_map("map", 2.0, 0.6, 1.8))
    x, y = base.x + 3 * math.cos(base.yaw), base.y + 3 * math.sin(base.yaw)
    mission = rig.send(f"eventually[0,90] in(circle({x}, {y}, 0.3))", frame="odom")
    rig.at_speed()
    localiser.pose[1] += 1.2  # Now the wall is in the way.
    rig.completes(mission)
    assert gap_to_wall(localiser.path, 2.0, 0.6, 1.8) >= 0.22


@needs_tf
def test_a_goal_pose_in_another_frame_is_fixed_on_the_map(rig):
    localiser = Localiser(rig)
    rig.reconfigure({"frame": ("map", "")})
    goal = PoseStamped()
    goal.header.frame_id = "odom"
    goal.pose.position.x, goal.pose.position.y = rig.base.x + 1.0, rig.base.y
    before = len(rig.accepted)
    rig.publisher(PoseStamped, "goal_pose").publish(goal)
    accepted = rig.wait_for(lambda: [s for s in rig.accepted[before:] if s.formula])[0]
    rig.completes(accepted.id)
    assert accepted.header.frame_id == "map"
    assert math.dist(localiser.path[-1], (math.cos(2.0), math.sin(2.0))) <= 0.2
    assert abs(math.remainder(rig.base.yaw, math.tau)) <= 0.25


@needs_tf
def test_the_mounting_of_an_upside_down_lidar_comes_from_tf(rig):
    from tf2_msgs.msg import TFMessage

    mounting = transform("base_link", "laser", 0.15, 0.05, 0.0)
    rotation = mounting.transform.rotation  # Half a turn of roll, then 1 rad of yaw.
    rotation.x, rotation.y, rotation.w = math.cos(0.5), math.sin(0.5), 0.0
    rig.publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[mounting]))
    rig.base.add_lidar([(1.5, 0.05, 0.3)], "laser", (0.15, 0.05, 1.0), upside_down=True)
    rig.let_pass(1.0)
    rig.completes(rig.send(BEHIND_THE_WALL))
    assert rig.base.gap_to(1.5, 0.05) >= 0.3 + 0.22
