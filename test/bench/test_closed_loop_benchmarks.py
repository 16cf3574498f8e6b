import json
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from typer.testing import CliRunner

from stl_mppi_ros.bench import barn, fleet
from stl_mppi_ros.bench.soak import measure as soak
from stl_mppi_ros.bench.soak.missions import KeepOut, random_mission
from stl_mppi_ros.cli.main import app
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.robots.catalogue import RobotEntry
from stl_mppi_ros.sim.fleet import run_fleet
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.stl.mission import Mission
from stl_mppi_ros.traces.trace import Trace


def bench(*arguments):
    arguments = ["bench", *map(str, arguments), "--json"]
    return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)


def test_the_barn_score_is_clipped_at_both_ends():
    assert [barn.score(seconds, 10.0) for seconds in (5, 20, 99)] == [0.5, 0.25, 0.125]


def test_barn_counts_a_crossed_world_and_a_shut_one(tmp_path):
    post = [[-2.25, 7.0]]
    ring = [[-2.25 + np.cos(angle), 3 + np.sin(angle)] for angle in np.arange(0, 6.3, 0.1)]
    worlds = [
        {"cylinder_radius": 0.075, "reference_path_length": 11, "centres": centres}
        for centres in (post, ring)
    ]
    (tmp_path / "worlds.json").write_text(json.dumps(worlds))

    report = bench("barn", tmp_path)

    assert (report["worlds"], report["successes"], report["contacts"]) == (2, 1, 0)
    assert report["score"] == 0.25


@pytest.mark.parametrize("text", ["{", "[]", '[{"centres": []}]'])
def test_barn_refuses_a_bad_file(tmp_path, text):
    (tmp_path / "worlds.json").write_text(text)
    with pytest.raises(InputError, match=r"worlds\.json"):
        barn.load_worlds(str(tmp_path))


def test_four_rovers_swap_corners_from_a_symmetric_start():
    report = bench("fleet", "--seeds", 1)
    assert (report["successes"], report["contacts"]) == (1, 0)
    assert report["least_gap_m"] < 2


def test_the_fleet_reports_rovers_that_overlap():
    parked = replace(fleet.swap_scenarios(2, 0.0)[0], mission=Mission("true"))
    assert run_fleet([parked, parked]).min_gap == pytest.approx(-0.44)


def test_soak_missions_are_valid_and_repeatable_and_cover_every_model():
    missions = [random_mission(index) for index in range(80, 100)]
    models = get_args(get_args(RobotEntry)[0])
    assert {type(mission.scenario().robot) for mission in missions} == set(models)
    assert all(mission.scenario().mission.formula().source.text for mission in missions)
    assert random_mission(80).document == missions[0].document != missions[5].document


@pytest.mark.parametrize(
    ("keep_out", "is_broken"),
    [
        (KeepOut("clear(circle(1.5, 0, 0.1))"), True),
        (KeepOut("clear(circle(1.5, 1, 0.1))"), False),
        (KeepOut("clear(circle(1.5, 0, 0.1))", end=1.0), False),
        (KeepOut("clear(circle(1.5, 0, 0.1))", release="x >= 1"), False),
    ],
)
def test_the_soak_sees_a_keep_out_crossed_between_samples(keep_out, is_broken):
    trace = Trace(np.arange(3.0), {"x": np.arange(3.0), "y": np.zeros(3)})
    assert soak.breaks(keep_out, Scenario("test", Mission("true")), trace) == is_broken


def test_the_soak_draws_every_flaw_unless_told_not_to():
    worlds = [random_mission(index).document["world"] for index in range(50)]
    assert {"twist_noise", "pose_noise", "delay", "lag", "speed_gain", "min_speed"} <= set().union(
        *worlds
    )
    lidars = set().union(*(world.get("lidar", ()) for world in worlds))
    assert {"noise", "strays", "dropouts", "sweep_time", "posts", "fov"} <= lidars
    assert all(
        set(random_mission(index, True).document["world"]) == {"obstacles"} for index in range(5)
    )


def test_a_short_soak_is_clean_and_can_be_replayed():
    report = bench("soak", "--missions", 10)
    assert report["broken_keep_outs"] == report["broken_limits"] == report["denied_offline"] == 0
    assert report["share_with_all_deadlines_met"] >= 0.9
    assert bench("soak", "--replay", 3)["records"] == [report["records"][3]]
