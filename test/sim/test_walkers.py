import math

import numpy as np
import pytest

from stl_mppi_ros.api import InputError, load_scenario, run
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.sim.scenario import ScenarioFile
from stl_mppi_ros.sim.simulator import Simulator


def scenario(*walkers, folder=None, spec="always[0,4] speed <= 9", lidar=None):
    document = {
        "spec": spec,
        "robot": {"model": "diff_drive", "radius": 0.3, "max_speed": 1.0},
        "world": {"walkers": walkers, "lidar": lidar},
    }
    return validate(ScenarioFile, document, "test").scenario("test", *filter(None, [folder]))


def after(simulator, seconds, speed=0.0):
    for _ in range(round(seconds / 0.05)):
        simulator.advance(np.array([speed, 0.0]))
    return [(round(one.x, 6), round(one.y, 6)) for one in simulator.crowd.tracks()]


def test_a_path_has_a_start_waits_and_repeats():
    walker = {"path": [[2, 0], [4, 0, 1]], "speed": 2, "start": 1, "repeat": True}
    simulator = Simulator(scenario(walker))
    places = [after(simulator, seconds)[0][0] for seconds in (1, 0.5, 1, 1, 1)]
    assert places == [2, 3, 4, 3, 3]


def test_recorded_people_come_and_go(tmp_path):
    (tmp_path / "people.csv").write_text("id,t,x,y\nann,13,4,2\nbob,10,9,9\nann,11,2,2\n")
    simulator = Simulator(scenario({"csv": "people.csv", "start": -10}, folder=tmp_path))
    assert [after(simulator, t) for t in (0, 0.5, 1.5, 1.5)] == [[(9, 9)], [], [(3, 2)], []]


@pytest.mark.parametrize(
    ("walker", "text", "message"),
    [
        ({}, "", "either a path or a csv"),
        ({"path": [[0, 0, -1]]}, "", "must not be negative"),
        ({"csv": "p.csv", "speed": 2}, "", "speed applies to a path"),
        ({"csv": "p.csv"}, "t,x,y\n0,0,0\n", "no column 'id'"),
        ({"csv": "p.csv"}, "t,id,x,y\n0,1,0,0\n1,1,nan,0\n", r"p\.csv:3: t, x and y"),
        ({"csv": "p.csv"}, "t,id,x,y\n0,1\n", r"p\.csv:2"),
    ],
)
def test_a_bad_walker_is_named(tmp_path, walker, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        scenario(walker, folder=tmp_path)


@pytest.mark.parametrize(("legs", "pieces"), [(False, 1), (True, 2)])
def test_the_lidar_sees_a_body_or_two_legs(legs, pieces):
    scan = Simulator(scenario({"path": [[2, 0]], "legs": legs}, lidar={})).scan()
    assert np.count_nonzero(np.diff(np.isfinite(scan.ranges))) == 2 * pieces


@pytest.mark.parametrize("speed", [0.0, 0.5])
def test_a_touch_says_whether_the_robot_was_moving(speed):
    simulator = Simulator(scenario({"path": [[3, 0], [-3, 0]], "speed": 1}))
    after(simulator, 5, speed)
    (touch,) = simulator.crowd.touches
    assert touch.time == pytest.approx(2.45 / (1 + speed), abs=0.06)
    assert (touch.was_moving, touch.approach) == (speed > 0, pytest.approx(speed))


def test_who_gives_way_walks_round_the_robot():
    simulator = Simulator(scenario({"path": [[3, 0], [-3, 0]], "gives_way": True}))
    assert math.dist(after(simulator, 9)[0], (-3, 0)) < 0.01
    assert not simulator.crowd.touches


def test_only_a_touch_while_moving_violates_a_run():
    walker = {"path": [[3, 0], [-3, 0]]}
    blind = run(scenario({"path": [[2, 0]]}, spec="eventually[0,9] x >= 4"))
    assert blind.verdict == "violated" and "walker 1" in blind.reason
    parked = run(scenario(walker, spec="always[0,4] separation >= -1"))
    assert parked.verdict == "satisfied" and len(parked.touches) == 1
    assert parked.trace.columns["separation"].min() == pytest.approx(-0.55, abs=0.06)


def test_the_bundled_lobby_is_crossed_untouched():
    result = run(load_scenario("lobby"))
    assert (result.verdict, result.touches) == ("satisfied", ())
    assert result.trace.columns["separation"].min() < 1.0
