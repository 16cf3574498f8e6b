"""The planner node crosses a hall with six walkers, in a simulator that is not ours.

pip install ir-sim; STL_MPPI_IRSIM_TRIALS=100 pytest -s test/irsim
"""

import math
import os
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from ros_fixtures import Ros, confined

TRIALS = int(os.environ.get("STL_MPPI_IRSIM_TRIALS", "0"))
pytestmark = pytest.mark.skipif(not TRIALS, reason="set STL_MPPI_IRSIM_TRIALS to run it")


def cross(ros, folder, seed):
    """The set of things that happened."""
    from irsim_bridge import PERIOD, WALKER_RADIUS, Bridge, hall

    from stl_mppi_ros.bench.crowd.scenes import DEADLINE, GOAL_RADIUS, HALL_SIZE, ROBOT
    from stl_mppi_ros.msg import StlSpec
    from stl_mppi_ros.sim.walkers.crowd import MOVING_SPEED

    (width, depth), radius = HALL_SIZE, ROBOT["radius"]
    start_y, goal_y = np.random.default_rng([seed, 1]).uniform(1, depth - 1, 2).tolist()
    bridge = Bridge(ros, hall((1, start_y), seed), folder, seed)
    specs = ros.node.create_publisher(StlSpec, "stl_spec", 1)
    robot = {f"robot.{name}": value for name, value in ROBOT.items()}
    ros.start("planner", {"use_sim_time": True, "resume": False, **robot})
    ros.wait_for(lambda: specs.get_subscription_count() and bridge.is_heard, "the planner", 300)
    for _ in range(round(1 / PERIOD)):
        bridge.step()
    goal = f"circle({width - 1}, {goal_y}, {GOAL_RADIUS})"
    specs.publish(StlSpec(id="cross", formula=f"eventually[0,{DEADLINE}] in({goal})"))

    events, touching = set(), set()
    for _ in range(round(DEADLINE / PERIOD)):
        bridge.step()
        (x, y, yaw), speed = bridge.pose, bridge.twist[0]
        for index, (other_x, other_y) in enumerate(bridge.walkers):
            if math.dist((x, y), (other_x, other_y)) > radius + WALKER_RADIUS:
                touching.discard(index)
            elif index not in touching:
                touching.add(index)
                events.add("touched moving" if abs(speed) > MOVING_SPEED else "touched standing")
                if speed * math.cos(math.atan2(other_y - y, other_x - x) - yaw) > MOVING_SPEED:
                    events.add("drove into")
        if min(x, y, width - x, depth - y) <= radius:
            return events | {"hit a wall"}
        if math.dist((x, y), (width - 1, goal_y)) <= GOAL_RADIUS:
            return events | {"arrived"}
    return events


def test_it_crosses_a_hall_of_walkers_who_ignore_it(tmp_path):
    pytest.importorskip("irsim")
    counts = Counter()
    for seed in range(TRIALS):
        (folder := tmp_path / str(seed)).mkdir()
        with confined(folder), closing(Ros(folder)) as ros:
            counts.update(events := cross(ros, folder, seed))
        print(f"seed {seed}: {sorted(events)}")
    print(f"of {TRIALS} trials: {dict(counts)}")
    assert counts["arrived"] == TRIALS
    assert counts["drove into"] <= math.ceil(0.03 * TRIALS)
