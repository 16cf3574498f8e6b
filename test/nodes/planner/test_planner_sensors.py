"""Lidars with flaws, clouds, and maps as real robots have them, through real processes."""

import array
import math

import numpy as np
import pytest
from depth_sensor import FLOOR, RINGS, cloud
from fake_base import stamp
from nav_msgs.msg import OccupancyGrid
from planner_rig import LATCHED, spec, wall_map
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from std_srvs.srv import Trigger

from stl_mppi_ros.msg import PlannerStatus, StlSpec

GO = "eventually[0,60] in(circle(2.5, 0, 0.3))"
RADIUS, RANGE = 0.22, 3.0


class Lidar:
    """Scans `discs` at 10 Hz. `flaw` makes what is reported of the true ranges and their angles."""

    def __init__(self, rig, discs=(), topic="scan", mount=(0, 0, 0), fov=math.tau, flaw=None):
        self.discs, self.flaw = list(discs), flaw or (lambda ranges, _angles: ranges)
        self.angles = np.radians(np.arange(round(math.degrees(fov)))) - fov / 2
        self.range_min, self.sweep_time, self.is_on = 0.1, 0.0, True
        self._base, self._mount, self._before = rig.base, mount, rig.base.on_tick
        self._publisher = rig.publisher(LaserScan, topic, qos_profile_sensor_data)
        rig.base.on_tick = self._tick

    def _tick(self):
        self._before()
        base, (ahead, _, turned) = self._base, self._mount
        if not self.is_on or len(base.trace) % 2:
            return
        x, y = base.x + ahead * math.cos(base.yaw), base.y + ahead * math.sin(base.yaw)
        ago = np.linspace(self.sweep_time, 0, len(self.angles))
        angles = base.yaw - base.velocity[2] * ago + turned + self.angles
        ranges = np.full(len(angles), np.inf)
        for cx, cy, radius in self.discs:
            along = (cx - x) * np.cos(angles) + (cy - y) * np.sin(angles)
            depth = radius**2 - ((cx - x) ** 2 + (cy - y) ** 2 - along**2)
            hit = (depth > 0) & (along > 0)
            ranges = np.minimum(ranges, np.where(hit, along - np.sqrt(depth.clip(0)), np.inf))
        scan = LaserScan(angle_min=self.angles[0], angle_increment=math.radians(1))
        scan.range_min, scan.range_max = self.range_min, RANGE
        scan.time_increment = self.sweep_time / (len(angles) - 1)
        scan.ranges = self.flaw(np.where(ranges < RANGE, ranges, np.inf), self.angles).tolist()
        scan.header.stamp = stamp(base.t - self.sweep_time)
        self._publisher.publish(scan)


def gap_to_box(trace, low, high):
    points = np.array([(sample.x, sample.y) for sample in trace])
    return np.hypot(*(points - points.clip(low[:2], high[:2])).T).min()


@pytest.mark.parametrize(("post", "no_return"), [(0.16, RANGE), (-np.inf, RANGE + 1)])
def test_a_mast_strays_and_a_finite_no_return_are_no_obstacles(rig, post, no_return):
    random, logged = np.random.default_rng(0), len(rig.planner.log)

    def flaw(ranges, angles):
        strays = random.uniform(0.2, np.minimum(ranges, RANGE))
        ranges = np.where(random.random(360) < 0.005, strays, ranges)
        return np.where(np.cos(angles) < -0.99, post, np.where(ranges < RANGE, ranges, no_return))

    Lidar(rig, [(1.5, 0.05, 0.2)], flaw=flaw).range_min = 0.1 if post > 0 else 0.2
    rig.completes(
        rig.send("eventually[0,12] in(circle(3.5, 0, 0.3)) and always[0,8] clearance > 0")
    )
    assert rig.base.gap_to(1.5, 0.05) >= 0.2 + RADIUS
    assert rig.planner.log[logged:].count("own body") == 1


def test_zeros_hold_the_robot_with_a_reason_until_the_setting_that_it_names_is_made(rig):
    lidar = Lidar(rig, [(-1, 0, 0.8)], flaw=lambda ranges, _: np.nan_to_num(ranges, posinf=0))
    rig.status(rig.send(GO), PlannerStatus.RUNNING, "planner.invalid_range_is_free")
    assert rig.base.x < 0.1
    rig.reconfigure({"planner.invalid_range_is_free": (True, False)})
    lidar.discs += [(1, 2, 1.4), (1, -2, 1.4)]
    mission = rig.send(GO)
    rig.at_speed()
    sound, lidar.flaw = lidar.flaw, lambda ranges, _: np.zeros(360)
    rig.status(mission, PlannerStatus.PAUSED, "blind")
    rig.comes_to_rest()
    lidar.flaw = sound
    rig.completes(mission)


def test_a_slow_sweep_from_a_turning_robot_is_de_skewed(rig):
    base, lidar = rig.base, Lidar(rig, [(2, 0, 0.1)])
    with base.lock:
        base.lag, base.velocity, lidar.sweep_time = 1e9, np.array([0, 0, 1.5]), 0.2
    rig.let_pass(0.5)
    audit = spec("always[2,2.2] clearance > 0", "odom", robot_radius=0.25)
    audit.header.stamp = stamp(began := base.t)
    scan = base.on_tick

    def step_up_to_the_pole():
        """Only the remembered pole can give the clearance there."""
        if base.t > began + 1.8:
            base.x, base.y, lidar.is_on = 1.5, 0.0, False
        scan()

    base.on_tick = step_up_to_the_pole
    rig.publisher(StlSpec, "active_spec").publish(audit)
    assert rig.verdict(audit.id).robustness_upper == pytest.approx(0.15, abs=0.03)
    base.x = 0.0


