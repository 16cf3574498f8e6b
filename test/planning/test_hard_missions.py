"""Missions that need more than a plain lattice: detours, free forms, flight, range and slack."""

from dataclasses import replace

import numpy as np
import pytest

from stl_mppi_ros import api
from stl_mppi_ros.api import Mission, Objective, PlannerSettings, load_scenario, run
from stl_mppi_ros.sim.scenario import Scenario, Start, bundled_scenarios

TESTED_BELOW = ("hard/long_haul", "hard/long_wall", "hard/time_to_spare")
NAMES = [n for n in bundled_scenarios() if n.startswith("hard/") and n not in TESTED_BELOW]


def met(scenario):
    result = run(scenario)
    assert result.verdict == "satisfied", result.reason
    assert result.limit_excess == 0
    return result


@pytest.mark.parametrize("name", NAMES)
def test_bundled_hard_scenarios_are_met(name):
    met(load_scenario(name))


def test_a_goal_far_away_costs_a_near_one_nothing():
    columns = run(load_scenario("hard/long_haul"), duration=5).trace.columns
    assert np.hypot(columns["x"] - 3, columns["y"]).min() < 0.1


def test_the_way_round_a_long_wall_is_taken():
    result = run(load_scenario("hard/long_wall"), duration=6)
    assert result.verdict == "undecided" and abs(result.trace.columns["y"][-1]) > 2


def test_spare_time_buys_robustness_unless_speed_alone_is_wanted():
    scenario = load_scenario("hard/time_to_spare")
    wide, quick = met(scenario), met(replace(scenario, settings=PlannerSettings(robustness=0)))
    assert wide.robustness > 0.4 > quick.robustness
    goal, traces = scenario.mission.regions["g"], (quick.trace.columns, wide.trace.columns)
    arrivals = [np.argmax(goal.distance(trace["x"], trace["y"]) <= 0) for trace in traces]
    assert arrivals[0] < arrivals[1]


@pytest.mark.parametrize(
    "wall",
    [
        "exp(-1e8 * (x - 500002)^2) <= 0.5",
        "1 / abs(x - 500002) <= 1e4 + speed",
        "1 / abs(x - 500002) <= 1e4 + min(clearance, 1)",
    ],
)
def test_a_thin_free_form_wall_in_utm_is_not_crossed_between_samples(wall):
    mission = Mission(f"always[0,4] {wall}", objective=Objective((500004, 5e6)))
    robot = api.DiffDrive(max_speed=2.0)
    scenario = Scenario("", mission, robot, Start(x=(500000, 500000), y=(5e6, 5e6)))
    trace = met(scenario).trace
    assert 500001.5 < trace.columns["x"][trace.times <= 4].max() < 500002


def test_a_zone_whose_least_speed_is_out_of_reach_is_driven_round():
    spec = "always (in(box(1, -3, 2, 3)) implies speed >= 3) and eventually[0,30] x >= 4"
    met(Scenario("", Mission(spec)))


def test_a_flight_goes_over_one_box_and_under_the_next():
    spec = (
        "always (clear(box(2, -5, 0, 2.3, 5, 3)) and clear(box(5, -5, 1, 5.3, 5, 5)))"
        " and always (z >= 0.2 and z <= 4 and abs(y) <= 2) and eventually[0,30] x >= 6"
    )
    drone = api.DoubleIntegrator(dimensions=3, max_speed=1, max_accel=2, radius=0.15)
    assert met(Scenario("", Mission(spec), drone, Start(z=(1, 1)))).trace.columns["z"].max() > 3


@pytest.mark.parametrize(
    "spec",
    [
        "eventually[0,15] in(circle(0, 1, 0.2))",
        "eventually[0,15] in(circle(0.3, 1.4, 0.25)) and always clear(circle(2.3, 0.3, 0.5))",
        "eventually[0,15] (in(circle(0, 1, 0.3)) and abs(yaw) <= 0.4)",
    ],
    ids=["in the open", "past a rock", "at a heading"],
)
def test_a_car_that_cannot_reverse_reaches_a_goal_inside_its_turning_circle(spec):
    car = api.Ackermann(max_speed=1.0, max_reverse_speed=0, min_turn_radius=1.0)
    met(Scenario("", Mission(spec), car))
