"""The benchmark of witnessed missions: what it draws, and how it counts."""

import numpy as np
import pytest

from stl_mppi_ros.bench.witnessed.drives import PERIOD
from stl_mppi_ros.bench.witnessed.measure import measure, summarise, trial
from stl_mppi_ros.bench.witnessed.missions import HARD_KINDS, MARGIN, witnessed_mission
from stl_mppi_ros.sim.scenario import load_scenario


@pytest.mark.parametrize(
    ("group", "seed"), [("short", 0), *(("hard", seed) for seed in range(len(HARD_KINDS)))]
)
def test_the_witness_meets_its_mission_below_top_speed_and_standing_still_does_not(group, seed):
    mission = witnessed_mission(group, seed)
    points = mission.witness.points
    assert mission.robustness(points) >= MARGIN and mission.robustness(points[:1]) < 0
    speeds = np.linalg.norm(np.diff(points, axis=0), axis=1) / PERIOD
    assert speeds.max() < mission.document["robot"]["max_speed"]


def test_a_mission_that_is_called_impossible_counts_as_a_failure():
    refused = {"kind": "short", **measure(load_scenario("infeasible/too_far"), 0, drives=True)}
    summary = summarise([trial("short", 0), refused])
    assert (summary["succeeded"], summary["refused"], summary["called_impossible"]) == (1, 1, 1)
