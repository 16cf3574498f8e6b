"""Missions that read outside signals, the time or the past, in closed loop."""

import math

import numpy as np
import pytest

from stl_mppi_ros import api
from stl_mppi_ros.planning.outside.reader import Trend
from stl_mppi_ros.sim.preview import preview
from stl_mppi_ros.sim.scenario import ScenarioFile, bundled_scenarios

NEAR, SIDE = "in(circle(1.5, 0, 0.4))", "in(circle(0, 1.2, 0.4))"
GATE = "clear(box(0.7, -9, 0.9, 9))"


def switch(t, before=0, after=1):
    return [[t, before], [t + 0.01, after]]


def scenario(spec, **signals):
    document = {"spec": spec, "world": {"signals": signals}, "planner": {"samples": 256}}
    return ScenarioFile.model_validate(document).scenario("")


def drive(spec, **signals):
    steps = []
    result = api.run(scenario(spec, **signals), on_step=lambda _, step: steps.append(step))
    return result, steps


@pytest.mark.parametrize("name", [n for n in bundled_scenarios() if n.startswith("reactive/")])
def test_bundled_scenarios_are_met(name):
    result = api.run(api.load_scenario(name), seed=1)
    assert (result.verdict, result.reason, result.limit_excess) == ("satisfied", "", 0)


@pytest.mark.parametrize(
    ("spec", "signals"),
    [
        (f"({GATE} until[0,9] go >= 1) and eventually[0,9] {NEAR}", {"go": switch(3)}),
        (f"eventually[0,9] ({NEAR} and go > 0 and eventually[0,7] {SIDE})", {"go": switch(5)}),
        (
            f"always (go >= 1 implies eventually[0,5] {SIDE}) and always[0,7] x < 9",
            {"go": switch(1)},
        ),
        (f"eventually[0,15] ({SIDE} and t >= 9) and eventually[0,6] {NEAR}", {}),
        (f"always (sin(t) > 0 implies {GATE}) and eventually[0,7] {NEAR}", {}),
        (f"always ({NEAR} implies once[0,6] {SIDE}) and eventually[0,12] {NEAR}", {}),
        (f"always (once[0,1] {NEAR} implies speed <= 0.2) and eventually[0,6] {NEAR}", {}),
        ("always[0,7] norm(x - 3 + 0.6*t, y) >= 0.6", {}),
        ("always norm(x - 2, y + 2 - 0.5*t) >= 0.8 and eventually[0,12] in(circle(4, 0, 0.4))", {}),
    ],
    ids=["until", "visit", "tie", "clock", "light", "badge", "wet", "dodge", "let by"],
)
def test_the_mission_is_met(spec, signals):
    result, _ = drive(spec, **signals)
    assert (result.verdict, result.reason) == ("satisfied", "")


def test_a_stay_that_a_signal_ends_lasts_until_it_does():
    spec = f"eventually[0,4] ({SIDE} until full > 0) and eventually[0,15] {NEAR}"
    result, _ = drive(spec, full=switch(7))
    assert (result.verdict, result.reason) == ("satisfied", "")


def test_no_errand_is_rushed_in_before_a_response_for_fear_that_the_trigger_lasts():
    spec = "always (low > 0 implies eventually[0,10.5] always[0,3] in(circle(-0.5, 0, 0.4)))"
    spec += " and eventually[0,35] in(circle(2.5, 0, 0.3))"
    summary = preview(scenario(spec, low=[[0, 1]])).summary
    assert summary.visits[0].clauses == (0,)


def test_a_way_round_a_door_that_is_far_too_long_is_not_tried():
    spec = "always (in(box(2, -30, 2.5, 30)) implies open > 0) and eventually[0,30] x >= 3.5"
    assert preview(scenario(spec, open=[[0, 0]])).summary.pace.value != "flat out"


def test_a_leader_behind_a_wall_is_followed_round_it():
    spec = "always[0,14] norm(x + 0.5, y - leader) <= 3.5 and always clear(box(-9, 0.5, 1.5, 0.6))"
    result, _ = drive(spec, leader=[[0, 1.5], [20, 5.5]])
    assert (result.verdict, result.reason) == ("satisfied", "")