def test_two_lidars_make_one_world_and_either_falling_silent_stops_the_robot(rig):
    front, rear = (0.1, 0.0, 0.0), (-0.1, 0.0, math.pi)
    rig.reconfigure(
        {"scan_topics": (["front", "rear"], ["scan"]), "scan_pose": ([*front, *rear], [])}
    )
    discs = [(1.2, 0.05, 0.2), (-0.8, 0, 0.2)]
    Lidar(rig, discs, "front", front, 3.5)
    lidar = Lidar(rig, discs, "rear", rear, 3.5)
    rig.let_pass(0.5)
    mission = rig.send(GO)
    rig.at_speed()
    lidar.is_on = False
    rig.status(mission, PlannerStatus.PAUSED, "on /rear")
    lidar.is_on = True
    rig.completes(mission)
    assert rig.base.gap_to(1.2, 0.05) >= 0.2 + RADIUS


def test_the_service_clears_what_no_beam_can(rig):
    rig.publisher(OccupancyGrid, "map", LATCHED).publish(wall_map("odom", 3, -1, 1))
    lidar = Lidar(rig, [(1.2, 0, 0.3)])
    goal = "eventually[0,20] in(circle(1.2, 0, 0.1))"
    rig.completes(rig.send("always[0,1] clearance < 0.8"))
    lidar.angles, lidar.discs = lidar.angles[:60], []
    rig.completes(rig.send("always[0,1] clearance < 0.8"))
    assert rig.call(Trigger, "clear_obstacles", Trigger.Request()).success
    rig.let_pass(0.5)
    rig.completes(rig.send(goal))
    assert rig.base.gap_to(0.9, 0) < 0.1


def test_a_cloud_alone_takes_the_robot_round_a_low_crate_and_under_a_ceiling(rig):
    crate, ceiling = ((1.8, -0.35, 0), (2.3, 0.3, 0.25)), ((-9, -9, 2.05), (9, 9, 3))
    base, publisher = rig.base, rig.publisher(PointCloud2, "points", qos_profile_sensor_data)
    message = PointCloud2(height=16, width=len(RINGS) // 16, point_step=12)
    message.fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate("xyz")
    ]

    def publish():
        if len(base.trace) % 2:
            points = cloud([FLOOR, crate, ceiling], (base.x, base.y, base.yaw), RINGS, 0.6)
            message.header.stamp, message.header.frame_id = stamp(base.t), "base_link"
            message.data = array.array("B", points.tobytes())
            publisher.publish(message)

    base.on_tick = publish
    rig.completes(rig.send("eventually[0,15] in(circle(3.2, 0, 0.3))"))
    assert gap_to_box(base.trace, *crate) >= RADIUS + 0.03


def test_clouds_are_read_reliably_only_while_every_publisher_sends_them_so(rig):
    def reliability():
        readers = rig.node.get_subscriptions_info_by_topic("/points")
        return {reader.qos_profile.reliability for reader in readers}

    rig.publisher(PointCloud2, "points", 1)
    rig.wait_for(lambda: reliability() == {ReliabilityPolicy.RELIABLE}, "reliable readers")
    rig.publisher(PointCloud2, "points", qos_profile_sensor_data)
    rig.wait_for(lambda: reliability() == {ReliabilityPolicy.BEST_EFFORT}, "best-effort readers")


def test_a_slam_maps_wall_outlasts_a_malformed_map(rig):
    slam, maps = wall_map("odom", 1.2, -0.5, 0.5), rig.publisher(OccupancyGrid, "map", LATCHED)
    slam.data = [70 + index % 26 if value else 0 for index, value in enumerate(slam.data)]
    maps.publish(slam)
    rig.completes(rig.send("always[0,0.2] x < 1"))
    slam.info.width, slam.header.frame_id = 1, "moon"
    maps.publish(slam)
    rig.wait_for(lambda: "ignoring a bad map" in rig.planner.log, "the complaint")
    rig.base.jump(-5)  # Now the map has to be placed anew.
    rig.let_pass(1)
    rig.completes(rig.send(GO))
    assert gap_to_box(rig.base.trace, (1.1, -0.5), (1.3, 0.5)) >= RADIUS


@pytest.mark.parametrize("has_map", [False, True])
def test_a_mission_waits_for_a_keep_out_mask_and_goes_round_it(rig, has_map):
    masks = rig.publisher(OccupancyGrid, "keepout_filter_mask", LATCHED)
    if has_map:
        rig.publisher(OccupancyGrid, "map", LATCHED).publish(wall_map("odom", -2, -1, 1))
    mission = rig.send(GO)
    rig.status(mission, PlannerStatus.WAITING, "no message on /keepout_filter_mask")
    masks.publish(wall_map("odom", 1.2, -0.5, 0.5, side=3.0))
    rig.completes(mission)
    assert gap_to_box(rig.base.trace, (1.1, -0.5), (1.3, 0.5)) >= RADIUS
