"""The live view finds the people again in the markers that the planner draws."""

import numpy as np

from stl_mppi_ros.nodes.planner.markers.tracks import TrackMarkers, people_in
from stl_mppi_ros.world.agents import Track


def test_people_are_told_from_the_fleet():
    robot = Track(1, 1, 0, 0, 0.3, cooperative=True)
    markers = TrackMarkers().draw([Track(5, -2, 1, 0, 0.25), robot, Track(0, 3, 0, 1, 0.4)], 0, 0)
    np.testing.assert_allclose(people_in(markers), [[0, 3, 0], [5, -2, 0]], atol=1e-9)

    markers = TrackMarkers().draw([robot], 0, 0)
    assert [marker.ns for marker in markers] == ["tracks", "predictions"]
    assert people_in(markers).shape == (0, 3)
