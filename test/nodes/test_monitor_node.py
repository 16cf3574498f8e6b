"""The monitor as a process, judging a robot that the test moves by hand. No planner takes part."""

import math
import signal
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid as GridMessage
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, LaserScan

from stl_mppi_ros.msg import StlSpec, Track, TrackArray, Verdict
from stl_mppi_ros.nodes.common.conversions import (
    LATCHED,
    grid_to_msg,
    seconds_from_stamp,
    stamp_from_seconds,
    yaw_to_msg,
)
from stl_mppi_ros.world.occupancy import OccupancyGrid

PERIOD = 0.05


class Puppet:
    """Owns /clock, so a test decides what happens at each moment however slow the machine is."""

    def __init__(self, ros):
        self.ros = ros
        self.now = 100.0
        self.verdicts = ros.record(Verdict, "verdict", LATCHED)
        self.monitored = ros.record(StlSpec, "monitored_spec", LATCHED)
        self.diagnostics = ros.record(DiagnosticArray, "/diagnostics")
        self.clock = ros.node.create_publisher(Clock, "/clock", 10)
        self.odometry = ros.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        self.specs = ros.node.create_publisher(StlSpec, "active_spec", LATCHED)
        self.each_period = lambda: None

    def start_monitor(self, x=0.0, **parameters):
        """Returns once the monitor has both clock and odometry."""
        process = self.ros.start("monitor", {"use_sim_time": True, **parameters})
        self.ros.wait_for(self.odometry.get_subscription_count, "the monitor")
        self.diagnostics.clear()

        def hears_us():
            self.hold(PERIOD, x)
            time.sleep(0.05)
            return self.diagnostics and "odometry" not in self.diagnostics[-1].status[0].message

        self.ros.wait_for(hears_us, "the monitor to hear odometry")
        return process

    def send(self, formula, name="mission", frame="", radius=0.0):
        """Time 0 is the last odometry's stamp, as with our planner."""
        spec = StlSpec(id=name, formula=formula, robot_radius=radius)
        spec.header.stamp, spec.header.frame_id = stamp_from_seconds(self.now), frame
        self.specs.publish(spec)
        self.ros.wait_for(lambda: self.monitored and self.monitored[-1] == spec, "the mission")
        return spec

    def set_clock(self, now):
        self.now = round(now, 6)
        self.clock.publish(Clock(clock=stamp_from_seconds(self.now)))

    def hold(self, seconds, x=0.0, spoil=lambda message: None):
        for _ in range(round(seconds / PERIOD)):
            self.set_clock(self.now + PERIOD)
            self.each_period()
            message = Odometry(child_frame_id="base_link")
            message.header.stamp, message.header.frame_id = stamp_from_seconds(self.now), "odom"
            message.pose.pose.position.x = float(x)
            spoil(message)
            self.odometry.publish(message)
            time.sleep(0.004)

    def verdict(self):
        """The verdict once everything sent so far has been judged."""

        def is_current():
            return self.verdicts and seconds_from_stamp(self.verdicts[-1].header.stamp) > judged

        judged = self.now - 2.5 * PERIOD
        self.ros.wait_for(is_current, "a verdict on the last samples")
        return self.verdicts[-1]

    def hears(self, text):
        def matching():
            self.set_clock(self.now)  # It is read best-effort, so one message may not do.
            return [m.status[0] for m in self.diagnostics if text in m.status[0].message]

        return self.ros.wait_for(matching, f"a diagnostic with {text!r}")[-1]


@pytest.fixture
def puppet(ros):
    return Puppet(ros)


def test_it_judges_each_clause_and_ends_cleanly(puppet):
    monitor = puppet.start_monitor()
    puppet.send("always[0,2] (x <= 3) and eventually[0,2] (x >= 1)", "kept")
    puppet.hold(1.0, x=1.25)
    halfway = puppet.verdict()
    assert [clause.verdict for clause in halfway.clauses] == [Verdict.UNDECIDED, Verdict.SATISFIED]
    puppet.hold(1.5, x=1.25)
    kept = puppet.verdict()
    assert (kept.id, kept.verdict) == ("kept", Verdict.SATISFIED)
    assert kept.robustness_lower == kept.robustness_upper == pytest.approx(0.25)

    puppet.send("always[0,60] (x <= 3)", "broken")
    puppet.hold(0.5, x=3.5)
    assert puppet.verdict().verdict == Verdict.VIOLATED
    assert puppet.verdict().robustness_upper == pytest.approx(-0.5)
    assert puppet.hears("violated: 'always[0,60] (x <= 3)'").level == DiagnosticStatus.ERROR
    assert monitor.stop(signal.SIGTERM) == 0
    assert "Traceback" not in monitor.log


