"""The pictures, held to what RViz demands of a marker. RViz itself is not run."""

import math
import time

import numpy as np
from geometry_msgs.msg import Point
from nav_msgs.msg import Path
from visualization_msgs.msg import Marker, MarkerArray

from stl_mppi_ros.msg import Region


def assert_rviz_accepts(array):
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
    for marker in array.markers:
        scale, colour, q = marker.scale, marker.color, marker.pose.orientation
        assert marker.header.frame_id == "odom" and marker.action == Marker.ADD
        vectors = [marker.pose.position, scale, *marker.points]
        assert np.isfinite([(v.x, v.y, v.z) for v in vectors]).all()
        assert math.isclose(math.hypot(q.x, q.y, q.z, q.w), 1.0)
        assert colour.a > 0 and all(0 <= c <= 1 for c in (colour.r, colour.g, colour.b, colour.a))
        assert len(marker.colors) in (0, len(marker.points))
        if marker.type in (Marker.LINE_STRIP, Marker.LINE_LIST):
            assert scale.x > 0 and scale.y == scale.z == 0 and len(marker.points) >= 2
            assert marker.type == Marker.LINE_STRIP or len(marker.points) % 2 == 0
        elif marker.type == Marker.TEXT_VIEW_FACING:
            assert scale.z > 0 and scale.x == scale.y == 0 and marker.text.strip()
        else:
            assert min(scale.x, scale.y, scale.z) > 0 and not marker.points


def named(array, namespace):
    return [marker for marker in array.markers if marker.ns == namespace]


def test_the_pictures_show_the_mission_and_are_thinned_and_rate_limited(rig):
    def corners(*points):
        return [Point(x=float(x), y=float(y)) for x, y in points]

    regions = [
        Region(name="base", shape=Region.BOX, points=corners((5, -0.5), (6, 0.5))),
        Region(name="ridge", shape=Region.POLYGON, points=corners((2, 2), (3, 2), (2, 3))),
        Region(name="cloud", shape=Region.SPHERE, points=[Point(y=-3.0, z=2.0)], radius=1.0),
    ]
    began = time.monotonic()
    rollouts = rig.ros.record(MarkerArray, "rollouts")
    scenes = rig.ros.record(MarkerArray, "mission_markers")
    plans = rig.ros.record(Path, "plan")
    keep_outs = "always (clear(ridge) and clear(circle(2, -2, 0.5)))"
    rig.completes(rig.send(f"{keep_outs} and eventually[0,20] in(base)", regions=regions))
    assert len(rollouts) <= 5 * (time.monotonic() - began) + 1
    for array in (*rollouts, *scenes):
        assert_rviz_accepts(array)
        assert sum(len(marker.points) for marker in array.markers) <= 600

    fan = next(array for array in rollouts if array.markers).markers
    assert len(fan) > 10 and fan[0].color.g > fan[0].color.r and fan[-1].color.r > fan[-1].color.g
    plan = next(path for path in plans if path.poses)
    assert plan.header.frame_id == "odom"
    assert plan.poses[-1].pose.position.x > plan.poses[0].pose.position.x + 0.3

    kinds = {marker.type for marker in named(scenes[0], "regions")}
    assert kinds == {Marker.CUBE, Marker.LINE_STRIP, Marker.SPHERE, Marker.CYLINDER}
    labels = [m.text for scene in scenes for m in named(scene, "labels") if "base\n" in m.text]
    left = [float(label.split("\n")[1].rstrip("s")) for label in labels]
    assert 20 >= left[0] > left[-1]
    funnels = [marker for scene in scenes for marker in named(scene, "funnel")]
    reach = [min(point.x for point in funnel.points) for funnel in funnels]
    assert reach[-1] > reach[0]
    rig.wait_for(lambda: named(scenes[-1], "trail")[0].points[-1].x > 4.9, "the whole trail")


def test_a_moving_set_is_outlined(rig):
    scenes = rig.ros.record(MarkerArray, "mission_markers")
    rig.send("always[0,20] norm(x - 0.1*t, y - 3) >= 1")

    def centres():
        edges = [marker for scene in list(scenes) for marker in named(scene, "moving_sets")]
        points = [np.array([(p.x, p.y) for p in edge.points]) for edge in edges]
        return [(each.min(axis=0) + each.max(axis=0)) / 2 for each in points]

    rig.wait_for(lambda: (found := centres()) and found[-1][0] > found[0][0] + 0.1)
    assert all(abs(y - 3) < 0.05 for _, y in centres())
    assert_rviz_accepts(scenes[-1])
