"""The mixed-integer baseline, on missions whose best robustness is known."""

import json

import pytest
from typer.testing import CliRunner

from stl_mppi_ros.bench.logic.measure import measure_baseline
from stl_mppi_ros.cli.main import app
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.robots.integrators import DoubleIntegrator
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.stl.mission import Mission

GOAL, KEY = "in(box(3, -0.4, 4, 0.4))", "in(box(-1.5, -0.3, -0.9, 0.3))"


def baseline(spec):
    scenario = Scenario("", Mission(spec), DoubleIntegrator(max_speed=1, max_accel=0.5))
    return measure_baseline(scenario, 1.0, 60.0, maximise=True)


@pytest.mark.parametrize(
    ("spec", "best"),
    [
        (f"eventually[0,6] {GOAL}", 0.4),
        (f"eventually[0,4] ({GOAL} or always[0,1] {KEY})", 0.3),
        (f"(clear(box(1, -9, 4, 9)) until[0,10] {KEY}) and eventually[0,10] {GOAL}", 0.3),
    ],
)
def test_the_baseline_finds_the_best_robustness(spec, best):
    row = baseline(spec)
    assert (row.outcome, row.coarse_robustness) == ("solved", pytest.approx(best, abs=1e-3))


@pytest.mark.parametrize(
    "spec",
    [
        f"eventually[0,4] {GOAL}",
        f"(clear(box(1, -9, 4, 9)) until[8,10] {KEY}) and eventually[0,10] {GOAL}",
    ],
)
def test_the_baseline_keeps_to_the_limits_and_to_until(spec):
    assert baseline(spec).outcome == "infeasible"


def test_a_wall_that_the_baseline_steps_over_shows_in_its_robustness():
    row = baseline(f"always[0,6] clear(box(2, -9, 2.2, 9)) and eventually[0,6] {GOAL}")
    assert row.robustness < 0 < row.coarse_robustness


def test_the_baseline_refuses_what_it_cannot_encode():
    with pytest.raises(InputError, match="circle"):
        baseline("eventually[0,5] in(circle(1, 0, 0.5))")


def test_the_command_reports_a_baseline_that_runs_out_of_time():
    arguments = ["bench", "logic", "logic/either_or", "--seeds", "1", "--limit", "0", "--json"]
    ours, *others = json.loads(CliRunner().invoke(app, arguments).stdout)["rows"]
    assert ours["outcome"] == "met 1 of 1"
    assert min(ours["robustness"], ours["coarse_robustness"]) >= 0.8 * 0.5  # The best possible.
    assert [(row["outcome"], row["seconds"]) for row in others] == [("out of time", None)] * 2
