from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.sim.fleet import run_fleet
from stl_mppi_ros.sim.scenario import ScenarioFile

SHELVES = "always (clear(box(-2, 0.45, 2, 5)) and clear(box(-2, -5, 2, -0.45)))"


def rover(side, place):
    """It starts in the aisle, or just behind those who do, and parks on the far side."""
    goal = f"circle({-4.5 * side}, {1.5 * (place - 1)}, 0.3)"
    document = {
        "spec": f"always abs(y) <= 3 and {SHELVES} and eventually[0,90] in({goal})",
        "robot": {"model": "diff_drive", "radius": 0.25, "max_speed": 0.8},
        "start": {"x": side * (0.8 + 0.9 * place), "y": 0, "yaw": 1.57 * (1 + side)},
        "planner": {"samples": 300},
    }
    return validate(ScenarioFile, document, "test").scenario("test")


def test_when_three_meet_three_in_a_one_lane_aisle_one_side_backs_out():
    result = run_fleet([rover(side, place) for side in (-1, 1) for place in range(3)])
    assert [run.verdict for run in result.runs] == ["satisfied"] * 6
    assert result.min_gap > 0
    assert max(run.duration for run in result.runs) < 45