def test_bad_odometry_is_never_certified(puppet):
    puppet.start_monitor()

    def stamp(seconds):
        return lambda m: setattr(m.header, "stamp", stamp_from_seconds(seconds()))

    faults = {
        "NaN": lambda m: setattr(m.pose.pose.position, "y", math.nan),
        "no orientation": lambda m: setattr(m.pose.pose.orientation, "w", 0.0),
        "repeats its stamp": stamp(lambda: last_good),
        "run backwards": stamp(lambda: puppet.now - 30),
        "in the future": stamp(lambda: puppet.now + 1e6),
        "no odometry": None,
    }
    for cause, spoil in faults.items():
        puppet.send("always[0,2] (x <= 1) and eventually[0,3] (x >= 0.5)", cause)
        puppet.hold(0.5)
        puppet.verdict()  # Odometry still queued when the clock moves on would count as fresh.
        puppet.diagnostics.clear()
        last_good = puppet.now
        if spoil:
            puppet.hold(1.0, spoil=spoil)
        else:
            puppet.set_clock(puppet.now + 1.0)
        puppet.hears(cause)
        puppet.hold(2.0, x=0.75)
        clauses = [clause.verdict for clause in puppet.verdict().clauses]
        assert clauses == [Verdict.UNDECIDED, Verdict.SATISFIED], cause


def test_stamps_that_step_back_and_catch_up_leave_a_gap(puppet):
    puppet.start_monitor()
    puppet.send("always[0,2] (x <= 1)")
    puppet.hold(0.5)

    def late(message):
        message.header.stamp = stamp_from_seconds(puppet.now - 3)

    puppet.hold(2.5, x=9.0, spoil=late)
    puppet.hears("run backwards")
    puppet.hold(3.0, spoil=late)
    puppet.now -= 3
    assert puppet.verdict().verdict == Verdict.UNDECIDED


def test_a_clock_that_pauses_or_jumps(puppet):
    monitor = puppet.start_monitor()
    puppet.send("always[0,1] (x <= 1)", "paused")
    puppet.hold(0.5)
    time.sleep(1.0)
    puppet.hold(1.0)
    assert puppet.verdict().verdict == Verdict.SATISFIED

    puppet.send("always[5,6] (x <= 1)", "skipped")
    puppet.hold(0.5)
    puppet.set_clock(puppet.now + 10)
    puppet.hold(1.0)
    assert puppet.verdict().verdict == Verdict.UNDECIDED

    puppet.send("always[0,2] (x <= 1)", "rewound")
    puppet.hold(1.0)
    puppet.verdict()
    puppet.set_clock(puppet.now - 3)
    puppet.hears("the clock jumped back")
    puppet.hold(5.0)
    puppet.send("always[0,1] (x <= 1)", "afresh")
    puppet.hold(1.5)
    assert puppet.verdict().verdict == Verdict.SATISFIED
    assert {v.verdict for v in puppet.verdicts if v.id == "rewound"} == {Verdict.UNDECIDED}
    assert monitor.poll() is None


def test_a_late_or_restarted_monitor_leaves_the_unseen_part_unknown(puppet):
    spec = StlSpec(id="old", formula="always[0,40] (x <= 3) and eventually[0,900] (x >= 1)")
    spec.header.stamp = stamp_from_seconds(puppet.now - 39)
    puppet.specs.publish(spec)
    for _start in range(2):
        monitor = puppet.start_monitor()
        puppet.hold(2.0, x=2.0)
        verdict = puppet.verdict()
        assert verdict.id == "old"
        assert [c.verdict for c in verdict.clauses] == [Verdict.UNDECIDED, Verdict.SATISFIED]
        assert monitor.stop() == 0
        puppet.ros.wait_for(lambda: not puppet.odometry.get_subscription_count(), "its end")


def test_a_malformed_or_repeated_mission_leaves_the_running_one_alone(puppet):
    puppet.start_monitor()
    spec = puppet.send("always[0,8] (x <= 1)", "running")
    puppet.hold(6.0)  # Longer than the history from which a mission can be judged anew.
    puppet.specs.publish(StlSpec(id="bad", formula="always[0,1] (batery >="))
    puppet.hears("refused the mission 'bad'")
    puppet.specs.publish(spec)
    puppet.hold(2.5)
    assert (puppet.verdict().id, puppet.verdict().verdict) == ("running", Verdict.SATISFIED)


def test_a_withdrawn_mission_is_judged_no_further(puppet):
    puppet.start_monitor()
    puppet.send("eventually[0,9] (x >= 1)", "withdrawn")
    puppet.send("", "withdrawn")
    puppet.hold(0.5, x=2.0)
    puppet.send("true", "next")
    assert {v.verdict for v in puppet.verdicts if v.id == "withdrawn"} == {Verdict.UNDECIDED}


