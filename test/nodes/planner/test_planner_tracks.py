"""An outside detector's tracks, through the planner's and the monitor's processes."""

import math

from fake_base import stamp

from stl_mppi_ros.msg import PlannerStatus, Track, TrackArray


def detection(t, x, y, vy=0.0):
    track = Track(id="walker")
    track.position.x, track.position.y, track.velocity.y = x, y, vy
    message = TrackArray(tracks=[track])
    message.header.frame_id, message.header.stamp = "odom", stamp(t)
    return message


def test_the_robot_slows_for_a_detected_walker_and_lets_them_by(rig):
    tracks, base, samples, began = rig.publisher(TrackArray, "tracks"), rig.base, [], []

    def walk():
        if base.commands and not began:
            began.append(base.t)
        speed = 0.5 if began else 0.0
        y = -2.0 + speed * (base.t - sum(began))
        tracks.publish(detection(base.t, 2.0, y, speed))
        samples.append((math.hypot(base.x - 2.0, base.y - y) - 0.22 - 0.25, base.speed))

    base.on_tick = walk
    rig.wait_for(lambda: tracks.get_subscription_count() == 2, "the monitor")
    rig.let_pass(1.0)
    rule = "always (separation <= 1.2 implies speed <= 0.3)"
    rig.completes(rig.send(f"{rule} and eventually[0,90] in(circle(4, 0, 0.3))"))
    assert 0.1 < min(samples)[0] < 1.2
    assert max(speed for gap, speed in samples if gap <= 1.2) <= 0.3 < max(s for _, s in samples)


def test_a_detector_that_is_late_silent_or_wrong_holds_the_robot(rig):
    tracks, base = rig.publisher(TrackArray, "tracks"), rig.base

    def report(x):
        base.on_tick = lambda: tracks.publish(detection(base.t, x, 5.0))

    mission = rig.send("eventually[0,90] in(circle(4, 0, 0.3))")
    rig.status(mission, PlannerStatus.WAITING, "no message on /tracks")
    report(0.0)
    rig.at_speed()
    base.on_tick = lambda: None
    rig.status(mission, PlannerStatus.PAUSED, "track_timeout")
    report(math.nan)
    rig.status(mission, PlannerStatus.PAUSED, "must be finite")
    rig.comes_to_rest()
    report(0.0)
    rig.completes(mission)
