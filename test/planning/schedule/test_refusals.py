"""Missions with no schedule: what is named, what is proven, and what would work instead."""

import itertools
import time
from dataclasses import replace

import pytest

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.planning.schedule.infeasibility.diagnosis import Refusal
from stl_mppi_ros.planning.schedule.search import beam as search
from stl_mppi_ros.planning.schedule.search import budget
from stl_mppi_ros.planning.schedule.unfolding import MAX_PLACES, MAX_TASKS, duties_of
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.sim.loop import run
from stl_mppi_ros.sim.preview import preview
from stl_mppi_ros.sim.scenario import Scenario, load_scenario
from stl_mppi_ros.stl.mission import Mission
from stl_mppi_ros.stl.parser import parse

EAST, WEST = "in(circle(3, 0, 0.4))", "in(circle(-3, 0, 0.4))"


def refusal(scenario):
    with pytest.raises(Refusal) as raised:
        preview(scenario)
    return raised.value


@pytest.mark.parametrize(
    ("name", "conflict", "ending"),
    [
        ("too_far", (0,), "would work"),
        ("two_places", (0, 1), "would work"),
        ("walled_in", (0, 1), "there is no way for the robot to be where it must"),
    ],
)
def test_the_bundled_infeasible_scenarios_are_proven_impossible(name, conflict, ending):
    refused = refusal(load_scenario(f"infeasible/{name}"))
    assert (refused.proven, refused.conflict) == (True, conflict)
    assert str(refused).startswith("impossible: clause 1") and str(refused).endswith(ending)


@pytest.mark.parametrize(
    ("name", "old"), [("too_far", "20] in(goal)"), ("two_places", "12] in(west)")]
)
def test_the_offered_deadline_is_met_when_driven(name, old):
    scenario = load_scenario(f"infeasible/{name}")
    (deadline,) = refusal(scenario).remedy.deadlines
    spec = scenario.mission.spec.replace(old, f"{deadline:g}{old[2:]}")
    mended = replace(scenario, mission=replace(scenario.mission, spec=spec))
    assert run(mended).verdict == "satisfied"


def test_clauses_that_play_no_part_are_left_out_of_the_conflict():
    spec = (
        f"always clear(circle(0, 2, 0.5)) and eventually[10,12] {EAST}"
        f" and eventually[0,90] y <= -2 and always[11,13] {WEST} and always speed <= 0.5"
    )
    assert refusal(Scenario("", Mission(spec))).conflict == (1, 3)


@pytest.mark.parametrize(
    "spec",
    [
        f"eventually[0,30] (not {EAST} until[0,30] {EAST})",
        f"eventually[0,3] ({EAST} or {WEST})",
        f"always[0,100] (eventually[0,12] {EAST} and eventually[0,12] {WEST})",
        f"eventually[0,30] ({EAST} and eventually[0,5] {WEST})",
    ],
)
def test_nested_missions_are_proven_impossible(spec):
    assert refusal(Scenario("", Mission(spec))).proven


def test_a_set_with_no_inside_is_not_aimed_for():
    assert refusal(Scenario("", Mission(f"eventually[0,30] ({EAST} and not {EAST})"))).conflict == (
        0,
    )


def test_a_search_that_runs_out_of_time_does_not_claim_a_proof():
    mission = Mission(f"eventually[0,30] {EAST}")
    refused = refusal(Scenario("", mission, settings=PlannerSettings(schedule_timeout=1e-9)))
    assert not refused.proven
    assert str(refused).startswith("no schedule found in the time allowed")


def test_a_search_that_runs_out_of_work_does_not_blame_the_time(monkeypatch):
    monkeypatch.setattr(budget, "_WORK_PER_SECOND", 0)
    refused = refusal(Scenario("", Mission(f"eventually[0,30] {EAST}")))
    assert str(refused).startswith("no schedule found, though one may exist")


def test_time_that_other_programs_take_does_not_end_a_search(monkeypatch):
    monkeypatch.setattr(time, "monotonic", itertools.count(step=60.0).__next__)
    preview(Scenario("", Mission(f"eventually[0,30] {EAST} and eventually[0,60] {WEST}")))


def test_a_mission_that_unrolls_into_too_many_stops_is_refused_at_the_first_attempt(monkeypatch):
    spec = f"eventually[0,9] always[0,3000] (eventually[0,40] {EAST} and eventually[0,40] {WEST})"
    monkeypatch.setattr(search, "MAX_STOPS", 20)
    attempts, solutions = [], search.Search._solutions
    monkeypatch.setattr(
        search.Search, "_solutions", lambda *given: attempts.append(given) or solutions(*given)
    )
    assert "unrolls into over the limit" in str(refusal(Scenario("", Mission(spec))))
    assert len(attempts) == 1


def test_too_many_places_are_refused_before_any_search():
    spec = " and ".join(f"eventually in(circle({x}, 0, 0.3))" for x in range(MAX_PLACES + 1))
    with pytest.raises(InputError, match=f"limit of {MAX_PLACES} places"):
        preview(Scenario("", Mission(spec)))


def test_a_deadline_that_mends_only_one_of_two_conflicts_says_so():
    refused = refusal(Scenario("", Mission(f"eventually[0,2] {EAST} and eventually[0,2] {WEST}")))
    assert len(refused.conflict) == 1 and str(refused).endswith("the mission has others")


def test_a_formula_that_unfolds_exponentially_is_refused_without_unfolding_it():
    spec = "eventually[0,1] x >= 1"
    for _ in range(25):  # Each level at least doubles the unfolded size.
        spec = f"not (({spec}) until[1,2] y >= 1)"
    with pytest.raises(InputError, match=f"limit of {MAX_TASKS} operators"):
        duties_of(parse(spec), 0.1)