def test_a_mission_from_a_plain_publisher_starts_at_once(ros, puppet):
    puppet.start_monitor()
    plain = ros.node.create_publisher(StlSpec, "active_spec", 1)
    ros.wait_for(plain.get_subscription_count, "the monitor")
    plain.publish(StlSpec(formula="always[0,1] (x <= 1)"))
    ros.wait_for(lambda: puppet.monitored, "the mission")
    puppet.hold(1.5)
    assert puppet.verdict().verdict == Verdict.SATISFIED


def test_signals_from_topic_fields(ros, puppet):
    battery = ros.node.create_publisher(BatteryState, "power/state", qos_profile_sensor_data)
    reading = BatteryState(percentage=50.0, cell_voltage=[3.0, 4.0])
    puppet.each_period = lambda: battery.publish(reading)
    fields = ("battery=power/state.percentage", "cell=power/state.cell_voltage[1]")
    puppet.start_monitor(signals=[*fields, "typo=power/state.voltge"], signal_timeout=1.0)
    while not any("did you mean 'voltage'" in m.status[0].message for m in puppet.diagnostics):
        puppet.hold(PERIOD)
        assert puppet.now < 1000
    puppet.hold(0.5)

    puppet.send("always[0,2] (battery >= 20 and cell >= 3.5)", "charged")
    puppet.hold(2.5)
    assert puppet.verdict().robustness_lower == pytest.approx(0.5)

    puppet.each_period = lambda: None
    puppet.send("always[0,3] (battery >= 20) and always[0,3] (x <= 1)", "silent")
    puppet.hold(3.5)
    assert [c.verdict for c in puppet.verdict().clauses] == [Verdict.UNDECIDED, Verdict.SATISFIED]


def test_clearance_from_map_and_scan(ros, puppet):
    puppet.start_monitor()
    puppet.send("always[0,1] (clearance >= 0)", "blind")
    puppet.hold(6.0)
    assert puppet.verdict().verdict == Verdict.UNDECIDED
    puppet.hears("clearance needs a map or a scan")

    cells = np.zeros((100, 100), np.int8)
    cells[:, 70] = 100  # A wall at x = 2.
    grid = grid_to_msg(OccupancyGrid(cells, 0.1, (-5.0, -5.0)))
    grid.header.frame_id = "odom"
    ros.node.create_publisher(GridMessage, "map", LATCHED).publish(grid)

    def gap_once_ready(expected):
        puppet.send("always[0,1] (clearance >= 0)", f"at {puppet.now}", radius=0.25)
        puppet.hold(6.0)
        return puppet.verdict().robustness_lower == pytest.approx(expected, abs=0.04)

    ros.wait_for(lambda: gap_once_ready(1.75), "the gap to the mapped wall")

    scans = ros.node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
    scan = LaserScan(angle_min=1.0, angle_increment=0.01, range_max=9.0, ranges=[1.0] * 20)

    def publish_scan():
        scan.header.stamp = stamp_from_seconds(puppet.now - PERIOD)
        scans.publish(scan)

    puppet.each_period = publish_scan
    ros.wait_for(lambda: gap_once_ready(0.75), "the gap to the sensed obstacle")

    puppet.each_period = lambda: None
    puppet.send("always[0,3] (clearance >= 0)", "stale")
    puppet.hold(6.0)
    assert puppet.verdict().verdict == Verdict.UNDECIDED


def test_a_mission_in_a_frame_that_nothing_leads_to_stays_unknown(puppet):
    puppet.start_monitor()
    puppet.send("always[0,1] (x <= 1)", frame="map")
    puppet.hold(6.0)
    assert puppet.verdict().verdict == Verdict.UNDECIDED
    assert "'odom'" in puppet.hears("'map'").message


def test_a_mission_in_a_turned_and_shifted_frame(ros, puppet):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a ROS install")
    localiser = TransformStamped(child_frame_id="odom")
    localiser.header.frame_id = "map"
    localiser.transform.translation.x = 10.0
    localiser.transform.rotation = yaw_to_msg(math.pi / 2)
    broadcaster = tf2_ros.StaticTransformBroadcaster(ros.node)
    broadcaster.sendTransform(localiser)
    puppet.start_monitor(x=2.0)
    puppet.send("always[0,1] in(circle(10, 2, 0.5))", frame="map")
    puppet.hold(6.0, x=2.0)
    assert puppet.verdict().robustness_lower == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [({"max_gap": 0}, "max_gap"), ({"signals": ["x=odom.pose"]}, "already a signal named 'x'")],
)
def test_a_bad_parameter_is_refused_by_name(ros, parameters, cause):
    monitor = ros.start("monitor", parameters)
    assert monitor.wait(90) == 2
    assert cause in monitor.log
    assert "Traceback" not in monitor.log


