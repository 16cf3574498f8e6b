"""The planner in closed loop, judged by the monitor."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from stl_mppi_ros import api
from stl_mppi_ros.api import InputError, Mission, Objective, Phase, Planner, load_scenario, run
from stl_mppi_ros.geometry.region_schema import RegionEntry
from stl_mppi_ros.sim.scenario import Scenario, World, bundled_scenarios

ROOT = Path(__file__).parents[2]
NAMES = [name for name in bundled_scenarios() if name.startswith(("basic/", "paper/"))]


def positions(result):
    return np.column_stack([result.trace.columns["x"], result.trace.columns["y"]])


def met(scenario, **options):
    result = run(scenario, **options)
    assert result.verdict == "satisfied", result.reason
    assert result.limit_excess == 0
    return result


@pytest.mark.parametrize("name", NAMES)
def test_bundled_scenarios_are_met_within_limits(name):
    met(load_scenario(name), seed=1)


def test_the_torch_engine_meets_a_mission():
    scenario = load_scenario("basic/side_step")
    met(replace(scenario, settings=api.PlannerSettings(engine="torch", samples=200)))


def test_a_seed_fixes_the_run():
    first, again, other = (positions(run(load_scenario("side_step"), seed)) for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_objective_leads_until_the_mission_needs_the_time():
    mission = Mission("eventually[0,40] in(circle(3, 0, 0.4))", objective=Objective((-20, 0)))
    assert positions(met(Scenario("", mission)))[:, 0].min() < -3


def test_a_path_is_followed_round_a_loop_but_not_through_a_keep_out():
    corners = ((0, 0), (4, 0), (4, 3), (0, 3), (0, 1))
    spec = "always clear(circle(4, 1.5, 0.3)) and eventually[0,90] in(circle(0, 1, 0.3))"
    driven = positions(met(Scenario("", Mission(spec, objective=Objective(path=corners)))))
    for corner in corners[1:4]:
        assert np.hypot(*(driven - corner).T).min() < 0.5


@pytest.mark.parametrize("robot", [api.DiffDrive(), api.Omni(), api.Ackermann()], ids=repr)
@pytest.mark.parametrize(
    "corners",
    [((0, 0), (4, 0), (4, 1), (0, 1), (0, 2), (4, 2)), ((0, 0), (3, 0), (0, 0), (0, 2))],
    ids=["mowing", "there and back"],
)
def test_a_path_that_doubles_back_is_not_cut_short(robot, corners):
    spec = "eventually[0,90] in(circle({}, {}, 0.2))".format(*corners[-1])
    driven = positions(met(Scenario("", Mission(spec, objective=Objective(path=corners)), robot)))
    for corner in corners:
        near = np.flatnonzero(np.hypot(*(driven - corner).T) < 0.6)
        assert near.size, f"missed {corner}"
        driven = driven[near[0] :]


def boxes(*corners):
    return tuple(RegionEntry(box={"min": c[:2], "max": c[2:]}) for c in corners)


def test_a_long_body_passes_a_door_narrower_than_its_circle():
    robot = api.DiffDrive(footprint=[(-0.5, -0.2), (0.5, -0.2), (0.5, 0.2), (-0.5, 0.2)])
    world = World(obstacles=boxes((2, 0.9, 2.2, 6), (2, -6, 2.2, 0.1)), lidar={"range": 8})
    mission = Mission("eventually[0,20] in(circle(4, 0, 0.4))")
    assert met(Scenario("", mission, robot, world=world)).min_clearance > 0


def test_a_car_makes_a_three_point_turn():
    car = api.Ackermann(radius=0.2, min_turn_radius=0.8, max_reverse_speed=0.1)
    result = met(Scenario("", Mission("always (abs(y) <= 0.6) and eventually[0,45] x <= -8"), car))
    assert result.trace.columns["u0"].min() < -0.05
    assert abs(result.trace.columns["yaw"][-1]) > 2.5


@pytest.mark.parametrize("robot", [api.DiffDrive(), api.Omni(), api.Ackermann()], ids=repr)
def test_a_final_heading_is_reached(robot):
    spec = "eventually[0,40] (in(circle(2, 1, 0.25)) and cos(yaw + 2) >= cos(0.25))"
    met(Scenario("", Mission(spec), robot))


@pytest.mark.parametrize("told", [True, False])
def test_delay_lag_and_noise_neither_break_keep_outs_nor_grow_a_weave(told):
    scenario = load_scenario("basic/u_trap")
    settings = api.PlannerSettings(margin=0.08, delay=0.2 * told, lag=0.2 * told)
    world = World(delay=0.2, lag=0.2, pose_noise=0.02)
    met(replace(scenario, settings=settings, world=world))
    straight = Mission("eventually[0,40] in(circle(14, 0, 0.5))")
    x, y = positions(met(Scenario("", straight, settings=settings, world=world))).T
    assert np.abs(y[x > 7]).max() < 0.25


def test_a_robot_in_a_keep_out_leaves_by_the_near_side():
    mission = Mission("always clear(circle(0.6, 0, 1)) and eventually[0,40] in(circle(5, 0, 0.4))")
    result = run(Scenario("", mission))
    distance = np.hypot(*(positions(result) - (0.6, 0)).T)
    assert result.verdict == "violated"
    assert distance.min() > 0.59 and distance[-1] > 1.02


def test_a_state_that_is_not_finite_is_refused_and_the_mission_goes_on():
    robot = api.DiffDrive()
    planner = Planner(robot)
    planner.start(planner.prepare(Mission("eventually[0,20] x >= 2"), robot.state()))
    with pytest.raises(InputError, match="not finite"):
        planner.step(0.0, robot.state(x=np.nan))
    assert planner.step(0.05, robot.state()).phase is Phase.RUNNING


def test_the_fused_engine_refuses_torch_code_by_name():
    with pytest.raises(InputError, match=r"planner\.engine"):
        Planner(api.DiffDrive(), api.PlannerSettings(engine="fused"), cost=lambda s, u: s["x"])


def test_a_users_cost_and_signal_steer_a_built_in_robot():
    scenario = Scenario("", Mission("eventually[0,20] x >= 4"), api.SingleIntegrator(max_speed=1))
    settings = api.PlannerSettings(samples=200, horizon=20)
    planner = Planner(
        scenario.robot,
        settings,
        cost=lambda signals, command: 5 * (signals["north"] - 2).abs(),
        signals={"north": lambda signals: signals["y"] + 1},
    )
    assert positions(met(scenario, controller=planner))[-1, 1] == pytest.approx(1, abs=0.15)


def test_the_example_with_its_own_model_cost_and_predicate():
    judgement = runpy.run_path(str(ROOT / "examples" / "own_model.py"))["main"]()
    assert judgement.verdict is api.Verdict.SATISFIED


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs/reference/python-api.md").read_text()
    assert [name for name in api.__all__ if f"`{name}" not in page] == []


def test_the_example_on_the_api_page_meets_its_mission(capsys):
    page = (ROOT / "docs/reference/python-api.md").read_text()
    exec(page.split("```python")[1].split("```")[0], {})
    assert capsys.readouterr().out.startswith("SATISFIED")


def test_a_waiting_robot_stands_still():
    robot = api.DoubleIntegrator(max_speed=1, max_accel=1)
    trace = met(Scenario("", Mission("eventually[14,15] in(circle(2, 0, 0.5))"), robot)).trace
    assert not trace.columns["u0"][trace.times > 8].any()


def test_the_robot_rests_within_a_rule_that_ends_with_the_mission():
    assert positions(met(load_scenario("basic/heavy")))[:, 0].max() <= 8


def test_a_door_stays_open_in_a_wide_area():
    walls = "always (clear(box(2, 0.3, 3, 40)) and clear(box(2, -40, 3, -0.3)))"
    mission = Mission(f"{walls} and eventually[0,80] in(circle(30, 1, 0.3))")
    met(Scenario("", mission, api.DiffDrive(radius=0.22)))


@pytest.mark.parametrize(("behind", "turns"), [(1.0, False), (5.9, True)])
def test_a_robot_turns_round_only_where_that_is_quicker(behind, turns):
    result = met(Scenario("", Mission(f"eventually[0,14.5] in(circle({-behind}, 0, 0.4))")))
    assert (abs(result.trace.columns["yaw"][-1]) > 2.5) == turns


def test_a_robot_with_no_inertia_gets_out_of_a_slow_zone():
    spec = "always (in(box(1, -9, 2, 9)) implies speed <= 0.3) and eventually[0,15] x >= 4"
    for seed in range(3):
        met(Scenario("", Mission(spec), api.SingleIntegrator(max_speed=2)), seed=seed)