def test_a_door_that_stays_shut_is_waited_at_until_the_deadline_is_lost():
    spec = f"always (open < 1 implies {GATE}) and eventually[0,6] {NEAR}"
    result, steps = drive(spec, open=[[0, 0]])
    assert result.reason == f"clause 2 `eventually[0,6] {NEAR}` can no longer be met"
    assert 0.3 < result.trace.columns["x"].max() < 0.7
    waiting = [step for step in steps if step.phase is api.Phase.RUNNING]
    assert len(waiting) > 80 and all("waiting for open to change" in s.reason for s in waiting)


def test_errands_on_this_side_of_a_shut_door_come_first():
    behind = "in(circle(-3, 0, 0.4))"
    spec = f"always (open < 1 implies {GATE}) and eventually[0,60] {NEAR}"
    spec += f" and eventually[0,60] {behind}"
    orders = [preview(scenario(spec, open=[[0, value]])).summary.visits for value in (0, 1)]
    assert [visits[0].clauses for visits in orders] == [(2,), (1,)]


def test_what_no_signal_could_make_possible_is_refused():
    with pytest.raises(api.InfeasibleError, match="impossible: clause 2"):
        preview(
            scenario(f"always (open < 1 implies {GATE}) and eventually[0,1] {NEAR}", open=[[0, 0]])
        )


def test_an_unknown_signal_raises_its_trigger():
    spec = f"always (battery <= 20 implies eventually[0,5] {SIDE}) and always[0,7] x < 9"
    result, steps = drive(spec, battery=[[1, 90], [1.5, None], [2, 90]])
    assert result.trace.columns["y"].max() > 0.8
    assert steps[30].reason.startswith("the signal battery is unknown, so the robot takes the safe")
    assert "unknown" not in steps[50].reason


def test_a_keep_out_that_is_nowhere_known_to_hold_stops_the_robot_for_the_while():
    spec = f"always norm(x - other, y) >= 1 and eventually[0,9] {NEAR}"
    result, steps = drive(spec, other=[[1, -3], [2, None], [3, -3]])
    assert steps[50].at_rest and steps[50].reason.endswith("unknown, so the robot stands")
    assert steps[-1].phase is api.Phase.FINISHED and result.verdict == "undecided"


def test_the_braking_check_covers_a_set_that_moves():

    robot = api.DiffDrive()
    state, forward = robot.state(vx=0.5), np.array([0.5, 0.0, 0.0])
    vetoes = []
    for speed in (0.0, 1.0):
        planner = api.Planner(robot)
        run = planner.prepare(api.Mission(f"always[0,9] norm(x - 1 + {speed}*t, y) >= 0.6"), state)
        signals = robot.signals(state) | {"t": 0.0}
        problem = run.controller.barrier.problem(0.0, signals, run.executive.obligations)
        vetoes.append(run.controller.shield.braking_check.veto(problem, state, 0.0, forward))
    assert vetoes[0] is None and vetoes[1] is not None


@pytest.mark.parametrize(
    ("seconds", "warning"), [(20, None), (4, "came from "), (1, "at any time")]
)
def test_a_trigger_that_could_come_too_late_is_foreseen(seconds, warning):
    spec = f"always (alarm > 0 implies eventually[0,{seconds}] {SIDE}) and eventually[0,30] x >= 4"
    warnings = preview(scenario(spec, alarm=[[0, 0]])).warnings
    assert [warning in text and "clause 1" in text for text in warnings] == [True] * bool(warning)


def test_a_ramp_has_its_slope_and_a_step_has_none():
    ramp, step = Trend(), Trend()
    for t in np.arange(0, 2, 0.05):
        slope = ramp.update(t, 0.3 * math.floor(10 * t + 1e-6) / 10)[1]
        assert step.update(t, float(t > 1))[1] == 0
    assert slope == pytest.approx(0.3)


@pytest.mark.parametrize("values", [{"x": 1}, {"t": 1}, {"battery": "low"}, {1: 1}, [1]], ids=repr)
def test_bad_signals_are_refused(values):
    with pytest.raises(api.InputError):
        api.Planner(api.DiffDrive()).set_signals(values)
