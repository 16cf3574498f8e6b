import pytest

from stl_mppi_ros.planning.tracks.turns import TurnWatch
from stl_mppi_ros.world.agents import Track


@pytest.mark.parametrize(
    ("after", "is_wary"),
    [
        (Track(0, 0, -0.3, 1.0, 0.25, "a"), True),
        (Track(0, 0, 1.0, 0.5, 0.25, "a"), False),
        (Track(0, 0, -0.1, 0.0, 0.25, "a"), False),
        (Track(0, 0, -1.0, 0.0, 0.25, "b"), False),
        (Track(0, 0, -1.0, 0.0, 0.25, "a", cooperative=True), False),
    ],
    ids=["a sharp turn", "a bend", "a stop", "somebody else", "another robot"],
)
def test_only_a_walkers_sharp_turn_makes_the_robot_wary_and_that_passes(after, is_wary):
    watch = TurnWatch()
    assert not watch.is_wary(0.0, [Track(0, 0, 1.0, 0.0, 0.25, "a")])
    assert watch.is_wary(0.7, [after]) == is_wary
    assert not watch.is_wary(11.0, [after])
