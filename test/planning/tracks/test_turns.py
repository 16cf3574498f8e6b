import pytest

from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.planning.tracks.prediction import Prediction
from stl_mppi_ros.planning.tracks.turns import TurnWatch
from stl_mppi_ros.robots.wheeled import DiffDrive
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


def test_a_slow_robot_gives_less_room_for_turning_than_a_fast_one():
    def extra_room(speed):
        walker = Track(2.0, 0.0, 1.0, 0.0, 0.25)
        tracks = Prediction([walker], DiffDrive(max_speed=speed), PlannerSettings(), (0, 0), 0, 0)
        calm, wary = (tracks.forecast(0j, 0.05, 99.0, 1.0, each).discs for each in (False, True))
        return 1 / wary[0, 0, 3] - 1 / calm[0, 0, 3]

    assert 0 < 2 * extra_room(0.5) < extra_room(1.2) < extra_room(9.0) < 2.01