def test_a_mission_that_arrives_late_is_judged_by_the_tracks_of_its_time(puppet):
    publisher, message = puppet.ros.node.create_publisher(TrackArray, "tracks", 10), TrackArray()
    message.header.frame_id, message.tracks = "odom", [Track(radius=0.25)]

    def detect():
        message.header.stamp = stamp_from_seconds(puppet.now)
        publisher.publish(message)

    puppet.start_monitor()
    puppet.ros.wait_for(publisher.get_subscription_count, "a subscriber of tracks")
    puppet.each_period, began = detect, puppet.now + 0.5
    for _ in range(20):
        puppet.hold(PERIOD, x=0.75)
        time.sleep(0.02)
    message.tracks = []
    puppet.hold(1.5, x=0.75)
    now, puppet.now = puppet.now, began
    puppet.send("always[0,1] separation >= 1")
    puppet.now = now
    puppet.hold(0.5, x=0.75)
    verdict = puppet.verdict()
    assert (verdict.verdict, verdict.robustness_upper) == (Verdict.VIOLATED, pytest.approx(-0.5))


def test_scans_that_overtake_their_odometry_do_not_make_a_post_move(puppet):
    """A monitor that has fallen behind reads the newest scans before the odometry that waits."""
    scans = puppet.ros.node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
    angles, turn_begins = np.linspace(-math.pi, math.pi, 360, endpoint=False), math.inf

    def yaw_at(t):
        return float(np.clip(t - turn_begins, 0.0, 0.8))

    def scan(t):
        post = 1.5 * np.exp(-1j * (angles + yaw_at(t)))
        is_hit = (post.real > 0) & (abs(post.imag) < 0.2)
        ranges = np.where(is_hit, post.real - np.sqrt(abs(0.2**2 - post.imag**2)), np.inf)
        message = LaserScan(angle_min=-math.pi, angle_increment=math.tau / 360, range_max=9.0)
        message.header.stamp, message.ranges = stamp_from_seconds(t), ranges.tolist()
        scans.publish(message)
        time.sleep(0.03)

    def turn(message):
        message.pose.pose.orientation = yaw_to_msg(yaw_at(puppet.now))

    puppet.start_monitor()
    puppet.ros.wait_for(scans.get_subscription_count, "a subscriber of scans")
    puppet.each_period = lambda: scan(puppet.now)
    puppet.send("always[0,2] separation >= 5")
    puppet.hold(1.0)
    puppet.verdict()
    turn_begins, puppet.each_period = puppet.now, lambda: None
    for tenth in range(1, 9):
        scan(turn_begins + tenth / 10)
    puppet.hold(0.8, spoil=turn)
    puppet.each_period = lambda: scan(puppet.now)
    puppet.hold(0.5, spoil=turn)
    assert puppet.verdict().verdict == Verdict.SATISFIED


# Holds the executor's thread while a file exists. SIGSTOP would freeze DDS too, and lose messages.
STALL = """
import pathlib, signal, time
def stall(*_):
    (flag := pathlib.Path(__file__).with_name("stalled")).touch()
    while flag.exists():
        time.sleep(0.01)
signal.signal(signal.SIGUSR1, stall)
"""


def test_a_monitor_that_was_held_up_still_has_the_tracks_of_that_time(
    puppet, tmp_path, monkeypatch
):
    (tmp_path / "sitecustomize.py").write_text(STALL)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    monitor = puppet.start_monitor()
    publisher = puppet.ros.node.create_publisher(TrackArray, "tracks", 10)
    message = TrackArray(tracks=[Track(id="walker")])
    message.header.frame_id, message.tracks[0].position.x = "odom", 3.0

    def detect():
        message.header.stamp = stamp_from_seconds(puppet.now)
        publisher.publish(message)

    def is_heard():
        puppet.hold(PERIOD)
        return puppet.verdicts and puppet.verdicts[-1].verdict == Verdict.SATISFIED

    puppet.each_period = detect
    puppet.send("eventually separation >= 1", "probe")
    puppet.ros.wait_for(is_heard, "the monitor to hear tracks")
    puppet.send("always[0,3.5] separation >= 1")
    puppet.hold(0.2)
    monitor.send_signal(signal.SIGUSR1)
    puppet.ros.wait_for((tmp_path / "stalled").exists, "the monitor to stall")
    puppet.hold(3.0)
    (tmp_path / "stalled").unlink()
    puppet.hold(0.5)
    assert puppet.verdict().verdict == Verdict.SATISFIED
